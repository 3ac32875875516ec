"""Random uniform lattices of every regime, many of them where the orthogonal method is weakest."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

import sosjax

Draw = Callable[[np.random.Generator, int], Any]


def spread(rng: np.random.Generator, low: float, high: float) -> float:
    """Half of the time of order 1, and otherwise of any order between the two."""
    return float(rng.uniform(0.1, 1.5) if rng.random() < 0.5 else math.exp(rng.uniform(math.log(low), math.log(high))))


def any_theta(rng: np.random.Generator, gamma: complex, size: int) -> complex:
    on_a_height = -gamma * int(rng.integers(-1, size + 3))
    choices = [
        rng.choice([-math.inf, math.inf]),
        rng.normal(0, 2),
        rng.normal(0, 2) * 1j,
        complex(*rng.normal(0, 1, 2)),
        on_a_height + gamma * rng.uniform(-0.5, 0.5),
        on_a_height + complex(*rng.normal(0, 1, 2)) * 10 ** rng.uniform(-9, -1),
        -gamma * (size + 1) + rng.normal(0, 1),
    ]
    return complex(choices[rng.integers(len(choices))])


def beside_a_pole(rng: np.random.Generator, model: Any, size: int) -> Any:
    """Return the model with θ from 1e-8 to 1e-2 away from a pole, which each derivative magnifies once more."""
    distance = 10 ** rng.uniform(-8, -2) * rng.choice([1, -1, 1j, -1j])
    return dataclasses.replace(model, theta=complex(distance - complex(model.gamma) * rng.integers(1, size + 1)))


def _trigonometric(rng: np.random.Generator, size: int, x: complex, gamma: complex) -> sosjax.Trigonometric:
    """After a random symmetry."""
    x, sign, mu = -x - gamma if rng.random() < 0.5 else x, rng.choice([-1, 1]), rng.choice([0, 0.25])
    x, gamma = (sign * each + 1j * math.pi * int(rng.choice([0, 0, 0, 1, -2])) for each in (x, gamma))
    return sosjax.Trigonometric([x + mu] * size, mu, gamma, any_theta(rng, gamma, size))


def _disordered(rng: np.random.Generator, size: int) -> sosjax.Trigonometric:
    parts = np.array([spread(rng, 1e-4, 3) for _ in range(3)])
    v, eta, _ = math.pi * parts / parts.sum()
    return _trigonometric(rng, size, 1j * v, 1j * eta)


def _antiferroelectric(rng: np.random.Generator, size: int) -> sosjax.Trigonometric:
    a, b = spread(rng, 1e-4, 12), spread(rng, 1e-4, 12)
    return _trigonometric(rng, size, -b, a + b)


def _ferroelectric(rng: np.random.Generator, size: int) -> sosjax.Trigonometric:
    return _trigonometric(rng, size, spread(rng, 1e-4, 12), spread(rng, 1e-3, 12))


def _six_vertex(rng: np.random.Generator, size: int) -> sosjax.SixVertex:
    a, b, c = (spread(rng, 1e-3, 1e3) for _ in range(3))
    if rng.random() < 0.3:
        c = (a + b * rng.choice([-1, 1])) * (1 + rng.choice([-1, 0, 1]) * 10 ** rng.uniform(-14, -2))
    return sosjax.SixVertex(*(np.array([a, b, c]) * rng.choice([-1, 1], 3) * rng.choice([1, 1, 1, 0.6 + 0.8j])))


DRAWS: dict[str, Draw] = {
    "Disordered": _disordered,
    "Antiferroelectric": _antiferroelectric,
    "Ferroelectric": _ferroelectric,
    "Six-vertex": _six_vertex,
}


def true_error(found: sosjax.Result, exact: sosjax.Result) -> float:
    """That of log Z, or of a derivative relative to the largest of its order or to 1, whichever is larger."""
    misses = [abs(np.expm1(found.log_z - exact.log_z))]
    for ours, theirs in ((found.derivatives, exact.derivatives), (found.second_derivatives, exact.second_derivatives)):
        if theirs:
            first, second = (np.hstack([each[name] for name in theirs]) for each in (ours, theirs))
            misses.append(np.abs(first - second).max() / max(1, np.abs(second).max()))
    return float(np.max(misses))
