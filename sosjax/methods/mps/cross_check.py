"""The cross-check between runs that take different routes.

The sweeps can settle on one ordered pattern and never see a heavier one, and nothing within a run shows it. Such a
run sums too few configurations, so the one with the largest |Z| is the best. Another must reach it too, and none may
have found weight that it lacks. The search on the host and the traced one both follow these rules.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from sosjax.methods.mps.band import Band, shifted
from sosjax.methods.mps.run import ARRIVED, SWEEPS_AT_A_BOND, RunResult
from sosjax.methods.mps.sizes import Sizes
from sosjax.methods.mps.sweeper import Measurement
from sosjax.numerics.arrays import array_module, is_traced
from sosjax.numerics.probing import size_of_log_change

# Past this, a disagreement says nothing of how much may still be unseen.
LARGEST_GAP = 0.1
# Every run can lose a pattern that weighs far less than the tolerance, so no error below this share of it is claimed.
_FLOOR_SHARE = 0.01
# What two runs differ by, a third may add again.
_MARGIN = 2
# At bond 1, log Z of a disordered surface falls short by less than this for each face.
_SURVEY_DEFICIT = 0.01


class RunSummary(Protocol):
    """What a run found, in Python's numbers or in traced ones."""

    @property
    def log_z(self) -> Any: ...
    @property
    def error(self) -> Any: ...
    @property
    def visible_error(self) -> Any: ...
    @property
    def measurement(self) -> Measurement: ...


class Survey(NamedTuple):
    """What sweeps over all heights found at bond 1. That is rough, but it holds every surface at once."""

    log_z: Any
    measurement: Measurement


def is_surveyed(sweeps: Any, movement: Any) -> Any:
    return ((sweeps > 2) & (movement < ARRIVED)) | (sweeps >= 2 * SWEEPS_AT_A_BOND - 1)


def error_floor(sizes: Sizes) -> float:
    """Return the least error that a search may claim, once it has cut anything."""
    return _FLOOR_SHARE * sizes.goal * sizes.may_order


def best_of(runs: Sequence[RunResult]) -> RunResult:
    return max(runs, key=lambda run: (run.error < math.inf, float(sure_log_z(run))))


@np.errstate(invalid="ignore")
def discrepancy_of(best: RunSummary, runs: Sequence[RunSummary], goal: float) -> Any:
    """Return the error that the other runs show in the best."""
    xp, nearest, lacked = array_module(best.log_z), math.inf, 0.0
    for run in (run for run in runs if run is not best):
        distance = size_of_log_change(run.log_z - best.log_z)
        nearest = xp.fmin(nearest, xp.where(run.error < math.inf, distance, math.inf))
        lacked = xp.fmax(lacked, xp.where(xp.isfinite(run.log_z), lacking(best, run, goal), 0))
    return error_from_gap(xp.maximum(nearest, lacked), best.error)


def error_from_gap(gap: Any, error: Any) -> Any:
    """Return the error of a run that claims this one, where the others are so far from it."""
    where = array_module(gap, error).where
    return where(gap <= error, gap, where(gap < LARGEST_GAP, _MARGIN * gap, math.inf))


@np.errstate(invalid="ignore")
def lacking(best: RunSummary, other: RunSummary, goal: float) -> Any:
    """The most weight, as a share of Z, that the other run has at the heights of one site and the best has not."""
    xp = array_module(best.log_z)
    # The error of a run that has not converged is subtracted from what it shows.
    is_short = other.error > goal
    ratio = xp.exp(xp.minimum(xp.where(is_short, sure_log_z(other), other.log_z.real) - best.log_z.real, 100))
    excess = _fetched(_excess(best.measurement, other.measurement, jax.device_put(ratio)))
    return excess - xp.where(is_short, xp.minimum(ratio, 1) * other.visible_error, 0)


@np.errstate(divide="ignore", invalid="ignore")
def has_rival(best: RunSummary, survey: Survey, goal: float, is_observed: bool) -> Any:
    """Say whether the survey saw a second surface, outside the band of the run, that may hold enough of Z to count."""
    xp, share = array_module(best.log_z), _fetched(_share_of_other_peaks(survey.measurement, best.measurement.band))
    # A variance takes the share times its squared distance.
    least = _FLOOR_SHARE * goal / (survey.measurement.band.window**2 if is_observed else 1)
    # The survey may do that surface less justice than this one.
    deficit = xp.maximum(2 * abs(best.log_z.real - survey.log_z), max(_SURVEY_DEFICIT * best.measurement.rise.size, 1))
    return xp.isfinite(best.log_z.real) & (xp.log(share) + deficit > math.log(least))


def sure_log_z(run: RunSummary) -> Any:
    xp, sure = array_module(run.log_z), run.log_z.real - run.visible_error
    return xp.where(xp.isfinite(sure), sure, -math.inf)


def _fetched(number: Array) -> Any:
    return number if is_traced(number) else jax.device_get(number)


@jax.jit
def _share_of_other_peaks(measurement: Measurement, band: Band) -> Float[Array, ""]:
    """The most weight that one site has where, on the way out from the band, it rises again."""
    sizes = jnp.abs(measurement.marginals)
    heights = measurement.band.lowest[..., None] + 2 * jnp.arange(sizes.shape[-1])[None, None]
    shares = []
    for outward, reverse in ((heights - band.highest[..., None], False), (band.lowest[..., None] - heights, True)):
        valley = jax.lax.cummin(jnp.where(outward >= 0, sizes, jnp.inf), axis=2, reverse=reverse)
        shares.append(jnp.where((outward > 0) & (sizes > 2 * valley), sizes, 0).sum(-1))
    return (shares[0] + shares[1]).max()


@jax.jit
def _excess(best: Measurement, other: Measurement, ratio: Array) -> Float[Array, ""]:
    own = shifted(best.marginals, best.band.lowest, other.band.lowest, other.band.window)
    return jnp.maximum(ratio * jnp.abs(other.marginals) - jnp.abs(own), 0).sum(-1).max()
