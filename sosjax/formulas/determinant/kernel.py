"""The operator K in F(t) = ∏ sinh(λ_i − μ_j + γ) · det(1 − tK), and its derivatives.

With x = e^(2λ), y = e^(2μ) and q = e^(2γ), K acts on polynomials modulo X(z) = ∏(z − x_i) = Σ X_i z^i. It takes f(z)
to f(qz) times the multiplier R(z) = q^(1−L) ∏ (z − y_j)/(z − y_j/q). With ∮ dz/2πi taken round the x_i:

    M_m = ∮ z^m R(z) / X(z)           for m < 2L, found once
    ν_m = Σ_k M_(m+k) q^k f_k         the moments of K f
    (K f)_i = Σ_m X_(i+m+1) ν_m       the polynomial that has those moments

Each sum is one fast product of polynomials. A name that starts with d_ holds the derivative of Z in what follows.
"""

import math
from collections.abc import Sequence
from operator import mul
from typing import Any, NamedTuple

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


class Cotangent(NamedTuple):
    """The derivatives of Z in what K is made of, summed over uses of K. The first two are acb_poly."""

    d_multiplier: Any  # in M_0, M_1, …
    d_modulus_tail: Any  # in X_1, X_2, …, at fixed M
    d_log_q: Ball  # at fixed M


ZERO_COTANGENT = Cotangent(acb_poly(), acb_poly(), acb(0))


class Kernel:
    """K at one point. `prefactor` is ∏ sinh(λ_i − μ_j + γ), and the zeros and poles are those of R."""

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

    def act(self, polynomial: Polynomial) -> Polynomial:
        return self._ring.from_moments(correlate(self._multiplier, self._dilate(polynomial), self._ring.size))

    def _dilate(self, polynomial: Polynomial) -> Polynomial:
        return list(map(mul, polynomial, self._q_powers))

    def transposed(self, polynomial: Polynomial, d_image: list[Ball], sums: Cotangent) -> tuple[list[Ball], Cotangent]:
        """One use of K in reverse. For the polynomial f and the derivative d in K f, return Kᵀ d and the new sums.

        d_ν_m = Σ_i X_(i+m+1) d_i            (Kᵀ d)_k = q^k Σ_m M_(m+k) d_ν_m
        d_M_(m+k) += d_ν_m q^k f_k           d_X_(i+m+1) += d_i ν_m           d_log_q += Σ_k k f_k (Kᵀ d)_k
        """
        size, dilated = self._ring.size, self._dilate(polynomial)
        moments = correlate(self._multiplier, dilated, size)
        d_moments = self._ring.from_moments(d_image)
        d_dilated = correlate(self._multiplier, d_moments, size)
        return self._dilate(d_dilated), Cotangent(
            sums.d_multiplier + acb_poly(d_moments) * acb_poly(dilated),
            sums.d_modulus_tail + acb_poly(d_image) * acb_poly(moments),
            sums.d_log_q + dot(dilated, map(mul, range(size), d_dilated)),
        )

    def gradient(self, z: Ball, sums: Cotangent) -> Gradient:
        """The derivatives of Z through K, and through the prefactor, to which it is proportional.

        λ_i moves the root x_i of X, both in M and in the X_i. μ_j moves the zero y_j and the pole y_j/q, whose
        logarithm is twice the shifted μ_j − γ. Each factor of the prefactor adds Z coth(λ_i − μ_j + γ).
        """
        ring, size = self._ring, self._ring.size
        d_multiplier = ring.noise.samples(coefficients(sums.d_multiplier, 0, 2 * size))
        d_roots, d_zeros, d_poles = self._undo_multiplier(d_multiplier)
        d_modulus = [acb(0), *coefficients(sums.d_modulus_tail, 0, size)]
        in_modulus = root_derivatives(ring.modulus, ring.roots, d_modulus)
        d_lam = [2 * x * (one + other) for x, one, other in zip(ring.roots, d_roots, in_modulus, strict=True)]
        d_shifted_mu = [2 * pole * d_pole for pole, d_pole in zip(self._poles, d_poles, strict=True)]
        for i, root in enumerate(ring.roots):
            for j, pole in enumerate(self._poles):
                in_prefactor = z * (root + pole) / (root - pole)
                d_lam[i] += in_prefactor
                d_shifted_mu[j] -= in_prefactor
        d_mu = [2 * y * d_y + rest for y, d_y, rest in zip(self._zeros, d_zeros, d_shifted_mu, strict=True)]
        d_log_q = sums.d_log_q + (1 - size) * dot(d_multiplier, self._multiplier)
        return Gradient(d_lam, d_mu, 2 * d_log_q - sum(d_shifted_mu))

    def _undo_multiplier(self, d_multiplier: list[Ball]) -> tuple[list[Ball], list[Ball], list[Ball]]:
        """The derivatives of Σ d_M_m M_m = ∮ W in the roots of X, the zeros and the poles.

        With R = q^(1−L) above / below and weight = q^(1−L) Σ d_M_m z^m, partial fractions give

            W = weight · above / (below · X) = singular / X + regular / below
            in a root x:  ∮ W / (z − x) = regular(x) / below(x)
            in a pole p:  ∮ W / (z − p) = −singular(p) / X(p)

        ∮ W is linear in the coefficients of `above`, with the moments of weight / below as factors.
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
