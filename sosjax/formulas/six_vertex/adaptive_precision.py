"""Raise the precision until the balls round Z and its derivatives are narrow enough."""

import math
from itertools import product

from flint import acb

from sosjax.formulas.six_vertex.evaluation import Stalled, Values, run
from sosjax.formulas.six_vertex.limits import most_bits, usual_loss
from sosjax.formulas.six_vertex.weights import Weights
from sosjax.numerics.balls.arithmetic import Ball, magnitude, working_precision
from sosjax.numerics.balls.rounding import FLOAT_BITS, FLOOR_BITS, PrecisionError, ZeroError
from sosjax.progress import progress

_SPARE_BITS = 64
_PILOT_SIZE = 12
_PILOT_LOSS_PER_ROW = 32


def converge(size: int, weights: Weights, order: int, wanted_bits: int) -> tuple[Values, int]:
    """Z to 2^−wanted_bits, the derivatives of log Z to the last bit of a float64, and the precision that it took."""
    if weights.evident_zero(size):
        raise ZeroError
    limit, bits = most_bits(size), _first_precision(size, weights, order, wanted_bits)
    if bits > 1.5 * limit:
        raise PrecisionError
    while True:
        precision = min(math.ceil(bits), limit)
        found, missing = _attempt(size, weights, order, wanted_bits, precision)
        if isinstance(found, Stalled):
            if found.log_ratio < -_zero_bits(size, weights, size - found.reached):
                raise ZeroError
        elif missing <= 0:
            return found, precision
        if precision == limit:
            raise PrecisionError
        bits = precision + (missing + _SPARE_BITS if math.isfinite(missing) else precision)


def _attempt(size: int, weights: Weights, order: int, wanted_bits: int, bits: int) -> tuple[Values | Stalled, float]:
    """One run, and the bits that it falls short by."""
    with working_precision(bits), progress(f"determinant, L = {size}, {bits} bits", size**2) as bar:
        found = run(size, weights, order, bar)
        return found, math.inf if isinstance(found, Stalled) else _missing_bits(found, weights, wanted_bits)


def _first_precision(size: int, weights: Weights, order: int, wanted_bits: int) -> float:
    """A guess. A poor one costs time, never accuracy.

    As a rule each row cancels by the ratio of max(a², b²) to c², or by that of c to max(a, b), and each order of
    derivative by as much again. Lines such as a = b and a = 0 are different, and two small lattices tell.
    """
    a, b, c = weights.magnitudes
    per_row = (1 + order) * max(2 * (max(a, b) - c), c - max(a, b)) if size > 1 else 0
    loss = size * per_row
    if size > 2 * _PILOT_SIZE and per_row > _PILOT_LOSS_PER_ROW:
        half, whole = (_measured_loss(pilot, weights, order) for pilot in (_PILOT_SIZE // 2, _PILOT_SIZE))
        if math.isfinite(whole - half):
            loss = max(0, whole + (whole - half) * (2 * size / _PILOT_SIZE - 2))
    return wanted_bits + _SPARE_BITS + usual_loss(size, order) + loss


def _measured_loss(size: int, weights: Weights, order: int) -> float:
    bits = min(2 * math.ceil(_first_precision(size, weights, order, 0)), most_bits(size))
    return bits + _attempt(size, weights, order, 0, bits)[1]


def _zero_bits(size: int, weights: Weights, rows: int) -> float:
    """Return the bits by which the last `rows` rows must shrink Z for it to count as zero.

    A row multiplies P by at most L squared weights. This allows twice what they could take away.
    """
    return 256 + 4 * rows * size * weights.length


def _missing_bits(found: Values, weights: Weights, wanted_bits: int) -> float:
    """How far the widest ball is from its target. A derivative far below its natural scale may be exactly zero."""
    a, b, c = weights.magnitudes
    largest = weights.largest
    # Z is even in a and in b, and has the factor c^L.
    scales = [*(weight - 2 * largest if math.isfinite(weight) else -largest for weight in (a, b)), -c]
    # Where one configuration outweighs the rest, a mixed derivative comes from those that have the smallest weight.
    rarity = 2 * (min(filter(math.isfinite, weights.magnitudes)) - largest)
    floors = scales + [one + other + rarity for one, other in product(scales, scales)]
    pairs = zip(found.gradient + found.hessian, floors, strict=False)
    widths = [_width(ball, floor - FLOOR_BITS) + FLOAT_BITS for ball, floor in pairs]
    return max([_width(found.z, -math.inf) + wanted_bits, *widths])


def _width(ball: Ball, floor: float) -> float:
    """log₂ of the radius over the modulus, which counts as at least 2^floor."""
    if not ball.is_finite():
        return math.inf
    return magnitude(acb(ball.rad())) - max(magnitude(acb(ball.abs_lower())), floor) + 1
