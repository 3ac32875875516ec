"""Results of which no digit is left: how to know one, which parts of a job may be to blame, and what to say."""

import cmath
import math
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np

from sosjax.errors import AccuracyError
from sosjax.evaluation.advice import alternatives
from sosjax.evaluation.result import Result
from sosjax.methods import METHODS
from sosjax.methods.formulas import Determinant
from sosjax.methods.job import Job
from sosjax.methods.method import Reliability
from sosjax.models.six_vertex import SixVertex
from sosjax.models.tabulated import Point
from sosjax.quantities.quantity import LOG_Z, Quantity

_NOT_FINITE = "They come out infinite or NaN, as where a weight or the method's formula has no derivative."


def has_digits(result: Result) -> bool:
    """Return whether every number of a result means something. The −inf of a Z that is zero does."""
    has_log_z = not cmath.isnan(result.log_z) and result.log_z.real < math.inf
    return math.isfinite(result.error) and (has_log_z or LOG_Z not in METHODS[result.method].gives)


def has_averages(quantities: Iterable[Quantity]) -> bool:
    return any(feature.is_average for quantity in quantities for feature in quantity.needs)


def refusal_of(result: Result, point: Point, job: Job, lost: list[str], better_method: str | None) -> AccuracyError:
    """Return the error for a result with no digit. `lost` names the requests at fault, and is empty if log Z is."""
    quantities = job.asking_only(lost).quantities
    what = " or ".join(dict.fromkeys(quantity.name for quantity in quantities)) or job.subject
    derivatives: list[Any] = [*result.derivatives.values(), *result.second_derivatives.values()]
    if lost and not has_averages(quantities) and not all(np.isfinite(each).all() for each in derivatives):
        cause, cure = _NOT_FINITE, "Move a parameter."
    else:
        cause, cure = result.note, _other_cures(result, point, job)
    sentences = [
        f"No digit is left in {what} by the {result.method} method.",
        cause,
        f'Use method "{better_method}".' if better_method else cure,
        f"The rest can be had without {' and '.join(lost)}." if lost else "",
    ]
    return AccuracyError(" ".join(filter(None, sentences)))


def _other_cures(result: Result, point: Point, job: Job) -> str:
    if _is_uniform_in_arrays(point, job):
        return "The weights are the same on every face. Give each as one number, so that the determinant can serve."
    cures = "Use a smaller lattice, or move the parameters away from a pole or a zero of Z."
    # A truncated contraction scales each height on its own, so it does not underflow where an exact one does.
    for found in () if job.complex_weights else alternatives(job, result.method, point):
        if found.method.reliability == Reliability.TRUNCATED and found.can_meet_tolerance:
            return f'{cures} For positive weights, try method "{found.method.name}".'
    return cures


def _is_uniform_in_arrays(point: Point, job: Job) -> bool:
    if not isinstance(point.model, SixVertex) or job.formulas or not job.lattice.is_domain_wall:
        return False
    is_uniform = all(len(np.unique(weights)) == 1 for weights in jax.tree.leaves(point.model))
    return is_uniform and Determinant.gives.issuperset(job.features)
