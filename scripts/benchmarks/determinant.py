"""The determinant's time for a value, a gradient, a sweep over θ, many digits, a count and six-vertex weights."""

import math
from functools import partial
from pathlib import Path

import numpy as np

from scripts.benchmarks.timing import print_table, timed
from sosjax.formulas import six_vertex
from sosjax.formulas.determinant import count_alternating_sign_matrices, estimate
from sosjax.formulas.formula import Request
from sosjax.formulas.parameters import Parameters
from sosjax.numerics.estimate import Estimate

TARGET_SECONDS = {64: 3, 128: 30}
THIRD = 1j * math.pi / 3
SIX_VERTEX_WEIGHTS = {
    "disordered": (0.8, 0.7, 0.9),
    "ferroelectric": (3, 0.7, 1),
    "antiferroelectric": (1, 0.7, 3),
    "Δ = −1": (1, 2, 3),
    "complex": (1 + 0.3j, 0.7, 0.5 - 1j),
}


def regimes(size: int) -> dict[str, Parameters]:
    uniform = np.random.default_rng(size).uniform
    return {
        "real, equal": Parameters.read([0.15] * size, 0, 0.1, 1.5),
        "real, distinct": Parameters.read(uniform(0.6, 0.8, size), uniform(0, 0.1, size), 0.35, 1.5),
        "real, antiferroelectric": Parameters.read([-0.3] * size, 0, 0.6, 1.5),
        "complex, ice point": Parameters.read([THIRD] * size, 0, THIRD, 0.5),
    }


def check_settled(found: Estimate) -> None:
    if not found.error < 1e-9:
        raise RuntimeError(f"The determinant did not settle: {found.note}")


def seconds(parameters: Parameters, **keywords: object) -> float:
    """One run only, since a second would find its work in the cache."""
    found, taken = timed(partial(estimate, parameters, **keywords))
    check_settled(found)
    return taken


def six_vertex_seconds(size: int, weights: tuple[complex, ...], gradient: bool) -> float:
    found, taken = timed(partial(six_vertex.estimate, size, tuple(map(complex, weights)), Request(gradient=gradient)))
    check_settled(found)
    return taken


def print_six_vertex_table() -> None:
    columns = [(64, False), (64, True), (128, False), (128, True), (512, False)]
    rows = [
        (name, *(six_vertex_seconds(size, weights, gradient) for size, gradient in columns))
        for name, weights in SIX_VERTEX_WEIGHTS.items()
    ]
    header = [f"L = {size}{', with gradient' * gradient} (s)" for size, gradient in columns]
    print_table("Determinant: the six-vertex model", ("Weights", *header), rows)


def run(out: Path) -> None:
    seconds(Parameters.read([0.7], 0, 0.3, 1))  # imports
    rows = []
    for size, target in TARGET_SECONDS.items():
        for name, parameters in regimes(size).items():
            value = seconds(parameters)
            with_gradient = size == 64 or name == "real, distinct"
            gradient = seconds(parameters, gradient=True) if with_gradient else ""
            verdict = f"{target}, {'met' if value <= target else 'MISSED'}" if name.startswith("real") else ""
            rows.append((size, name, value, gradient, verdict))
    print_table("Determinant", ("L", "Parameters", "Value (s)", "With gradient (s)", "Target (s)"), rows)

    sweep = [Parameters.read([THIRD] * 64, 0, THIRD, theta) for theta in np.linspace(1, 2, 100)]
    exact = Parameters.read(["i*pi/3"] * 64, 0, "i*pi/3", "0.5")
    others = [
        ("100 more values of θ at the ice point, L = 64", sum(map(seconds, sweep))),
        ("50 digits at the ice point, L = 64", seconds(exact, digits=50)),
        ("1,000 digits at the ice point, L = 64", seconds(exact, digits=1000)),
        ("100 × 100 alternating sign matrices", timed(partial(count_alternating_sign_matrices, 100))[1]),
    ]
    print_table("Determinant: other work", ("Task", "Time (s)"), others)
    print_six_vertex_table()
