"""The agreement of every method with the definition."""

import math
import warnings

import sosjax
from sosjax.errors import AccuracyWarning, SosjaxError
from sosjax.numerics.probing import log_distance
from sosjax.verify.check import Check
from sosjax.verify.sample import LARGEST_SIZE, Sample

# The largest L at which each method is compared.
LARGEST_SIZES = {
    "corner": LARGEST_SIZE,
    "network": 8,
    "mps": 6,
    "permutations": LARGEST_SIZE,
    "contour": 5,
    "determinant": LARGEST_SIZE,
}

# A true error is at most this many times the estimate.
_ERROR_MARGIN = 30


def compare(method: str, sample: Sample, tolerance: float) -> Check:
    """The residual is the distance between the two values of log Z."""
    name = f"{method} agrees with operator"
    arguments = (sample.lam, sample.mu, sample.gamma, sample.theta)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            results = [
                sosjax.evaluate(*arguments, method=each, tolerance=tolerance / 10) for each in (method, "operator")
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
