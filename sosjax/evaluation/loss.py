"""Results of which no digit is left: how to know one, which parts of a job may be to blame, and what to say."""

import cmath
import math
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from sosjax.errors import AccuracyError
from sosjax.evaluation.advice import alternatives
from sosjax.evaluation.result import Result
from sosjax.methods.job import Job
from sosjax.methods.method import Reliability
from sosjax.models.model import Point
from sosjax.models.six_vertex import SixVertex

# What a job may ask for beside log Z, by keyword, with its name in a sentence. The last needs the one before it.
_EXTRAS = {
    "gradient": "the derivatives",
    "susceptibilities": "the second derivatives",
    "observables": "the observables",
    "correlate": "the correlations",
}
_NOT_FINITE = "They come out infinite or NaN, as where a weight or the method's formula has no derivative."


def has_digits(result: Result) -> bool:
    """Whether every number of a result means something. The −inf of a Z that is zero does."""
    return math.isfinite(result.error) and not cmath.isnan(result.log_z) and result.log_z.real < math.inf


def extras_of(job: Job) -> list[str]:
    """Return the keywords by which a job asks for more than log Z."""
    return [name for name in _EXTRAS if getattr(job.options, name, None) or getattr(job, name, None)]


def with_extras(job: Job, names: list[str]) -> Job:
    """Return the job with only these of its extras."""
    options = replace(job.options, gradient="gradient" in names, susceptibilities="susceptibilities" in names)
    correlate = job.correlate if "correlate" in names else None
    return replace(job, options=options, observables="observables" in names, correlate=correlate)


def refusal_of(result: Result, point: Point, job: Job, lost: list[str], better_method: str | None) -> AccuracyError:
    """Return the error for a result with no digit. `lost` names the extras at fault, and is empty if log Z is."""
    what = " or ".join(map(_EXTRAS.__getitem__, lost)) or ("log Z" if job.samples is None else "the samples")
    derivatives: list[Any] = [*result.derivatives.values(), *result.second_derivatives.values()]
    if lost and "observables" not in lost and not all(np.isfinite(each).all() for each in derivatives):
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
    return is_uniform and not job.observables and job.samples is None
