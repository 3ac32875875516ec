"""The agreement of every method with the definition, or with the determinant where the paper has none."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

from sosjax.errors import AccuracyWarning, SosjaxError
from sosjax.evaluation.evaluate import evaluate_model
from sosjax.lattice.bounds import Lattice, named_lattice
from sosjax.methods import DEFINITION, METHODS
from sosjax.methods.formulas import Determinant
from sosjax.methods.job import Job
from sosjax.methods.method import Method
from sosjax.methods.options import Options
from sosjax.models.elliptic import EllipticFaces
from sosjax.models.model import Model
from sosjax.models.trigonometric import FORMULAS, Trigonometric
from sosjax.numerics.probing import log_distance
from sosjax.verify.check import Check
from sosjax.verify.sample import Sample

# A true error is at most this many times the estimate.
_ERROR_MARGIN = 30


def compared_methods() -> list[Method]:
    """All that serve the paper's model."""
    job = Job(Lattice.domain_wall(1), Options(), formulas=FORMULAS, complex_weights=True)
    return [method for method in METHODS.values() if method is not DEFINITION and not method.refusal(job)]


def compare(method: str, sample: Sample, tolerance: float) -> Check:
    model = Trigonometric(sample.lam, sample.mu, sample.gamma, sample.theta)
    return _compared("", model, (method, DEFINITION.name), tolerance)


def compare_with_determinant(label: str, model: EllipticFaces, tolerance: float) -> Iterator[Check]:
    """Each contraction that serves the model."""
    job = Job(_lattice(model), Options(), complex_weights=True)
    for method in METHODS.values():
        if not method.refusal(job):
            yield _compared(f"{label}: ", model, (method.name, Determinant.name), tolerance)


def _lattice(model: Any) -> Lattice:
    return named_lattice(model.usual_lattice, len(model.lam))


def _compared(prefix: str, model: Model, methods: tuple[str, str], tolerance: float) -> Check:
    """Return the check of two methods, whose residual is the distance between their values of log Z."""
    name = prefix + " agrees with ".join(methods)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            results = [
                evaluate_model(model, _lattice(model), method=each, tolerance=tolerance / 10) for each in methods
            ]
    except SosjaxError as error:
        return Check(name, math.nan, tolerance, None, str(error))
    distance = log_distance(*(result.log_z for result in results))
    if distance <= tolerance:
        return Check(name, distance, tolerance, True)
    worst = max(results, key=lambda result: result.error)
    if distance <= _ERROR_MARGIN * worst.error:
        return Check(name, distance, tolerance, None, f"{worst.method} reports an error of {worst.error:.0e} here.")
    return Check(name, distance, tolerance, False)
