"""Alternating sign matrices, counted by the determinant in whole numbers."""

import math
from fractions import Fraction
from numbers import Integral
from typing import Any, overload

from sosjax.errors import InputError, MethodError
from sosjax.numerics.foreign import exact_fraction
from sosjax.numerics.reading import whole_number

LARGEST_SIZE = 256
# Bounds size² · (bits of the weight), which is about the length of the answer.
_MOST_BITS = 2**18


@overload
def count_alternating_sign_matrices(size: int, weight: int = 1) -> int: ...
@overload
def count_alternating_sign_matrices(size: int, weight: Fraction | float) -> Fraction: ...
def count_alternating_sign_matrices(size: int, weight: Any = 1) -> int | Fraction:
    """Count the `size` × `size` alternating sign matrices, each with a factor `weight` for every −1.

    The answer is exact: an int for an integer weight, and otherwise a Fraction.

    This is Z at θ = inf with one λ and one μ. There, row and column operations bring the determinant to
    det[Σ_k C(i−1, i−k) C(j+1, k) weight^(i−k) − δ(i, j+1)], with i and j from 0, which needs no rounding.

    >>> [sosjax.count_alternating_sign_matrices(size) for size in (1, 2, 3, 4)]
    [1, 2, 7, 42]
    >>> sosjax.count_alternating_sign_matrices(4, weight=2)  # 2^(L(L−1)/2)
    64
    """
    size, (above, below) = whole_number("size", size, 0), _ratio(weight)
    bits = max(abs(above), below).bit_length()
    largest = min(LARGEST_SIZE, math.isqrt(_MOST_BITS // bits))
    if size > largest:
        raise MethodError(
            f"Exact counts with this weight go up to size {largest}, not {size}. Small integer weights "
            f"go up to {LARGEST_SIZE}, and sosjax.evaluate gives the logarithm of a count."
        )
    from flint import fmpz_mat

    # Row i is multiplied by below^i, which clears the denominators.
    def left(i: int, k: int) -> int:
        return int(math.comb(max(i - 1, 0), i - k) * above ** (i - k) * below**k) if k <= i else 0

    places = [(i, j) for i in range(size) for j in range(size)]
    matrix = fmpz_mat(size, size, [left(i, k) for i, k in places])
    matrix *= fmpz_mat(size, size, [math.comb(j + 1, k) for k, j in places])
    for i in range(1, size):
        matrix[i, i - 1] -= below**i
    count = int(matrix.det())
    return count if isinstance(weight, Integral) else Fraction(count, below ** math.comb(size, 2))


def _ratio(weight: Any) -> tuple[int, int]:
    if not isinstance(weight, bool) and (fraction := exact_fraction(weight)) is not None:
        return fraction.as_integer_ratio()
    raise InputError(f"weight must be an integer, a Fraction or a finite float, not {weight!r}.")
