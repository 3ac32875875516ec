"""Z = c^L P_L and the derivatives of log Z, at one precision. Each ball holds the true value.

P_n = det[m_(i+j)]_(i,j<n) / ∏_(k<n) (k! c^k)² is a polynomial in a², b² and c² with positive whole coefficients.
"""

import math
from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple

from flint import acb, arb

from sosjax.formulas.six_vertex.hankel import LONGEST_STEP, LogDerivatives, Minor, last_minor, minor_ratio
from sosjax.formulas.six_vertex.moments import Moments
from sosjax.formulas.six_vertex.weights import Weights
from sosjax.numerics.balls.arithmetic import Ball, magnitude
from sosjax.progress import Bar


class Values(NamedTuple):
    """The gradient and each row of the Hessian are in the order a, b, c."""

    z: Ball
    gradient: list[Ball]
    hessian: list[Ball]


class Stalled(NamedTuple):
    """A run that could tell no P_n from zero past n = `reached`.

    `log_ratio` bounds log₂|P_L / P_reached| for weights scaled to at most 1. It is inf if L is more than a step away.
    """

    reached: int
    log_ratio: float


def run(size: int, weights: Weights, order: int, bar: Bar) -> Values | Stalled:
    """Z and the derivatives of log Z up to `order`, at the working precision."""
    unit = acb(2) ** int(weights.largest)
    scaled = [weight / unit for weight in weights.balls()]
    c, moments = scaled[2], Moments(scaled, 2 * size)
    minor = last_minor(moments.values, bar, with_polynomials=order > 0)
    if minor.order < size:
        step = size - minor.order
        ratio = minor_ratio(minor, step) / _divisor(c, minor.order, size) if step <= LONGEST_STEP else acb("nan")
        return Stalled(minor.order, magnitude(ratio))
    z = unit ** (size * size) * c**size * minor.value / _divisor(c, 0, size)
    gradient, hessian = _derivatives(minor, moments, c, order) if order else ([], [])
    return Values(z, [entry / unit for entry in gradient], [entry / unit**2 for entry in hessian])


def _divisor(c: Ball, start: int, stop: int) -> Ball:
    """∏ (k! c^k)² over start ≤ k < stop."""
    return (math.prod(map(arb.fac_ui, range(start, stop))) * c ** sum(range(start, stop))) ** 2


def _derivatives(minor: Minor, moments: Moments, c: Ball, order: int) -> tuple[list[Ball], list[Ball]]:
    """Return the first and the second derivatives of log Z. Z is the determinant times a constant and c^(2L − L²)."""
    of_determinant, power = LogDerivatives(minor), minor.order * (2 - minor.order)

    def along(axes: Sequence[int]) -> list[list[Ball]]:
        return moments.along([int(axis in axes) for axis in range(3)], order)

    changes = [along([axis]) for axis in range(3)]
    gradient = [of_determinant.first(change[0]) for change in changes]
    gradient[2] += power / c
    if order == 1:
        return gradient, []
    second = {(axis, axis): of_determinant.second(*change) for axis, change in enumerate(changes)}
    for i, j in combinations(range(3), 2):
        second[i, j] = second[j, i] = (of_determinant.second(*along([i, j])) - second[i, i] - second[j, j]) / 2
    second[2, 2] -= power / c**2
    return gradient, [second[i, j] for i, j in product(range(3), range(3))]
