"""Pictures of a study, made from its dataset alone."""

import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from sosjax.display.page import Picture
from sosjax.quantities import QUANTITIES
from sosjax.study.plots.files import write_pictures
from sosjax.study.plots.limits import exponent_pictures, limit_pictures
from sosjax.study.plots.paths import path_pictures
from sosjax.study.plots.points import point_pictures
from sosjax.study.plots.sweeps import sweep_pictures
from sosjax.study.storage.loading import opened


def draw_folder(folder: str | os.PathLike[str], suffixes: Sequence[str] = ("png",)) -> list[Path]:
    """Write every picture of the results in a folder, and return their paths."""
    with opened(folder) as dataset:
        return draw(dataset, Path(folder).expanduser(), suffixes)


def draw(dataset: xr.Dataset, folder: Path, suffixes: Sequence[str] = ("png",)) -> list[Path]:
    return write_pictures(pictures(dataset), folder, suffixes)


def pictures(dataset: xr.Dataset) -> Iterator[Picture]:
    dataset = _without_noise(_in_order(dataset))
    if "step" in dataset.dims:
        yield from path_pictures(dataset)
        dataset = dataset.isel(step=-1)
    else:
        yield from sweep_pictures(dataset)
    if "free_energy_limit" in dataset:
        yield from limit_pictures(dataset)
    if "kappa" in dataset:
        yield from exponent_pictures(dataset)
    yield from point_pictures(dataset)


def _in_order(dataset: xr.Dataset) -> xr.Dataset:
    """Undo a transposition or a sorting. The coordinates keep their order through both."""
    known = dict.fromkeys(name for each in QUANTITIES for variable in each.variables for name in variable.inner)
    inner = [name for name in known if name in dataset.dims]
    dataset = dataset.transpose(
        *(name for name in dataset.coords if name in set(dataset.dims) - set(inner)), ..., *inner
    )
    is_sorted = {name: dataset.get_index(name).is_monotonic_increasing for name in inner if name != "sample"}
    return dataset.isel({name: np.argsort(dataset[name].values) for name in is_sorted if not is_sorted[name]})


def _without_noise(dataset: xr.Dataset) -> xr.Dataset:
    """Blank the numbers with no digit, which earlier releases stored beside an infinite error."""
    names = [name for name in dataset if name == "free_energy" or str(name).startswith(("d_", "d2_"))]
    return dataset.assign({name: dataset[name].where(dataset["error"] != math.inf) for name in names})
