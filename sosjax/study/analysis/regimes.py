"""What is known of log Z at large L in each regime of the six-vertex model. docs/studies.md gives the forms."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Regime:
    """Sizes well past `crossover` show its form. `kappa` is the exponent of L in Z, or NaN if no one power leads."""

    name: str
    crossover: float
    kappa: float = 0.0
    frequency: float = 0.0
    nome: float = 0.0

    def oscillation(self, sizes: NDArray[np.float64]) -> NDArray[np.float64]:
        """log θ₄(Lω), by the product that has no cancellation."""
        powers = self.nome ** np.arange(1, 400, 2)
        return np.asarray(np.log1p(powers**2 - 2 * np.outer(np.cos(2 * self.frequency * sizes), powers)).sum(1))


def regime_of(a: complex, b: complex, c: complex, is_dynamical: bool = False) -> Regime | None:
    """Return the regime.

    It is the general one on a boundary, and where the ratios are not real. None means that a weight is zero.
    """
    with np.errstate(all="ignore"):
        ratios = np.array([a, b]) / np.complex128(c)
        small, large = np.sort(np.abs(ratios))
        delta = (large**2 + small**2 - 1) / (2 * large * small)
    if not np.isfinite(delta):
        return None
    if (np.abs(ratios.imag) > 1e-12 * np.abs(ratios)).any() or abs(abs(delta) - 1) < 1e-12 * max(large / small, 1):
        # A lattice must be large enough to hold many faces of the rarest kind.
        return Regime("general", max(small, 1 / small) / 2, math.nan)
    if abs(delta) < 1:
        eta = math.acos(delta)
        least_angle = math.asin(min(small * math.sin(eta), 1))
        kappa = 1 / 12 - (math.pi - eta) ** 2 / (6 * math.pi * eta)
        return Regime(
            "disordered",
            1 / min(eta, math.pi - eta, least_angle, eta * least_angle),
            math.nan if is_dynamical else kappa,
        )
    gamma = math.acosh(abs(delta))
    x = math.asinh(small * math.sinh(gamma))
    if delta > 0:
        return Regime("ferroelectric", 1 / min(x, gamma))
    return Regime("antiferroelectric", 1 / x, 0.0, math.pi * x / gamma, math.exp(-(math.pi**2) / gamma))
