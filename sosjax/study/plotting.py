"""The plots as Matplotlib figures."""

import os
from typing import TYPE_CHECKING

from sosjax.errors import InputError
from sosjax.evaluation.boundary import BoundaryProbabilities
from sosjax.evaluation.observables import Observables
from sosjax.evaluation.samples import Samples

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


def figures(
    source: "xr.Dataset | str | os.PathLike[str] | Observables | BoundaryProbabilities | Samples",
) -> "dict[str, Figure]":
    """Return the plots of a study, `Observables`, `BoundaryProbabilities` or `Samples`, as Matplotlib figures.

    A study is its output folder, or the dataset from `run` or `load`, or a selection from that. The keys are the names
    of the files in `plots/`, without a suffix. Nothing is written, and pyplot does not hold the figures.

    >>> study = sosjax.run({"size": 2, "lambda": 0.7, "gamma": 0.35, "sweep": {"theta": [1, 2]}}, "two-points")
    >>> figure = sosjax.figures(study)["free_energy"]
    >>> figure.axes[0].set_title("My own title")
    Text(0.5, 1.0, 'My own title')
    >>> figure.savefig("free-energy.pdf")
    """
    import xarray as xr

    from sosjax.study.plots import pictures
    from sosjax.study.storage.loading import opened

    if isinstance(source, Observables | BoundaryProbabilities | Samples):
        return dict(source._pictures())
    if isinstance(source, str | os.PathLike):
        with opened(source) as dataset:
            return dict(pictures(dataset))
    if not isinstance(source, xr.Dataset):
        raise InputError(
            f"There are no figures for a {type(source).__name__}. Give a study's folder or its whole dataset, "
            "Observables, BoundaryProbabilities or Samples."
        )
    if lost := [name for name in ("free_energy", "accurate", "status", "error") if name not in source]:
        raise InputError(
            f"This dataset has no {lost[0]}. Give one from sosjax.run or sosjax.load, with all its variables."
        )
    return dict(pictures(source))
