"""The operator K in F(t) = ∏ sinh(λ_i − μ_j + γ) · det(1 − tK), and its derivatives.

With x = e^(2λ), y = e^(2μ) and q = e^(2γ), K acts on polynomials modulo X(z) = ∏(z − x_i). It takes f(z) to
f(qz) times the multiplier q^(1−L) ∏ (z − y_j)/(z − y_j/q), at the cost of two products of polynomials.
"""

import math
from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

from flint import acb, acb_poly

from sosjax.formulas.determinant.noise import Noise
from sosjax.formulas.determinant.ring import Ring, from_roots, root_derivatives
from sosjax.numerics.balls.arithmetic import (
    Ball,
    Polynomial,
    coefficients,
    correlate,
    dot,
    powers,
    product,
)


class Gradient(NamedTuple):
    lam: list[Ball]
    mu: list[Ball]
    gamma: Ball


class Kernel:
    """A name that starts with d_ holds the derivative of Z in what follows."""

    def __init__(self, lam: Sequence[Ball], mu: Sequence[Ball], gamma: Ball, noise: Noise) -> None:
        self._ring = ring = Ring([(2 * value).exp() for value in lam], noise)
        size, q = ring.size, (2 * gamma).exp()
        self._q_powers = powers(q, size)
        self._zeros = [(2 * value).exp() for value in mu]
        self._poles = [zero / q for zero in self._zeros]
        self._modulus_at_poles = [ring.modulus_at(pole) for pole in self._poles]
        exponent = size * (size * gamma - sum(lam) - sum(mu))
        self.prefactor = math.prod(self._modulus_at_poles) * exponent.exp() / acb(-2) ** (size * size)

        self._inverse = ring.invert(self._poles, self._modulus_at_poles)
        moments = ring.moments(ring.multiply(from_roots(self._zeros), self._inverse), 2 * size)
        self._multiplier = noise.samples(moment / self._q_powers[-1] for moment in moments)
        self._d_multiplier, self._d_modulus_tail, self._d_log_q = acb_poly(), acb_poly(), acb(0)

    def act(self, polynomial: Polynomial) -> Polynomial:
        return self._ring.from_moments(correlate(self._multiplier, self._dilate(polynomial), self._ring.size))

    def _dilate(self, polynomial: Polynomial) -> Polynomial:
        return list(map(mul, polynomial, self._q_powers))

    def transposed(self, polynomial: Polynomial, d_image: list[Ball]) -> list[Ball]:
        """Kᵀ d_image. What `d_image`, the derivative in K·polynomial, says of K is kept for `gradient`."""
        size, dilated = self._ring.size, self._dilate(polynomial)
        d_moments = self._ring.from_moments(d_image)  # this map is its own transpose
        d_dilated = correlate(self._multiplier, d_moments, size)
        self._d_modulus_tail += acb_poly(d_image) * acb_poly(correlate(self._multiplier, dilated, size))
        self._d_multiplier += acb_poly(d_moments) * acb_poly(dilated)
        self._d_log_q += dot(dilated, map(mul, range(size), d_dilated))
        return self._dilate(d_dilated)

    def gradient(self, z: Ball) -> Gradient:
        """The derivatives of Z through K, and through the prefactor, to which it is proportional."""
        ring, size = self._ring, self._ring.size
        d_multiplier = ring.noise.samples(coefficients(self._d_multiplier, 0, 2 * size))
        d_roots, d_zeros, d_poles = self._undo_multiplier(d_multiplier)
        d_modulus = [acb(0), *coefficients(self._d_modulus_tail, 0, size)]
        in_modulus = root_derivatives(ring.modulus, ring.roots, d_modulus)
        d_lam = [2 * x * (one + other) for x, one, other in zip(ring.roots, d_roots, in_modulus, strict=True)]
        d_shifted_mu = [2 * pole * d_pole for pole, d_pole in zip(self._poles, d_poles, strict=True)]
        for i, root in enumerate(ring.roots):
            for j, pole in enumerate(self._poles):
                in_prefactor = z * (root + pole) / (root - pole)
                d_lam[i] += in_prefactor
                d_shifted_mu[j] -= in_prefactor
        d_mu = [2 * y * d_y + rest for y, d_y, rest in zip(self._zeros, d_zeros, d_shifted_mu, strict=True)]
        d_log_q = self._d_log_q + (1 - size) * dot(d_multiplier, self._multiplier)
        return Gradient(d_lam, d_mu, 2 * d_log_q - sum(d_shifted_mu))

    def _undo_multiplier(self, d_multiplier: list[Ball]) -> tuple[list[Ball], list[Ball], list[Ball]]:
        """The derivatives of ∮ W in the roots of X, the zeros and the poles.

        W = weight · above / (below · X) = singular / X + regular / below, and the residues do the rest.
        """
        ring, size = self._ring, self._ring.size
        above, below = from_roots(self._zeros), from_roots(self._poles)
        weight = [term / self._q_powers[-1] for term in d_multiplier]
        without_zeros = ring.multiply(ring.reduce(weight), self._inverse)
        singular = ring.multiply(without_zeros, above)
        difference = acb_poly(product(weight, above)) - acb_poly(product(singular, below))
        regular = acb_poly(ring.quotient(coefficients(difference, 0, 3 * size)))
        d_roots = [regular(root) / math.prod(root - pole for pole in self._poles) for root in ring.roots]
        d_zeros = root_derivatives(above, self._zeros, ring.moments(without_zeros, size))
        numerator = acb_poly(singular)
        d_poles = [-numerator(p) / at for p, at in zip(self._poles, self._modulus_at_poles, strict=True)]
        return d_roots, d_zeros, d_poles
