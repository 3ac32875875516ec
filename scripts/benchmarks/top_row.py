"""The speed and the error of the closed formula for the top row."""

import itertools
import math
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import sosjax
from scripts.benchmarks.timing import best_seconds, print_table, timed
from scripts.benchmarks.toda import REGIMES
from scripts.benchmarks.uniform_points import DRAWS


def ice(size: int = 1000) -> None:
    lattice, new = sosjax.Lattice.domain_wall(size), itertools.count()
    found, seconds = timed(partial(sosjax.boundary_probabilities, sosjax.SixVertex(1, 1, 1), lattice))
    # Each call has another a, so that it finds no run kept.
    value = best_seconds(lambda: sosjax.evaluate_model(sosjax.SixVertex(1 + next(new) / 1000, 1, 1), lattice), 4)
    counts = [math.comb(size + k - 1, k) * math.comb(2 * size - k - 2, size - 1) for k in range(size)]
    miss = np.abs(found.log_probabilities - [math.log(count) - math.log(sum(counts)) for count in counts]).max()
    header = ["Time (s)", "Over that of log Z", "Largest miss in a logarithm"]
    print_table(f"The ice point at L = {size}, against OEIS A048601", header, [[seconds, seconds / value, float(miss)]])


def speed(size: int = 200) -> None:
    def seconds(x: complex, gamma: complex, theta: float) -> float:
        model = sosjax.Trigonometric(x, 0, gamma, theta)
        return timed(partial(sosjax.boundary_probabilities, model, sosjax.Lattice.domain_wall(size)))[1]

    rows = [[regime, *(seconds(*point, theta) for theta in (math.inf, 1.5))] for regime, point in REGIMES.items()]
    print_table(f"Seconds at L = {size}", ["Regime", "θ = inf", "θ = 1.5"], rows)


def errors(count: int = 100, seed: int = 5) -> None:
    rng, lattice, rows = np.random.default_rng(seed), sosjax.Lattice.domain_wall(12), []
    for name, draw in DRAWS.items():
        ratios, refused = [], 0
        for model in (draw(rng, 12) for _ in range(count)):
            call = partial(sosjax.boundary_probabilities, model, lattice)
            try:
                other = call(method="corner")
            except sosjax.SosjaxError:
                continue
            try:
                found = call(method="determinant")
            except sosjax.AccuracyError:
                refused += 1
                continue
            misses = np.abs(np.expm1(found.log_probabilities - other.log_probabilities))
            ratios += (misses / (found.log_errors + other.log_errors))[np.isfinite(other.log_errors)].tolist()
        rows.append([name, refused, len(ratios), max(ratios)])
    print_table("Against `corner` at L = 12", ["Points", "Refused", "Logarithms", "Largest miss / `log_errors`"], rows)


def run(out: Path) -> None:
    with warnings.catch_warnings(action="ignore"):
        for part in (ice, speed, errors):
            part()
