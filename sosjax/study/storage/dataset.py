"""Results as netCDF-4. It is written a block at a time, and without xarray, which is slow to import."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
from numpy.typing import NDArray

from sosjax.study.layout import Variable, symbol
from sosjax.study.results import Results
from sosjax.study.rows import Row
from sosjax.study.storage.atomic import replacing

_VALUES_IN_A_BLOCK = 20_000
_PROBE_BYTES = 2**14
_MISSING = {float: math.nan, complex: complex(math.nan, math.nan), str: "", bool: False}
_STORED_TYPES: dict[type, Any] = {float: float, complex: complex, str: h5py.string_dtype(), bool: np.int8}
_LIMIT_LABELS = {"free_energy_limit": "free energy at L = ∞", "free_energy_limit_error": "its uncertainty"}


def write_dataset(path: Path, results: Results, attributes: dict[str, Any]) -> None:
    with replacing(path) as draft:
        # HDF5 crashes the process when a write fails, so find out first whether the disk has room.
        with draft.open("wb") as probe:
            for _ in range(0, room_needed(results, attributes), _PROBE_BYTES):
                probe.write(bytes(_PROBE_BYTES))
            probe.flush()
            os.fsync(probe.fileno())
        with h5netcdf.File(draft, "w", locking=False) as file:
            file.attrs.update(attributes)
            _fill(file, results)


def room_needed(results: Results, attributes: dict[str, Any]) -> int:
    """More bytes than the file takes."""
    layout = results.layout
    each = {float: 8, complex: 16, bool: 1, str: 64}
    point = sum(each[variable.dtype] * math.prod(layout.inner_shape(variable)) for variable in layout.variables)
    arrays = [*layout.axes.values(), *layout.inner.values(), *results.limits.values()]
    labels = [label for array in arrays if array.dtype == object for label in array]
    text = results.text_length + len(str([attributes, labels]).encode())
    headers = 2048 * (len(layout.variables) + len(arrays) + 16)
    return headers + results.count * point + 16 * sum(array.size for array in arrays) + 2 * text


def _fill(file: Any, results: Results) -> None:
    layout = results.layout
    coordinates = layout.axes | layout.inner
    file.dimensions = {name: len(values) for name, values in coordinates.items()}
    for name, values in coordinates.items():
        _store(file, name, (name,), values, symbol(name))
    for name, value in layout.fixed.items():
        _store(file, name, (), np.asarray(value), symbol(name))
    file.attrs["coordinates"] = " ".join(layout.fixed)
    for name, values in results.limits.items():
        _store(file, name, tuple(axis for axis in layout.axes if axis != "size"), values, _LIMIT_LABELS[name])

    stored = {}
    for variable in layout.variables:
        dimensions = (*layout.axes, *variable.inner)
        stored[variable] = file.create_variable(variable.name, dimensions, _STORED_TYPES[variable.dtype])
        stored[variable].attrs["long_name"] = variable.label
        if variable.dtype is bool:
            stored[variable].attrs["dtype"] = "bool"
    values_at_a_point = sum(math.prod(layout.inner_shape(variable)) for variable in layout.variables)
    for region, shape, first in _blocks(layout.shape, max(1, _VALUES_IN_A_BLOCK // values_at_a_point)):
        rows = list(results.rows(range(first, first + math.prod(shape))))
        for variable, target in stored.items():
            inner = layout.inner_shape(variable)
            target[(*region, ...)] = _gathered(variable, inner, rows).reshape(shape + inner)


def _store(file: Any, name: str, dimensions: tuple[str, ...], values: NDArray[Any], label: str) -> None:
    dtype = _STORED_TYPES[str] if values.dtype == object else values.dtype
    file.create_variable(name, dimensions, dtype, data=values).attrs["long_name"] = label


def _blocks(shape: tuple[int, ...], most: int) -> Iterator[tuple[tuple[Any, ...], tuple[int, ...], int]]:
    """Runs of consecutive points that are also boxes of the grid: the box, its shape and its first index."""
    if not shape:
        yield (), (), 0
        return
    split = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= most)
    step = most // math.prod(shape[split + 1 :])
    for outer in np.ndindex(shape[:split]):
        for start in range(0, shape[split], step):
            stop = min(start + step, shape[split])
            first = int(np.ravel_multi_index((*outer, start), shape[: split + 1])) * math.prod(shape[split + 1 :])
            yield (*outer, slice(start, stop)), (stop - start, *shape[split + 1 :]), first


def _gathered(variable: Variable, inner: tuple[int, ...], rows: list[Row]) -> NDArray[Any]:
    block = np.full((len(rows), *inner), _MISSING[variable.dtype], _STORED_TYPES[variable.dtype])
    for position, row in enumerate(rows):
        if (value := row.get(variable.name)) is None:
            continue
        if variable.dtype is float:
            value = np.real(value)
        filled: tuple[Any, ...] = (position, *map(slice, np.shape(value) if inner else ()))
        block[filled] = value
    return block
