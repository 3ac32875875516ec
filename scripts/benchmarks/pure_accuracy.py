"""The pure functions and their gradients under `jit`, against the determinant on hard random points."""

from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import sosjax
from scripts.benchmarks.timing import print_table
from sosjax.numerics.probing import log_distance

SIZES = (3, 7, 13, 20)
POINTS_OF_EACH_SIZE = 500
# The largest of the sizes that each method takes, and how many of the points.
METHODS = {
    "auto": (20, 500),
    "corner": (20, 500),
    "network": (7, 500),
    "orthogonal": (20, 500),
    "mps": (13, 100),
    "operator": (7, 500),
    "permutations": (7, 500),
    "contour": (3, 500),
}


class Tally(NamedTuple):
    points: int
    values: int
    gradients: int
    in_value: float
    in_gradient: float


def _families(random: np.random.Generator, size: int) -> Iterator[tuple[Any, ...]]:
    def real(*shape: int) -> Any:
        return random.uniform(-1, 1, shape)

    def beside_pole(gamma: complex) -> complex:
        return gamma * (random.choice([-1, 1]) * 10 ** random.uniform(-11, -1) - random.integers(1, size + 1))

    gamma, large, small = real(), 10 ** random.uniform(0, 2), 10 ** random.uniform(-9, -1)
    yield real(size), real(size), gamma, 3 * real()
    yield 1.1 + real(size), -abs(real(size)), abs(gamma), 10 ** random.uniform(-3, 1)
    yield real(size) + 1j * real(size), real(size), real() + 1j * real(), real() + 1j * real()
    yield 1.5j * real(), 0, 1.5j * real(), 1.5j * real()
    yield 1j * (real() + 0.2 * real(size)), 0.2j * real(size), 1.5j * real(), np.inf * real()
    yield real(), 0, gamma, beside_pole(gamma)
    yield 1j * (real() + 0.1 * real(size)), 0, 1j * gamma, beside_pole(1j * gamma)
    yield large * (real() + 0.1 * real(size) * random.integers(2)), 0, large * real(), 10 * large * real()
    yield small * real(), 0, gamma, 3 * real()
    yield real() + small * real(size), 0, small * real(), 3 * real()


@cache
def _points(size: int, seed: int) -> list[tuple[np.ndarray, ...]]:
    random, points = np.random.default_rng([size, seed]), []
    while len(points) < POINTS_OF_EACH_SIZE:
        for lam, mu, gamma, theta in _families(random, size):
            dtype = complex if np.iscomplexobj(gamma) else float
            points.append((np.full(size, lam, dtype), np.full(size, mu, dtype), *np.array([gamma, theta], dtype)))
    return points


@cache
def _exact(size: int, seed: int, index: int) -> tuple[complex, np.ndarray]:
    found = sosjax.evaluate(*_points(size, seed)[index], method="determinant", gradient=True)
    return found.log_z, np.hstack(list(found.derivatives.values()))


def _with_gradient(method: str, *given: jax.Array) -> tuple[jax.Array, Any]:
    value, pull_back = jax.vjp(partial(sosjax.log_z, method=method), *given)
    return value, pull_back(1 + 0j)


def tally(method: str, sizes: tuple[int, ...], count: int, seed: int = 0) -> Tally:
    """Count the numbers given, and find the worst. A derivative is measured against its own size, or against 1."""
    program, misses = jax.jit(partial(_with_gradient, method)), []
    for size in sizes:
        for index, given in enumerate(_points(size, seed)[:count]):
            (value, slopes), (exact, exact_slopes) = jax.device_get(program(*given)), _exact(size, seed, index)
            in_slopes = np.abs(np.hstack(slopes) - exact_slopes) / np.maximum(np.abs(exact_slopes), 1)
            misses.append((log_distance(complex(value), exact), in_slopes.max()))
    return Tally(len(misses), *np.sum(~np.isnan(misses), 0).tolist(), *np.nanmax(misses, 0).tolist())


def run(out: Path) -> None:
    rows = [
        [f"`{method}`", largest, *tally(method, tuple(size for size in SIZES if size <= largest), count)]
        for method, (largest, count) in METHODS.items()
    ]
    header = ["Method", "Largest L", "Points", "Values", "Gradients", "Worst value", "Worst derivative"]
    print_table("Pure functions at the default tolerance", header, rows)
