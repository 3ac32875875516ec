"""The sum over permutations (`eq:zorro`), taken by subsets of the λ.

What the λ in the next place contributes depends on which λ came before it, and not on their order. So one
partial sum for each subset is enough.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Inexact

from sosjax.errors import MethodError
from sosjax.formulas.estimation import ProbedFormula, check_size, cost_of_runs, estimate_formula
from sosjax.formulas.factors import exchange_factors, place_factors
from sosjax.formulas.formula import Formula, Request
from sosjax.formulas.parameters import Parameters
from sosjax.machine.cost import Cost
from sosjax.numerics.arguments import compiled
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.meshes import varying_like
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.rounding import Jitter
from sosjax.numerics.scaled import Scaled, factor, logarithm, normalised, only, pick, product, total

LARGEST_SIZE = 22

_EQUAL_LAM = "The terms of the sum over permutations are infinite where two lam are equal, modulo i*pi."
_CANCELLATION = (
    "The terms of the sum over permutations cancel in float64, and are infinite where two lam are equal. "
    "sosjax.evaluate takes this sum in more digits."
)


def _estimate(numbers: tuple[Any, ...], request: Request) -> Estimate:
    """Return log Z in float64 where that meets the tolerance, and otherwise in multiple precision."""
    parameters = Parameters(*numbers)
    if _has_equal(parameters.arrays()[0]):
        raise MethodError(_EQUAL_LAM)
    found = estimate_formula(_formula, parameters, request)
    if found.error <= request.tolerance:
        return found
    from sosjax.formulas.precise_permutations import precise_estimate  # flint loads only when needed

    return precise_estimate(parameters, request)


def _cost(size: int, request: Request, complex_weights: bool) -> Cost:
    """Return the cost, as long as float64 is enough."""
    check_size("permutations", size, LARGEST_SIZE)
    terms = size * math.comb(size, size // 2)
    operations = size * terms * (60.0 if complex_weights else 35.0) * (5 if request.gradient else 1)
    term_bytes = (24 if complex_weights else 16) * (24 if request.gradient else 2)
    return cost_of_runs(operations, terms * term_bytes + 40 * 2**size + 1000 * size**3, request)


@compiled(lam="L", mu="L", gamma="", theta="", largest=64, is_product=True)
def permutation_term(lam: Array, mu: Array, gamma: Array, theta: Array) -> Inexact[Array, ""]:
    """Return the term F for the λ in the order given, as a scalar (`eq:forro`). Z is its sum over all orders.

    `lam` has the shape (L,), and `mu` has that shape or is one number.

    >>> import numpy as np
    >>> z = sum(sosjax.paper.permutation_term(lam, 0, 0.35, 1.5) for lam in ([0.7, 0.3], [0.3, 0.7]))
    >>> np.allclose(z, np.exp(sosjax.evaluate([0.7, 0.3], 0, 0.35, 1.5).log_z))
    True
    """
    places = jnp.arange(len(lam))
    own = pick(place_factors(lam[:, None] - mu[None], gamma, theta), (places, places))
    pairs = product(exchange_factors(lam, gamma), 1, places[None] < places[:, None])
    return product(factor(own.times(pairs)), 0).value()


@jax.jit
def _has_equal(lam: Array) -> Bool[Array, ""]:
    gap = lam[:, None] - lam[None]
    turns = jnp.round(gap.imag / jnp.pi)
    rounding = 4 * EPSILON * jnp.abs(lam.imag).max() * (turns != 0)
    return jnp.triu((gap.real == 0) & (jnp.abs(gap.imag - jnp.pi * turns) <= rounding), 1).any()


def _products_over_subsets(factors: Scaled) -> Scaled:
    """∏_{j in S} factors[i, j] at [i, S], where the bits of S are the columns that it holds."""
    count = factors.mantissa.shape[1]
    holds = (jnp.arange(2**count)[None, :, None] >> jnp.arange(count)[None, None]) & 1 == 1
    return product(pick(factors, np.s_[:, None]), 2, holds)


def _formula(lam: Array, mu: Array, gamma: Array, theta: Array, jitter: Jitter) -> Complex[Array, ""]:
    size, half = len(lam), len(lam) // 2
    places = jitter.scaled(place_factors(jitter(lam[:, None] - mu[None]), gamma, theta, jitter))
    pairs = jitter.scaled(exchange_factors(lam, gamma, jitter))
    low, high = (_products_over_subsets(pick(pairs, part)) for part in (np.s_[:, :half], np.s_[:, half:]))
    members = jax.lax.population_count(jnp.arange(2**size, dtype=jnp.int32))
    width = math.comb(size, half)
    last = jnp.arange(size)[:, None]

    @jax.checkpoint
    def grow(sums: Scaled, step: tuple[Scaled, Array]) -> tuple[Scaled, None]:
        """Go from the sums over subsets of `count` − 1 members, in rising order, to those of `count`."""
        own, count = step
        subsets = jnp.nonzero(members == count, size=width)[0][None]
        rank = jnp.cumsum(members == count - 1) - 1
        terms = pick(sums, rank[subsets ^ (1 << last)]).times(pick(own, last))
        terms = terms.times(pick(low, (last, subsets % 2**half))).times(pick(high, (last, subsets >> half)))
        terms = only((subsets >> last) & 1 == 1, terms)
        return normalised(total([pick(terms, index) for index in range(size)])), None

    empty = Scaled(jnp.ones(width, lam.dtype), jnp.zeros(width))
    sums, _ = jax.lax.scan(grow, varying_like(empty, places), (places, jnp.arange(1, size + 1)))
    whole = pick(sums, 0)
    return logarithm(Scaled(whole.mantissa * jnp.where(_has_equal(lam), jnp.nan, 1), whole.exponent))


FORMULA = Formula(cost=_cost, estimate=_estimate, expander=ProbedFormula(_formula, _CANCELLATION))
