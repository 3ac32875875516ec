"""Polynomials modulo X(z) = ∏(z − x_i). Working here is what makes equal λ no special case."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate

from flint import acb, acb_poly

from sosjax.formulas.determinant.noise import Noise
from sosjax.numerics.balls.arithmetic import Ball, Polynomial, coefficients, correlate, product


def from_roots(roots: Sequence[Ball]) -> Polynomial:
    return coefficients(acb_poly.from_roots(list(roots)), 0, len(roots) + 1)


def root_derivatives(monic: Polynomial, roots: Sequence[Ball], cotangent: Sequence[Ball]) -> list[Ball]:
    """Turn derivatives in the coefficients of a monic polynomial into derivatives in its roots."""
    pulled = acb_poly(correlate(monic[1:], cotangent[: len(roots)], len(roots)))
    return [-pulled(root) for root in roots]


class Ring:
    """The moments of a polynomial p are ∮ z^m p(z)/X(z) dz/2πi round the x_i. The first L fix p modulo X."""

    def __init__(self, roots: Sequence[Ball], noise: Noise) -> None:
        self.roots, self.size, self.noise = roots, len(roots), noise
        self.modulus = from_roots(roots)
        series = [acb(1)] + [acb(0)] * (2 * self.size)
        for root in roots:
            series = list(accumulate(series, _horner_step(root)))
        self._reciprocal = series  # z^L / X in powers of 1/z

    def modulus_at(self, point: Ball) -> Ball:
        """X(point), with all its digits however near a root."""
        return math.prod(point - root for root in self.roots)

    def moments(self, polynomial: Polynomial, count: int) -> list[Ball]:
        """Return so many moments of the polynomial. `count` and the length of the polynomial may add up to 3L + 1."""
        return correlate([acb(0)] * (self.size - 1) + self._reciprocal, polynomial, count)

    def from_moments(self, moments: Sequence[Ball]) -> Polynomial:
        return self.noise.samples(correlate(self.modulus[1:], moments, self.size))

    def reduce(self, polynomial: Polynomial) -> Polynomial:
        return self.from_moments(self.moments(polynomial, self.size))

    def multiply(self, first: Polynomial, second: Polynomial) -> Polynomial:
        return self.reduce(product(first, second))

    def quotient(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial part of polynomial / X, up to degree 2L."""
        high = polynomial[self.size :]
        return correlate(high, self._reciprocal[: len(high)], len(high))

    def invert(self, roots: Sequence[Ball], modulus_there: Sequence[Ball]) -> Polynomial:
        """1 / ∏(z − root), one factor at a time: Euclid's algorithm would meet pivots that vanish."""
        modulus, inverse = acb_poly(self.modulus), [acb(1)]
        for root, value in zip(roots, modulus_there, strict=True):
            current = acb_poly(inverse)
            divisible = coefficients(current - modulus * (current(root) / value), 1, self.size)
            inverse = self.noise.samples(accumulate(divisible[::-1], _horner_step(root)))[::-1]
        return inverse


def _horner_step(point: Ball) -> Callable[[Ball, Ball], Ball]:
    return lambda total, term: total * point + term
