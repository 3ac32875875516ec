"""The rounding error of a float64 computation, from running it again with every rounding gone another way."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sosjax.numerics.rounding import NO_DIGIT_LEFT

# A probe can land near the first answer by chance. The last is left out only where the others show next to no change.
FEWEST_PROBES, MOST_PROBES = 2, 3
_NEGLIGIBLE = 4

Errors = NDArray[np.float64]


def probed_error(change_in: Callable[[int], Errors], least_error: Errors) -> Errors:
    """For each point of a batch. `change_in(probe)` says how far probe 1, 2, … moves the answer."""
    change, unsettled = np.zeros_like(least_error), np.isfinite(least_error)
    for probe in range(1, MOST_PROBES + 1):
        if unsettled.any():
            change = np.where(unsettled, np.maximum(change, change_in(probe)), change)
            unsettled &= (change < NO_DIGIT_LEFT) & ((probe < FEWEST_PROBES) | (change > _NEGLIGIBLE * least_error))
    return np.where(change + least_error < NO_DIGIT_LEFT, change + least_error, math.inf)


def relative_change(first: Sequence[NDArray[Any]], second: Sequence[NDArray[Any]]) -> Errors:
    """Of arrays with the point as their first axis, relative to the largest entry at that point or to 1."""
    before, after = (np.hstack([array.reshape(len(array), -1) for array in each]) for each in (first, second))
    return np.asarray(np.abs(after - before).max(1) / np.abs(before).max(1, initial=1))


def log_distance(first: complex, second: complex) -> float:
    """|first − second| for two logarithms, whose phases count modulo 2π."""
    if first.real == second.real == -math.inf:
        return 0.0
    return math.hypot(first.real - second.real, math.remainder(first.imag - second.imag, math.tau))
