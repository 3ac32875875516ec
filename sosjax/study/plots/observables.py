"""The inside of the lattice: the kinds of face, the limit shape and its fluctuations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from numpy.typing import NDArray

from sosjax.models import MODELS
from sosjax.models.parameter import parameters_of
from sosjax.study.plots.figures import Picture, add_legend, new_figure, slices

_KIND_SYMBOLS = ("a₊", "a₋", "b₊", "b₋", "c₊", "c₋")
_CONTOURS = 16


def observable_pictures(dataset: xr.Dataset) -> Iterator[Picture]:
    for suffix, point, note in slices(dataset, dataset["free_energy"].dims):
        if point["status"] != "ok":
            continue
        size = int(point["size"])
        faces = point["face_probabilities"].values[:size, :size]
        mean, variance = (point[name].values[: size + 1, : size + 1] for name in ("mean_height", "height_variance"))
        notes = [note]
        parts: dict[str, Any] = {"": np.real}
        if not point["accurate"]:
            notes.append(f"INACCURATE: the estimated error of log Z is {float(point['error']):.1e}")
        # Below this, an imaginary part is rounding or truncation.
        negligible = min(max(1e-6, float(point["error"])), 1e-2)
        if (imaginary := max(np.abs(array.imag).max() for array in (faces, mean, variance))) > negligible:
            notes.append(f"Complex weights: these are not probabilities. Imaginary parts reach {imaginary:.2g}.")
            parts = {"Re ": np.real, "Im ": np.imag}
        for prefix, part in parts.items():
            ending = "_imaginary" * (part is np.imag) + suffix
            figure, panels = new_figure(point, 3, (4.2, 4.15), *notes)
            _field(panels[0], part(faces[..., 4:].sum(-1)), size, f"{prefix}probability of a c face", "magma")
            _field(panels[1], part(mean), size, f"{prefix}mean height k", "viridis")
            if part is np.real:
                _contours(panels[1], mean.real)
            _field(panels[2], part(variance), size, f"{prefix}variance of k", "cividis")
            if _has_arctic_circle(point):
                circle = Circle((size / 2, size / 2), size / 2, label="the arctic circle")
                circle.set(fill=False, edgecolor="deepskyblue", linestyle="--", linewidth=1.2)
                panels[0].add_patch(circle)
                add_legend(figure)
            yield f"limit_shape{ending}", figure

            figure, panels = new_figure(point, 6, (4.2, 3.85), *notes)
            for kind, name in enumerate(_KIND_SYMBOLS):
                axes = panels[kind // 2 + 3 * (kind % 2)]
                _field(axes, part(faces[..., kind]), size, f"{prefix}probability of {name}", "magma")
            yield f"face_probabilities{ending}", figure


def _field(axes: Axes, values: NDArray[Any], size: int, title: str, colours: str) -> None:
    """Sites stand at whole coordinates, and faces between them."""
    margin = (len(values) - size) / 2
    extent = (-margin, size + margin, size + margin, -margin)
    image = axes.imshow(values, cmap=colours, extent=extent, interpolation="nearest")
    axes.figure.colorbar(image, shrink=0.85)
    axes.set(title=title, xlabel="column", ylabel="row")


def _contours(axes: Axes, heights: NDArray[Any]) -> None:
    if np.isfinite(heights).all() and np.ptp(heights) > 0:
        levels = np.linspace(heights.min(), heights.max(), _CONTOURS + 2)[1:-1]
        axes.contour(heights, levels, colors="white", linewidths=0.6, linestyles="solid")


def _has_arctic_circle(point: xr.Dataset) -> bool:
    model = MODELS.get(point.attrs["model"])
    given = {name: complex(value.item()) for name, value in point.coords.items() if _is_number(value)}
    names = [parameter.name for parameter in parameters_of(model)] if model else []
    is_uniform = all(name in given and f"{name}_list" not in point for name in names)
    return model is not None and is_uniform and model(*map(given.get, names)).has_arctic_circle()


def _is_number(value: xr.DataArray) -> bool:
    return value.ndim == 0 and value.dtype.kind in "fc"
