"""The entries m_k of the Hankel matrix, which are polynomials in a, b and c, and their derivatives.

    Σ m_k t^k / k! = 1 / f(t),    f(t) = 1 + Σ_{j ≥ 0} w^j (d t^(2j+1) / (2j+1)! + s t^(2j+2) / (2j+2)!)
    d = a² − b²,    s = d² − c² (a² + b²),    w = s + c² (c² − a² − b²)

Up to scale, f is the product ab as the spectral parameter moves. Δ = ±1 is only the point w = 0, where f is a parabola.
"""

from collections.abc import Sequence
from typing import Any

from flint import acb_poly, arb

from sosjax.numerics.balls.arithmetic import Ball, inverse_series


class Moments:
    """`values` holds m_0 to m_(count − 1)."""

    def __init__(self, weights: Sequence[Ball], count: int) -> None:
        self._weights, self._count = weights, count
        (f,) = _expand_f([acb_poly([weight]) for weight in weights], count, order=0)
        self._inverse = inverse_series(f)
        self.values = self._with_factorials(self._inverse)

    def along(self, direction: Sequence[int], order: int) -> list[list[Ball]]:
        """The derivatives of the m_k in ε, from the first to the `order`-th, at the weights plus ε · direction."""
        moved = [acb_poly(list(pair)) for pair in zip(self._weights, direction, strict=True)]
        f = [acb_poly(series) for series in _expand_f(moved, self._count, order)]
        # Each power of ε in f · (1/f) = 1 gives the next term of 1/f.
        inverse = [self._inverse]
        for n in range(1, order + 1):
            known = sum((f[k] * inverse[n - k] for k in range(1, n + 1)), acb_poly())
            inverse.append(-(known.truncate(self._count) * self._inverse).truncate(self._count))
        return [self._with_factorials(inverse[n] * arb.fac_ui(n)) for n in range(1, order + 1)]

    def _with_factorials(self, series: Any) -> list[Ball]:
        return [series[k] * arb.fac_ui(k) for k in range(self._count)]


def _expand_f(weights: Sequence[Any], count: int, order: int) -> list[list[Ball]]:
    """Return the coefficient of ε^n t^k in f at [n][k], for weights that are polynomials in ε."""
    a2, b2, c2 = (weight * weight for weight in weights)
    d = a2 - b2
    s = d * d - c2 * (a2 + b2)
    w = s + c2 * (c2 - a2 - b2)
    terms = [acb_poly([1]), d, s * arb(0.5)]
    for k in range(3, count):
        terms.append((terms[k - 2] * w).truncate(order + 1) * (arb(1) / (k * (k - 1))))
    return [[term[n] for term in terms[:count]] for n in range(order + 1)]
