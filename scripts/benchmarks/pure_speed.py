"""What the checks of the pure functions cost, after compilation."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import sosjax
from scripts.benchmarks.exact import parameters
from scripts.benchmarks.timing import best_in_turns, print_table

UNCHECKED, CHECKED, DEFAULT = {"method": "corner", "tolerance": math.inf}, {"method": "corner"}, {}
_BATCH = 64
_CALLS = itertools.count()


def _cases() -> dict[str, tuple[Any, ...]]:
    lam, mu, gamma, theta = parameters(24)
    batch = [np.stack([each] * _BATCH) for each in parameters(12)]
    return {
        "One sign, L = 24": (lam, mu, gamma, theta),
        f"One sign, {_BATCH} points at L = 12 under `vmap`": (*batch[:3], np.linspace(1, 2, _BATCH)),
        "Terms that cancel, L = 24": (lam - 0.6, mu, gamma, theta),
    }


def _work(given: tuple[Any, ...], gradient: bool, options: dict[str, Any]) -> Callable[[], Any]:
    function = partial(sosjax.free_energy, **options)
    function = jax.value_and_grad(function, (0, 1, 2, 3)) if gradient else function
    program = jax.jit(jax.vmap(function) if np.ndim(given[-1]) else function)

    def work() -> Any:
        # The determinant keeps what it found for the last few λ.
        return program(given[0] + 1e-9 * next(_CALLS), *given[1:])

    if not all(np.isfinite(each).all() for each in jax.tree.leaves(work())):
        raise RuntimeError(f"{options} gave no number, so its time says nothing.")
    return work


def run(out: Path) -> None:
    matrix = jnp.asarray(np.random.default_rng(0).random((2000, 2000)))
    rows = []
    for name, given in _cases().items():
        works = [_work(given, gradient, each) for gradient in (False, True) for each in (UNCHECKED, CHECKED, DEFAULT)]
        unit, *seconds = best_in_turns([lambda: matrix @ matrix, *works], 8)
        for order, (unchecked, *others) in zip(
            ("Value", "With the gradient"), np.reshape(seconds, (2, 3)), strict=True
        ):
            rows.append([name, order, unchecked, unchecked / unit, *(each / unchecked for each in others)])
    header = ["Weights", "Computed", "Unchecked `corner`, s", "In units", "Checked over it", "The default over it"]
    print_table("The cost of the checks", header, rows)
