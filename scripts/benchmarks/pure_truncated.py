"""The truncated contraction under `jit` and `grad`, on random weights, against the determinant or `corner`.

For a line on each point: `python -m scripts.benchmarks.pure_truncated FAMILY SIZE TOLERANCE COUNT`.
"""

import argparse
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import sosjax
from scripts.benchmarks import random_weights
from scripts.benchmarks.timing import print_table
from sosjax.models.model import Model
from sosjax.numerics.probing import log_distance

SEED = 5113
# The family, L, the tolerance and the number of points.
CASES = (("six-vertex", 12, 1e-6, 40), ("patterns", 16, 1e-3, 60))


class Problem(NamedTuple):
    """`build` makes the model of the `varied` and the `fixed` arrays."""

    kind: str
    build: Callable[[Any, Any], Model]
    varied: dict[str, np.ndarray]
    fixed: Any = None


class Trial(NamedTuple):
    """The misses are those in log Z and in the worst derivative. They are NaN where it gave no number."""

    kind: str
    misses: tuple[float, float]


def _six_vertex(varied: Any, _: Any) -> Model:
    return sosjax.SixVertex(**varied)


def _custom(varied: Any, faces: Any) -> Model:
    return sosjax.Custom(random_weights.weight, varied | {"faces": faces})


def six_vertex(index: int, size: int) -> Problem:
    spread = (0.3, 1, 3, 10, 100)[index % 5]
    weights = np.exp(np.random.default_rng([SEED, index]).normal(0, spread, 3))
    return Problem(f"spread {spread}", _six_vertex, dict(zip("abc", map(np.array, weights), strict=True)))


def ordering(index: int, size: int) -> Problem:
    """The real sets of `patterns`. The derivatives are in the field and in the logarithm of each weight."""
    # Steps of 13 pass through the patterns and the signs at once.
    sets = (random_weights.drawn(SEED, 13 * each, size) for each in itertools.count())
    weights = next(itertools.islice((each for each in sets if each.signs != "complex"), index, None))
    varied = {"field": weights.field, "change": np.zeros(weights.faces.shape)}
    return Problem(", ".join(map(str, weights[:3])), _custom, varied, weights.faces)


FAMILIES = {"six-vertex": six_vertex, "patterns": ordering}


@cache
def _differentiated(build: Callable[[Any, Any], Model], size: int, method: str, tolerance: float) -> Any:
    def both(varied: Any, fixed: Any) -> Any:
        def log_z(varied: Any) -> Any:
            lattice = sosjax.Lattice.domain_wall(size)
            return sosjax.model_log_z(build(varied, fixed), lattice, method=method, tolerance=tolerance)

        value, to_varied = jax.vjp(log_z, varied)
        return value, to_varied(1 + 0j)[0]

    return jax.jit(both)


def _reference(problem: Problem, size: int, tolerance: float) -> tuple[complex, dict[str, Any]]:
    if problem.build is _custom:
        return jax.device_get(_differentiated(_custom, size, "corner", tolerance / 100)(*problem[2:]))
    model, lattice = problem.build(*problem[2:]), sosjax.Lattice.domain_wall(size)
    try:
        with warnings.catch_warnings(action="ignore", category=sosjax.AccuracyWarning):
            exact = sosjax.evaluate_model(model, lattice, method="determinant", gradient=True)
    except sosjax.MethodError:
        return math.nan, dict.fromkeys(problem.varied, math.nan)
    return exact.log_z, exact.derivatives


def trials(family: str, size: int, tolerance: float, indices: range) -> Iterator[Trial]:
    """Yield one for each point that has a reference."""
    for index in indices:
        problem = FAMILIES[family](index, size)
        exact, wanted = _reference(problem, size, tolerance)
        if np.isnan(np.hstack([exact, *map(np.ravel, wanted.values())])).any():
            continue
        log_z, given = jax.device_get(_differentiated(problem.build, size, "mps", tolerance)(*problem[2:]))
        misses = [np.max(np.abs(given[name] - wanted[name]) / np.maximum(np.abs(wanted[name]), 1)) for name in given]
        yield Trial(f"{index}: {problem.kind}", (log_distance(log_z, exact), float(np.max(misses))))


def summary(family: str, size: int, tolerance: float, found: list[Trial]) -> tuple[object, ...]:
    misses = np.array([trial.misses for trial in found])
    worst = np.nan_to_num(misses, posinf=math.inf).max() / tolerance
    return family, size, f"{tolerance:g}", len(found), *map(int, np.isnan(misses).sum(0)), float(worst)


def print_summaries(rows: list[tuple[object, ...]]) -> None:
    header = ("Weights", "L", "Tolerance", "Points", "NaN in log Z", "NaN in the gradient", "Worst miss / tolerance")
    print_table("The pure truncated contraction", header, rows)


def run(out: Path) -> None:
    print_summaries([summary(*case, list(trials(*case, range(count)))) for *case, count in CASES])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The pure truncated contraction on random points of one family.")
    parser.add_argument("family", choices=FAMILIES)
    for name, kind in (("size", int), ("tolerance", float), ("count", int)):
        parser.add_argument(name, type=kind)
    *case, count = vars(parser.parse_args()).values()
    found = []
    for trial in trials(*case, range(count)):
        print(f"{trial.kind}: misses {trial.misses[0]:.1e} and {trial.misses[1]:.1e}", flush=True)
        found.append(trial)
    print_summaries([summary(*case, found)])
