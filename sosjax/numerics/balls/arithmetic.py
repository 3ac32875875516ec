"""Balls, each a midpoint and a bound on its error, and polynomials of them."""

import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from operator import mul
from typing import Any, TypeAlias

from flint import acb, acb_poly, ctx

from sosjax.errors import MethodError

# A flint.acb. One whose imaginary part is exactly zero costs little more than a real number.
Ball: TypeAlias = Any
# Coefficients, from the constant term up.
Polynomial: TypeAlias = list[Ball]

# python-flint has one precision for all threads, and JAX calls back from threads of its own.
_PRECISION_LOCK = threading.RLock()
_precisions: list[int] = []


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    with _PRECISION_LOCK, ctx.workprec(bits):
        _precisions.append(ctx.prec)
        try:
            yield
            check_precision()
        finally:
            _precisions.pop()


def check_precision() -> None:
    if _precisions and ctx.prec != _precisions[-1]:
        raise MethodError(
            "Another thread has set the precision of python-flint, which all threads share. Move its work to a "
            "process of its own, or let it wait."
        )


def magnitude(ball: Ball) -> float:
    """An upper bound on log₂|ball|, good to a bit or two."""
    if not ball.is_finite():
        return math.inf
    mantissa, exponent = ball.abs_upper().man_exp()
    return float(int(exponent) + mantissa.bit_length()) if mantissa else -math.inf


def dot(first: Iterable[Ball], second: Iterable[Ball]) -> Ball:
    return sum(map(mul, first, second), acb(0))


def powers(base: Ball, count: int) -> list[Ball]:
    return [base**k for k in range(count)]


def coefficients(polynomial: Any, start: int, count: int) -> Polynomial:
    return [polynomial[k] for k in range(start, start + count)]


def product(first: Polynomial, second: Polynomial) -> Polynomial:
    return coefficients(acb_poly(first) * acb_poly(second), 0, len(first) + len(second) - 1)


def inverse_series(series: Polynomial) -> Any:
    """Return as many terms of 1/series as it has, as an acb_poly."""
    # Dividing a power of x by the reversed polynomial is python-flint's way to invert a series.
    count = len(series)
    quotient = acb_poly([1]).left_shift(2 * count - 2) // acb_poly(series[::-1])
    return acb_poly([quotient[k] for k in reversed(range(count))])


def correlate(long: Sequence[Ball], short: Sequence[Ball], count: int) -> list[Ball]:
    """Σ_k long[j + k] · short[k] for each j below `count`, by one fast product of polynomials."""
    whole = acb_poly(list(long[: count + len(short) - 1])) * acb_poly(list(short[::-1]))
    return coefficients(whole, len(short) - 1, count)
