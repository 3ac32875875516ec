"""Raise the precision, and the number of terms in the sum over k, until two runs agree on every probability."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from sosjax.formulas.formula import Request, TopRow
from sosjax.formulas.top_row.limits import most_bits
from sosjax.formulas.top_row.models import Terms, Uniform
from sosjax.numerics.balls.arithmetic import Ball, magnitude, working_precision
from sosjax.numerics.balls.rounding import rounded_estimate
from sosjax.numerics.precision import EPSILON
from sosjax.progress import progress

_AGREED_BITS, _SPARE_BITS = 64, 96
# Below this size no smaller lattice is asked how many bits are lost.
_SMALLEST_WITH_PILOT = 48
# The nudge shrinks by one bit for so many of precision. So two runs that agree show it to be harmless.
_BITS_FOR_ONE_OF_NUDGE = 16


class _Run(NamedTuple):
    """`numbers` are Z, and then each probability over its exact factor."""

    numbers: list[Ball]
    factors: list[Ball]
    bits: int
    terms: Terms
    nudge_bits: int


def solve(model: Uniform, size: int, request: Request) -> TopRow:
    no_a, no_b, no_c = model.vanishing
    if no_a or no_b or no_c:
        # The faces left of the c face are a, and those right of it b.
        return TopRow(None, np.where(np.arange(size) == (0 if no_a else size - 1), 0j, -np.inf), 0.0)
    found = _settled(model, size)
    if found is None or found.numbers[0].is_zero():
        return TopRow(None, np.full(size, complex(math.nan)), math.inf)
    with working_precision(found.bits):
        z, *weights = found.numbers
        probabilities = [weight * factor for weight, factor in zip(weights, found.factors, strict=True)]
        logarithms = np.array([-math.inf if each.contains(0) else complex(each.mid().log()) for each in probabilities])
        estimate = rounded_estimate(z, arb(2) ** -_AGREED_BITS, None, request.tolerance)
    error = EPSILON * np.abs(logarithms).max(initial=1, where=np.isfinite(logarithms))
    return TopRow(replace(estimate, note=""), logarithms.astype(complex), float(error))


def _settled(model: Uniform, size: int) -> _Run | None:
    """Return the numbers of the finer of two runs that agree, with the settings of the coarser one."""
    wanted, sums = _AGREED_BITS + model.pole_bits, model.sums(size)
    bits = wanted + _SPARE_BITS + 2 * model.scale_bits + model.length
    if size >= _SMALLEST_WITH_PILOT and (pilot := _settled(model, size // 4)):
        bits += _lost_bits(model, size // 4, pilot) * 4.2
    else:
        bits += size * (3 + 2 * model.scale_bits)
    earlier = None
    while bits <= most_bits(size):
        nudge_bits = _SPARE_BITS + model.length + model.pole_bits + model.scale_bits + bits / _BITS_FOR_ONE_OF_NUDGE
        latest, agreed = _run(model, size, int(bits), sums[0], int(nudge_bits)), math.nan
        if earlier:
            numbers, agreed = _compared(earlier, latest)
            if agreed >= wanted or numbers[0].is_zero():
                return earlier._replace(numbers=numbers)
        # Two runs with no digit in common lack bits, unless they took the sum in different ways.
        lacks_bits = earlier is not None and earlier.terms == latest.terms and agreed <= 4
        bits += max(bits / 2 * lacks_bits, _SPARE_BITS)
        earlier, sums = latest, sums[1:] or sums
    return None


def _lost_bits(model: Uniform, size: int, pilot: _Run) -> float:
    """Return how many bits rounding takes from a run that has digits left."""
    runs = (_run(model, size, pilot.bits + more, pilot.terms, pilot.nudge_bits) for more in (0, _SPARE_BITS))
    return min(max(pilot.bits - _compared(*runs)[1], 0), pilot.bits)


def _run(model: Uniform, size: int, bits: int, terms: Terms, nudge_bits: int) -> _Run:
    with working_precision(bits), progress(f"top row, L = {size}, {bits} bits", terms.length * (size - 1)) as bar:
        z, weights, factors = model.places(size, terms, arb(2) ** -nudge_bits, bar)
        total = sum((weight * factor for weight, factor in zip(weights, factors, strict=True)), acb(0)).mid()
        return _Run([z.mid(), *((weight / total).mid() for weight in weights)], factors, bits, terms, nudge_bits)


def _compared(earlier: _Run, latest: _Run) -> tuple[list[Ball], float]:
    """Return the latest numbers, and the fewest bits to which they agree. One that goes as the nudge is zero."""
    with working_precision(latest.bits):
        fall = arb(2) ** (latest.nudge_bits - earlier.nudge_bits)
        falls = [fall**power for power in range(1, _BITS_FOR_ONE_OF_NUDGE // 2) if fall > 1]
        numbers, agreed = [], math.inf
        for before, after in zip(earlier.numbers, latest.numbers, strict=True):
            ratio = before / after
            is_zero = any(magnitude(ratio / each - 1) < -_AGREED_BITS / 2 for each in falls)
            numbers.append(acb(0) if is_zero else after)
            agreed = agreed if is_zero else min(agreed, -magnitude(ratio - 1))
    return numbers, agreed
