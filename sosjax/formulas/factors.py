"""The factors that the recursion, the sum over permutations and the contour integral share."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Inexact

from sosjax.numerics.hyperbolic import scaled_sinh, sinh_ratio
from sosjax.numerics.rounding import Rounding, unchanged
from sosjax.numerics.scaled import Scaled, factor, pick, product, quotient


def place_factors(
    spectral: Inexact[Array, "points L"], gamma: Array, theta: Array, rounded: Rounding = unchanged
) -> Scaled:
    """What a point w contributes in the n-th place, indexed [n, point], given `spectral` = w − μ.

    That is s(γ) s(θ+nγ−w+μ_n) / s(θ+nγ) · ∏_{j<n} s(w−μ_j) · ∏_{j>n} s(w−μ_j+γ).
    """
    size = spectral.shape[1]
    place, _, column = np.ogrid[:size, :1, :size]
    rise = gamma * jnp.arange(1, size + 1)[:, None]
    own = scaled_sinh(gamma).times(sinh_ratio(rounded(theta, rise), -spectral.T, rounded(theta, rise, -spectral.T)))
    earlier = product(pick(factor(scaled_sinh(spectral)), None), 2, column < place)
    later = product(pick(factor(scaled_sinh(rounded(spectral, gamma))), None), 2, column > place)
    return factor(own).times(earlier).times(later)


def exchange_factors(lam: Array, gamma: Array, rounded: Rounding = unchanged) -> Scaled:
    """s(λ_i − λ_j + γ) / s(λ_i − λ_j) at [i, j], and 1 on the diagonal."""
    diagonal = jnp.eye(len(lam), dtype=bool)
    gap = rounded(lam[:, None] - lam[None])
    above, below = (scaled_sinh(jnp.where(diagonal, 1, z)) for z in (rounded(gap, gamma), gap))
    return factor(quotient(above, below))
