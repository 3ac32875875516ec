"""Results as CSV."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sosjax.study.layout import Variable
from sosjax.study.results import Results
from sosjax.study.rows import Row
from sosjax.study.storage.atomic import replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_table(path: Path, results: Results) -> None:
    """One line for each finished point. Observables, and the lists of λ and μ, are left to the dataset."""
    layout = results.layout
    inputs = {name: np.asarray(layout.axes.get(name, layout.fixed.get(name))) for name in ("size", *layout.axes)}
    inputs |= {name: np.asarray(value) for name, value in layout.fixed.items()}
    columns = [_input(name, values) for name, values in inputs.items()]
    for variable in layout.variables:
        if variable.name.startswith(("d_", "d2_")):
            # Always two columns, so that a script need not know whether the parameters were real.
            columns.append(variable._replace(dtype=complex))
        elif not variable.inner:
            columns.append(variable)
    titled = {"title": title} if (title := results.study.settings.get("title")) else {}
    columns += [Variable(name, str, "") for name in titled]
    rows = (row | titled for row in results.rows(results.saved))
    _write(path, columns, rows, len(layout.inner.get("j", ())))


def write_limits(path: Path, results: Results) -> None:
    arrays = {name: axis for name, axis in results.layout.axes.items() if name != "size"} | results.limits
    _write(path, [_input(name, values) for name, values in arrays.items()], results.limit_rows(), 0)


def _input(name: str, values: Any) -> Variable:
    return Variable(name, {"c": complex, "f": float, "i": int}.get(values.dtype.kind, str), "")


def _write(path: Path, columns: list[Variable], rows: Iterable[Row], length: int) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(heading for column in columns for heading in _headings(column, length))
        for row in rows:
            writer.writerow([cell for column in columns for cell in _cells(column, row, length)])


def _headings(column: Variable, length: int) -> Iterator[str]:
    for name in [f"{column.name}_{j + 1}" for j in range(length)] if column.inner else [column.name]:
        yield from (f"{name}_re", f"{name}_im") if column.dtype is complex else (name,)


def _cells(column: Variable, row: Row, length: int) -> list[Any]:
    value = row.get(column.name)
    if column.dtype is bool:
        return ["true" if value else "false"]
    if column.dtype is str:
        text = value or ""
        is_formula = text.lstrip().startswith(_FORMULA_STARTS) and not column.name.endswith("_digits")
        return ["'" + text if is_formula else text]
    if column.dtype is not complex:
        return ["" if value is None else column.dtype(value.real)]
    numbers = [] if value is None else map(complex, value if column.inner else [value])
    parts: list[Any] = [part for number in numbers for part in (number.real, number.imag)]
    return parts + [""] * (2 * (length if column.inner else 1) - len(parts))
