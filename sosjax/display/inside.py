"""The inside of a lattice: its limit shape, the probabilities of the faces, and single configurations."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from sosjax.display.page import Caption, Picture, page

KIND_SYMBOLS = ("a₊", "a₋", "b₊", "b₋", "c₊", "c₋")
# Evenly spaced in lightness, so that they differ in grey. The c faces, which no frozen corner has, take the extremes.
KIND_COLOURS = ("#27478a", "#6fa8d8", "#c2541c", "#f3c969", "#14141e", "#ffffff")
_CONTOURS = 16


class Averages(NamedTuple):
    """The arrays of `Observables`, and their error."""

    faces: NDArray[Any]
    mean: NDArray[Any]
    variance: NDArray[Any]
    error: float


def average_pictures(averages: Averages, caption: Caption, has_circle: bool = False) -> Iterator[Picture]:
    """Complex averages give each picture twice."""
    parts: dict[str, Callable[[Any], Any]] = {"": np.real}
    # Below this, an imaginary part is rounding or truncation.
    negligible = min(max(1e-6, averages.error), 1e-2)
    if (imaginary := max(np.abs(array.imag).max() for array in averages[:3])) > negligible:
        note = f"Complex weights: these are not probabilities. Imaginary parts reach {imaginary:.2g}."
        caption, parts = caption._replace(notes=[*caption.notes, note]), {"Re ": np.real, "Im ": np.imag}
    for prefix, part in parts.items():
        faces, mean, variance = map(part, averages[:3])
        ending, size, aspect = "_imaginary" * (part is np.imag), faces.shape[1], 0.68 * _slenderness(faces)
        with page(caption, 3, aspect, margin=0.8) as (figure, panels):
            _field(panels[0], faces[..., 4:].sum(-1), size, f"{prefix}probability of c₊ or c₋", "magma")
            _field(panels[1], mean, size, f"{prefix}mean height k", "viridis")
            if part is np.real:
                _contours(panels[1], mean)
            _field(panels[2], variance, size, f"{prefix}variance of k", "cividis")
            if has_circle:
                _arctic_circle(panels[0], size, "deepskyblue")
        yield f"limit_shape{ending}", figure

        with page(caption, 6, aspect, margin=0.8) as (figure, panels):
            for kind, name in enumerate(KIND_SYMBOLS):
                axes = panels[kind // 2 + 3 * (kind % 2)]
                _field(axes, faces[..., kind], size, f"{prefix}probability of {name}", "magma")
        yield f"face_probabilities{ending}", figure


def sample_figure(kinds: NDArray[Any], count: int, caption: Caption, has_circle: bool = False) -> Figure:
    """`kinds` are those of the first of `count` samples, in the shape (rows, columns)."""
    rows, size = kinds.shape
    with page(caption, 1, 0.84 * _slenderness(kinds), margin=0.65) as (figure, [axes]):
        colours = ListedColormap(KIND_COLOURS)
        axes.imshow(kinds, colours, vmin=-0.5, vmax=colours.N - 0.5, extent=(0, size, rows, 0), interpolation="nearest")
        _label(axes, "one sample" if count == 1 else f"the first of {count:,} samples")
        for name, colour in zip(KIND_SYMBOLS, KIND_COLOURS, strict=True):
            axes.plot([], [], "s", color=colour, markeredgecolor="0.3", markeredgewidth=0.5, markersize=6, label=name)
        if has_circle:
            _arctic_circle(axes, size, "black")
    return figure


def _slenderness(faces: NDArray[Any]) -> float:
    return float(np.clip(faces.shape[0] / faces.shape[1], 0.3, 2))


def _field(axes: Axes, values: NDArray[Any], size: int, title: str, colours: str) -> None:
    """Sites stand at whole coordinates, and faces between them."""
    margin = (values.shape[1] - size) / 2
    extent = (-margin, size + margin, len(values) - margin, -margin)
    image = axes.imshow(values, cmap=colours, extent=extent, interpolation="nearest")
    axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
    _label(axes, title)


def _label(axes: Axes, title: str) -> None:
    axes.set(title=title, xlabel="column", ylabel="row")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _contours(axes: Axes, heights: NDArray[Any]) -> None:
    if np.isfinite(heights).all() and np.ptp(heights) > 0:
        levels = np.linspace(heights.min(), heights.max(), _CONTOURS + 2)[1:-1]
        axes.contour(heights, levels, colors="white", linewidths=0.4, linestyles="solid")


def _arctic_circle(axes: Axes, size: int, colour: str) -> None:
    circle = Circle((size / 2, size / 2), size / 2, label="arctic circle")
    circle.set(fill=False, edgecolor=colour, linestyle="--", linewidth=0.9)
    axes.add_patch(circle)
