"""A number as text, to stand beside its uncertainty."""

import math

_WITHOUT_UNCERTAINTY, _ALL_OF_FLOAT64 = 12, 17


def rounded_to(value: float, uncertainty: float) -> str:
    """Down to the second digit of the uncertainty, so that the rounding is small beside it."""
    if not (0 < uncertainty < math.inf and 0 < abs(value) < math.inf):
        return f"{value + 0:.{_ALL_OF_FLOAT64 if uncertainty == 0 else _WITHOUT_UNCERTAINTY}g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(uncertainty)) + 2
    return f"{value:#.{min(max(digits, 2), _ALL_OF_FLOAT64)}g}".removesuffix(".")
