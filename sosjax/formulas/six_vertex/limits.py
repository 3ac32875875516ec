"""How far the six-vertex determinant goes, and what it costs."""

import math

from sosjax.formulas.determinant.limits import check_limits
from sosjax.formulas.formula import Request
from sosjax.machine.cost import Cost


def most_bits(size: int) -> int:
    """The highest working precision. It bounds the time, for a run takes about 3 size² products."""
    return min(2**20, 2**34 // size**2)


def usual_loss(size: int, order: int) -> float:
    """The bits by which the balls widen in a run, where the weights are of one order of magnitude."""
    return size * (2 * math.log2(size) + 2 * order)


def cost(size: int, request: Request, complex_weights: bool) -> Cost:
    """Raise MethodError past the limits, which are those of the trigonometric determinant."""
    check_limits(size, request.digits)
    return Cost(0, 0, 0.0, 0.0)
