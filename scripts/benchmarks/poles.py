"""How the error of the first and second derivatives holds next to a pole in θ."""

import math
import warnings
from pathlib import Path

import numpy as np

import sosjax
from scripts.benchmarks import unequal_points
from scripts.benchmarks.timing import print_table
from scripts.benchmarks.uniform_points import DRAWS, beside_a_pole, true_error

_SIZES = [2, 3, 5, 8, 13]


def misses(method: str, count: int, seed: int) -> list[tuple[float, float]]:
    """Return the true error and the claimed one at so many random points, of each regime in turn."""
    rng = np.random.default_rng(seed)
    pairs: list[tuple[float, float]] = []
    while len(pairs) < count:
        size, regime = int(rng.choice(_SIZES)), unequal_points.REGIMES[len(pairs) % 3]
        model = DRAWS[regime](rng, size) if method == "orthogonal" else unequal_points.drawn(regime, rng, size)
        problem = beside_a_pole(rng, model, size), sosjax.Lattice.domain_wall(size)
        second = bool(rng.integers(2))
        try:
            exact, found = (
                sosjax.evaluate_model(*problem, method=each, gradient=True, susceptibilities=second)
                for each in ("determinant", method)
            )
            pairs.append((true_error(found, exact), found.error))
        except sosjax.MethodError:
            pairs.append((0.0, math.inf))
    return pairs


def run(out: Path) -> None:
    rows = []
    for method in ("orthogonal", "toda", "corner"):
        with warnings.catch_warnings(action="ignore"):
            true, claimed = np.array(misses(method, 600, seed=2027)).T
        rows.append([method, len(true), int((claimed > 1e-9).sum()), float((true / claimed).max())])
    print_table("Against the determinant", ["Method", "Points", "Warned or refused", "Worst miss / `error`"], rows)
