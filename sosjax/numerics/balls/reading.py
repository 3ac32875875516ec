"""Floats and expressions at any precision, and how many bits it takes to write them."""

import math
from dataclasses import dataclass
from functools import lru_cache

from flint import acb, arb

from sosjax.errors import MethodError
from sosjax.numerics.balls.arithmetic import Ball
from sosjax.numerics.expressions import Arithmetic, Expression
from sosjax.numerics.reading import Number

_LONGEST_NUMBER_BITS = 2**17


def to_ball(number: Number) -> Ball:
    """The number at the working precision."""
    if not isinstance(number, Expression):
        return acb(number)
    return number.evaluate(Arithmetic(lambda text: acb(arb(text)), acb.pi(), acb(0, 1), acb.sqrt))


def is_unrounded(number: Number) -> bool:
    """Text is exact, and so is a float such as 0.25 that is far shorter than it could be."""
    if isinstance(number, Expression):
        return True
    return all((math.frexp(part)[0] * 2**24).is_integer() for part in (number.real, number.imag))


@lru_cache(maxsize=2048)
def written_bits(number: Number) -> int:
    """The bits that it takes to write the number as a fraction."""
    if not isinstance(number, Expression):
        ratios = [part.as_integer_ratio() for part in (number.real, number.imag) if math.isfinite(part)]
        return max(abs(whole).bit_length() for ratio in ratios for whole in ratio)
    written = Arithmetic(_Written.decimal, _Written(math.pi, 4), _Written(1j, 1), lambda x: x**_HALF)
    bits: float = number.evaluate(written).bits
    if bits > _LONGEST_NUMBER_BITS:
        raise MethodError(
            f"{number.text[:40]!r} takes more than {_LONGEST_NUMBER_BITS} bits to write out, too many "
            "to read exactly. Shorten it, or leave out digits."
        )
    return math.ceil(bits)


def deciding_bits(length: int) -> int:
    """A precision at which a sum of a few inputs of that length that cannot be told from zero is zero."""
    return 256 + 8 * length


@dataclass(frozen=True)
class _Written:
    """An arithmetic that bounds the length of an expression's value. Only powers need the value itself."""

    value: complex
    bits: float

    @classmethod
    def decimal(cls, text: str) -> "_Written":
        digits, _, exponent = text.partition("e")
        return cls(float(text), (len(digits) + abs(float(exponent or 0))) * math.log2(10))

    def __neg__(self) -> "_Written":
        return _Written(-self.value, self.bits)

    def __add__(self, other: "_Written") -> "_Written":
        return _Written(self.value + other.value, self.bits + other.bits + 1)

    def __sub__(self, other: "_Written") -> "_Written":
        return self + -other

    def __mul__(self, other: "_Written") -> "_Written":
        return _Written(self.value * other.value, self.bits + other.bits)

    def __truediv__(self, other: "_Written") -> "_Written":
        return _Written(self.value / other.value, self.bits + other.bits)

    def __pow__(self, other: "_Written") -> "_Written":
        return _Written(self.value**other.value, self.bits * max(1, abs(other.value)) + other.bits)


_HALF = _Written(0.5, 1)
