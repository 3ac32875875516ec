"""Whether the sweeps stop, and why."""

import math

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from sosjax.contraction.mps.bonds import count_bonds_without_gain, window_is_outgrown
from sosjax.contraction.mps.course import Course, Goal, Status
from sosjax.contraction.mps.error import ErrorEstimate, cancels_mildly
from sosjax.contraction.mps.sweep import Report
from sosjax.contraction.mps.truncation import NOISE

_BONDS_WITHOUT_GAIN = 2


def status_after(
    course: Course, report: Report, goal: Goal, error: ErrorEstimate, finished: Bool[Array, ""]
) -> Int[Array, ""]:
    """The first reason to stop that holds. `finished` says that no more sweeps are due at this bond."""
    last, outgrown = course.at_last_bond(goal), window_is_outgrown(course, report, goal)
    reasons = [
        (report.blocked & (course.bond == 1) & (course.sweeps == 1), Status.ZERO),
        (~jnp.isfinite(error.loss + jnp.abs(report.log_z)) | report.blocked, Status.UNSETTLED),
        ((error.total <= goal.largest_error) & ((course.bond > 1) | last), Status.CONVERGED),
        (finished & _locked_in_a_plateau(course, report, goal, error), Status.ORDERED),
        (finished & _cuts_only_rounding(course, report) & ~outgrown, Status.ROUNDING),
        (finished & (count_bonds_without_gain(course, error) >= _BONDS_WITHOUT_GAIN), Status.UNSETTLED),
        (finished & outgrown & (report.past_window > 10 * report.past_bond), Status.NARROW_WINDOW),
        (finished & last, Status.LARGEST_BOND),
    ]
    status = jnp.select([holds for holds, _ in reasons], [int(status) for _, status in reasons], int(Status.RUNNING))
    return status.astype(course.bond.dtype)


def _cuts_only_rounding(course: Course, report: Report) -> Bool[Array, ""]:
    return (course.bond > 2) & (report.past_bond <= report.rounding)


def _locked_in_a_plateau(course: Course, report: Report, goal: Goal, error: ErrorEstimate) -> Bool[Array, ""]:
    """Another plateau may be unseen, and no larger bond would show it."""
    behind_noise = (course.bond > 2) & (report.barrier > -math.log(NOISE)) & (error.visible <= goal.largest_error)
    no_bond_helps = _cuts_only_rounding(course, report) | behind_noise | course.at_last_bond(goal)
    return error.ordered & no_bond_helps & cancels_mildly(report)
