"""The finished points of a study, with what is derived from all of them together."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sosjax.study.analysis.limits import limits_of
from sosjax.study.columns import Box, Column, boxes, column_of
from sosjax.study.config.keys import stored_name
from sosjax.study.config.study import Study
from sosjax.study.layout import axis_name, layout_of, listed_keys, scaled_names
from sosjax.study.points import axes_of_value, searched_bounds, value_of
from sosjax.study.rows import SUCCESSES, Row, RowSource, has_values

_VALUES_IN_A_BLOCK = 50_000
_MOST_BYTES_KEPT = 2**25
_PENDING = {"status": "pending", "reason": "Not computed yet."}


class Block(NamedTuple):
    box: Box
    columns: dict[str, Column]


class Results:
    """Rows stay with their source, which may be on disk. Only so many of their columns are kept in memory."""

    def __init__(self, study: Study, source: RowSource, count: int, verdict: dict[str, Any] | None = None) -> None:
        self.study, self.count, self.verdict, self._source = study, count, verdict, source
        self.statuses: Counter[str] = Counter()
        self.methods: set[str] = set()
        self.first_reasons: dict[str, str] = {}
        self.first_doubt = ""
        self.inaccurate = self.unconverged = self.text_length = 0
        self.free_energies, self.errors = np.full((2, count), math.nan)
        self._inputs = {key: f"{stored_name(key)}_list" for key in listed_keys(study)} | scaled_names(study)
        self._kept: dict[int, Block] = {}
        self.layout = layout_of(study, max(study.sizes), count)
        values_at_a_point = sum(math.prod(self.layout.inner_shape(variable)) for variable in self.layout.variables)
        self._block_length = max(1, _VALUES_IN_A_BLOCK // values_at_a_point)
        self._largest_size, kept_bytes = min(study.sizes), 0
        for block in self.blocks():
            self._take_stock(block)
            kept_bytes += sum(values.nbytes + lengths.nbytes for values, lengths in block.columns.values())
            if kept_bytes + self.text_length < _MOST_BYTES_KEPT:
                self._kept[block.box.first] = block
        self.layout = self.layout.padded_to(study, self._largest_size)

    def _take_stock(self, block: Block) -> None:
        indices = block.box.indices
        status, reason, accurate = (block.columns[name].values for name in ("status", "reason", "accurate"))
        self.statuses.update(status[status != "pending"].tolist())
        for values, _ in block.columns.values():
            self.text_length += sum(map(len, values.tolist())) if values.dtype == object else 0
        has_log_z = block.columns["log_z"].lengths > 0
        self.methods.update(block.columns["method_used" if "method" in self.study.axes else "method"].values[has_log_z])
        for k in np.flatnonzero((status != "ok") & (status != "pending")):
            self.first_reasons.setdefault(status[k], reason[k])
        doubts = reason[has_log_z & ~accurate]
        if len(doubts) and not self.inaccurate:
            self.first_doubt = doubts[0]
        self.inaccurate += len(doubts)
        if "optimise_outcome" in block.columns:
            self.unconverged += sum(each not in ("", *SUCCESSES) for each in block.columns["optimise_outcome"].values)
        self.errors[indices] = errors = block.columns["error"].values
        self.free_energies[indices] = np.where(np.isfinite(errors), block.columns["free_energy"].values, math.nan)
        if "size" in self.study.axes:
            inner = [block.columns[each.name].lengths > 0 for each in self.layout.variables if each.inner]
            has_arrays = np.any([has_log_z, *inner], axis=0)
            sizes = self.layout.axes["size"][self.layout.positions(indices[has_arrays])["size"]]
            self._largest_size = int(sizes.max(initial=self._largest_size))

    def blocks(self) -> Iterator[Block]:
        """Every point in the order of the grid, with a column for each variable of the layout."""
        for box in boxes(self.layout.shape, self._block_length):
            if box.first in self._kept:
                yield self._kept[box.first]
            else:
                rows = self._filled(box.indices)
                yield Block(box, {variable.name: column_of(variable, rows) for variable in self.layout.variables})

    def rows(self, indices: Iterable[int]) -> Iterator[Row]:
        """Rows with every name of the layout that has a value, inputs too."""
        wanted, names = np.fromiter(indices, int), {variable.name for variable in self.layout.variables}
        positions = self.layout.positions(wanted)
        for k, row in enumerate(self._filled(wanted)):
            place = {name: axis[positions[name][k]] for name, axis in self.layout.axes.items()}
            yield self.layout.fixed | {name: value for name, value in row.items() if name in names} | place

    def _filled(self, indices: NDArray[np.int64]) -> list[Row]:
        """Saved rows, with what follows from the config."""
        study, rows = self.study, [row or dict(_PENDING) for row in self._source(indices)]
        positions = {name: along.tolist() for name, along in self.layout.positions(indices).items()}
        if "method" in study.axes:
            for row, position in zip(rows, positions[axis_name("method")], strict=True):
                row["method_used"] = row.get("method") or study.axes["method"][position]
        else:
            for row in rows:
                row.setdefault("method", study.settings["method"])
        for name, *_, packing in self.layout.variables:
            if packing:
                rows = [row | {name: packing.unpack(row[name])} if name in row else row for row in rows]
        for key, name in self._inputs.items():
            self._add_input(key, name, rows, positions)
        return rows

    def _add_input(self, key: str, name: str, rows: list[Row], positions: dict[str, list[int]]) -> None:
        """The values of a parameter that the axes do not show: a whole list, or a number that moves with L."""
        study, made, is_list = self.study, dict[tuple[Any, ...], Any](), name.endswith("_list")
        axes = {axis: positions[stored_name(axis)] for axis in axes_of_value(study, key)}
        searched = {moved: stored_name(moved) for moved in searched_bounds(study)}
        for k, row in enumerate(rows):
            if is_list and not has_values(row):
                continue
            place = (k,) if searched else tuple(along[k] for along in axes.values())
            if place not in made:
                point = study.settings | {axis: study.axes[axis][along[k]] for axis, along in axes.items()}
                point |= {moved: row[stored] for moved, stored in searched.items() if stored in row}
                value = value_of(key, point)
                numbers = np.array(list(map(complex, value if isinstance(value, tuple) else [value])))
                made[place] = numbers if is_list else numbers[0]
            row[name] = made[place]

    @cached_property
    def limits(self) -> dict[str, NDArray[Any]]:
        """The extrapolation to L = ∞, over every axis but the size."""
        if not self.study.settings["extrapolate"]:
            return {}
        return limits_of(self.study, *(each.reshape(self.study.shape) for each in (self.free_energies, self.errors)))

    def limit_rows(self) -> Iterator[Row]:
        axes = {name: axis for name, axis in self.layout.axes.items() if name != "size"}
        for place in np.ndindex(*map(len, axes.values())) if self.limits else ():
            row = {name: axis[k] for (name, axis), k in zip(axes.items(), place, strict=True)}
            yield row | {name: array[place] for name, array in self.limits.items()}
