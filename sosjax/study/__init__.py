"""Studies: sweeps, optimisation and plots from one config."""

import os
import warnings
from typing import TYPE_CHECKING

from sosjax.errors import AccuracyWarning
from sosjax.study.config.overrides import Overrides
from sosjax.study.config.reader import Config, read_config
from sosjax.study.plotting import figures
from sosjax.study.rows import SUCCESSES
from sosjax.study.runner import completed
from sosjax.study.storage import DATASET
from sosjax.study.storage.dataset import open_dataset
from sosjax.study.summary import accuracy_caveat, fit_caveat, search_verdict

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["figures", "load", "run"]


def run(
    config: Config,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Overrides = (),
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> "xr.Dataset":
    """Do what the command `sosjax run` does, and return the results as an `xarray.Dataset`.

    `config` is the path of a YAML file, or a mapping with the same keys. The dataset has a dimension for each axis of
    the sweep. Its `folder` attribute says where the files are: in `out`, or else in a folder under `results`.

    `overrides` are those of `--set`, as a mapping such as `{"sweep.theta.num": 5}`. `overwrite` computes every point
    anew. The points may be shared among so many `workers`, or sent to the Dask `scheduler` at that address.

    >>> results = sosjax.run({"size": 3, "lambda": 0.7, "gamma": 0.35, "sweep": {"theta": [1.5, -0.7]}}, "sweep")
    >>> results.free_energy.dims, results.status.values.tolist()
    (('theta',), ['ok', 'pole'])
    """
    with (
        completed(read_config(config, overrides), out, overwrite, workers, scheduler) as (results, folder),
        open_dataset(folder.path / DATASET) as written,
    ):
        dataset = written.load().assign_attrs(folder=os.fspath(folder.path))
    if caveat := accuracy_caveat(results):
        warnings.warn(f"{caveat} See the variables 'status' and 'accurate'.", AccuracyWarning, stacklevel=2)
    if results.unconverged or (results.verdict and results.verdict["outcome"] not in SUCCESSES):
        warnings.warn(f"optimise: {search_verdict(results)}", RuntimeWarning, stacklevel=2)
    if caveat := fit_caveat(results):
        warnings.warn(f"{caveat} See the variable 'extrapolation_form'.", RuntimeWarning, stacklevel=2)
    return dataset


def load(folder: str | os.PathLike[str]) -> "xr.Dataset":
    """Read the results in an output folder, as the `xarray.Dataset` that `run` returns.

    In an unfinished study, the points to come have the status `pending`.

    >>> import math
    >>> _ = sosjax.run({"model": "six-vertex", "size": 3, "a": 1, "b": 1, "c": 1}, "ice")
    >>> round(math.exp(-9 * sosjax.load("ice").free_energy.item()), 6)  # the 3 × 3 alternating sign matrices
    7.0
    """
    from sosjax.study.storage.loading import opened

    with opened(folder) as dataset:
        return dataset.load().assign_attrs(folder=os.fspath(folder))
