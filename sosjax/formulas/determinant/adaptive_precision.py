"""Raise the precision until two runs, which differ in their rounding and in their perturbation, agree."""

import math
from functools import lru_cache
from typing import NamedTuple, Protocol

from sosjax.formulas.determinant.formula import Derivatives, Precision, Values
from sosjax.formulas.determinant.limits import most_bits
from sosjax.numerics.balls.arithmetic import Ball, magnitude, working_precision
from sosjax.numerics.balls.rounding import FLOAT_BITS, FLOOR_BITS, PrecisionError, ZeroError
from sosjax.progress import Bar, progress

_FINER_GUARD = 48
_FINER_SHIFT = 32
_SMALLEST_PILOT = 8
_TYPICAL_LOSS_PER_ROW = 16
_WIDEST_WEIGHT_BITS = 2.0**40


class Scales(NamedTuple):
    """About −log₂ of the smallest weight that is not zero, and log₂ of the largest."""

    smallest: float
    largest: float


class Problem(Protocol):
    """A formula at one point."""

    def __hash__(self) -> int: ...

    @property
    def size(self) -> int: ...

    def run(self, precision: Precision, derivatives: Derivatives, bar: Bar) -> Values: ...

    def scales(self) -> Scales: ...

    def thinned(self, size: int) -> "Problem":
        """A lattice in the same regime, less whatever has no bearing on the precision."""
        ...

    def evident_zero(self) -> bool:
        """Whether Z vanishes for one of the reasons that need no determinant."""
        ...

    def zero_bits(self) -> float:
        """Return the bits within which a zero of Z counts as at the point: nothing in the input is as fine."""
        ...


class Converged(NamedTuple):
    """`rough` is the less precise of two runs that agree."""

    fine: Values
    rough: Values
    bits: int


def converge(problem: Problem, derivatives: Derivatives, wanted_bits: int) -> Converged:
    """Find log Z to 2^−wanted_bits, and its derivatives to the last bit of a float64."""
    if problem.evident_zero():
        raise ZeroError
    precision = _first_precision(problem, derivatives, wanted_bits)
    while True:
        finer = Precision(precision.shift + _FINER_SHIFT, precision.guard + _FINER_GUARD)
        if finer.bits > most_bits(problem.size):
            raise PrecisionError
        rough, fine = _runs(problem, derivatives, precision, finer)
        gap = _compare(rough, fine, finer.bits, wanted_bits)
        if gap.missing_bits <= 0:
            return Converged(fine, rough, finer.bits)
        # Repeating each run with its own perturbation tells rounding from the effect of the perturbation.
        (twin,) = _runs(problem, derivatives, Precision(finer.shift, precision.guard))
        rounding = _compare(twin, fine, finer.bits, wanted_bits)
        if rounding.missing_bits <= 0:
            (twin,) = _runs(problem, derivatives, Precision(precision.shift, finer.guard))
            rounding = _compare(rough, twin, finer.bits, wanted_bits)
        if rounding.missing_bits > 0:
            precision = _with_more_guard(precision, rounding)
        elif gap.in_z > _FINER_SHIFT / 2 and precision.shift >= problem.zero_bits():
            raise ZeroError  # Z still shrinks with the perturbation.
        else:
            precision = Precision(2 * precision.shift, precision.guard + precision.shift)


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


def _runs(problem: Problem, derivatives: Derivatives, *precisions: Precision) -> list[Values]:
    description = f"determinant, L = {problem.size}, {precisions[-1].bits} bits"
    with progress(description, len(precisions) * derivatives.steps(problem.size)) as bar:
        return [problem.run(precision, derivatives, bar) for precision in precisions]


def _with_more_guard(precision: Precision, rounding: _Gap) -> Precision:
    if rounding.widest > _FINER_GUARD / 2:  # Neither run has a digit, so the shortfall is unknown.
        return Precision(precision.shift, precision.guard + precision.bits)
    return Precision(precision.shift, precision.guard + _rounded_up(rounding.missing_bits + 32))


def _rounded_up(bits: float) -> int:
    """Round up to few distinct precisions, so that nearby points meet in the cache."""
    return 64 * math.ceil(bits / 64)


def _first_precision(problem: Problem, derivatives: Derivatives, wanted_bits: int) -> Precision:
    """A guess. A poor one costs time, never accuracy."""
    found = problem.scales()
    if found.largest > _WIDEST_WEIGHT_BITS:
        raise PrecisionError
    shift = _rounded_up(wanted_bits + 48 + found.smallest)
    guard = _expected_loss(problem.thinned(problem.size), shift)
    if derivatives.gradient or derivatives.hessian:
        guard += 0.3 * guard + problem.size * (2 + found.smallest)
    if derivatives.susceptibilities or derivatives.hessian:
        guard += shift
    spare = most_bits(problem.size) - shift - _FINER_SHIFT - _FINER_GUARD
    # The guess is generous, by up to a factor of two, so the limit itself may be enough.
    return Precision(shift, spare if spare < _rounded_up(guard) < 2 * spare else _rounded_up(guard))


@lru_cache(maxsize=32)
def _expected_loss(problem: Problem, shift: int) -> float:
    """The bits that cancel for each row depend on the regime, and a little on L. Smaller lattices tell."""
    per_row, trend = _TYPICAL_LOSS_PER_ROW + problem.scales().smallest, 0.0
    pilots = [problem.size // part for part in (16, 8, 4, 2) if problem.size // part >= _SMALLEST_PILOT]
    for size in pilots:
        guess = Precision(shift, _rounded_up(size * (per_row + trend)))
        limit = shift + most_bits(problem.size) * size // problem.size + 256
        measured = _measured_loss(problem.thinned(size), guess, limit) / size
        per_row, trend = measured, max(0, measured - per_row) if size != pilots[0] else 0
    return problem.size * (1.1 * per_row + trend + 1)


def _measured_loss(problem: Problem, precision: Precision, limit: int) -> float:
    while precision.bits <= limit:
        finer = Precision(precision.shift, precision.guard + _FINER_GUARD)
        first, second = _runs(problem, Derivatives(), precision, finer)
        rounding = _compare(first, second, finer.bits, 0)
        if rounding.widest <= _FINER_GUARD / 2:
            return precision.bits + rounding.in_z
        precision = _with_more_guard(precision, rounding)
    raise PrecisionError
