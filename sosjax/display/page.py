"""Figures of the size and in the type of a journal's page."""

import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

from sosjax.display.labels import literal, typeset

# A file name without its suffix, and the figure.
Picture: TypeAlias = tuple[str, Figure]

COLUMN_INCHES, PAGE_INCHES = 3.4, 7.0
_LINE_INCHES, _LETTERS_PER_INCH = 0.14, 18
_PRINT_DPI, _SCREEN_DPI = 300, 130

# Both families come with Matplotlib. The second has what the first lacks.
_FAMILIES = ["STIXGeneral", "DejaVu Sans"]
_STYLE = {
    "font.family": _FAMILIES,
    "font.size": 9,
    "mathtext.fontset": "stix",
    "text.parse_math": True,
    "text.usetex": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 4),
    "image.origin": "upper",
    "image.aspect": "equal",
    "axes.linewidth": 0.6,
    "axes.titlesize": 9,
    "figure.titlesize": 9,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.0,
    "lines.markersize": 4,
}
# Publishers refuse the Type 3 fonts that Matplotlib embeds by default. The salt makes the same SVG each time.
_FONT_TYPES = {"pdf.fonttype": 42, "ps.fonttype": 42}
_SAVING = _FONT_TYPES | {"svg.hashsalt": "sosjax", "savefig.dpi": _PRINT_DPI}


class Caption(NamedTuple):
    """Above the panels. Only `settings` has symbols; the title and the notes are drawn as they stand."""

    title: str = ""
    settings: Sequence[str] = ()
    notes: Sequence[str] = ()

    def lines(self, inches: float) -> list[str]:
        width = int(_LETTERS_PER_INCH * inches)
        # No line may end within a setting.
        joined = ",  ".join(setting.replace(" ", "\0") for setting in self.settings)
        settings = [typeset(line.replace("\0", " ")) for line in textwrap.wrap(joined, width, break_on_hyphens=False)]
        title, *notes = (list(map(literal, textwrap.wrap(text, width))) for text in (self.title, *self.notes))
        return [*title, *settings, *(line for note in notes for line in note)]


class PageFigure(Figure):
    """A figure that embeds its fonts when it is saved, and shows itself in a notebook without pyplot."""

    def savefig(self, fname: Any, **keywords: Any) -> None:
        # PdfPages embeds its fonts later, in the type that the user's settings give.
        own = dict.fromkeys(_FONT_TYPES, mpl.rcParams["pdf.fonttype"]) if isinstance(fname, PdfPages) else {}
        with mpl.rc_context(_STYLE | _SAVING | own):  # type: ignore[arg-type]
            super().savefig(fname, **keywords)

    def _repr_png_(self) -> bytes:
        return as_png(self)


def as_png(figure: Figure) -> bytes:
    """Return the figure as a PNG for a screen."""
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=_SCREEN_DPI)
    return stream.getvalue()


@contextmanager
def page(caption: Caption, panels: int, aspect: float, margin: float = 0.0) -> Iterator[tuple[Figure, list[Axes]]]:
    """One panel fills a column, and more fill the page in rows of three at most.

    A panel is `aspect` times as high as wide, plus `margin` inches. Give it labels in plain text: they are typeset,
    and gathered in one legend, at the end.
    """
    columns = 2 if panels == 4 else min(panels, 3)
    rows, width = math.ceil(panels / columns), COLUMN_INCHES if panels == 1 else PAGE_INCHES
    lines = caption.lines(width)
    height = rows * (aspect * width / columns + margin) + _LINE_INCHES * len(lines)
    with mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = PageFigure(figsize=(width, height), layout="constrained")
        figure.suptitle("\n".join(lines), family=_families_for(caption.title))
        yield figure, [figure.add_subplot(rows, columns, panel + 1) for panel in range(panels)]
        for axes in figure.axes:
            for text in (axes.title, axes.xaxis.label, axes.yaxis.label):
                text.set_text(typeset(text.get_text()))
        _add_legend(figure)


def _families_for(text: str) -> list[str]:
    """Return the usual families, and installed ones for the letters that they lack. Matplotlib warns of the rest."""
    families, lacking = list(_FAMILIES), {ord(letter) for letter in text if not letter.isascii()}
    for family in (*_FAMILIES, *sorted({font.name for font in fontManager.ttflist} - {"Last Resort High-Efficiency"})):
        if lacking and (has := lacking.intersection(get_font(findfont(FontProperties(family=[family]))).get_charmap())):
            families, lacking = [*families, family], lacking - has
    return list(dict.fromkeys(families))


def _add_legend(figure: Figure) -> None:
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if not entries:
        return
    room = int(_LETTERS_PER_INCH * figure.get_figwidth())
    fits_a_row = sum(len(label) + 5 for label in entries) <= room + 5
    columns = len(entries) if fits_a_row else max(1, room // (max(map(len, entries)) + 6))
    spacing = {"columnspacing": 0.9, "handletextpad": 0.4, "handlelength": 1.2 if fits_a_row else 2.0}
    labels = list(map(typeset, entries))
    figure.legend(entries.values(), labels, loc="outside lower center", frameon=False, ncols=columns, **spacing)
    figure.set_figheight(figure.get_figheight() + 0.17 * math.ceil(len(entries) / columns) + 0.1)
