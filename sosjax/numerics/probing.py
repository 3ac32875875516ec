"""The rounding error of a float64 computation, from running it again with every rounding gone another way."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sosjax.numerics.arrays import array_module
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.rounding import NO_DIGIT_LEFT

# A probe can land near the first answer by chance. The last is left out only where the others show next to no change.
FEWEST_PROBES, MOST_PROBES = 2, 3
_NEGLIGIBLE = 4
# The true error is one more draw like those of the probes, and may be the largest.
_MARGIN = 3

Errors = NDArray[np.float64]


def probed_error(change_in: Callable[[int], Errors], least_error: Errors) -> Errors:
    """For each point of a batch. `change_in(probe)` says how far probe 1, 2, … moves the answer."""
    change, unsettled = np.zeros_like(least_error), np.isfinite(least_error)
    for probe in range(1, MOST_PROBES + 1):
        if unsettled.any():
            change = np.where(unsettled, np.maximum(change, change_in(probe)), change)
            unsettled &= needs_another_probe(probe, change, least_error)
    return np.asarray(total_error(change, least_error))


# These three take NumPy or JAX arrays, so that the host and the pure functions follow one rule.
def least_rounding(log_z: Any, log_scale: Any, faces: int) -> Any:
    """Of a log Z that holds the logarithm of a scale."""
    return EPSILON * (2 * faces + abs(log_z) + abs(log_scale))


def needs_another_probe(probe: Any, change: Any, least_error: Any) -> Any:
    """`change` is the largest up to this probe."""
    is_in_doubt = (probe < FEWEST_PROBES) | (change > _NEGLIGIBLE * least_error)
    return (probe < MOST_PROBES) & (change < NO_DIGIT_LEFT) & is_in_doubt


def total_error(change: Any, least_error: Any) -> Any:
    where = array_module(change, least_error).where
    return where(change + least_error < NO_DIGIT_LEFT, _MARGIN * change + least_error, math.inf)


def relative_change(first: Sequence[NDArray[Any]], second: Sequence[NDArray[Any]]) -> Errors:
    """Of arrays with the point as their first axis, relative to the largest entry at that point or to 1."""
    before, after = (np.hstack([array.reshape(len(array), -1) for array in each]) for each in (first, second))
    return np.asarray(np.abs(after - before).max(1) / np.abs(before).max(1, initial=1))


def size_of_log_change(change: Any) -> Any:
    """|change| with its phase counted modulo 2π, for NumPy or JAX numbers."""
    xp = array_module(change)
    return xp.hypot(change.real, xp.angle(xp.exp(1j * change.imag)))


def log_distance(first: complex, second: complex) -> float:
    """Between two logarithms. Those of two zeros are equal."""
    if first.real == second.real == -math.inf:
        return 0.0
    return float(size_of_log_change(complex(first) - complex(second)))
