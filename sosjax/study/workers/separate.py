"""The quantities that are a job of their own beside log Z, such as the samples."""

from dataclasses import replace
from typing import Any

from sosjax.errors import AccuracyError, InputError, MemoryLimitError, MethodError, SosjaxError
from sosjax.evaluation.advice import require_fit
from sosjax.evaluation.assignment import Assignment
from sosjax.evaluation.choice import choose
from sosjax.evaluation.pipeline import job_of, solve
from sosjax.methods.job import Job
from sosjax.methods.method import Reliability
from sosjax.methods.mps.banded import MAX_BOND
from sosjax.methods.options import AUTO, Options
from sosjax.models.preparing import point_of
from sosjax.numerics.precision import expecting_nan
from sosjax.quantities.quantity import Quantity
from sosjax.study.identity import seed_of
from sosjax.study.points import job_for, model_of, separate_quantities
from sosjax.study.rows import Row, refused_row, stored_values

_LONGEST_UNASKED_SECONDS = 30


def early_refusal(settings: dict[str, Any]) -> SosjaxError | None:
    """Return the refusal of a point that need not wait for log Z, or whose log Z would be a waste of time."""
    for quantity in separate_quantities(settings):
        try:
            require_fit(_chosen(settings, _own_job(quantity, settings)))
        except MemoryLimitError as error:
            return MemoryLimitError(f"{_failure(quantity)} {error}")
        except SosjaxError:
            continue  # The job itself will say so.
    return slow_log_z(settings)


def slow_log_z(settings: dict[str, Any]) -> MethodError | None:
    """Return the refusal of a point that would wait on a long truncated contraction, at a tolerance nobody chose."""
    job, quantities = job_for(settings), separate_quantities(settings)
    if not quantities or job.options.tolerance != Options.tolerance or job.options.get(MAX_BOND) is not None:
        return None
    try:
        found = _chosen(settings, job)
    except SosjaxError:
        return None  # The job itself will say so.
    is_quick = found.can_meet_tolerance and found.plan.cost.seconds <= _LONGEST_UNASKED_SECONDS
    if found.method.reliability > Reliability.TRUNCATED or is_quick:
        return None
    return MethodError(
        f"At L = {job.lattice.columns}, log Z comes from the {found.method.name} method, which would take far longer "
        f"than {quantities[0].name} at the default tolerance of {Options.tolerance:g}. Add 'tolerance: 1e-2', or the "
        "error in log Z that you need."
    )


def with_separate(row: Row, settings: dict[str, Any], drop_other_programs: bool) -> Row:
    """Add them to a row. If one has no digit the rest is kept, and any other refusal is the whole point's."""
    for quantity in separate_quantities(settings):
        if row["status"] in ("ok", "no_digit"):
            row = _with(quantity, row, settings, drop_other_programs)
    return row


def _with(quantity: Quantity, row: Row, settings: dict[str, Any], drop_other_programs: bool) -> Row:
    job = _own_job(quantity, settings)
    [outcome] = solve([model_of(settings)], job, drop_other_programs=drop_other_programs)
    if isinstance(outcome, AccuracyError):
        return row | refused_row(row["index"], outcome) | {"reason": f"{row['reason']} {outcome}".strip()}
    if isinstance(outcome, SosjaxError):
        # Weights that are no probabilities stay so, and a point that has `failed` is tried by every run.
        refusal = MethodError(str(outcome)) if type(outcome) is InputError else outcome
        return refused_row(row["index"], refusal) | {"reason": f"{_failure(quantity)} {outcome}"}
    devices, result = outcome.devices.union(row.get("devices", ())), outcome.result
    row = row | stored_values(outcome) | {"rows": job.lattice.rows, "devices": devices}
    if result.accurate:
        return row
    doubt = (
        f"The error of {quantity.name} may be {result.error:.1e}; {quantity.key}.tolerance is {result.tolerance:.1e}."
    )
    return row | {"accurate": False, "reason": " ".join(filter(None, (row["reason"], doubt, result.note)))}


def _own_job(quantity: Quantity, settings: dict[str, Any]) -> Job:
    job, request = job_for(settings), settings[quantity.key]
    shared = {name: getattr(job.options, name) for name in ("memory", "device", "own")}
    options = Options(method=request.method or AUTO, tolerance=request.tolerance, **shared)
    return Job(job.lattice, options, {quantity.key: replace(request, seed=seed_of(settings, request.seed))})


@expecting_nan()
def _chosen(settings: dict[str, Any], job: Job) -> Assignment:
    return choose(job_of(point_of(model_of(settings), job.lattice), job))


def _failure(quantity: Quantity) -> str:
    return f"{quantity.name.capitalize()} cannot be drawn."
