"""The determinant of A + ζB for every ζ at once, from the eigenvalues of B's share among the polynomials."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from sosjax.formulas.orthogonal.lanczos import Polynomials
from sosjax.formulas.orthogonal.regime import Uniform
from sosjax.formulas.orthogonal.terms import Weight


class Spectrum(NamedTuple):
    """The determinant is exp(`log_determinant`) ∏(1 − f + ζf) over the `shares` f.

    The rest is for derivatives, in the same eigenvectors, which are never differentiated: the Gram matrices of A and
    of B with the node as a factor (`moments`, and `means` for their diagonals) and with its square (`squares`).
    """

    log_determinant: Float[Array, ""]
    shares: Float[Array, " degree"]
    means: Float[Array, "2 degree"] | None = None
    squares: Float[Array, "2 degree"] | None = None
    moments: Float[Array, "2 degree degree"] | None = None


@partial(jax.jit, static_argnums=4)
def spectrum_of(polynomials: Polynomials, uniform: Uniform, weight: Weight, size: Array, order: int) -> Spectrum:
    """Return the spectrum at one size.

    There may be more polynomials than `size`. They get shares of 0, which change nothing.
    """
    capacity, basis = polynomials.degree, polynomials.basis
    diagonal, off_diagonal = polynomials.diagonal[:-1], polynomials.off_diagonal
    grams = jax.lax.cond(uniform.is_ferroelectric, _ferroelectric_grams, lambda basis, _: _grams(basis), basis, uniform)
    degree = jnp.arange(capacity)
    is_used = degree < size

    def cut(matrix: Array) -> Array:
        return jnp.where(is_used[:, None] & is_used[None, :], matrix[:capacity, :capacity], 0)

    lower = jnp.linalg.cholesky(cut(grams[0] + grams[1]) + jnp.diag(jnp.where(is_used, 0.0, 1.0)))
    whitened = solve_triangular(lower, solve_triangular(lower, cut(grams[1]), lower=True).T, lower=True)
    shares, vectors = jnp.linalg.eigh(whitened)

    # Dividing by the degree takes out ∏ k!² before it is large.
    growth = jnp.where(is_used & (degree > 0), jnp.log(off_diagonal[:-1] / jnp.maximum(degree, 1)), 0)
    shift = jnp.where(uniform.is_ferroelectric, -2 * uniform.x * (weight.tilt + 1), 0)
    log_determinant = 2 * ((size - degree) * growth + jnp.log(jnp.diag(lower))).sum()
    log_determinant += size * (polynomials.log_mass + shift + jnp.log(jnp.abs(uniform.a)))
    if order == 0:
        return Spectrum(log_determinant, shares)

    vectors = jnp.where(is_used[:, None], solve_triangular(lower, vectors, lower=True, trans="T"), 0)
    plain = jnp.pad(vectors, [(0, 1), (0, 0)])
    times_node = jnp.pad(diagonal[:, None] * vectors, [(0, 1), (0, 0)])
    times_node += jnp.pad(off_diagonal[1:, None] * vectors, [(1, 0), (0, 0)])
    times_node += jnp.pad(off_diagonal[1:, None] * plain[1:], [(0, 1), (0, 0)])
    weighed = grams @ times_node[None]
    means = (plain[None] * weighed).sum(1)
    if order == 1:
        return Spectrum(log_determinant, shares, means)
    return Spectrum(log_determinant, shares, means, (times_node[None] * weighed).sum(1), plain.T[None] @ weighed)


def _grams(basis: Array) -> Array:
    return jnp.stack([basis[:, block] @ basis[:, block].T for block in range(2)])


def _ferroelectric_grams(basis: Array, uniform: Uniform) -> Array:
    """Return the Gram matrices of the ferroelectric regime.

    A and B have the same nodes, so B is reached through the coefficients of A's polynomials in its own.
    """
    ratio, rest = uniform.b / uniform.a, uniform.c / uniform.a

    def next_row(row: Array, _: None) -> tuple[Array, Array]:
        following = rest * row + ratio * jnp.pad(row, (1, 0))[:-1]
        return jnp.where(following < 1e-90, 0, following), row

    start = jnp.zeros(len(basis)).at[0].set(jnp.sqrt(ratio * jnp.exp(-uniform.gamma)))
    in_a, nodes = basis[:, 0], basis[:, 1]
    in_b = in_a @ jax.lax.scan(next_row, start, length=len(basis))[1]
    odds = 2 * uniform.gamma * jnp.arange(len(basis))[None]
    blocks = [
        jnp.hstack([tail, nodes * jnp.sqrt(jax.nn.sigmoid(side * odds))]) for side, tail in ((-1, in_a), (1, in_b))
    ]
    return jnp.stack([block @ block.T for block in blocks])
