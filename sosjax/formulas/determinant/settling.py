"""Raise the precision until two runs, which differ in their rounding and in their nudge, agree."""

import math
from functools import lru_cache
from typing import NamedTuple

from sosjax.formulas.determinant.formula import Derivatives, Precision, Values, run
from sosjax.formulas.determinant.limits import most_bits
from sosjax.formulas.determinant.point import Point, survey
from sosjax.numerics.balls.arithmetic import Ball, magnitude, working_precision
from sosjax.numerics.balls.rounding import FLOAT_BITS, FLOOR_BITS, UnsettledError, ZeroError
from sosjax.progress import progress

_FINER_GUARD = 48
_FINER_NUDGE = 32
_SMALLEST_PILOT = 8
_TYPICAL_LOSS_PER_ROW = 16
_WIDEST_WEIGHT_BITS = 2.0**40


class Settled(NamedTuple):
    """`rough` is the less precise of two runs that agree."""

    fine: Values
    rough: Values
    bits: int


def settle(point: Point, derivatives: Derivatives, wanted_bits: int) -> Settled:
    """Find log Z to 2^−wanted_bits, and its derivatives to the last bit of a float64."""
    if point.evident_zero():
        raise ZeroError
    precision = _first_precision(point, derivatives, wanted_bits)
    while True:
        finer = Precision(precision.nudge + _FINER_NUDGE, precision.guard + _FINER_GUARD)
        if finer.bits > most_bits(point.size):
            raise UnsettledError
        rough, fine = _runs(point, derivatives, precision, finer)
        gap = _compare(rough, fine, finer.bits, wanted_bits)
        if gap.missing_bits <= 0:
            return Settled(fine, rough, finer.bits)
        # Repeating each run with its own nudge tells rounding from the effect of the nudge.
        (twin,) = _runs(point, derivatives, Precision(finer.nudge, precision.guard))
        rounding = _compare(twin, fine, finer.bits, wanted_bits)
        if rounding.missing_bits <= 0:
            (twin,) = _runs(point, derivatives, Precision(precision.nudge, finer.guard))
            rounding = _compare(rough, twin, finer.bits, wanted_bits)
        if rounding.missing_bits > 0:
            precision = _with_more_guard(precision, rounding)
        elif gap.in_z > _FINER_NUDGE / 2 and precision.nudge >= point.zero_bits():
            raise ZeroError  # Z still shrinks with the nudge.
        else:
            precision = Precision(2 * precision.nudge, precision.guard + precision.nudge)


class _Gap(NamedTuple):
    """How two runs differ. `in_z` and `widest` are log₂ of relative differences."""

    in_z: float
    widest: float
    missing_bits: float


def _compare(first: Values, second: Values, bits: int, wanted_bits: int) -> _Gap:
    def gap(one: Ball, other: Ball, floor: float) -> float:
        scale = max(magnitude(other), floor)
        return magnitude(one - other) - scale if math.isfinite(scale) else math.inf

    with working_precision(bits):
        in_z = gap(first.z, second.z, -math.inf)
        pairs = zip(first.derivatives, second.derivatives, strict=True)
        in_derivatives = max((gap(one, other, -FLOOR_BITS) for one, other in pairs), default=-math.inf)
    missing_bits = max(in_z + wanted_bits, in_derivatives + FLOAT_BITS)
    return _Gap(in_z, max(in_z, in_derivatives), missing_bits)


def _runs(point: Point, derivatives: Derivatives, *precisions: Precision) -> list[Values]:
    description = f"determinant, L = {point.size}, {precisions[-1].bits} bits"
    with progress(description, len(precisions) * derivatives.steps(point.size)) as bar:
        return [run(point, precision, derivatives, bar) for precision in precisions]


def _with_more_guard(precision: Precision, rounding: _Gap) -> Precision:
    if rounding.widest > _FINER_GUARD / 2:  # Neither run has a digit, so the shortfall is unknown.
        return Precision(precision.nudge, precision.guard + precision.bits)
    return Precision(precision.nudge, precision.guard + _rounded_up(rounding.missing_bits + 32))


def _rounded_up(bits: float) -> int:
    """Few distinct precisions, so that nearby points meet in the cache."""
    return 64 * math.ceil(bits / 64)


def _first_precision(point: Point, derivatives: Derivatives, wanted_bits: int) -> Precision:
    """A guess. A poor one costs time, never accuracy."""
    found = survey(point.without_theta())
    if found.largest > _WIDEST_WEIGHT_BITS:
        raise UnsettledError
    nudge = _rounded_up(wanted_bits + 48 + found.smallest)
    guard = _expected_loss(point.without_theta(), nudge)
    if derivatives.gradient or derivatives.hessian:
        guard += 0.3 * guard + point.size * (2 + found.smallest)
    if derivatives.susceptibilities or derivatives.hessian:
        guard += nudge
    room = most_bits(point.size) - nudge - _FINER_NUDGE - _FINER_GUARD
    # The guess is generous, by up to a factor of two, so the limit itself may be enough.
    return Precision(nudge, room if room < _rounded_up(guard) < 2 * room else _rounded_up(guard))


@lru_cache(maxsize=32)
def _expected_loss(point: Point, nudge: int) -> float:
    """The bits that cancel for each row depend on the regime, and a little on L. Smaller lattices tell."""
    per_row, trend = _TYPICAL_LOSS_PER_ROW + survey(point).smallest, 0.0
    pilots = [point.size >> shift for shift in (4, 3, 2, 1) if point.size >> shift >= _SMALLEST_PILOT]
    for size in pilots:
        guess = Precision(nudge, _rounded_up(size * (per_row + trend)))
        limit = nudge + most_bits(point.size) * size // point.size + 256
        measured = _measured_loss(point.thinned(size), guess, limit) / size
        per_row, trend = measured, max(0, measured - per_row) if size != pilots[0] else 0
    return point.size * (1.1 * per_row + trend + 1)


def _measured_loss(point: Point, precision: Precision, limit: int) -> float:
    while precision.bits <= limit:
        finer = Precision(precision.nudge, precision.guard + _FINER_GUARD)
        first, second = _runs(point, Derivatives(), precision, finer)
        rounding = _compare(first, second, finer.bits, 0)
        if rounding.widest <= _FINER_GUARD / 2:
            return precision.bits + rounding.in_z
        precision = _with_more_guard(precision, rounding)
    raise UnsettledError
