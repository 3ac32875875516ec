"""The weights a, b and c as exact numbers, and the scales that they span."""

import math
from dataclasses import dataclass

from flint import ctx

from sosjax.numerics.balls.arithmetic import Ball, magnitude, working_precision
from sosjax.numerics.exact import deciding_bits, to_ball, written_bits
from sosjax.numerics.reading import Number


@dataclass(frozen=True)
class Weights:
    """`magnitudes` holds about log₂ of the modulus of each weight, which is −inf for a weight that is zero."""

    numbers: tuple[Number, ...]
    magnitudes: tuple[float, ...]

    @classmethod
    def read(cls, numbers: tuple[Number, ...]) -> "Weights":
        """Read the three weights. Text such as "0.1-0.1" becomes a plain 0."""
        magnitudes = tuple(map(_magnitude, numbers))
        plain = (0j if found == -math.inf else number for number, found in zip(numbers, magnitudes, strict=True))
        return cls(tuple(plain), magnitudes)

    @property
    def length(self) -> int:
        """The bits that it takes to write all three."""
        return sum(map(written_bits, self.numbers))

    @property
    def largest(self) -> float:
        return max(self.magnitudes)

    def balls(self) -> list[Ball]:
        """The weights to the working precision, whatever cancels in their text."""
        with working_precision(ctx.prec + 2 * self.length):
            balls = [to_ball(number) for number in self.numbers]
        return [+ball for ball in balls]

    def evident_zero(self, size: int) -> bool:
        """Return whether Z vanishes for want of a weight.

        Every row has a weight c, and past L = 1 the first row has an a or a b as well.
        """
        a, b, c = (found == -math.inf for found in self.magnitudes)
        return c or (a and b and size > 1)


def _magnitude(number: Number) -> float:
    with working_precision(deciding_bits(written_bits(number))):
        ball = to_ball(number)
        # A wide ball, as from a square root on its cut, holds zero without being zero.
        return -math.inf if ball.contains(0) and magnitude(ball) < -ctx.prec / 2 else magnitude(ball)
