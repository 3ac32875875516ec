"""When a bond or a window has given what it can, and which bond comes next."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from sosjax.contraction.mps.course import Course, Goal
from sosjax.contraction.mps.error import ErrorEstimate, cancels_mildly
from sosjax.contraction.mps.sweep import Report

# A state can only be as good as the one that it is cut against, so a bond that leaps ahead gains nothing.
BONDS = (1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 96, 128)

_SMALL_BOND = 4
_SWEEPS_AT_A_BOND = 6


def next_bond(course: Course, goal: Goal) -> Int[Array, ""]:
    ladder = jnp.array(BONDS)
    return jnp.min(jnp.where(ladder > course.bond, ladder, goal.largest_bond)).clip(max=goal.largest_bond)


def bond_is_finished(course: Course, report: Report, goal: Goal, error: ErrorEstimate) -> Bool[Array, ""]:
    """Whether another sweep at this bond would be wasted."""
    only_locating = (course.bond == 1) & ~course.at_last_bond(goal)
    at_rest = error.settled & ~_worth_polishing(course, goal, error)
    return jnp.where(only_locating, _surface_is_located(course, report), at_rest | _out_of_sweeps(course, report, goal))


def window_is_outgrown(course: Course, report: Report, goal: Goal) -> Bool[Array, ""]:
    bearable = jnp.maximum(report.past_bond + report.rounding, goal.largest_error / 8)
    # While the bond loses much, the spread of the heights says little.
    return course.measured & (report.past_window > bearable) & (report.past_bond < 0.1)


def count_bonds_without_gain(course: Course, error: ErrorEstimate) -> Int[Array, ""]:
    """How many bonds in a row, up to this one, have neither halved the least loss nor given an error below 1."""
    stalled = (course.bond > _SMALL_BOND) & (error.loss + error.change > course.least_loss / 2) & ~(error.total < 1)
    return jnp.where(stalled, course.bonds_without_gain + 1, 0)


def _surface_is_located(course: Course, report: Report) -> Bool[Array, ""]:
    return (course.sweeps >= 3) & (report.movement < 1) | (course.sweeps >= _SWEEPS_AT_A_BOND)


def _worth_polishing(course: Course, goal: Goal, error: ErrorEstimate) -> Bool[Array, ""]:
    """This bond may be the final one, and much of its error would go with more sweeps."""
    may_be_final = (error.from_cuts < goal.largest_error) | course.at_last_bond(goal)
    return ~error.ordered & may_be_final & (error.change + error.restlessness > error.loss / 2)


def _out_of_sweeps(course: Course, report: Report, goal: Goal) -> Bool[Array, ""]:
    # Small bonds are cheap, and carry the surface to its place a step or so in each sweep.
    travelling = (course.bond <= _SMALL_BOND) & cancels_mildly(report)
    return course.sweeps >= _SWEEPS_AT_A_BOND + jnp.where(travelling, goal.side // 2, 0)
