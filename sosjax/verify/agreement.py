"""The agreement of every method with the definition."""

import math
import warnings

from sosjax.errors import AccuracyWarning, SosjaxError
from sosjax.evaluation.evaluate import evaluate
from sosjax.lattice.bounds import Lattice
from sosjax.methods import DEFINITION, METHODS
from sosjax.methods.job import Job
from sosjax.methods.method import Method
from sosjax.methods.options import Options
from sosjax.models.trigonometric import FORMULAS
from sosjax.numerics.probing import log_distance
from sosjax.verify.check import Check
from sosjax.verify.sample import Sample

# A true error is at most this many times the estimate.
_ERROR_MARGIN = 30


def compared_methods() -> list[Method]:
    """All that serve the paper's model."""
    job = Job(Lattice.domain_wall(1), Options(), FORMULAS, complex_weights=True)
    return [method for method in METHODS.values() if method is not DEFINITION and not method.refusal(job)]


def compare(method: str, sample: Sample, tolerance: float) -> Check:
    """The residual is the distance between the two values of log Z."""
    name = f"{method} agrees with {DEFINITION.name}"
    arguments = (sample.lam, sample.mu, sample.gamma, sample.theta)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            results = [
                evaluate(*arguments, method=each, tolerance=tolerance / 10) for each in (method, DEFINITION.name)
            ]
    except SosjaxError as error:
        return Check(name, math.nan, tolerance, None, str(error))
    distance = log_distance(*(result.log_z for result in results))
    if distance <= tolerance:
        return Check(name, distance, tolerance, True)
    worst = max(results, key=lambda result: result.error)
    if math.isinf(worst.error) or distance <= _ERROR_MARGIN * worst.error:
        return Check(name, distance, tolerance, None, f"{worst.method} reports an error of {worst.error:.0e} here.")
    return Check(name, distance, tolerance, False)
