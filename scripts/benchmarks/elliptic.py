"""The elliptic model and the reflecting end: their speed beside the trigonometric model, and the error estimate."""

import math
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

import sosjax
from scripts.benchmarks.isolation import isolated
from scripts.benchmarks.timing import best_in_turns, print_table, timed
from sosjax import Lattice
from sosjax.models.model import Model
from sosjax.numerics.probing import log_distance

SEED, POINTS, SIZES = 20261221, 300, (3, 6)
_KINDS = ("real", "imaginary", "complex", "uniform", "near a pole", "large")


def models(size: int, nome: complex) -> dict[str, tuple[Model, Lattice]]:
    spread = np.random.default_rng(size).random((2, size))
    shared = 0.3 + 0.2 * spread[0], 0.1 * spread[1], 0.55 / size, 0.6
    return {
        "trigonometric": (sosjax.Trigonometric(*shared), Lattice.domain_wall(size)),
        "elliptic": (sosjax.Elliptic(*shared, nome), Lattice.domain_wall(size)),
        "reflecting": (sosjax.ReflectingEnd(*shared, 0.9, nome), Lattice.reflecting(size)),
    }


def contraction_seconds(size: int, nome: complex) -> list[float]:
    """The best times of the trigonometric and the elliptic contraction, which take turns."""
    problems = list(models(size, nome).values())[:2]
    program = jax.jit(partial(sosjax.model_log_z, lattice=problems[0][1], method="corner", tolerance=np.inf))
    for model, lattice in problems:
        np.testing.assert_allclose(
            program(model).real, sosjax.evaluate_model(model, lattice, method="determinant").log_z.real, 1e-11
        )
    on_device = [jax.device_put(model) for model, _ in problems]
    return best_in_turns([partial(program, model) for model in on_device], 200)


def determinant_seconds(size: int, nome: complex, gradient: bool) -> list[float]:
    """The first call of each model at a point, once a smaller one has paid for the imports."""
    for problem in models(2, nome).values():
        sosjax.evaluate_model(*problem, method="determinant")
    evaluate = partial(sosjax.evaluate_model, method="determinant", gradient=gradient)
    return [timed(partial(evaluate, *problem))[1] for problem in models(size, nome).values()]


def reflecting_contraction(size: int) -> list[Any]:
    problem = models(size, 0.3)["reflecting"]
    found, seconds = timed(partial(sosjax.evaluate_model, *problem, method="network"))
    return [
        size,
        seconds,
        found.error,
        log_distance(found.log_z, sosjax.evaluate_model(*problem, method="determinant").log_z),
    ]


def random_model(name: str, generator: np.random.Generator, size: int) -> tuple[Model, Lattice]:
    kind = generator.choice(_KINDS)

    def drawn(*shape: int) -> Any:
        real, imaginary = generator.uniform(-1, 1, (2, *shape)) * (10 if kind == "large" else 1)
        return real if kind in ("real", "near a pole") else 1j * imaginary + real * (kind != "imaginary")

    lam, mu = (np.resize(drawn(1 if kind == "uniform" else size), size) for _ in range(2))
    gamma, theta, zeta = drawn(3)
    nome = generator.choice([0, 0.05, 0.3, 0.6, 0.9, 0.99]) * generator.uniform(0.95, 1)
    nome *= (
        generator.choice([1, -1])
        if kind in ("real", "imaginary", "near a pole")
        else np.exp(1j * generator.uniform(-3.2, 3.2))
    )
    if kind == "near a pole":
        theta = -generator.integers(1, size + 1) * gamma + 10 ** generator.uniform(-9, -1)
    if name == "elliptic":
        return sosjax.Elliptic(lam, mu, gamma, theta, nome), Lattice.domain_wall(size)
    return sosjax.ReflectingEnd(lam, mu, gamma, theta, zeta, nome), Lattice.reflecting(size)


def coverage(name: str, seed: int, count: int) -> list[Any]:
    """The exact contraction against the determinant, in log Z and in the derivatives."""
    ratios, accurate = [], 0
    for index in range(count):
        problem = random_model(name, np.random.default_rng([seed, index]), SIZES[index % len(SIZES)])
        evaluate = partial(sosjax.evaluate_model, *problem, gradient=index % 3 == 0)
        with warnings.catch_warnings(action="ignore", category=sosjax.AccuracyWarning):
            exact, found = (
                evaluate(method=method) for method in ("determinant", "corner" if name == "elliptic" else "network")
            )
        wanted, given = (np.hstack([0, *each.derivatives.values()]) for each in (exact, found))
        miss = max(log_distance(found.log_z, exact.log_z), np.abs(wanted - given).max() / np.abs(wanted).max(initial=1))
        if not exact.error < math.inf:
            raise RuntimeError(f"The determinant did not settle at point {index}.")
        accurate += found.accurate
        ratios += [miss / (found.error + exact.error)] * (found.error < math.inf)
    return [name, count, accurate, count - len(ratios), float(np.max(ratios))]


def run(out: Path) -> None:
    rows = []
    for nome in (0.01, 0.3):
        base, own = isolated(contraction_seconds, 20, nome)
        rows.append([f"`corner`, L = 20, nome {nome}", base, own / base, ""])
    for nome, gradient in ((0.3, False), (0.3, True), (0.9, False)):
        base, *own = isolated(determinant_seconds, 64, nome, gradient)
        rows.append(
            [f"`determinant`, L = 64, nome {nome}" + ", gradient" * gradient, base, *(each / base for each in own)]
        )
    print_table("Time", ["Case", "Trigonometric (s)", "Elliptic, over that", "Reflecting, over that"], rows)
    print_table(
        "A reflecting end by `network`",
        ["L", "First call (s)", "`error`", "True error"],
        [isolated(reflecting_contraction, 10)],
    )
    header = ["Model", "Points", "Accurate to 1e-9", "Infinite `error`", "Worst miss / `error`"]
    print_table("Random points", header, [coverage(name, SEED, POINTS) for name in ("elliptic", "reflecting")])
