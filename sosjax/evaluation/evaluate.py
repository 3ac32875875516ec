"""Checked evaluation: from parameters to a Result, by the method asked for or the best one."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import jax
import numpy as np

from sosjax.errors import AccuracyWarning, MethodError, SosjaxError
from sosjax.evaluation.planning import Job, Plan, fitting_plan, formula, spare_bytes
from sosjax.evaluation.result import Result
from sosjax.formulas.parameters import Parameters
from sosjax.lattice.bounds import Lattice
from sosjax.machine.cache import enable_compilation_cache
from sosjax.machine.devices import choose_devices, placed
from sosjax.methods.checks import Point, read_point, require_finite_weights
from sosjax.methods.exact import contract_points
from sosjax.methods.options import Options, read_options
from sosjax.methods.truncated import truncate_point
from sosjax.models.weights import Model, Trigonometric
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.precision import require_float64

# The operations and the points that make a batch worth its padding, on a CPU and on a GPU.
_CPU_BATCH = (2e6, 16)
_GPU_BATCH = (1e10, 256)


def evaluate(
    lam: Any,
    mu: Any,
    gamma: Any,
    theta: Any,
    *,
    method: str = "auto",
    gradient: bool = False,
    tolerance: float = 1e-9,
    **options: Any,
) -> Result:
    """log Z of the L × L domain-wall lattice, where L is the length of `lam`, with an estimate of its error.

    A parameter is a number or text such as "i*pi/3"; `mu` may be one number and `theta` ±inf. `gradient` adds the
    derivatives of log Z. An `AccuracyWarning` comes with a result whose error passes `tolerance`. The other options
    are `susceptibilities`, `digits`, `max_bond`, `optimize`, `memory`, `device` and `devices`.
    """
    keywords = {"method": method, "gradient": gradient, "tolerance": tolerance, **options}
    return _warned(_evaluate_one(*domain_wall_problem(lam, mu, gamma, theta), keywords))


def evaluate_model(model: Model, lattice: Lattice, **options: Any) -> Result:
    """`evaluate` for any model on any lattice. `Result.derivatives` has an entry for each parameter."""
    return _warned(_evaluate_one(model, lattice, options))


def evaluate_many(models: Sequence[Model], lattice: Lattice, options: Options) -> list[Result | SosjaxError]:
    """A result or a refusal for each model, and no warning. A point's numbers do not depend on the others."""
    require_float64()
    enable_compilation_cache()
    outcomes: dict[int, Result | SosjaxError] = {}
    shapes: dict[Any, dict[int, Point]] = defaultdict(dict)
    for index, model in enumerate(models):
        try:
            point = read_point(model, lattice)
        except SosjaxError as error:
            outcomes[index] = error
            continue
        leaves, structure = jax.tree.flatten(point.model)
        shapes[structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)][index] = point
    with placed(options.device, options.devices):
        for points in shapes.values():
            outcomes |= zip(points, _evaluate_alike(list(points.values()), lattice, options), strict=True)
    return [outcomes[index] for index in range(len(models))]


def domain_wall_problem(lam: Any, mu: Any, gamma: Any, theta: Any) -> tuple[Trigonometric, Lattice]:
    given = Parameters.read(lam, mu, gamma, theta)
    return Trigonometric(given.lam, given.mu, given.gamma, given.theta), Lattice.domain_wall(given.size)


def make_result(estimate: Estimate, method: str, job: Job) -> Result:
    values = {field.name: getattr(estimate, field.name) for field in fields(estimate)}
    faces = job.lattice.rows * job.lattice.columns
    return Result(**values, method=method, faces=faces, tolerance=job.options.tolerance)


def warn_if_inaccurate(result: Result, stacklevel: int) -> None:
    if not result.accurate:
        what = "log Z or its derivatives" if result.derivatives or result.second_derivatives else "log Z"
        size = "No digit is sure" if np.isinf(result.error) else f"The error may be {result.error:.1e}"
        sentences = [
            f"{size} in {what} by the {result.method} method; the tolerance is {result.tolerance:.1e}.",
            result.note,
        ]
        if result.method != "determinant":
            sentences.append('For Z of the trigonometric model, method="determinant" is exact.')
        warnings.warn(" ".join(filter(None, sentences)), AccuracyWarning, stacklevel=stacklevel + 1)


def _warned(result: Result) -> Result:
    warn_if_inaccurate(result, stacklevel=3)
    return result


def _evaluate_one(model: Model, lattice: Lattice, keywords: dict[str, Any]) -> Result:
    (outcome,) = evaluate_many([model], lattice, read_options(keywords))
    if isinstance(outcome, SosjaxError):
        raise outcome
    return outcome


def _evaluate_alike(points: list[Point], lattice: Lattice, options: Options) -> list[Result | SosjaxError]:
    job = Job(lattice, options, points[0].complex_weights, integrable=points[0].parameters is not None)
    try:
        if options.susceptibilities and not isinstance(points[0].model, Trigonometric):
            raise MethodError("The susceptibilities are in λ and θ. For this model, use jax.hessian of model_log_z.")
        found = fitting_plan(job)
    except SosjaxError as error:
        return [error] * len(points)
    if found._engine is None:
        return [_evaluate_alone(point, job, found) for point in points]
    outcomes = _contract(points, job, found)
    if options.method != "auto" or not job.integrable:
        return outcomes
    exact_job = replace(job, options=replace(options, method="determinant", devices=1))
    return [
        _evaluate_alone(point, exact_job, None) if _determinant_does_better(outcome) else outcome
        for point, outcome in zip(points, outcomes, strict=True)
    ]


def _determinant_does_better(outcome: Result | SosjaxError) -> bool:
    return not outcome.accurate if isinstance(outcome, Result) else isinstance(outcome, MethodError)


def _evaluate_alone(point: Point, job: Job, found: Plan | None) -> Result | SosjaxError:
    options = job.options
    wanted = {name: getattr(options, name) for name in ("gradient", "susceptibilities", "tolerance")}
    try:
        found = found or fitting_plan(job)
        if found.method == "determinant":
            estimate = formula(found.method).estimate(point.parameters, digits=options.digits, **wanted)
        else:
            require_finite_weights(point, job.lattice)
            if found.method == "mps":
                estimate = truncate_point(point.model, job.lattice, options, spare_bytes(found), tables=False).estimate
            else:
                estimate = formula(found.method).estimate(point.parameters, memory=spare_bytes(found), **wanted)
    except SosjaxError as error:
        return error
    return make_result(estimate, found.method, job)


def _contract(points: list[Point], job: Job, found: Plan) -> list[Result | SosjaxError]:
    engine, options = found._engine, job.options
    assert engine is not None
    outcomes: dict[int, Result | SosjaxError] = {}
    for index, point in enumerate(points):
        try:
            require_finite_weights(point, job.lattice)
        except SosjaxError as error:
            outcomes[index] = error
    waiting = [index for index in range(len(points)) if index not in outcomes]
    width = batch_width(found, options)
    for start in range(0, len(waiting), width):
        indices = waiting[start : start + width]
        models = [points[index].model for index in indices]
        for index, outcome in zip(indices, contract_points(engine, models, options, width=width), strict=True):
            outcomes[index] = (
                outcome if isinstance(outcome, SosjaxError) else make_result(outcome.estimate, found.method, job)
            )
    return [outcomes[index] for index in range(len(points))]


def batch_width(found: Plan, options: Options) -> int:
    """How many points to contract at once. Fewer are padded to this, so that one program serves."""
    operations, most = (
        _CPU_BATCH if choose_devices(options.device, options.devices)[0].platform == "cpu" else _GPU_BATCH
    )
    if options.devices > 1:
        return 1
    width = min(most, int(operations / max(found.operations, 1)), spare_bytes(found) // (2 * found.array_bytes))
    # A power of two, so that small changes in the free memory do not change the program.
    return 1 << max(width.bit_length() - 1, 0)
