"""Random lattices with unequal λ and μ in every regime, many of them where the toda method is weakest."""

import math

import numpy as np

import sosjax
from scripts.benchmarks.uniform_points import any_theta, spread

REGIMES = ("Ferroelectric", "Antiferroelectric", "Disordered")


def drawn(regime: str, rng: np.random.Generator, size: int) -> sosjax.Trigonometric:
    """Return a point whose λ − μ fill all or a little of a random interval in the regime, after a random symmetry."""
    below, width, above = (spread(rng, 1e-4, 6) for _ in range(3))
    gamma = spread(rng, 2e-3, 8)
    if regime == "Antiferroelectric":
        gamma = below + width + above
        below -= gamma
    elif regime == "Disordered":
        gamma = min(spread(rng, 0.03, 3.1), 3.14)
        below, width = (each * (math.pi - gamma) / (below + width + above) for each in (below, width))
    share = rng.choice([0, 1, rng.random(), rng.random()])
    lam, mu = below + width * share * _entries(rng, size), -width * (1 - share) * _entries(rng, size)
    unit, sign = 1j if regime == "Disordered" else 1, rng.choice([-1, 1])
    lam, mu = (-lam - gamma, -mu) if rng.random() < 0.5 else (lam, mu)
    lam, mu, gamma = (sign * unit * each for each in (lam, mu, gamma))
    if rng.random() < 0.25:
        lam, mu, gamma = (each + 1j * math.pi * rng.integers(-2, 3, np.shape(each)) for each in (lam, mu, gamma))
    common = rng.choice([0, 0, 0.25, 0.5j])
    return sosjax.Trigonometric(lam + common, mu + common, gamma, any_theta(rng, gamma, size))


def _entries(rng: np.random.Generator, size: int) -> np.ndarray:
    """Return numbers between 0 and 1 that are distinct, repeated or nearly equal."""
    distinct, few = rng.random(size), rng.choice([0, 1, rng.random()], size)
    return [distinct, distinct, few, few * (1 - 10 ** rng.uniform(-15, -3) * distinct)][rng.integers(4)]
