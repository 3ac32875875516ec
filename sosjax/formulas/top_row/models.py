"""Z and the weight of each place of the top row's c face in the two models, at the working precision.

Each weight is moved by a share `nudge` of itself, since a smaller lattice whose Z is zero would stop the recurrence.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from flint import acb, acb_poly, arb

from sosjax.errors import MethodError
from sosjax.formulas.determinant.limits import LARGEST_SIZE
from sosjax.formulas.determinant.point import ExactPoint, nearness_to_zero, survey
from sosjax.formulas.orthogonal import serves_trigonometric
from sosjax.formulas.parameters import Parameters
from sosjax.formulas.six_vertex.weights import Weights
from sosjax.formulas.top_row.polynomial import Shift, derivatives_of_coth, in_powers_of_the_ratio, last_polynomial
from sosjax.numerics.balls.arithmetic import Ball, dot, working_precision
from sosjax.numerics.exact import deciding_bits, to_ball
from sosjax.numerics.reading import Number
from sosjax.progress import Bar


class Places(NamedTuple):
    """Z, and numbers that are in proportion to the probabilities once each is multiplied by its exact factor."""

    z: Ball
    weights: list[Ball]
    factors: list[Ball]


class Uniform(ABC):
    """`vanishing` says which of a, b and c are zero, and `scale_bits` how far the others lie apart."""

    vanishing: tuple[bool, ...]
    scale_bits: float
    # The bits that it takes to write the parameters.
    length: int
    # How many bits a sinh of a height loses, next to a pole.
    pole_bits = 0.0

    def most_terms(self, size: int) -> int:
        """Return how many values of k make the sum over them exact."""
        return 1

    def fewest_terms(self, size: int) -> int:
        return 1

    @abstractmethod
    def places(self, size: int, terms: int, nudge: Ball, bar: Bar) -> Places: ...


class SixVertex(Uniform):
    def __init__(self, numbers: tuple[Number, ...]) -> None:
        self.weights = Weights.read(numbers)
        self.vanishing = tuple(each == -math.inf for each in self.weights.magnitudes)
        self.scale_bits, self.length = self.weights.largest - min(self.weights.magnitudes), self.weights.length

    def places(self, size: int, terms: int, nudge: Ball, bar: Bar) -> Places:
        a, b, c = ((each * (1 + k * nudge)).mid() for k, each in enumerate(self.weights.balls()))
        difference, square = a * a - b * b, c * c
        shift = Shift(difference - square, difference + square, (difference + square) ** 2 - 4 * a * a * square)
        at_b, at_a = (derivatives_of_coth(slope, shift.s_squared, 2 * size - 1) for slope in (shift.beta, shift.alpha))
        polynomial, minor = last_polynomial(at_b - at_a, size, bar)
        z = minor / ((2 * c) ** (size * size) * _factorials(size))
        return Places(z, in_powers_of_the_ratio(polynomial, shift, size), [acb(1)] * size)


class Trigonometric(Uniform):
    def __init__(self, parameters: Parameters) -> None:
        self.point = ExactPoint(parameters.lam[:1], parameters.mu[:1], parameters.gamma, parameters.theta)
        found = survey(self.point.without_theta())
        self.vanishing = found.some_a_vanishes, found.some_b_vanishes, found.root_of_unity
        self.scale_bits, self.length = found.smallest + 2 * found.largest, found.length
        lam, mu, gamma, _ = parameters.arrays()
        self.share = _usual_share_of_k(complex(lam[0] - mu[0]), complex(gamma))
        self.is_in_a_regime = serves_trigonometric(lam, mu, gamma)
        if self.point.theta_side:
            return
        if not self.is_in_a_regime and parameters.size > LARGEST_SIZE:
            raise MethodError(f"Outside the three regimes, the top row at a finite theta stops at L = {LARGEST_SIZE}.")
        with working_precision(deciding_bits(found.length)):
            gamma, theta = to_ball(self.point.gamma), to_ball(self.point.theta)
            self.pole_bits = max(nearness_to_zero(theta + k * gamma) for k in range(1, parameters.size + 1))

    def most_terms(self, size: int) -> int:
        return 1 if self.point.theta_side else size + 1

    def fewest_terms(self, size: int) -> int:
        """Return the count to start from. Only in the three regimes is it known which k matter."""
        return 1 if self.is_in_a_regime else self.most_terms(size)

    def places(self, size: int, terms: int, nudge: Ball, bar: Bar) -> Places:
        x, gamma = to_ball(self.point.lam[0]) - to_ball(self.point.mu[0]), to_ball(self.point.gamma)
        a, b = (x + gamma).sinh(), x.sinh()
        shift = Shift(((x + gamma).coth() * (1 + nudge)).mid(), (x.coth() * (1 + 2 * nudge)).mid(), acb(1))
        at_b, at_a = (derivatives_of_coth(slope, acb(1), 2 * size - 1) + 1 for slope in (shift.beta, shift.alpha))
        polynomial, total = acb_poly(), acb(0)
        for t, factor in self._runs(size, terms, gamma):
            found, minor = last_polynomial(at_b - at_a * t, size, bar)
            polynomial, total = polynomial + found * factor, total + minor * factor
        # θ = −inf differs from +inf only in this sign.
        z = total * (a * b) ** (size * size) * (-(self.point.theta_side or 1) * size * x).exp() / _factorials(size)
        powers = in_powers_of_the_ratio(polynomial, shift, size)
        if self.point.theta_side:
            return Places(z, powers, [acb(1)] * size)

        # At the place p the c face has the factor sinh(θ + (p + 1)γ − u), which is one part a and one part b.
        heights = [to_ball(self.point.theta) + k * gamma for k in range(1, size + 2)]
        sines, rise, weights = [each.sinh() for each in heights], shift.beta + 1, [acb(0)]
        # Times 1 − (β + 1)U, those powers are the coefficients of the whole row, from z^L down to z.
        for p in reversed(range(size)):
            whole = powers[p] * rise - (powers[p + 1] if p + 1 < size else 0) * (shift.alpha + 1)
            weights.append(((whole + weights[-1] * b * sines[min(p + 2, size)]) / (a * sines[p])).mid())
        return Places(z, weights[:0:-1], [(height - x).sinh() for height in heights[:size]])

    def _runs(self, size: int, terms: int, gamma: Ball) -> list[tuple[Ball, Ball]]:
        """Return values of t, and factors by which the sum over them gives each of `terms` powers t^k its weight."""
        if self.point.theta_side:
            return [(acb(1), acb(1))]
        top, usual = to_ball(self.point.theta) + (size + 1) * gamma, round(self.share * size)
        first = min(max(usual - terms // 2, 0), size + 1 - terms)
        log_radius = -2 * gamma if (top - usual * gamma).real < 0 else acb(0)
        weights = {
            k: (-k * (gamma + log_radius)).exp() * top.sinh() / (top - k * gamma).sinh() if k else acb(1)
            for k in range(first, first + terms)
        }
        roots = [acb(2 * arb(m) / terms).exp_pi_i() for m in range(terms)]
        factors = [dot(weights.values(), (roots[-k * m % terms] for k in weights)) / terms for m in range(terms)]
        return [((log_radius.exp() * root).mid(), each.mid()) for root, each in zip(roots, factors, strict=True)]


def _usual_share_of_k(x: complex, gamma: complex) -> float:
    """Return k/L at the largest terms of the sum over k, in any of the three regimes."""
    if gamma.real:
        return min(max(-x.real / gamma.real, 0), 1)
    v, eta = x.imag % math.pi, gamma.imag % math.pi
    return v / (math.pi - eta) if v + eta < math.pi else (math.pi - v) / eta


def _factorials(size: int) -> Ball:
    return math.prod(map(arb.fac_ui, range(size))) ** 2
