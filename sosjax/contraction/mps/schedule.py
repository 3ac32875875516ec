"""After each sweep: sweep again, widen the window, raise the bond or stop.

It is written in JAX so that the loop on the host and the traced loop follow one rule.
"""

import jax
import jax.numpy as jnp

from sosjax.contraction.mps.bonds import bond_is_finished, count_bonds_without_gain, next_bond, window_is_outgrown
from sosjax.contraction.mps.course import Course, Goal, Status
from sosjax.contraction.mps.error import estimate_error
from sosjax.contraction.mps.stopping import status_after
from sosjax.contraction.mps.sweep import Report


@jax.jit
def next_course(course: Course, report: Report, goal: Goal, can_widen: bool) -> Course:
    course = course._replace(sweeps=course.sweeps + 1)
    error = estimate_error(course, report, goal)
    widening = window_is_outgrown(course, report, goal) & can_widen
    finished = bond_is_finished(course, report, goal, error) & ~widening
    status = status_after(course, report, goal, error, finished)

    staying = course._replace(
        status=status,
        log_z=jnp.where(status == Status.ZERO, -jnp.inf, report.log_z),
        error=jnp.select([status == Status.ZERO, status == Status.UNSETTLED], [0, jnp.inf], error.total),
        outgrown=widening,
    )
    rising = staying._replace(
        bond=next_bond(course, goal),
        sweeps=jnp.zeros_like(course.sweeps),
        earlier_log_z=report.log_z,
        earlier_loss=error.loss + error.change,
        least_loss=jnp.minimum(course.least_loss, error.loss + error.change),
        bonds_without_gain=count_bonds_without_gain(course, error),
    )
    rises = finished & (status == Status.RUNNING)
    return Course(*(jnp.where(rises, new, old) for new, old in zip(rising, staying, strict=True)))
