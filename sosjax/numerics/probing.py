"""The rounding error of a float64 computation, from running it again with every rounding gone another way.

The rule takes NumPy or JAX arrays. `probed_error` follows it on the host, and `expansion.probed` in a traced loop.
"""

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
# Of probes that all land far within the tolerance by chance.
_ACCEPTED_CHANCE = 1e-6

Errors = NDArray[np.float64]


def probed_error(change_in: Callable[[int], Any], least_error: Any, fewest: int = FEWEST_PROBES) -> Errors:
    """Return the error of one point, or of each in a batch. `change_in(probe)` is how far probe 1, 2, … moves it."""
    change, undecided = np.zeros_like(least_error), np.isfinite(least_error)
    for probe in range(1, MOST_PROBES + 1):
        if undecided.any():
            change = np.where(undecided, np.maximum(change, change_in(probe)), change)
            undecided &= needs_another_probe(probe, change, least_error, fewest)
    return np.asarray(total_error(change, least_error))


def needs_another_probe(probe: Any, change: Any, least_error: Any, fewest: int, tolerance: float | None = None) -> Any:
    """Say whether to go on after this probe. `change` is the largest so far.

    One probe is enough for `fewest` where `least_error` is itself an estimate, which the probe only has to confirm.
    With a `tolerance` the error is not reported, and the probes stop once it is clear on which side of that it lies.
    """
    is_significant = change > least_error * array_module(probe).where(probe > 1, _NEGLIGIBLE, 1)
    is_lost = ~(change + least_error < NO_DIGIT_LEFT)
    if tolerance is not None:
        is_significant &= (change / tolerance) ** probe > _ACCEPTED_CHANCE
        is_lost |= _MARGIN * change > tolerance
    return (probe < MOST_PROBES) & ~is_lost & (is_significant | (probe < fewest))


def total_error(change: Any, least_error: Any) -> Any:
    where = array_module(change, least_error).where
    return where(change + least_error < NO_DIGIT_LEFT, _MARGIN * change + least_error, math.inf)


def least_rounding(log_z: Any, log_scale: Any, faces: int) -> Any:
    """Return the rounding of a log Z that holds the logarithm of a scale."""
    return EPSILON * (2 * faces + abs(log_z) + abs(log_scale))


@np.errstate(invalid="ignore")
def relative_change(first: Sequence[NDArray[Any]], second: Sequence[NDArray[Any]]) -> Errors:
    """Return the change of arrays whose first axis is the point, relative to the largest entry there or to 1."""
    before, after = (np.hstack([array.reshape(len(array), -1) for array in each]) for each in (first, second))
    return np.asarray(np.abs(after - before).max(1) / np.abs(before).max(1, initial=1))


def size_of_log_change(change: Any) -> Any:
    """|change| with its phase counted modulo 2π, for NumPy or JAX numbers."""
    xp = array_module(change)
    return xp.hypot(change.real, xp.angle(xp.exp(1j * change.imag)))


def log_distance(first: complex, second: complex) -> float:
    """Return the distance between two logarithms. Those of two zeros are equal."""
    if first.real == second.real == -math.inf:
        return 0.0
    return float(size_of_log_change(complex(first) - complex(second)))
