"""Pictures of a lattice: a number at each face or site, and a single configuration."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from sosjax.display.labels import KIND_SYMBOLS
from sosjax.display.page import Caption, Picture, page

# Evenly spaced in lightness, so that they differ in grey. The c faces, which no frozen corner has, take the extremes.
KIND_COLOURS = ("#27478a", "#6fa8d8", "#c2541c", "#f3c969", "#14141e", "#ffffff")
_CONTOURS = 16


class Scene(NamedTuple):
    """One point to draw: the `values` of its variables, their error, and its rows and columns of faces.

    An `arctic_curve` lies in the unit square.
    """

    values: Mapping[str, Any]
    error: float
    shape: tuple[int, int]
    caption: Caption
    arctic_curve: NDArray[np.float64] | None = None

    def with_note(self, note: str) -> "Scene":
        return self._replace(caption=self.caption._replace(notes=[*self.caption.notes, note]))

    @property
    def slenderness(self) -> float:
        return float(np.clip(self.shape[0] / self.shape[1], 0.3, 2))


class Field(NamedTuple):
    """A panel with a number for each face, or for each site. If it `is_centred`, 0 has the middle colour."""

    values: NDArray[Any]
    title: str
    colours: str = "viridis"
    has_contours: bool = False
    is_centred: bool = False
    shows_arctic_curve: bool = False


def field_pictures(name: str, fields: Sequence[Field], scene: Scene) -> Iterator[Picture]:
    """Yield a figure with a panel for each field, and for complex ones a second with the imaginary parts."""
    parts: dict[str, Callable[[Any], Any]] = {"": np.real}
    # Below this, an imaginary part is rounding or truncation.
    negligible = min(max(1e-6, scene.error), 1e-2)
    if (imaginary := max(np.abs(field.values.imag).max() for field in fields)) > negligible:
        scene = scene.with_note(f"Complex weights: these are not probabilities. Imaginary parts reach {imaginary:.2g}.")
        parts = {"Re ": np.real, "Im ": np.imag}
    for prefix, part in parts.items():
        with page(scene.caption, len(fields), 0.68 * scene.slenderness, margin=0.8) as (figure, panels):
            for axes, field in zip(panels, fields, strict=True):
                values = np.where(np.isnan(field.values), np.nan, part(field.values))
                _field(axes, field._replace(values=values, title=prefix + field.title), scene.shape[1])
                if field.has_contours and part is np.real:
                    _contours(axes, values)
                if field.shows_arctic_curve:
                    _arctic_curve(axes, scene, "deepskyblue")
        yield name + "_imaginary" * (part is np.imag), figure


def configuration_figure(kinds: NDArray[Any], title: str, scene: Scene) -> Figure:
    """Return a figure in which each face has the colour of its kind."""
    rows, size = kinds.shape
    with page(scene.caption, 1, 0.84 * scene.slenderness, margin=0.65) as (figure, [axes]):
        colours = ListedColormap(KIND_COLOURS)
        axes.imshow(kinds, colours, vmin=-0.5, vmax=colours.N - 0.5, extent=(0, size, rows, 0), interpolation="nearest")
        _label(axes, title)
        for name, colour in zip(KIND_SYMBOLS, KIND_COLOURS, strict=True):
            axes.plot([], [], "s", color=colour, markeredgecolor="0.3", markeredgewidth=0.5, markersize=6, label=name)
        _arctic_curve(axes, scene, "black")
    return figure


def _field(axes: Axes, field: Field, size: int) -> None:
    """Draw one panel. Sites stand at whole coordinates, and faces between them."""
    margin = (field.values.shape[1] - size) / 2
    extent = (-margin, size + margin, len(field.values) - margin, -margin)
    norm = CenteredNorm() if field.is_centred else None
    image = axes.imshow(field.values, cmap=field.colours, norm=norm, extent=extent, interpolation="nearest")
    axes.set_facecolor("0.6")
    axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
    _label(axes, field.title)


def _label(axes: Axes, title: str) -> None:
    axes.set(title=title, xlabel="column", ylabel="row")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _contours(axes: Axes, heights: NDArray[Any]) -> None:
    if np.isfinite(heights).all() and np.ptp(heights) > 0:
        levels = np.linspace(heights.min(), heights.max(), _CONTOURS + 2)[1:-1]
        axes.contour(heights, levels, colors="white", linewidths=0.4, linestyles="solid")


def _arctic_curve(axes: Axes, scene: Scene, colour: str) -> None:
    if scene.arctic_curve is not None:
        curve = Polygon(scene.shape[1] * scene.arctic_curve, label="arctic curve")
        curve.set(fill=False, edgecolor=colour, linestyle="--", linewidth=0.9)
        axes.add_patch(curve)
