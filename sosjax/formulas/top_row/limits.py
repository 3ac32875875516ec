"""How far the formula goes, and what it costs."""

from sosjax.formulas.determinant.limits import START_SECONDS
from sosjax.machine.cost import Cost


def most_bits(size: int) -> int:
    """Return the highest working precision. It bounds the time of a run, which takes about 4 size² products."""
    return min(2**17, 2**38 // size**2, 2**26 // size)


def cost(size: int, complex_weights: bool) -> Cost:
    """Return the cost at an infinite θ. A finite one takes up to thirty times more."""
    bits, products = 200 + 3 * size, 8 * size**2 * (2 if complex_weights else 1)
    seconds = 1e-3 + 1e-4 * size + products * (2e-7 + 1e-7 * (bits / 1000) ** 1.5)
    return Cost(products, 60 * size * (bits // 4 + 128), seconds, START_SECONDS)
