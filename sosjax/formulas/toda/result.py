"""log Z and its gradient from the sum over k, with the errors that can be told without a second run."""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Complex, Float, Int

from sosjax.formulas.orthogonal.regime import nearness
from sosjax.formulas.toda.regime import Point, in_variables
from sosjax.formulas.toda.sums import Series, series, with_rest
from sosjax.formulas.toda.tables import tables_in_parts, tables_of
from sosjax.formulas.toda.wide import in_parts
from sosjax.numerics.arrays import array_module
from sosjax.numerics.hyperbolic import scaled_sinh, sinh_ratio
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.probing import FEWEST_PROBES
from sosjax.numerics.scaled import logarithm, principal

# The series of sinh(z)/z in z², highest term first, which is exact to the last bit for |z| up to π.
_SINH_OVER_ARGUMENT = [1 / math.factorial(2 * k + 1) for k in reversed(range(15))]
# A weight or a sinh of a height that is smaller magnifies the rounding in single derivatives.
_CLEAR_OF_ZERO = 0.05


class Found(NamedTuple):
    """The gradient is in λ, μ, γ and θ, end to end, and is empty if it is not wanted.

    `error` is that of log Z, and `cancelled` the part of it that is due to the sum over k.
    """

    log_z: Complex[Array, ""]
    gradient: Complex[Array, " entry"]
    error: Float[Array, ""]
    cancelled: Float[Array, ""]
    fewest_probes: Int[Array, ""]
    has_rest: Bool[Array, ""]


def found_at(point: Point, *, with_gradient: bool, may_have_rest: bool = True) -> Found:
    """Return the result. Unless it `may_have_rest`, no complex run is compiled, and one that `has_rest` is void."""
    tables = tables_in_parts(point)
    terms = series(point, tables, with_gradient=with_gradient)
    total = with_rest(point, tables, terms, with_gradient=with_gradient) if may_have_rest else terms.total
    log_front, value, slopes = _log_front(point), total.terms[0], total.terms[1:] * (1 / total.terms[0])
    log_z = principal(log_front + math.log(2) * total.exponent + jnp.log(value))
    cancelled = total.noise / jnp.abs(value)
    rounding = EPSILON * (point.size**2 + jnp.abs(log_front) + math.log(2) * jnp.abs(total.exponent))
    probes = _fewest_probes(point, terms, cancelled < 20 * rounding, with_gradient)
    error = cancelled + rounding * (1 + (probes == 0)) + _from_inputs(point)
    is_sound = point.regime.is_served & jnp.isfinite(log_z) & ~jnp.isnan(error) & (~terms.has_rest | may_have_rest)
    gradient = _gradient(point, slopes) if with_gradient else slopes
    return Found(log_z, gradient, jnp.where(is_sound, error, jnp.inf), cancelled, probes, terms.has_rest)


def change_of_gradient(
    point: Point, step: Float[Array, " entry"], *, may_have_rest: bool = True
) -> tuple[Found, Array]:
    """Return the result, and the derivative of its gradient along a real step in the variables."""

    def gradient(variables: Array) -> tuple[Array, Found]:
        found = found_at(point._replace(variables=variables), with_gradient=True, may_have_rest=may_have_rest)
        return found.gradient, found

    _, change, found = jax.jvp(gradient, (point.variables,), (step,), has_aux=True)
    return found, change


def least_errors(found: Found, order: int) -> Any:
    """Return those of log Z and of its derivatives, for NumPy or JAX arrays. A probe shows what more these lose."""
    xp = array_module(found.error)
    in_derivatives = xp.where(xp.isfinite(found.gradient).all(), found.error, xp.inf)
    return xp.stack([found.error, *[in_derivatives] * order])


def _fewest_probes(point: Point, terms: Series, cancels_little: Array, with_gradient: bool) -> Int[Array, ""]:
    """Return 0 where the error is a bound, and 1 where no single number of a probe could hide a loss by chance."""
    if not with_gradient:
        is_one_positive_run = (terms.length == 1) & ~terms.has_rest
        return jnp.where(is_one_positive_run, point.regime.is_disordered, FEWEST_PROBES)
    sines = scaled_sinh(point.height(jnp.minimum(jnp.arange(point.capacity + 1), point.size))).mantissa
    is_clear = jnp.minimum(jnp.abs(sines).min(), point.rates().min()) > _CLEAR_OF_ZERO
    return jnp.where(is_clear & cancels_little & (terms.length <= 1), 1, FEWEST_PROBES)


def _gradient(point: Point, slopes: Complex[Array, " entry"]) -> Complex[Array, " entry"]:
    """Return the gradient of log Z in the parameters, from the slopes of the logarithm of the sum over k."""

    def linearised(variables: Array) -> Float[Array, "2"]:
        moved = point._replace(variables=variables)
        front, entries = _log_front(moved), ravel_pytree((tables_of(moved), variables[-2:]))[0]
        return jnp.stack([front.real, front.imag]) + jnp.stack([slopes.real, slopes.imag]) @ entries

    gradient = jax.lax.complex(*jax.jacrev(linearised)(point.variables))
    return jax.linear_transpose(partial(in_variables, point), gradient)(gradient)[0]  # type: ignore[no-any-return]


def _log_front(point: Point) -> Complex[Array, ""]:
    """Return the logarithm of all that stands before the sum over k."""
    regime, size, spacing, rates = point.regime, point.size, point.spacing, point.rates()
    is_inside = jnp.arange(point.capacity) < size
    sinh = scaled_sinh(rates)
    of_faces = jnp.where(regime.is_disordered, jnp.sin(rates), sinh.mantissa)
    # Vandermonde's determinants in the X and the Y, over those of the formula. They cancel where the step is 1.
    gaps = jnp.where(regime.is_disordered, jnp.stack([each[:, None] - each[None] for each in (point.lam, point.mu)]), 0)
    series = jnp.asarray(_SINH_OVER_ARGUMENT)
    of_pairs = jnp.polyval(series, (spacing * gaps) ** 2) / jnp.polyval(series, -(gaps**2))
    logarithms = jnp.log(2 * spacing * of_faces.prod(0) * jnp.sqrt(of_pairs.prod(0)))
    logarithms += jnp.where(regime.is_disordered, 0, rates.sum(0))
    coarse, fine = in_parts(jnp.where(is_inside[:, None] & is_inside[None], logarithms, 0))
    value = math.log(2) * (coarse.sum() + fine.sum())

    x, upper = (jnp.where(is_inside, each, 0).sum() for each in (point.lam - point.mu, jnp.diag(rates[0])))
    value -= spacing * (size - 1 + 2 * point.offset) * upper + jnp.where(regime.is_disordered, 0, x)
    phase = jnp.pi * (point.flips + regime.is_disordered * (size % 2) / 2)
    phase -= jnp.where(point.is_six_vertex, jnp.sign(point.variables[-1]) * x, 0)
    top, fall = jnp.where(regime.is_turned, point.height(), 1), jnp.where(regime.is_turned, point.rise(-size), 0)
    return value + 1j * phase + logarithm(sinh_ratio(top, fall))  # type: ignore[no-any-return]


def _from_inputs(point: Point) -> Float[Array, ""]:
    """Return what the rounding of the parameters may do to log Z: it moves each weight by a share of the largest."""
    angle = jnp.maximum(point.rates().max(0), point.gamma)
    largest = jnp.minimum(jnp.where(point.regime.is_disordered, jnp.minimum(angle, jnp.pi - angle), angle), 1)
    near_zeros = nearness(scaled_sinh(point.height(jnp.stack([0, point.size]))).mantissa).sum()
    in_turn = jnp.where(point.regime.is_turned, point.rounding[1] * near_zeros, 0)
    return point.size**2 * point.rounding[0] * (1 / largest).mean() + in_turn
