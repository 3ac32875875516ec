"""The six-vertex limit of Z."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Inexact

from sosjax.errors import MethodError
from sosjax.numerics.arguments import compiled, warn_if_out_of_range
from sosjax.numerics.hyperbolic import scaled_sinh
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.scaled import Scaled, factor, pick, product, quotient

_LARGEST_ERROR = 1e-6


def izergin_korepin_z(lam: Any, mu: Any, gamma: Any) -> Inexact[Array, ""]:
    """Return the Izergin–Korepin determinant as a scalar. As Re θ → ±∞, Z tends to this times exp(∓Σ(λ − μ)).

    `lam` and `mu` have the shape (L,). Where λ or μ lie so close that fewer than 6 digits are left, it raises
    MethodError, or is NaN when traced.

    >>> import numpy as np
    >>> lam, mu = np.array([0.7, 0.3]), np.array([0.0, 0.1])
    >>> z = np.exp(sosjax.evaluate(lam, mu, 0.35, np.inf).log_z)
    >>> np.allclose(sosjax.paper.izergin_korepin_z(lam, mu, 0.35), z * np.exp(sum(lam - mu)))
    True
    """
    value, is_sound = _determinant(lam, mu, gamma)
    if not isinstance(is_sound, jax.core.Tracer) and not is_sound:
        raise MethodError(
            "The Izergin-Korepin matrix is singular in float64, as it is for equal or close lam or mu. "
            "Use sosjax.evaluate with theta=inf, and add sum(lam - mu) to its log_z."
        )
    warn_if_out_of_range(value, is_product=True)
    return value


@compiled(lam="L", mu="L", gamma="", largest=64, warns=False)
def _determinant(lam: Array, mu: Array, gamma: Array) -> tuple[Inexact[Array, ""], Bool[Array, ""]]:
    size = len(lam)
    spectral = lam[:, None] - mu[None]
    # Row i takes in its share of ∏ab, so that a vanishing a or b is no pole.
    ab = factor(scaled_sinh(spectral + gamma).times(scaled_sinh(spectral)))
    entries = product(pick(ab, np.s_[:, None]), 2, ~np.eye(size, dtype=bool)[None]).times(scaled_sinh(gamma))
    rows = entries.exponent.max(1, keepdims=True)
    columns = (entries.exponent - rows).max(0, keepdims=True)
    matrix = entries.mantissa * jnp.exp(entries.exponent - rows - columns)
    i, j = np.triu_indices(size, 1)
    gaps = product(factor(scaled_sinh(lam[i] - lam[j]).times(scaled_sinh(mu[j] - mu[i]))), 0)
    value = factor(quotient(Scaled(jnp.linalg.det(matrix), rows.sum() + columns.sum()), gaps)).value()
    error = size * EPSILON * jnp.linalg.cond(jax.lax.stop_gradient(matrix))
    is_sound = error < _LARGEST_ERROR
    return value * jnp.where(is_sound, 1, jnp.nan), is_sound
