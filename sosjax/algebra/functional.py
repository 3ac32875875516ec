"""The functional equation for Z, and its coefficients."""

import itertools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from sosjax.errors import InputError
from sosjax.numerics.arguments import RangeWarning, compiled
from sosjax.numerics.arrays import promoted
from sosjax.numerics.hyperbolic import is_singular, sinh, sinh_ratio
from sosjax.numerics.precision import require_float64, standard_promotion

LARGEST_SIZE = 64


class Coefficients(NamedTuple):
    """M_i is `m[i − 1]`. N_ji is `n[j − 1, i − 1]` for i < j, and the rest of `n` is zero."""

    m: Inexact[Array, " n"]
    n: Inexact[Array, "n n"]

    @jax.jit
    def flat(self) -> Inexact[Array, " terms"]:
        """M_1 … M_n, and then N_21, N_31, N_32, …."""
        return jnp.concatenate([self.m, self.n[np.tril_indices(len(self.m), -1)]])


@compiled(lam="N", mu="L", gamma="", theta="", largest=LARGEST_SIZE)
def functional_coefficients(lam: Array, mu: Array, gamma: Array, theta: Array) -> Coefficients:
    """Return the pair `(m, n)` of the coefficients M_i and N_ji of the functional equation (`mm`, `nn`).

    `lam` is (λ_0, λ_1, …, λ_n), of the shape (n + 1,), and `mu` has the shape (L,). The functional equation has
    n = L + 1. M_i is `m[i − 1]`, and `m` has the shape (n,). N_ji is `n[j − 1, i − 1]` for i < j, and the rest of that
    (n, n) array is zero. They are not finite at equal λ or on a pole in θ.

    At L = 1 the equation is M_1 Z(λ_2) + M_2 Z(λ_1) + N_21 Z(λ_0) = 0:

    >>> m, n = sosjax.paper.functional_coefficients([0.2, 0.5, 0.9], [0.1], 0.35, 1.5)
    >>> z = [sosjax.paper.single_face_z(lam, 0.1, 0.35, 1.5) for lam in (0.2, 0.5, 0.9)]
    >>> print(abs(m[0] * z[2] + m[1] * z[1] + n[1, 0] * z[0]) < 1e-12)
    True
    """
    count = len(lam) - 1
    if not 1 <= count <= LARGEST_SIZE + 1:
        raise InputError(f"lam must be λ_0, λ_1, …, λ_n for an n from 1 to {LARGEST_SIZE + 1}.")
    spectral = lam[:, None] - mu[None]
    a, b = sinh(spectral + gamma).prod(1), sinh(spectral).prod(1)
    same = np.eye(count + 1, dtype=bool)
    gap = jnp.where(same, 1, lam[:, None] - lam[None])
    exchange = jnp.where(same, 1, sinh(gap + gamma) / sinh(gap))

    # Both coefficients are sums of one term T[i, j] and its mirror image: λ_i goes to A, λ_j goes to D, and
    # M_i is the case in which the other of the two is λ_0. The paper's factors that cancel are left out.
    top = 2 * count - len(mu)
    pole = jnp.where(is_singular(gamma, theta, jnp.array([top - 1, top])).any(), jnp.nan, 1)
    away = lam[0] - lam
    swap = jnp.where(same[0], 1, sinh(gamma) / sinh(gap[0]))
    to_a = a * sinh_ratio(theta + top * gamma, away + (1 - top) * gamma).value() * jnp.where(same[0], 1, -swap)
    to_d = b * sinh_ratio(theta + (top - 1) * gamma, away).value() * swap
    i, j, k = np.ogrid[: count + 1, : count + 1, : count + 1]
    spectators = jnp.where((k != 0) & (k != i) & (k != j), exchange[j, k] * exchange[k, i], 1).prod(-1)
    between = jnp.where(same[0][:, None] | same[0][None], -1, exchange.T)
    terms = pole * to_a[:, None] * to_d[None] * between * spectators
    both = terms + terms.T
    return Coefficients(both[1:, 0], jnp.tril(both[1:, 1:], -1))


@standard_promotion()
def functional_terms(z: Callable[[Any], Any], lam: Any, mu: Any, gamma: Any, theta: Any) -> Inexact[Array, " terms"]:
    """Return the terms of the functional equation (`FZ`) for your function `z`. For a solution they sum to zero.

    `lam` is (λ_0, …, λ_{L+1}), of the shape (L + 2,), and `mu` has the shape (L,) or is one number. `z` takes an array
    of λ of the shape (L,) and returns one number. It need not be written in JAX. The result has the shape
    ((L + 1)(L + 2) / 2,): first come the terms of M_1 … M_{L+1}, and then those of N_21, N_31, N_32, ….

    >>> def z(lam):
    ...     return sosjax.paper.single_face_z(lam[0], 0.1, 0.35, 1.5)
    >>> terms = sosjax.paper.functional_terms(z, [0.2, 0.5, 0.9], 0.1, 0.35, 1.5)
    >>> print(terms.shape, abs(terms.sum()) < 1e-12)
    (3,) True
    """
    require_float64()
    lam, mu = promoted(lam)[0], promoted(mu)[0]
    if lam.ndim != 1 or len(lam) < 3 or mu.shape not in ((), (len(lam) - 2,)):
        raise InputError(
            f"lam has the shape {lam.shape} and mu {mu.shape}. The equation needs the L + 2 values "
            "λ_0 … λ_(L+1), and L values of mu."
        )
    with warnings.catch_warnings(action="ignore", category=RangeWarning):
        coefficients = functional_coefficients(lam, jnp.broadcast_to(mu, len(lam) - 2), gamma, theta).flat()
    if not isinstance(coefficients, jax.core.Tracer) and not np.isfinite(coefficients).all():
        raise InputError(
            "The coefficients of the functional equation are not finite. Give distinct lam, and keep "
            "theta + (L+1)*gamma and theta + (L+2)*gamma off the multiples of i*pi."
        )
    values = [promoted(z(arguments))[0] for arguments in lam[kept_arguments(len(lam) - 2)]]
    if values[0].ndim:
        raise InputError(f"z must return one number, not an array of the shape {values[0].shape}.")
    return jnp.multiply(coefficients, jnp.stack(values))


@standard_promotion()
def functional_residual(z: Callable[[Any], Any], lam: Any, mu: Any, gamma: Any, theta: Any) -> Float[Array, ""]:
    """Return |Σ terms| / Σ|terms| of `functional_terms`, a scalar that is about 1e-16 for a solution and at most 1.

    `lam` has the shape (L + 2,), and `mu` has the shape (L,) or is one number. `z` takes an array of the shape (L,).

    >>> def z(lam):
    ...     return sosjax.paper.single_face_z(lam[0], 0.1, 0.35, 1.5)
    >>> print(sosjax.paper.functional_residual(z, [0.2, 0.5, 0.9], 0.1, 0.35, 1.5) < 1e-12)
    True
    >>> print(sosjax.paper.functional_residual(lambda lam: 1, [0.2, 0.5, 0.9], 0.1, 0.35, 1.5) < 1e-12)
    False
    """
    terms = functional_terms(z, lam, mu, gamma, theta)
    scale = jnp.abs(terms).sum()
    return jnp.abs(terms.sum()) / jnp.where(scale == 0, 1, scale)


def kept_arguments(size: int) -> np.ndarray:
    """For each term of the equation, the indices of the L values of λ that Z is taken at."""
    dropped = sorted(itertools.combinations(range(size + 2), 2), key=lambda pair: (pair[0] > 0, pair[::-1]))
    return np.array([[k for k in range(size + 2) if k not in pair] for pair in dropped])
