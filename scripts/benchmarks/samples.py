"""Uniform alternating sign matrices: the speed of samples beside coupling from the past, and their distribution."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import chisquare

import sosjax
from scripts.benchmarks.coupling import coupled_sample
from scripts.benchmarks.isolation import isolated
from scripts.benchmarks.reach import refined_shares
from scripts.benchmarks.timing import print_table, timed

_MATRICES = {3: 7, 4: 42}
_LEAST_EXPECTED = 10


def _uniform(size: int, count: int) -> sosjax.Samples:
    return sosjax.model_sample(sosjax.SixVertex(1, 1, 1), sosjax.Lattice.domain_wall(size), count=count, seed=1)


def sampling_seconds(size: int, further: int) -> list[float]:
    """The first call, the same once compiled, each further sample, and the error. One seed gives all one set-up."""
    cold, warm = (timed(partial(_uniform, size, 1))[1] for _ in range(2))
    samples, many = timed(partial(_uniform, size, 1 + further))
    return [cold, warm, (many - warm) / further, samples.error]


def coupling_seconds(size: int, draws: int) -> list[float]:
    """The mean time of a sample once compiled, its standard error, and the mean of how far back the chains began."""
    coupled_sample(size, draws)
    runs = [timed(partial(coupled_sample, size, seed)) for seed in range(draws)]
    seconds, sweeps = [each for _, each in runs], [each for (_, each), _ in runs]
    return [float(np.mean(seconds)), float(np.std(seconds, ddof=1)) / math.sqrt(draws), round(np.mean(sweeps))]


def coupling_uniformity(size: int, draws: int) -> list[Any]:
    """From the latest start, so that some draws double it, which is where a mistake would bias them."""
    heights = [coupled_sample(size, seed, first_sweeps=1) for seed in range(draws)]
    _, counts = np.unique([each for each, _ in heights], axis=0, return_counts=True)
    if len(counts) != _MATRICES[size]:
        raise RuntimeError(f"The baseline drew {len(counts)} matrices at L = {size}, and there are {_MATRICES[size]}.")
    return [size, f"{draws:,}", len(counts), float(chisquare(counts).pvalue)]


def refined_fit(places: NDArray[np.intp], size: int) -> list[Any]:
    """The number of bins and the p-value. The rare places at each end join the nearest that is not rare."""
    expected = len(places) * refined_shares(size)
    common = np.flatnonzero(expected >= _LEAST_EXPECTED)
    bins = np.clip(np.arange(size), common[0], common[-1]) - common[0]
    observed = np.bincount(bins[places], minlength=len(common))
    return [len(common), float(chisquare(observed, np.bincount(bins, expected)).pvalue)]


def edge_fits(size: int, count: int) -> tuple[list[list[Any]], float, float]:
    """A row for each edge, the seconds of the sampling, and its error."""
    samples, seconds = timed(partial(_uniform, size, count))
    matrices = samples.alternating_sign_matrices
    edges = {"first row": matrices[:, 0], "last row": matrices[:, -1], "first column": matrices[:, :, 0]}
    return [[name, *refined_fit(edge.argmax(1), size)] for name, edge in edges.items()], seconds, samples.error


def print_speed(size: int, further: int, draws: int) -> None:
    cold, warm, each, error = isolated(sampling_seconds, size, further)
    coupled, spread, sweeps = isolated(coupling_seconds, size, draws)
    rows = [
        ["Set-up and one sample, with compilation (s)", cold],
        ["The same once compiled (s)", warm],
        [f"Each of {further:,} further samples (ms)", 1e3 * each],
        ["Their error", error],
        [f"Coupling from the past, mean of {draws} (s)", f"{coupled:.3g} ± {spread:.1g}"],
        ["Its mean start (sweeps back)", f"{sweeps:,}"],
        ["Coupling over a further sample", coupled / each],
    ]
    print_table(f"Uniform samples at L = {size}", ["Figure", "Value"], rows)


def print_fits(size: int, count: int) -> None:
    rows, seconds, error = isolated(edge_fits, size, count)
    title = f"The place of the 1 in {count:,} samples at L = {size}, drawn in {seconds:.0f} s with error {error:.1e}"
    print_table(title, ["Edge", "Bins", "p-value of χ²"], rows)


def print_baseline(draws: int) -> None:
    rows = [isolated(coupling_uniformity, size, draws) for size in _MATRICES]
    print_table("Coupling from the past is uniform", ["L", "Draws", "Matrices", "p-value of χ²"], rows)


def run(out: Path) -> None:
    print_baseline(10_000)
    print_speed(128, further=5000, draws=20)
    print_fits(64, 20_000)
