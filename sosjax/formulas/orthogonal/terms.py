"""The runs of Lanczos that the sum over k needs at one θ, and which terms each of them gives.

With r = e^(∓2h) for the top height h, the sum is a geometric series in r whose terms are determinants, and a rest
that needs the law of k. Only in the ferroelectric regime can the terms not all come from one run.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Complex, Float, Int

from sosjax.formulas.orthogonal.regime import Uniform

MOST_TERMS_OF_A_RUN = 32
# A term of order m needs m + 1 single nodes.
MOST_RUNS = 64
# That of a pole of Z in its second derivatives. A term that is left out must be negligible there too.
POLE_ORDER = 3

_LOG_NEGLIGIBLE = -42.0
# Below this the series falls too slowly to take anything from the rest.
_LEAST_DECAY = 0.02


class Weight(NamedTuple):
    """The weight of a run is A + |q|^tilt B, less the node at which A − q^tilt B vanishes if it `has_hole`."""

    tilt: Int[Array, ""]
    has_hole: Bool[Array, ""]


class Run(NamedTuple):
    """It gives the terms of the orders from `first` up to `last`, and from there on the rest, if it `has_rest`."""

    weight: Weight
    side: Float[Array, ""]
    first: Int[Array, ""]
    last: Int[Array, ""]
    has_rest: Bool[Array, ""]


class Schedule(NamedTuple):
    """`holes` runs that give one term each, and then `final`, if there is one more of `runs`."""

    holes: Int[Array, ""]
    runs: Int[Array, ""]
    final: Run

    def run(self, number: Array) -> Run:
        is_hole, final = number < self.holes, self.final
        weight = Weight(jnp.where(is_hole, number, final.weight.tilt), is_hole)
        orders = jnp.where(is_hole, number, final.first), jnp.where(is_hole, number + 1, final.last)
        return Run(weight, final.side, *orders, ~is_hole)


def schedule_for(uniform: Uniform, top: Complex[Array, ""], size: Array, capacity: int) -> Schedule:
    x, gamma, height = uniform.x, uniform.gamma, top.real
    is_antiferroelectric = ~uniform.is_imaginary & ~uniform.is_ferroelectric
    usual_k = jnp.where(is_antiferroelectric, size * jnp.abs(x) / jnp.maximum(jnp.abs(gamma), 1e-300), 0)
    side = jnp.where(height >= usual_k * gamma, 1.0, -1.0)
    has_holes = uniform.is_ferroelectric & (side > 0)

    holes, rest_order, needs_rest = ferroelectric_series(x, gamma, height, size, capacity)
    in_run = jnp.where(is_antiferroelectric | (jnp.abs(height) < _LEAST_DECAY), 0, MOST_TERMS_OF_A_RUN)
    tilt = jnp.where(has_holes, rest_order, jnp.where((side < 0) & ~uniform.is_imaginary, -1, 0))
    orders = jnp.where(has_holes, rest_order, 0), jnp.where(has_holes, rest_order, in_run)
    final = Run(Weight(tilt, jnp.asarray(False)), side, *orders, jnp.asarray(True))
    holes = jnp.where(has_holes, holes, 0)
    return Schedule(holes, holes + (needs_rest | ~has_holes), final)


def ferroelectric_series(x: Array, gamma: Array, height: Array, size: Array, capacity: int) -> tuple[Array, ...]:
    """How many terms count, the order at which the rest is least, and whether that counts."""
    gamma = jnp.maximum(gamma, 1e-100)
    crossing = jnp.clip(jnp.round(height / gamma), 0, size)
    m = jnp.arange(capacity + 1.0)
    # The first term is at least the chance e^(−2xL) that node 0 is empty, times the product below.
    log_first = -2 * x * size + jnp.where((m > 0) & (m <= size), jnp.log(-jnp.expm1(-2 * gamma * m)), 0).sum()
    # The j-th eigenvalue of q^(−n) among the polynomials is at most q^(−j).
    log_positive = jnp.where(m < size, jnp.logaddexp(0, 2 * gamma * (crossing - m)), 0).sum()
    nearness = jnp.abs(jnp.expm1(-2 * jnp.abs(height - crossing * gamma)))
    log_rest = log_positive - 2 * height * crossing - POLE_ORDER * jnp.log(nearness) - log_first
    # Moving the empty node from 0 to m gains at most e^(2xm) times the square of a binomial coefficient.
    log_choices = 2 * (gammaln(size + m + 1) - gammaln(size + 1.0) - gammaln(m + 1))
    log_terms = log_choices + m * (2 * x + gamma * (m + 1) - 2 * height)
    holes = jnp.where((m < crossing) & (log_terms > _LOG_NEGLIGIBLE), m + 1, 0).max()
    needs_rest = ~(log_rest < _LOG_NEGLIGIBLE) | (holes >= MOST_RUNS)
    return jnp.minimum(holes, MOST_RUNS - 1).astype(int), jnp.minimum(crossing, MOST_RUNS - 1).astype(int), needs_rest
