"""λ and μ from .npy, .txt and .csv files."""

import csv
import io
import re
from decimal import Decimal
from pathlib import Path

import numpy as np

from sosjax.errors import InputError
from sosjax.lattice.bounds import LARGEST_SIDE
from sosjax.numerics.expressions import Expression
from sosjax.study.config.document import Node, canonical_key
from sosjax.study.config.text import (
    UNDECODED,
    UNDECODED_ADVICE,
    comma_advice,
    decimal_comma,
    read_file,
    read_text,
)

SUFFIXES = (".npy", ".txt", ".csv")

# Spaces part two numbers, unless they stand round an operator as in 0.3 + 0.2i.
_GAP = re.compile(r"(?<![-+−*/^(\s])\s+(?![-+−]\s|[*/^)\s])")
_MISSING = {"nan", "na", "n/a", "none", "null"}


def read_cells(name: str, node: Node) -> list[Node]:
    """The text of each number in the file that `node` names. `name` picks a column, if there are several."""
    candidates = [folder / Path(str(node.value).strip()).expanduser() for folder in node.folders]
    path = next((candidate for candidate in candidates if candidate.exists()), candidates[0])
    cells = _binary_cells(path) if path.suffix.lower() == ".npy" else _text_cells(name, path)
    if not cells:
        raise InputError(f"{path} holds no numbers. Give one on each line.")
    return cells


def _binary_cells(path: Path) -> list[Node]:
    content = io.BytesIO(read_file(path))
    try:
        array = np.lib.format.read_array(content, allow_pickle=False)
    except (ValueError, EOFError, MemoryError, OverflowError, SyntaxError):
        raise InputError(f"{path} is not an array of numbers. Write it with numpy.save.") from None
    if array.dtype.kind not in "iufc" or np.squeeze(array).ndim > 1 or array.size > LARGEST_SIDE:
        raise InputError(
            f"{path} holds {array.dtype} in the shape {array.shape}. Save one row of at most {LARGEST_SIDE} numbers."
        )
    # Decimal writes a float out exactly, which `digits` needs.
    return [
        Node(f"{Decimal(z.real)}{Decimal(z.imag):+}i" if z.imag else str(Decimal(z.real)), f"{path}, entry {j}")
        for j, z in enumerate(map(complex, array.ravel()), 1)
    ]


def _text_cells(name: str, path: Path) -> list[Node]:
    lines = {
        f"{path}, line {number}": text
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if (text := re.sub(r"(^|\s)#(?![A-Z/0]+[!?]|N/A).*|^sep=.$", "", line)).strip(' \t,;"')
    }
    if len(lines) > 2 * LARGEST_SIDE:
        raise InputError(f"{path} has {len(lines):,} lines. The largest lattice has {LARGEST_SIDE} rows.")
    delimiter = next((mark for mark in ";\t,|" if any(mark in line for line in lines.values())), None)
    rows = [[Node(cell, place) for cell in _split(line, delimiter)] for place, line in lines.items()]
    cells = _named_column(name, rows)
    if cells is None:
        heading: list[Node] = []
        while rows and all(_is_heading(str(cell.value)) for cell in rows[0]):
            _check_heading(name, heading := rows.pop(0))
        rows = [[cell for cell in row if cell.value] for row in rows]
        for row in rows:
            if len(row) > 1 and (len(rows) > 1 or len(row) == len(heading)):
                raise row[0].refusal(
                    f"{lines[row[0].place].strip()[:40]!r} is ambiguous: several columns, or a "
                    f"decimal comma. Give one number on each line, with a point, or head one column {name}."
                )
            if ambiguous := decimal_comma(lines[row[0].place]):
                raise row[0].refusal(comma_advice(ambiguous))
        cells = [cell for row in rows for cell in row]
    for cell in cells:
        if UNDECODED in str(cell.value):
            raise cell.refusal(UNDECODED_ADVICE)
        if re.fullmatch(r"\([\d.]+\)", str(cell.value)):
            raise cell.refusal(f"{cell.value} is ambiguous: spreadsheets write negatives so. Use a minus sign.")
    return cells


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in _GAP.split(line.strip().strip('"'))]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _named_column(name: str, rows: list[list[Node]]) -> list[Node] | None:
    for index, header in enumerate(rows):
        headings = [canonical_key(str(cell.value)) for cell in header]
        if name not in headings:
            continue
        if headings.count(name) > 1:
            raise header[0].refusal(f"two columns are headed {name}. Keep one.")
        column = headings.index(name)
        if any(_is_number(str(row[0].value)) for row in rows[:index]):
            raise header[0].refusal("numbers stand above this heading. Put the heading first.")
        for row in rows[index + 1 :]:
            if len(row) <= column or any(cell.value for cell in row[len(header) :]):
                raise row[0].refusal(
                    f"this line has {len(row)} cells under {len(header)} headings. Use a point for decimals, "
                    "and give every line the same columns."
                )
        return [row[column] for row in rows[index + 1 :]]
    return None


def _check_heading(name: str, row: list[Node]) -> None:
    other = "mu" if name == "lambda" else "lambda"
    if other in (canonical_key(str(cell.value)) for cell in row):
        raise row[0].refusal(f"this file has a column for {other} and none for {name}. Head one {name}.")


def _is_heading(text: str) -> bool:
    """A mistyped or missing first number must not pass for a heading."""
    return not re.search(r"[\d#]", text) and text.lower() not in _MISSING and not _is_number(text)


def _is_number(text: str) -> bool:
    try:
        Expression(text)
    except InputError:
        return False
    return True
