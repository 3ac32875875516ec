"""Z and the weight of each place of the top row's c face in the two models, at the working precision.

Parameters are moved by a share `nudge` of themselves, since a smaller lattice with Z = 0 would stop the recurrence.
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
from sosjax.formulas.six_vertex.moments import Moments
from sosjax.formulas.six_vertex.weights import Weights
from sosjax.formulas.top_row.polynomial import Shift, derivatives_of_coth, in_powers_of_the_ratio, last_polynomial
from sosjax.numerics.balls.arithmetic import Ball, dot, working_precision
from sosjax.numerics.exact import deciding_bits, to_ball
from sosjax.numerics.reading import Number
from sosjax.progress import Bar

# The series is tried where the heights that matter lie this far from 0, with so many terms.
_FAR_FROM_ZERO, _SERIES_LENGTHS = 2, (1, 2, 4, 7)
_NARROWEST_WINDOW = 15


class Places(NamedTuple):
    """Z, and numbers that are in proportion to the probabilities once each is multiplied by its exact factor."""

    z: Ball
    weights: list[Ball]
    factors: list[Ball]


class Terms(NamedTuple):
    """How the sum over k is taken: by so many terms of its series, or exactly for so many k round the usual one."""

    length: int = 1
    is_series: bool = True


class Uniform(ABC):
    """`vanishing` says which of a, b and c are zero, and `scale_bits` how far the others lie apart."""

    vanishing: tuple[bool, ...]
    scale_bits: float
    # The bits that it takes to write the parameters.
    length: int
    # How many bits a sinh of a height loses, next to a pole.
    pole_bits = 0.0

    def sums(self, size: int) -> list[Terms]:
        """Return the ways to take the sum over k, in the order in which to try them. The last one is exact."""
        return [Terms()]

    @abstractmethod
    def places(self, size: int, terms: Terms, nudge: Ball, bar: Bar) -> Places: ...


class SixVertex(Uniform):
    def __init__(self, numbers: tuple[Number, ...]) -> None:
        self.weights = Weights.read(numbers)
        self.vanishing = tuple(each == -math.inf for each in self.weights.magnitudes)
        self.scale_bits, self.length = self.weights.largest - min(self.weights.magnitudes), self.weights.length

    def places(self, size: int, terms: Terms, nudge: Ball, bar: Bar) -> Places:
        return _of_six_vertex(self.weights.balls(), size, nudge, bar)


class Trigonometric(Uniform):
    def __init__(self, parameters: Parameters) -> None:
        self.point = ExactPoint(parameters.lam[:1], parameters.mu[:1], parameters.gamma, parameters.theta)
        found = survey(self.point.without_theta())
        self.vanishing = found.some_a_vanishes, found.some_b_vanishes, found.root_of_unity
        self.scale_bits, self.length = found.smallest + 2 * found.largest, found.length
        lam, mu, gamma, theta = parameters.arrays()
        self.gamma, self.theta = complex(gamma), complex(theta)
        self.share = _usual_share_of_k(lam[0] - mu[0], self.gamma) if serves_trigonometric(lam, mu, gamma) else None
        if self.point.theta_side:
            return
        if self.share is None and parameters.size > LARGEST_SIZE:
            raise MethodError(f"Outside the three regimes, the top row at a finite theta stops at L = {LARGEST_SIZE}.")
        with working_precision(deciding_bits(found.length)):
            gamma, theta = to_ball(self.point.gamma), to_ball(self.point.theta)
            self.pole_bits = max(nearness_to_zero(theta + k * gamma) for k in range(1, parameters.size + 1))

    def sums(self, size: int) -> list[Terms]:
        """Only in the three regimes is it known which k matter."""
        if self.point.theta_side:
            return [Terms()]
        heights = self._heights_that_matter(size)
        is_far = min(heights) > _FAR_FROM_ZERO or max(heights) < -_FAR_FROM_ZERO
        found, width = [Terms(length) for length in _SERIES_LENGTHS if is_far and length <= size], _NARROWEST_WINDOW
        while self.share is not None and width < size:
            found, width = [*found, Terms(width, False)], width * 3 // 2 | 1
        return [*found, Terms(size + 1, False)]

    def places(self, size: int, terms: Terms, nudge: Ball, bar: Bar) -> Places:
        x, gamma = to_ball(self.point.lam[0]) - to_ball(self.point.mu[0]), to_ball(self.point.gamma)
        if side := self.point.theta_side:
            found = _of_six_vertex([(x + gamma).sinh(), x.sinh(), gamma.sinh()], size, nudge, bar)
            return found._replace(z=found.z * (-side * size * x).exp())

        factors = [(to_ball(self.point.theta) + k * gamma - x).sinh() for k in range(1, size + 1)]
        # All that follows must be for one point, since the steps below magnify any mismatch.
        x, gamma = (x * (1 + nudge)).mid(), (gamma * (1 + nudge / 3)).mid()
        a, b, shift = (x + gamma).sinh(), x.sinh(), Shift((x + gamma).coth().mid(), x.coth().mid(), acb(1))
        at_b, at_a = (derivatives_of_coth(slope, 2 * size - 1) + 1 for slope in (shift.beta, shift.alpha))
        polynomial, total = acb_poly(), acb(0)
        for t, factor in self._runs(size, terms, gamma):
            last, minor = last_polynomial(at_b - at_a * t.mid(), size, bar)
            polynomial, total = polynomial + last * factor.mid(), total + minor * factor.mid()
        z = total * (a * b) ** (size * size) * (-size * x).exp() / _factorials(size)
        powers = [*in_powers_of_the_ratio(polynomial, shift, size), acb(0)]

        # At the place p the c face has the factor sinh(θ + (p + 1)γ − u), which is one part a and one part b.
        sines, weights = [(to_ball(self.point.theta) + k * gamma).sinh() for k in range(1, size + 3)], [acb(0)]
        for p in reversed(range(size)):
            of_whole_row = powers[p] * (shift.beta + 1) - powers[p + 1] * (shift.alpha + 1)
            weights.append(((of_whole_row + weights[-1] * b * sines[p + 2]) / (a * sines[p])).mid())
        return Places(z, weights[:0:-1], factors)

    def _heights_that_matter(self, size: int) -> list[float]:
        """Return the real part of θ + (L + 1 − k)γ at the usual k, or else at the least and the greatest."""
        shares = (0, 1) if self.share is None else (self.share,)
        return [(self.theta + (size + 1 - share * size) * self.gamma).real for share in shares]

    def _runs(self, size: int, terms: Terms, gamma: Ball) -> list[tuple[Ball, Ball]]:
        """Return values of t, and factors by which the sum over them gives each power t^k its weight."""
        top, length = to_ball(self.point.theta) + (size + 1) * gamma, terms.length
        side = -1 if max(self._heights_that_matter(size)) < 0 else 1
        log_radius = (side - 1) * gamma
        if terms.is_series:
            r = (-2 * side * top).exp()
            return [((log_radius + 2 * side * m * gamma).exp(), (1 - r) * r**m) for m in range(length)]
        first = min(max(round((self.share or 0) * size) - length // 2, 0), size + 1 - length)
        weights = {
            k: (-k * (gamma + log_radius)).exp() * top.sinh() / (top - k * gamma).sinh() if k else acb(1)
            for k in range(first, first + length)
        }
        roots = [acb(2 * arb(m) / length).exp_pi_i() for m in range(length)]
        factors = [dot(weights.values(), (roots[-k * m % length] for k in weights)) / length for m in range(length)]
        return [(log_radius.exp() * root, factor) for root, factor in zip(roots, factors, strict=True)]


def _of_six_vertex(weights: list[Ball], size: int, nudge: Ball, bar: Bar) -> Places:
    a, b = (each / weights[2] for each in weights[:2])
    # Where a = b half of the moments are zero, which is worth keeping.
    a, b, c = a.mid(), (a if a.overlaps(b) else b * (1 + 2 * nudge)).mid(), acb(1 + nudge).mid()
    difference, square = a * a - b * b, c * c
    shift = Shift(
        (difference - square) / 2, (difference + square) / 2, ((difference + square) / 2) ** 2 - a * a * square
    )
    moments = acb_poly([each.mid() for each in Moments([a, b, c], 2 * size).values[:-1]])
    polynomial, minor = last_polynomial(moments, size, bar)
    z = minor * c ** (size * (2 - size)) * weights[2] ** (size * size) / _factorials(size)
    return Places(z, in_powers_of_the_ratio(polynomial, shift, size), [acb(1)] * size)


def _usual_share_of_k(x: complex, gamma: complex) -> float:
    """Return k/L at the largest terms of the sum over k, in any of the three regimes."""
    if gamma.real:
        return min(max(-x.real / gamma.real, 0), 1)
    v, eta = x.imag % math.pi, gamma.imag % math.pi
    return v / (math.pi - eta) if v + eta < math.pi else (math.pi - v) / eta


def _factorials(size: int) -> Ball:
    return math.prod(map(arb.fac_ui, range(size))) ** 2
