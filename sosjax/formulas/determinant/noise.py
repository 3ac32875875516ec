"""Multiple-precision arithmetic in which every rounding leaves a trace.

Arb bounds the error of each operation by a ball. Carried through a long recursion, the balls grow far faster
than the errors do, so after each step `Noise` swaps every ball for a random point of it. A term lost to
rounding then shows as noise, and two runs cannot agree merely because both lost it.
"""

import random
from collections.abc import Iterable

from sosjax.numerics.balls.arithmetic import Ball, check_precision


class Noise:
    """Seeded, so that a result can be repeated to the last bit."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed).random

    def sample(self, ball: Ball) -> Ball:
        check_precision()
        return (ball.mid() + ball.complex_rad() * (2 * self._random() - 1)).mid()

    def samples(self, balls: Iterable[Ball]) -> list[Ball]:
        return [self.sample(ball) for ball in balls]
