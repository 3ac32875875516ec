"""The parameters as exact numbers: their poles, their zeros and the scales that they span."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import acb, arb, ctx
from numpy.typing import NDArray

from sosjax.formulas.parameters import Parameters, pole_error
from sosjax.numerics.balls.arithmetic import Ball, magnitude, working_precision
from sosjax.numerics.exact import deciding_bits, is_unrounded, to_ball, written_bits
from sosjax.numerics.expressions import Expression
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.reading import Number

# Past this, e^(−2θ) is far below every precision in use.
_INFINITE_THETA = 2.0**60
# About how far the perturbation lies below the smallest weight.
_SHIFT_BITS = 200


@dataclass(frozen=True)
class ExactPoint:
    """`period` is n where γ = iπr/n and θ + (L+1)γ is a multiple of iπ. Single weights are then infinite."""

    lam: tuple[Number, ...]
    mu: tuple[Number, ...]
    gamma: Number
    theta: Number = complex(math.inf)
    period: int | None = None

    @classmethod
    def read(cls, parameters: Parameters, *, exact: bool) -> "ExactPoint":
        """Raise PoleError on a pole, and unless `exact` within the rounding of a float64 from one."""
        point = cls(parameters.lam, parameters.mu, parameters.gamma, parameters.theta)
        if exact and is_unrounded(point.gamma) and is_unrounded(point.theta):
            singular = point._singular_heights()
            if point.size + 1 in singular:
                singular.pop()
            elif singular:
                raise pole_error(singular[0])
        else:
            singular = parameters.check_poles()
        return point._at_root_of_unity(point.size + 1 - singular[-1]) if singular else point

    @property
    def size(self) -> int:
        return len(self.lam)

    @property
    def theta_side(self) -> int:
        """±1 in the six-vertex limit θ = ±inf, and otherwise 0."""
        real = complex(self.theta).real
        return int(real > _INFINITE_THETA) - int(real < -_INFINITE_THETA)

    def without_theta(self) -> "ExactPoint":
        return ExactPoint(self.lam, self.mu, self.gamma)

    def thinned(self, size: int) -> "ExactPoint":
        rows = [row * self.size // size for row in range(size)]
        return ExactPoint(tuple(self.lam[row] for row in rows), tuple(self.mu[row] for row in rows), self.gamma)

    def evident_zero(self) -> bool:
        found = survey(self.without_theta())
        if found.vanishes:
            return True
        # Where sinh(θ + (L+1)γ) = 0, Z is the product of all the weights a.
        if found.some_a_vanishes and self._singular_heights() == [self.size + 1]:
            return True
        if found.last_face is None or self.theta_side or self.period:
            return False
        lam, mu, height = found.last_face
        with working_precision(deciding_bits(max(found.length, written_bits(self.theta)))):
            argument = to_ball(self.theta) + height * to_ball(self.gamma) - to_ball(lam) + to_ball(mu)
            return math.isinf(nearness_to_zero(argument))

    def zero_bits(self) -> float:
        theta = abs(complex(self.theta).real)
        in_theta = 3 * self.size * theta + 3 * written_bits(self.theta) if math.isfinite(theta) else 0
        found = survey(self.without_theta())
        return 256 + 3 * found.length + self.size**2 * (found.smallest + found.largest + 2) + in_theta

    def _singular_heights(self) -> list[int]:
        if self.theta_side:
            return []
        with working_precision(deciding_bits(max(written_bits(self.gamma), written_bits(self.theta)))):
            gamma, theta = to_ball(self.gamma), to_ball(self.theta)
            return [k for k in range(1, self.size + 2) if nearness_to_zero(theta + k * gamma) == math.inf]

    def _at_root_of_unity(self, period: int) -> "ExactPoint":
        gamma = complex(self.gamma)
        turns = Fraction(round(gamma.imag / math.pi * period), period)
        # A huge θ passes for singular at every height, whatever γ is.
        if not turns or abs(gamma - 1j * math.pi * turns) > 1024 * EPSILON * abs(gamma):
            return self
        root = Expression(f"{turns.numerator}*i*pi/{turns.denominator}")
        return replace(self, gamma=root, period=turns.denominator)


class Survey(NamedTuple):
    """The scales, in bits, of all that does not depend on θ. a is sinh(λ − μ + γ), and b is sinh(λ − μ)."""

    length: int  # of the longest input
    smallest: float  # −log₂ of the smallest a, b or sinh γ that is not zero
    largest: float  # log₂ of the largest
    root_of_unity: bool  # sinh kγ = 0 for some k ≤ L
    b_is_safer: bool  # to divide by than a
    some_a_vanishes: bool
    some_b_vanishes: bool
    vanishes: bool  # sinh γ = 0, or one row or column has both an a and a b that vanish
    last_face: tuple[Number, Number, int] | None  # λ, μ and k, if Z has the factor sinh(θ + kγ − λ + μ)


@lru_cache(maxsize=32)
def survey(point: ExactPoint) -> Survey:
    lam, mu = Counter(point.lam), Counter(point.mu)
    length = max(map(written_bits, (*lam, *mu, point.gamma)))
    with working_precision(deciding_bits(length)):
        gamma, columns = to_ball(point.gamma), [to_ball(number) for number in mu]
        differences = [[row - column for column in columns] for row in map(to_ball, lam)]
        a = np.array([[nearness_to_zero(u + gamma) for u in row] for row in differences])
        b = np.array([[nearness_to_zero(u) for u in row] for row in differences])
        roots = tuple(nearness_to_zero(k * gamma) for k in range(1, point.size + 1))
        widest = max(abs(float(u.real)) for row in differences for u in row) + abs(float(gamma.real))
    special = any((np.isinf(a).any(axis) & np.isinf(b).any(axis)).any() for axis in (0, 1))
    nearness = np.array([*a.flat, *b.flat, roots[0]])
    return Survey(
        length=length,
        smallest=float(nearness.max(initial=0, where=np.isfinite(nearness))),
        largest=widest / math.log(2),
        root_of_unity=math.inf in roots,
        b_is_safer=_crowding(lam, mu, b) < _crowding(lam, mu, a),
        some_a_vanishes=bool(np.isinf(a).any()),
        some_b_vanishes=bool(np.isinf(b).any()),
        vanishes=special or math.isinf(roots[0]),
        last_face=_last_face(lam, mu, np.isinf(a), np.isinf(b)),
    )


def _crowding(lam: Counter[Number], mu: Counter[Number], nearness: NDArray[np.float64]) -> float:
    """About −log₂ of the smallest product of weights along a row or a column."""
    perturbed = np.nan_to_num(nearness, posinf=_SHIFT_BITS + nearness.max(initial=0, where=np.isfinite(nearness)))
    return float(max((perturbed @ list(mu.values())).max(), (list(lam.values()) @ perturbed).max()))


def _last_face(
    lam: Counter[Number], mu: Counter[Number], a_vanishes: NDArray[np.bool_], b_vanishes: NDArray[np.bool_]
) -> tuple[Number, Number, int] | None:
    """A weight that vanishes freezes its row and column, and a b adds γ to θ. One face may be left."""
    rows, columns, height = list(lam.values()), list(mu.values()), 1
    for row, column in np.argwhere(a_vanishes | b_vanishes):
        frozen = min(rows[row], columns[column])
        rows[row] -= frozen
        columns[column] -= frozen
        height += frozen * bool(b_vanishes[row, column])
    return (list(lam)[rows.index(1)], list(mu)[columns.index(1)], height) if sum(rows) == 1 else None


def nearness_to_zero(z: Ball) -> float:
    """About −log₂|sinh z| where that is positive, and inf at a zero."""
    if not z.imag.is_zero():
        pi = arb.pi()
        z = acb(z.real, z.imag - pi * (z.imag / pi + 0.5).mid().floor())
    nearness = max(0.0, -magnitude(z))
    # A wide ball, as from a square root on its cut, holds zero without being zero.
    return math.inf if z.contains(0) and nearness > ctx.prec / 2 else nearness
