"""What runs by different routes say of each other.

The sweeps can settle on one ordered pattern and never see a heavier one, and nothing within a run shows it. Such a
run sums too few configurations, so the one with the largest |Z| is the best. Another must reach it too, and none may
have found weight that it lacks.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from sosjax.contraction.mps.band import Band, shifted
from sosjax.contraction.mps.run import Found
from sosjax.contraction.mps.sizes import Sizes
from sosjax.contraction.mps.sweeper import Seen
from sosjax.numerics.probing import log_distance

# Past this, a disagreement says nothing of how much may still be unseen.
LARGEST_GAP = 0.1
# Every run can lose a pattern that weighs far less than the tolerance, so no error below this share of it is claimed.
UNSOUGHT_SHARE = 0.01
# What two runs differ by, a third may add again.
_MARGIN = 2
# At bond 1, log Z of a disordered surface falls short by less than this for each face.
_SCOUT_DEFICIT = 0.01


class Survey(NamedTuple):
    """What sweeps over all heights found at bond 1. That is rough, but it holds every surface at once."""

    log_z: float
    seen: Seen


def unsought_error(sizes: Sizes) -> float:
    """The least error that a search can vouch for, once it has cut anything."""
    return UNSOUGHT_SHARE * sizes.goal * sizes.may_order


def best_of(runs: Sequence[Found]) -> Found:
    return max(runs, key=lambda run: (run.error < math.inf, _sure_log_z(run)))


def doubt_about(best: Found, runs: Sequence[Found], goal: float) -> float:
    """The error that the other runs show in the best."""
    others = [run for run in runs if run is not best and cmath.isfinite(run.log_z)]
    nearest = min((log_distance(run.log_z, best.log_z) for run in others if run.error < math.inf), default=math.inf)
    gap = max(nearest, *(lacking(best, run, goal) for run in others), 0)
    if gap <= best.error:
        return gap
    return _MARGIN * gap if gap < LARGEST_GAP else math.inf


def lacking(best: Found, other: Found, goal: float) -> float:
    """The most weight, as a share of Z, that the other run has at the heights of one site and the best has not."""
    # A run that has stopped short testifies only to what lies beyond its own error.
    log_z = other.log_z.real if other.error <= goal else _sure_log_z(other)
    ratio = math.exp(min(log_z - best.log_z.real, 100))
    return (
        float(jax.device_get(_excess(best.seen, other.seen, jax.device_put(ratio))))
        - (other.error > goal) * min(ratio, 1) * other.visible_error
    )


def has_rival(best: Found, survey: Survey, least: float) -> bool:
    """Whether the survey saw a second surface, outside the band of the run, that may hold `least` of Z."""
    share = float(jax.device_get(_share_of_other_peaks(survey.seen, best.seen.band)))
    if not (share > 0 and math.isfinite(best.log_z.real)):
        return False
    # The survey may do that surface less justice than this one.
    deficit = max(2 * abs(best.log_z.real - survey.log_z), _SCOUT_DEFICIT * best.seen.rise.size, 1)
    return math.log(share) + deficit > math.log(least)


@jax.jit
def _share_of_other_peaks(seen: Seen, band: Band) -> Float[Array, ""]:
    """The most weight that one site has where, on the way out from the band, it rises again."""
    sizes = jnp.abs(seen.chances)
    heights = seen.band.lowest[..., None] + 2 * jnp.arange(sizes.shape[-1])[None, None]
    shares = []
    for outward, reverse in ((heights - band.highest[..., None], False), (band.lowest[..., None] - heights, True)):
        valley = jax.lax.cummin(jnp.where(outward >= 0, sizes, jnp.inf), axis=2, reverse=reverse)
        shares.append(jnp.where((outward > 0) & (sizes > 2 * valley), sizes, 0).sum(-1))
    return (shares[0] + shares[1]).max()


def _sure_log_z(run: Found) -> float:
    sure = run.log_z.real - run.visible_error
    return sure if math.isfinite(sure) else -math.inf


@jax.jit
def _excess(best: Seen, other: Seen, ratio: Array) -> Float[Array, ""]:
    own = shifted(best.chances, best.band.lowest, other.band.lowest, other.band.window)
    return jnp.maximum(ratio * jnp.abs(other.chances) - jnp.abs(own), 0).sum(-1).max()
