"""The parameters at which an identity is tried."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from sosjax.formulas.operator import unchecked_log_z
from sosjax.models.trigonometric import vertex_weights

Numbers: TypeAlias = NDArray[np.complex128]
Drawn = TypeVar("Drawn")

# No check runs on a larger lattice. Beyond it, Z at random complex parameters loses too many digits.
LARGEST_SIZE = 10

_TOO_CLOSE = 1e-3
_WELL_APART = 0.1
_DRAWS = 200
# exp(−2 · this) is far below the rounding of float64.
_FAR_THETA = 25.0


@dataclass(frozen=True)
class Sample:
    """λ, μ, γ and θ, all complex, with a seed for the further variables that an identity has."""

    lam: Numbers
    mu: Numbers
    gamma: complex
    theta: complex
    seed: int
    # Of the elliptic model and the reflecting end.
    nome: complex = 0j
    zeta: complex = 0j

    @classmethod
    def drawn(cls, size: int, seed: int) -> "Sample":
        """Random parameters, away from the poles and from coincidences."""
        generator = np.random.default_rng([seed, 0])
        heights = np.arange(-2 * LARGEST_SIZE, 2 * LARGEST_SIZE)
        gamma = complex(generator.uniform(0.15, 0.3), generator.uniform(0.3, 0.6))
        theta = _best_draw(
            lambda: complex(generator.uniform(0.3, 1), generator.uniform(-0.5, 0.5)),
            lambda theta: _distance(theta + heights * gamma) / 2,
        )
        sample = cls(np.zeros(size, complex), np.zeros(size, complex), gamma, theta, seed, *_further(seed))
        return sample.moved_apart("mu").moved_apart("lam")

    @property
    def size(self) -> int:
        return len(self.lam)

    def spare(self, count: int) -> Numbers:
        """Further spectral parameters near the μ, distinct from each other and from the λ."""
        generator = np.random.default_rng([self.seed, 1])
        return _best_draw(
            lambda: complex(self.mu.mean()) + _scatter(generator, count),
            lambda spare: min(_separation(spare), _distance(np.subtract.outer(spare, self.lam))),
        )

    def resized(self, size: int) -> "Sample":
        """The first `size` values of λ and μ, or these and random ones."""
        if size <= self.size:
            return replace(self, lam=self.lam[:size], mu=self.mu[:size])
        lam, mu = self.spare(2 * (size - self.size)).reshape(2, -1)
        return replace(self, lam=np.append(self.lam, lam), mu=np.append(self.mu, mu))

    def is_apart(self, name: str) -> bool:
        return self._clearance(name, getattr(self, name)) > _TOO_CLOSE

    def moved_apart(self, name: str) -> "Sample":
        generator = np.random.default_rng([self.seed, 2, name == "lam"])
        values: Any = _best_draw(
            lambda: getattr(self, name) + _scatter(generator, self.size),
            lambda moved: self._clearance(name, moved),
        )
        return replace(self, **{name: values})

    def with_finite_theta(self) -> "Sample":
        """A θ of huge or infinite real part, brought in to where the weights still have their limit."""
        spread = np.abs(np.subtract.outer(self.lam, self.mu).real).max()
        far = _FAR_THETA + np.ceil(spread + (2 * self.size + 4) * abs(self.gamma.real))
        return replace(self, theta=complex(np.clip(self.theta.real, -far, far), self.theta.imag))

    def perturbed(self, run: int) -> "Sample":
        """The same point, but for its last few digits, so that every rounding falls differently."""
        noise = np.random.default_rng(run).standard_normal(2 * self.size + 2)
        factors = 1 + 1e-12 * noise
        lam, mu = np.stack([self.lam, self.mu]) * factors[2:].reshape(2, -1)
        # However small γ is, λ + γ must round differently too.
        gamma = self.gamma * factors[0] + 1e-15 * noise[0] * (1 + 1j) * (1 + np.abs(mu).max())
        return replace(self, lam=lam, mu=mu, gamma=gamma, theta=self.theta * factors[1])

    def z(self, lam: Any = None) -> complex:
        """Z by its definition, at other λ if they are given."""
        given = (self.lam if lam is None else lam, self.mu, self.gamma, self.theta)
        arguments: list[Any] = [np.asarray(part, complex) for part in given]
        return complex(np.exp(complex(unchecked_log_z(vertex_weights, *arguments))))

    def v(self, lam: Any) -> complex:
        """V of `pL`, at L − 1 values of λ."""
        lam = np.asarray(lam)
        return complex(self.z([self.mu[0], *lam]) / np.sinh(lam - self.mu[0] + self.gamma).prod())

    def without_first_column(self) -> "Sample":
        """The lattice of the recursion: one row and one column fewer, at θ + γ."""
        return replace(self, lam=self.lam[1:], mu=self.mu[1:], theta=self.theta + self.gamma)

    def _clearance(self, name: str, values: Numbers) -> float:
        """How far the values are from the coincidences at which the paper's formulas divide by zero."""
        special = (
            self.mu[0] - np.array([0, self.gamma]) if name == "lam" else values[0] + self.gamma * np.array([1, -1])
        )
        return min(_separation(values), _distance(np.subtract.outer(values[name == "mu" :], special)))


def _further(seed: int) -> tuple[complex, complex]:
    """A nome and a ζ."""
    size, angle, real, imaginary = np.random.default_rng([seed, 3]).uniform(
        [0.05, -np.pi, 0.5, 0.2], [0.3, np.pi, 0.9, 0.6]
    )
    return complex(size * np.exp(1j * angle)), complex(real, imaginary)


def _scatter(generator: np.random.Generator, count: int) -> Numbers:
    return generator.uniform(-0.4, 0.4, count) + 1j * generator.uniform(-0.7, 0.7, count)


def _distance(values: Numbers) -> float:
    """About the least distance from a multiple of iπ."""
    return float(np.hypot(values.real, np.sin(values.imag)).min(initial=np.inf))


def _separation(values: Numbers) -> float:
    return _distance(np.subtract.outer(values, values)[np.triu_indices(len(values), 1)])


def _best_draw(draw: Callable[[], Drawn], clearance: Callable[[Drawn], float]) -> Drawn:
    """The first draw with enough clearance, or else the one with the most."""
    draws = [draw()]
    while clearance(draws[-1]) < _WELL_APART and len(draws) < _DRAWS:
        draws.append(draw())
    return max(draws, key=clearance)
