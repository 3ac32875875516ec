"""From Z in multiple precision to an Estimate, which holds float64 numbers and decimals."""

import math
from decimal import ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction

from flint import acb, arb

from sosjax.numerics.balls.arithmetic import Ball
from sosjax.numerics.estimate import Estimate

FLOAT_BITS = 60
# Anything below 2^−FLOOR_BITS is settled in absolute terms only, for it may be exactly zero.
FLOOR_BITS = 64

_FLOOR_PLACES = int(FLOOR_BITS * math.log10(2))


class ZeroError(Exception):
    """Z is exactly zero."""


class PrecisionError(Exception):
    """The precision limit is too low for this point."""


def bits_for(digits: int | None) -> int:
    """The bits to which Z must be known, relatively, to round log Z to a float64 and to `digits` digits."""
    return FLOOR_BITS + max(FLOAT_BITS, math.ceil((digits or 0) * math.log2(10)) + 16)


def rounded_estimate(z: Ball, radius: Ball, digits: int | None, tolerance: float) -> Estimate:
    """log Z from a Z whose relative error is at most `radius`. Call it at the precision of Z."""
    logarithm, radius = _logarithm(z, radius)
    log_z, error = _float_log_z(logarithm, radius)
    decimals, error = _decimal_log_z(logarithm, radius, digits) if digits else (None, error)
    note = "The error is only that of rounding log Z. Ask for more digits." if error > tolerance else ""
    return Estimate(log_z, error, log_z_digits=decimals, note=note)


def zero_estimate(digits: int | None) -> Estimate:
    decimals = (Decimal("-Infinity"), Decimal(0)) if digits else None
    note = "Z is exactly zero, so log Z has no derivatives."
    return Estimate(complex(-math.inf), 0.0, log_z_digits=decimals, note=note)


def unconverged_estimate(most_bits: int) -> Estimate:
    note = (
        f"The determinant does not settle within its limit of {most_bits} bits at this size. "
        "Try a smaller lattice, less extreme parameters, or a contraction."
    )
    return Estimate(complex(math.nan, math.nan), math.inf, note=note)


def to_float(value: Ball, radius: Ball) -> complex:
    """The nearest complex128 to a value whose absolute error is `radius`."""
    return complex(_without_noise(value, radius))


def _logarithm(z: Ball, radius: Ball) -> tuple[Ball, Ball]:
    """log Z with its phase in (−π, π], and a bound on its error."""
    logarithm = z.log()
    radius = (radius + logarithm.rad()).abs_upper()
    if z.real < 0 and not abs(z.imag) > radius * abs(z):
        logarithm = acb(logarithm.real, arb.pi())
    return _without_noise(logarithm, radius), 2 * radius


def _float_log_z(logarithm: Ball, radius: Ball) -> tuple[complex, float]:
    value = complex(logarithm)
    error = math.hypot(math.ulp(value.real), math.ulp(value.imag)) / 2 + float(radius)
    if value.imag == -math.pi:
        return value.conjugate(), error + math.ulp(math.pi)
    return value, error


def _decimal_log_z(logarithm: Ball, radius: Ball, digits: int) -> tuple[tuple[Decimal, Decimal], float]:
    """Re and Im of log Z, each to `digits` significant digits, and their error."""
    real, real_error = _decimal(logarithm.real, digits)
    imaginary, imaginary_error = _decimal(logarithm.imag, digits)
    error = float((real_error**2 + imaginary_error**2).sqrt() + radius)
    return (real, imaginary), math.nextafter(error, math.inf)


def _without_noise(value: Ball, radius: Ball) -> Ball:
    """A part that is no larger than its error has no digit, and is zero as a rule."""
    return acb(*(part.mid() if abs(part) > radius else 0 for part in (value.real, value.imag)))


def _decimal(value: Ball, digits: int) -> tuple[Decimal, Ball]:
    """The rounded value, and half a unit in its last place."""
    if value.is_zero():
        return Decimal(0), arb(0)
    mantissa, exponent = value.man_exp()
    numerator, denominator = (int(mantissa) * Fraction(2) ** int(exponent)).as_integer_ratio()
    # The smallest exponent drops those digits of a tiny value that were not settled.
    rounded = Context(digits, ROUND_HALF_EVEN, Emin=-_FLOOR_PLACES, traps=[]).divide(numerator, denominator)
    return rounded or Decimal(0), arb(10) ** (max(rounded.adjusted(), -_FLOOR_PLACES) + 1 - digits) / 2
