"""A sweep at bond 8 that has settled and loses 1e-4, and ways to vary it."""

import math

import numpy as np

from sosjax.contraction.mps.course import Course, Goal
from sosjax.contraction.mps.error import estimate_error
from sosjax.contraction.mps.sweep import Report

_COURSE = Course(
    status=0,
    bond=8,
    sweeps=2,
    log_z=5 + 0j,
    error=math.inf,
    outgrown=False,
    earlier_log_z=5 + 0j,
    earlier_loss=1e-2,
    least_loss=1e-2,
    bonds_without_gain=0,
)
_REPORT = Report(
    log_z=5 + 0j,
    past_bond=1e-4,
    past_window=0.0,
    rounding=0.0,
    cancellation=1.0,
    barrier=-math.inf,
    resolution=10.0,
    movement=0.0,
    largest_variance=1.0,
    blocked=False,
)
_GOAL = Goal(tolerance=1e-6, largest_bond=32, side=20, gradient=False)


def made_up(*, change=0.0, **fields):
    """The course, report, goal and error. `change` is that of log Z since the sweep before."""
    fields = {"log_z": _REPORT.log_z} | fields
    assert set(fields) <= {*Course._fields, *Report._fields, *Goal._fields}
    course, report, goal = (
        type(usual)(**{name: np.array(fields.get(name, value)) for name, value in usual._asdict().items()})
        for usual in (_COURSE, _REPORT, _GOAL)
    )
    course = course._replace(log_z=np.array(_COURSE.log_z - change))
    return course, report, goal, estimate_error(course, report, goal)
