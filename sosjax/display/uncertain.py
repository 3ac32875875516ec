"""A number as text, to stand beside its uncertainty."""

import math

_WITHOUT_UNCERTAINTY, _ALL_OF_FLOAT64 = 12, 17


def in_full(value: float, sign: str = "") -> str:
    """The shortest text that reads back as the same float. `sign` is that of a format, such as "+"."""
    return format(float(value) + 0, sign).removesuffix(".0")


def rounded_to(value: float, uncertainty: float) -> str:
    """Write a value to the second digit of its uncertainty, so that the rounding is small beside it."""
    if not (0 < uncertainty < math.inf and 0 < abs(value) < math.inf):
        return f"{value + 0:.{_ALL_OF_FLOAT64 if uncertainty == 0 else _WITHOUT_UNCERTAINTY}g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(uncertainty)) + 2
    return f"{value:#.{min(max(digits, 2), _ALL_OF_FLOAT64)}g}".removesuffix(".")
