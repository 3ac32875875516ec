"""The polynomials that are orthonormal for the sum of two weights, each of which is known by its Jacobi matrix.

A polynomial is a vector of two blocks: its coefficients in the orthonormal polynomials of each weight. That is exact,
so there is no quadrature and no tail to cut. In the ferroelectric regime the second block holds single nodes.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from sosjax.formulas.orthogonal.regime import Uniform
from sosjax.formulas.orthogonal.terms import MOST_RUNS, Weight

# Smaller entries change no sum, and their products would be subnormal, which is slow.
_NEGLIGIBLE = 1e-90


class Polynomials(NamedTuple):
    """Those up to some degree, with their Jacobi matrix. `off_diagonal[j]` joins the degrees j − 1 and j.

    The last two are kept in full, as `newest` and `previous` times 2^`exponents`: entries far below the range of
    float64 grow later.
    """

    basis: Float[Array, "degree 2 degree"]
    diagonal: Float[Array, " degree"]
    off_diagonal: Float[Array, " degree"]
    log_mass: Float[Array, ""]
    newest: Float[Array, "2 degree"]
    previous: Float[Array, "2 degree"]
    exponents: Int[Array, "2 degree"]

    @property
    def degree(self) -> int:
        return len(self.diagonal) - 1


@partial(jax.jit, static_argnums=2)
def first_polynomials(uniform: Uniform, weight: Weight, degree: int) -> Polynomials:
    place = jnp.arange(degree + 1)
    log_masses = jnp.stack([jnp.where(place == 0, 0, -jnp.inf), _log_masses_of_second_block(uniform, weight, place)])
    log_mass = jax.nn.logsumexp(log_masses)
    bits = (log_masses - log_mass) / (2 * jnp.log(2))
    exponents = jnp.where(jnp.isfinite(bits), jnp.ceil(bits), 0).astype(int)
    newest = jnp.exp2(bits - exponents)
    norm = jnp.linalg.norm(_in_full(newest, exponents))
    newest, empty = newest / norm, jnp.zeros(degree + 1)
    basis = jnp.zeros((degree + 1, 2, degree + 1)).at[0].set(_in_full(newest, exponents))
    start = Polynomials(basis, empty, empty, log_mass + 2 * jnp.log(norm), newest, 0 * newest, exponents)
    return _stepped(start, uniform, 0)


@partial(jax.jit, static_argnums=2)
def more_polynomials(earlier: Polynomials, uniform: Uniform, degree: int) -> Polynomials:
    """Continue the recurrence up to this degree.

    Going on in stages keeps the arrays of the early steps small, and leaves the earlier polynomials as they are.
    """
    return _stepped(_resized(earlier, degree), uniform, earlier.degree)


@partial(jax.jit, static_argnums=1)
def fewer_polynomials(polynomials: Polynomials, degree: int) -> Polynomials:
    """Return the polynomials up to a lower degree.

    They are the same as if the run had stopped there, but it cannot go on from them.
    """
    return _resized(polynomials, degree)


def _resized(polynomials: Polynomials, degree: int) -> Polynomials:
    def resized(array: Array) -> Array:
        ends = [0 if axis == array.ndim - 2 else degree - polynomials.degree for axis in range(array.ndim)]
        return jax.lax.pad(array, jnp.zeros((), array.dtype), [(0, end, 0) for end in ends])

    return Polynomials(*map(resized, polynomials))


def _log_masses_of_second_block(uniform: Uniform, weight: Weight, place: Array) -> Array:
    """Return their logarithms, over the mass of the first block. Single nodes are counted from that block outward."""
    x, gamma = uniform.x, jnp.where(uniform.is_imaginary, 0, uniform.gamma)
    whole = jnp.log(jnp.abs(uniform.b / uniform.a)) + gamma * (1 + 2 * weight.tilt)
    nodes = jnp.log(-jnp.expm1(-2 * x)) + 2 * x * (place + 1) + jnp.logaddexp(0, 2 * gamma * place)
    is_node = (place >= weight.has_hole) & (place <= weight.tilt) & (place < MOST_RUNS)
    return jnp.where(
        uniform.is_ferroelectric, jnp.where(is_node, nodes, -jnp.inf), jnp.where(place == 0, whole, -jnp.inf)
    )


def _stepped(start: Polynomials, uniform: Uniform, first: int) -> Polynomials:
    place = jnp.arange(start.degree + 1.0)
    slopes = jnp.stack([-uniform.a_cosh, jnp.where(uniform.is_ferroelectric, uniform.spacing, -uniform.b_cosh)])
    links = jnp.abs(jnp.stack([uniform.a, jnp.where(uniform.is_ferroelectric, 0, uniform.b)]))
    diagonal, below = slopes[:, None] * (2 * place[None] + 1), links[:, None] * place[None]

    def step(j: Array, now: Polynomials) -> Polynomials:
        newest, previous = now.newest, now.previous
        is_unreached = (newest == 0) & (previous == 0)
        exponents = jnp.where(is_unreached, _shifted(now.exponents, 1), now.exponents)
        rise = exponents - _shifted(exponents, 1)
        moved = diagonal * newest - now.off_diagonal[j] * previous
        moved += below * _shifted(newest, 1) * _power_of_two(-rise) + _shifted(below * newest * _power_of_two(rise), -1)
        centre = jnp.vdot(now.basis[j], _in_full(moved, exponents))
        moved -= centre * newest
        # Where nodes are single, the polynomials fill them up, and rounding would then bring them back.
        moved = jax.lax.cond(uniform.is_imaginary, lambda: moved, lambda: _orthogonal_to(now.basis, moved, exponents))
        norm = jnp.linalg.norm(_in_full(moved, exponents))
        moved /= norm
        shift = jnp.minimum(_exponent_of(jnp.maximum(jnp.abs(moved), jnp.abs(newest))), -exponents)
        return Polynomials(
            now.basis.at[j + 1].set(_in_full(moved, exponents)),
            now.diagonal.at[j].set(centre),
            now.off_diagonal.at[j + 1].set(norm),
            now.log_mass,
            moved * _power_of_two(-shift),
            newest * _power_of_two(-shift),
            exponents + shift,
        )

    done: Polynomials = jax.lax.fori_loop(first, start.degree, step, start)
    return done


def _orthogonal_to(basis: Array, vector: Array, exponents: Array) -> Array:
    rows = basis.reshape(len(basis), -1)
    overlap = (rows @ _in_full(vector, exponents).ravel()) @ rows
    return vector - overlap.reshape(vector.shape) * _power_of_two(-exponents)


def _shifted(blocks: Array, places: int) -> Array:
    """Shift the blocks toward higher degrees, with zeros coming in."""
    return jnp.pad(blocks, [(0, 0), (1, 1)])[:, 1 - places : blocks.shape[1] + 1 - places]


def _in_full(mantissas: Array, exponents: Array) -> Array:
    values = mantissas * _power_of_two(exponents)
    return jnp.where(jnp.abs(values) < _NEGLIGIBLE, 0, values)


# `ldexp` and `frexp` go through a power and a logarithm, which is slower and may round.
def _power_of_two(exponents: Array) -> Array:
    return jax.lax.bitcast_convert_type((jnp.clip(exponents, -900, 900) + 1023) << 52, jnp.float64)


def _exponent_of(sizes: Array) -> Array:
    bits = jax.lax.bitcast_convert_type(sizes, jnp.int64) >> 52
    return jnp.where(bits == 0, 0, jnp.clip(bits - 1023, -900, 900))
