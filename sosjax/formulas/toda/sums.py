"""The sum over k that gives Z at one θ: a series of real runs and, if that does not settle, a rest from complex ones.

With h the top height, `side` = ±1 and r = e^(∓2h), term m of the series is (1 − r) r^m times the determinant at
t = q^m, or at q^(−m−1) on the negative side.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.lax import stop_gradient
from jaxtyping import Array, Bool, Complex, Float, Int

from sosjax.formulas.orthogonal.regime import nearness
from sosjax.formulas.orthogonal.terms import MOST_RUNS, POLE_ORDER, ferroelectric_series
from sosjax.formulas.toda.determinant import Determinant, Run, determinant
from sosjax.formulas.toda.regime import Point
from sosjax.formulas.toda.tables import Tables
from sosjax.formulas.toda.wide import Wide, two_to
from sosjax.numerics.hyperbolic import scaled_sinh, sinh_ratio
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.rounding import Jitter
from sosjax.numerics.scaled import Scaled

# A series that falls more slowly than this costs more than its rest.
_SLOW = 0.25
# The rest takes the values of k within so many standard deviations of the mean at first, and so many in all at most.
_DEVIATIONS, _WIDEST = 7.5, 65
_NOTHING = -1e300


class Sum(NamedTuple):
    """`terms` are a number, and then slopes as a `Determinant` has them. They and its `noise` are over 2^exponent."""

    terms: Complex[Array, " entry"]
    noise: Float[Array, ""]
    exponent: Float[Array, ""]

    def plus(self, other: "Sum") -> "Sum":
        exponent = jnp.maximum(self.exponent, other.exponent)
        mine, theirs = two_to(self.exponent - exponent), two_to(other.exponent - exponent)
        return Sum(self.terms * mine + other.terms * theirs, self.noise * mine + other.noise * theirs, exponent)


class Series(NamedTuple):
    """The sum of `length` terms. If it `has_rest`, that begins at the term of this `order`."""

    total: Sum
    length: Int[Array, ""]
    order: Int[Array, ""]
    has_rest: Bool[Array, ""]


def series(point: Point, tables: Tables, *, with_gradient: bool) -> Series:
    still = stop_gradient(point)
    side, is_ferroelectric = _side(still), point.regime.is_ferroelectric
    log_r = -2 * side * still.height().real
    planned, is_planned = _planned(still, side, log_r)
    # With positive terms, the rest is at most this many times the last one.
    k = jnp.minimum(jnp.arange(point.capacity + 1), point.size)
    least_sinh = jnp.abs(scaled_sinh(still.height(k)).mantissa).min()
    rest_over_last, in_derivatives = 1 / least_sinh, (1 + nearness(least_sinh)) ** (with_gradient * (POLE_ORDER - 1))
    is_sure_to_settle = is_ferroelectric & (log_r < math.log(_SLOW))

    def add_term(state: _Summing) -> _Summing:
        order = state.series.length
        run = determinant(point, tables, Run(_power(side, order)), with_gradient=with_gradient)
        term = _weighted(run, _expanded(lambda point: _of_term(point, side, order), point, with_gradient), point)
        log_size = stop_gradient(_log_size(run.value)) + order * log_r
        is_slow = ~is_planned & ~(log_size - state.log_size < math.log(_SLOW))
        is_dropped = is_slow & ~is_sure_to_settle & (order > 0)
        total = state.series.total.plus(term)
        rest = jnp.abs(term.terms[0]) * rest_over_last * two_to(term.exponent - total.exponent)
        is_settled = ~is_planned & ~is_slow & (rest * in_derivatives < total.noise)
        total = total._replace(noise=total.noise + jnp.where(is_settled, rest, 0))
        more = Series(total, order + 1, order + 1, ~is_settled)
        following = jax.tree.map(lambda old, new: jnp.where(is_dropped, old, new), state.series, more)
        return _Summing(following, log_size, ~is_dropped & ~is_settled & (order + 1 < planned.length))

    none = Series(_nothing(tables, with_gradient), jnp.zeros((), int), jnp.zeros((), int), jnp.array(True))
    start = _Summing(none, jnp.array(-jnp.inf), point.regime.is_served & (planned.length > 0))
    found = jax.lax.while_loop(lambda state: state.goes_on, add_term, start).series
    has_rest = point.regime.is_served & jnp.where(is_planned, planned.has_rest, found.has_rest)
    return found._replace(order=jnp.where(is_planned, planned.order_of_rest, found.order), has_rest=has_rest)


def with_rest(point: Point, tables: Tables, found: Series, *, with_gradient: bool) -> Sum:
    """Return the whole sum. The rest is a mean over the law of k, which a Fourier transform in t gives."""
    side, k = _side(stop_gradient(point)), jnp.arange(point.capacity + 1)
    factors = _expanded(lambda point: _of_rest(point, side, found.order), point, with_gradient)
    # The run before the first has an angle so small that its phase shows the mean of k, and its modulus the variance.
    slight = 2 / (point.size + 1)

    def add_run(state: _Circling) -> _Circling:
        number = state.number
        angle = jnp.where(number < 0, slight, 2 * jnp.pi * number / state.width)
        run = determinant(point, tables, Run(_power(side, found.order), angle), with_gradient=with_gradient)
        unit = jax.tree.map(partial(jnp.where, number < 0), stop_gradient(run.value), state.unit)
        value = run.value.mantissa * two_to(run.value.exponent - unit.exponent)
        deviation = jnp.sqrt(jnp.abs(2 * jnp.log(jnp.abs(stop_gradient(value) / unit.mantissa)))) / slight
        guess = 2 * jnp.minimum(jnp.ceil(_DEVIATIONS * deviation + 2), _WIDEST // 2).astype(int) + 1
        width = jnp.minimum(jnp.where(number == 0, jnp.maximum(guess, state.width), state.width), whole)

        centre = jnp.round(jnp.angle(unit.mantissa) / slight)
        lowest = jnp.clip(centre - width // 2, 0, jnp.maximum(point.size + 1 - width, 0))
        is_within = (k >= lowest) & (k < lowest + width) & (k <= point.size)
        # Each run stands for its conjugate too, and that at the angle 0 is its own.
        share = jnp.clip(number + 1, 0, 2) / (2 * width)
        waves = jnp.where(is_within, share * jnp.exp(-2j * jnp.pi * (k * number % width) / width), 0)
        law = state.law + 2 * (waves * value).real
        change, weights = value * run.slopes, factors.terms[:, 0]
        slopes = state.slopes + (weights * waves).sum() * change + (weights * waves.conj()).sum() * change.conj()

        outside = _outside(stop_gradient(law / jnp.abs(unit.mantissa)), lowest, width, point.size)
        widens = (number == width // 2) & (outside.sum() > _rounding(point)) & (width < _WIDEST)
        law, slopes, number = (jnp.where(widens, 0, each) for each in (law, slopes, number + 1))
        doubt = jnp.abs(unit.mantissa) * jnp.where(is_within, outside.sum() + _rounding(point) / 4, outside)
        return _Circling(
            number, jnp.where(widens, jnp.minimum(2 * width + 1, _WIDEST), width), unit, law, slopes, doubt
        )

    none, zeros, whole = _nothing(tables, with_gradient), jnp.zeros(len(k)), (point.size + 1) | 1
    unknown = Wide(jnp.ones((), complex), jnp.zeros(()))
    start = _Circling(jnp.array(-1), jnp.array(1), unknown, zeros, none.terms[1:], zeros)
    end = jax.lax.while_loop(lambda state: found.has_rest & (2 * state.number < state.width), add_run, start)
    # A probe may round the law just as the first run did, and a pole magnifies that more in each derivative.
    law = Jitter(point.probe).blurred(end.law, end.doubt)
    terms = _with_slopes((law[:, None] * factors.terms).sum(0), end.slopes)
    sizes = stop_gradient(jnp.abs(factors.terms[:, 0]))
    near_poles = point.rounding[1] * jnp.where(k > 0, nearness(scaled_sinh(point.height(k)).mantissa), 0)
    noise = jnp.where(sizes > 0, sizes * (end.doubt + jnp.abs(end.law) * near_poles), 0).sum()
    rest = Sum(terms, stop_gradient(noise), factors.exponent + end.unit.exponent)
    return found.total.plus(jax.tree.map(lambda new, old: jnp.where(found.has_rest, new, old), rest, none))


class _Summing(NamedTuple):
    series: Series
    # Of the last term, but for its factor 1 − r.
    log_size: Float[Array, ""]
    goes_on: Bool[Array, ""]


class _Circling(NamedTuple):
    """The `law` so far over 2^exponent of the `unit` run, the `doubt` in it, and what its gradient adds to the sum."""

    number: Int[Array, ""]
    width: Int[Array, ""]
    unit: Wide
    law: Float[Array, " k"]
    slopes: Complex[Array, " entry"]
    doubt: Float[Array, " k"]


class _Plan(NamedTuple):
    length: Int[Array, ""]
    order_of_rest: Int[Array, ""]
    has_rest: Bool[Array, ""]


class _Factors(NamedTuple):
    """Numbers over 2^exponent, and along the last axis their derivatives in γ and θ, if wanted."""

    terms: Complex[Array, "... term"]
    exponent: Float[Array, ""]


def _side(point: Point) -> Float[Array, ""]:
    """Return 1 where the height lies above 0 at the usual k. On a circle, the disordered regime needs no other side."""
    x = jnp.where(jnp.arange(point.capacity) < point.size, point.lam - point.mu, 0).sum()
    is_above = point.height().real + jnp.where(point.is_antiferroelectric, x, 0) >= 0
    return jnp.where(is_above | (point.regime.is_disordered & ~point.is_six_vertex), 1.0, -1.0)


def _power(side: Array, order: Array) -> Int[Array, ""]:
    return jnp.where(side > 0, order, -order - 1)


def _planned(point: Point, side: Array, log_r: Array) -> tuple[_Plan, Bool[Array, ""]]:
    """Return the most terms that count, and whether that is known beforehand. If not, the terms themselves tell."""
    regime, size = point.regime, point.size
    holes = ferroelectric_series(point.rates()[0].max(), point.gamma, point.height().real, size, point.capacity)
    log_second_term = log_r + jnp.log(size + 1) + jnp.where(side > 0, 2 * point.gamma * size, 0)
    is_single = jnp.where(regime.is_disordered, point.is_six_vertex, log_second_term < math.log(EPSILON / 4))
    cases = [is_single, regime.is_disordered, regime.is_ferroelectric & (side > 0)]
    plans = (1, 0, False), (0, 0, True), holes, (MOST_RUNS, 0, True)
    plan = jax.tree.map(lambda *each: jnp.select(cases, each[:-1], each[-1]), *plans)
    return _Plan(*plan), jnp.stack(cases).any()


def _of_term(point: Point, side: Array, order: Array) -> Scaled:
    """Return (1 − r) r^order."""
    top = side * point.height()
    sinh = scaled_sinh(top)
    phase = jnp.exp(-1j * (2 * order + 1) * top.imag)
    return Scaled(2 * sinh.mantissa * phase, (sinh.exponent - top.real) - 2 * order * top.real)


def _of_rest(point: Point, side: Array, order: Array) -> Scaled:
    """Return the factor of the chance of each k, which is r^order (1 − r)/(1 − r q^(±k)) and the phase of its t^k."""
    k, top, regime = jnp.arange(point.capacity + 1), point.height(), point.regime
    is_ratio, rise = (k > 0) & (k <= point.size), point.rise(k)
    ratio = sinh_ratio(
        jnp.where(is_ratio, point.height(k), 1), jnp.where(is_ratio, rise, 0), jnp.where(is_ratio, top, 1)
    )
    # In the disordered regime the phase of t^k cancels that of the ratio.
    mantissa = ratio.mantissa * jnp.where(point.is_antiferroelectric | (k % 2 == 0), 1, -1)
    exponent = ratio.exponent - side * jnp.where(regime.is_disordered, 0, rise.real) - 2 * order * side * top.real
    is_term = k <= point.size
    mantissa = jnp.where(is_term, mantissa * jnp.exp(-2j * order * side * top.imag), 0)
    return Scaled(mantissa, jnp.where(is_term, exponent, _NOTHING))


def _expanded(factors: Callable[[Point], Scaled], point: Point, with_gradient: bool) -> _Factors:
    exponent = jnp.round(stop_gradient(factors(point).exponent).max() / math.log(2))

    def at(gamma_and_theta: Array) -> Array:
        found = factors(point._replace(variables=point.variables.at[-2:].set(gamma_and_theta)))
        return found.mantissa * jnp.exp(found.exponent - math.log(2) * exponent)

    terms = [at(point.variables[-2:])[..., None], *([jax.jacfwd(at)(point.variables[-2:])] * with_gradient)]
    return _Factors(jnp.concatenate(terms, axis=-1), exponent)


def _weighted(run: Determinant, factor: _Factors, point: Point) -> Sum:
    terms = _with_slopes(factor.terms, factor.terms[0] * run.slopes) * run.value.mantissa
    amplified = _rounding(point) + point.rounding[1] * nearness(scaled_sinh(point.height()).mantissa)
    return Sum(terms, stop_gradient(jnp.abs(terms[0]) * amplified), factor.exponent + run.value.exponent)


def _with_slopes(terms: Array, slopes: Array) -> Array:
    """Return a number and its slopes, from the terms of a factor and the slopes that its runs add."""
    return jnp.concatenate([terms[:1], slopes[:-2], slopes[-2:] + terms[1:]])


def _nothing(tables: Tables, with_gradient: bool) -> Sum:
    slopes = with_gradient * (sum(each[0].size for each in tables) + 2)
    return Sum(jnp.zeros(1 + slopes, complex), jnp.zeros(()), jnp.array(_NOTHING))


def _outside(law: Array, lowest: Array, width: Array, size: Array) -> Float[Array, " k"]:
    """Return a bound on the chance of each k outside the window. The law is log-concave, so it goes on falling."""
    k = jnp.arange(len(law))
    distance = jnp.maximum(lowest - k, k - (lowest + width - 1))
    is_end = (distance == 0) & (k > 0) & (k < size)
    at_ends = jnp.where(is_end, jnp.abs(law), 0).max()
    fall = jnp.minimum(at_ends / law.max(), 1) ** (1 / jnp.where(is_end, jnp.abs(k - law.argmax()), 1).max())
    return jnp.where((distance > 0) & (k <= size), at_ends * fall**distance, 0)


def _rounding(point: Point) -> Float[Array, ""]:
    """Return the relative error that the steps of one run add, where nothing in them cancels."""
    return EPSILON * (4 + point.size**1.5 / 2)


def _log_size(number: Wide) -> Float[Array, ""]:
    return jnp.log(jnp.abs(number.mantissa)) + math.log(2) * number.exponent
