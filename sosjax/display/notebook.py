"""HTML for a notebook."""

import base64
from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SITES = 17
_LEFT = ' style="text-align: left"'


def table(heading: str, lines: Mapping[str, str]) -> str:
    rows = (f"<tr><th{_LEFT}>{escape(name)}</th><td{_LEFT}>{escape(text)}</td></tr>" for name, text in lines.items())
    return f"<b>{escape(heading)}</b><table>{''.join(rows)}</table>"


def image(figure: "Figure", description: str) -> str:
    from sosjax.display.page import as_png

    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(as_png(figure)).decode()}">'


def site_grid(heading: str, lowest: NDArray[Any], highest: NDArray[Any]) -> str:
    """A fixed site shows its height, and a free one a dot that names its range under the pointer."""

    def cell(row: int | None, column: int | None) -> str:
        if row is None or column is None:
            return f"<td>{'⋯' if row is not None else '⋮' if column is not None else '⋱'}</td>"
        low, high = lowest[row, column], highest[row, column]
        return f"<td>{low}</td>" if low == high else f'<td title="{low} to {high}">·</td>'

    rows, columns = map(_shown_places, lowest.shape)
    lines = ("<tr>" + "".join(cell(row, column) for column in columns) + "</tr>" for row in rows)
    return f"<b>{escape(heading)}</b><table>{''.join(lines)}</table>"


def _shown_places(count: int) -> list[int | None]:
    """Return the places to show, with None for those that are left out."""
    end = _MOST_SITES // 2
    return [*range(count)] if count <= _MOST_SITES else [*range(end), None, *range(count - end, count)]
