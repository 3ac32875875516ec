"""What a method is asked for, and by how much its answer misses the reference. A NaN in the answer stays a NaN."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from sosjax.evaluation.evaluate import evaluate_model
from sosjax.evaluation.observables import model_observables
from sosjax.evaluation.pure import model_log_z
from sosjax.evaluation.samples import model_sample
from sosjax.machine.devices import placed
from sosjax.methods.job import PURE_FUNCTION
from sosjax.models.trigonometric import Trigonometric
from sosjax.numerics.probing import log_distance
from sosjax.quantities import derivatives as derivative
from sosjax.quantities import samples
from sosjax.quantities.faces import PROBABILITIES
from sosjax.quantities.quantity import Feature
from sosjax.selftest import references
from sosjax.selftest.problems import Problem

_SAMPLE_COUNT = 100_000
# By Hoeffding's inequality, exact samples miss a probability by this much less than once in 10⁹ times.
_SAMPLING_NOISE = math.sqrt(math.log(2e9) / (2 * _SAMPLE_COUNT))


class Quantity(NamedTuple):
    """`miss` takes a problem and the keywords `method`, `device` and `tolerance`. It may pass that by `noise`."""

    name: str
    needs: tuple[Feature, ...]
    miss: Callable[..., float]
    noise: float = 0.0


def _value(problem: Problem, **options: Any) -> float:
    return log_distance(evaluate_model(problem.model, problem.lattice, **options).log_z, references.log_z(problem))


def _gradient(problem: Problem, **options: Any) -> float:
    found = evaluate_model(problem.model, problem.lattice, gradient=True, **options)
    return _miss_with_derivatives(problem, found.log_z, found.derivatives)


def _traced_gradient(problem: Problem, method: str, device: str, tolerance: float) -> float:
    def real_part(model: Trigonometric) -> tuple[jax.Array, jax.Array]:
        log_z = model_log_z(model, problem.lattice, method=method, tolerance=tolerance)
        return log_z.real, log_z

    # With complex parameters, JAX's gradient of the real part is the holomorphic derivative.
    model = problem.model.checked(problem.lattice).model
    with placed(device, 1):
        (_, log_z), slopes = jax.device_get(jax.jit(jax.value_and_grad(real_part, has_aux=True))(model))
    return _miss_with_derivatives(problem, complex(log_z), vars(slopes))


def _miss_with_derivatives(problem: Problem, log_z: complex, derivatives: Mapping[str, Any]) -> float:
    exact = references.determinant(problem).derivatives
    found, expected = (np.hstack([each[name] for name in exact]) for each in (derivatives, exact))
    return _largest(log_distance(log_z, references.log_z(problem)), _relative_miss(found, expected))


def _observables(problem: Problem, **options: Any) -> float:
    found, exact = model_observables(problem.model, problem.lattice, **options), references.ensemble(problem)
    mean_height = exact.mean(exact.heights)
    return _largest(
        _relative_miss(found.face_probabilities, exact.mean(exact.faces)),
        _relative_miss(found.mean_height, mean_height),
        _relative_miss(found.height_variance, exact.mean(exact.heights**2) - mean_height**2),
    )


def _samples(problem: Problem, **options: Any) -> float:
    """Return the largest miss in the frequency of a face, or of the k likeliest configurations for any k."""
    drawn = model_sample(problem.model, problem.lattice, count=_SAMPLE_COUNT, seed=0, **options).heights
    exact = references.ensemble(problem)
    numbers = {heights.tobytes(): number for number, heights in enumerate(exact.heights)}
    found = [numbers.get(heights.tobytes(), -1) for heights in drawn.astype(exact.heights.dtype)]
    if -1 in found:
        return math.inf
    excess = np.bincount(found, minlength=len(numbers)) / _SAMPLE_COUNT - exact.probabilities
    by_rank = excess[np.argsort(-exact.probabilities.real)].cumsum()
    return _largest(np.abs(by_rank).max(), np.abs(np.tensordot(excess, exact.faces, 1)).max())


def _relative_miss(found: Any, expected: Any) -> float:
    """Return the largest difference, over the largest entry or over 1."""
    return float(np.abs(found - expected).max() / np.abs(expected).max(initial=1))


def _largest(*misses: float) -> float:
    # Python's `max` would drop a NaN.
    return float(np.max(misses))


VALUE = Quantity("value", (), _value)
GRADIENT = Quantity("gradient", (derivative.GRADIENT,), _gradient)
TRACED_GRADIENT = Quantity("jit(grad)", (derivative.GRADIENT, PURE_FUNCTION), _traced_gradient)
OBSERVABLES = Quantity("observables", (PROBABILITIES,), _observables)
SAMPLES = Quantity("samples", (samples.SAMPLES,), _samples, _SAMPLING_NOISE)
