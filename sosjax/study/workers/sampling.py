"""The samples of a point, which are a second job beside its log Z."""

from typing import Any

from sosjax.errors import AccuracyError, InputError, MemoryLimitError, MethodError, SosjaxError
from sosjax.evaluation.advice import require_fit
from sosjax.evaluation.choice import choose
from sosjax.evaluation.pipeline import job_of, solve
from sosjax.evaluation.samples import samples_of
from sosjax.methods.job import Job, Sampling
from sosjax.methods.method import Reliability
from sosjax.methods.options import Options
from sosjax.numerics.precision import expecting_nan
from sosjax.study.identity import seed_of
from sosjax.study.packing import packed
from sosjax.study.points import job_for, model_of
from sosjax.study.rows import Row, refused_row

_LONGEST_UNASKED_SECONDS = 30


@expecting_nan()
def unfit_samples(settings: dict[str, Any]) -> MemoryLimitError | None:
    """Return the refusal of samples that cannot fit, so that it need not wait for log Z."""
    try:
        job = _sampling_job(settings)
        require_fit(choose(job_of(model_of(settings).checked(job.lattice), job)))
    except SosjaxError as error:
        return MemoryLimitError(f"The samples cannot be drawn. {error}") if type(error) is MemoryLimitError else None
    return None


@expecting_nan()
def slow_log_z(settings: dict[str, Any]) -> MethodError | None:
    """The refusal for a point whose samples would wait on a long truncated contraction, at a tolerance nobody chose."""
    job = job_for(settings)
    if job.options.tolerance != Options.tolerance or job.options.max_bond is not None:
        return None
    try:
        found = choose(job_of(model_of(settings).checked(job.lattice), job))
    except SosjaxError:
        return None  # The job itself will say so.
    is_quick = found.can_meet_tolerance and found.plan.cost.seconds <= _LONGEST_UNASKED_SECONDS
    if found.method.reliability > Reliability.TRUNCATED or is_quick:
        return None
    return MethodError(
        f"At L = {job.lattice.columns}, log Z comes from the {found.method.name} method, which would take far longer "
        f"than the samples at the default tolerance of {Options.tolerance:g}. Add 'tolerance: 1e-2', or the error in "
        "log Z that you need."
    )


def with_samples(row: Row, settings: dict[str, Any], drop_other_programs: bool) -> Row:
    """Add the samples to a row. If they have no digit the rest is kept, and any other refusal is the whole point's."""
    job = _sampling_job(settings)
    [outcome] = solve([model_of(settings)], job, drop_other_programs=drop_other_programs)
    if isinstance(outcome, AccuracyError):
        return row | refused_row(row["index"], outcome) | {"reason": f"{row['reason']} {outcome}".strip()}
    if isinstance(outcome, SosjaxError):
        # Weights that are no probabilities stay so, and a point that has `failed` is tried by every run.
        refusal = MethodError(str(outcome)) if type(outcome) is InputError else outcome
        return refused_row(row["index"], refusal) | {"reason": f"The samples cannot be drawn. {outcome}"}
    samples = samples_of(outcome, job)
    row = row | {"heights": packed(samples.heights), "samples_seed": samples.seed, "samples_error": samples.error}
    row |= {"rows": job.lattice.rows, "devices": outcome.devices.union(row.get("devices", ()))}
    if samples.result.accurate:
        return row
    doubt = f"The error of the samples may be {samples.error:.1e}; samples.tolerance is {job.options.tolerance:.1e}."
    return row | {"accurate": False, "reason": " ".join(filter(None, (row["reason"], doubt, samples.result.note)))}


def _sampling_job(settings: dict[str, Any]) -> Job:
    job, request = job_for(settings), settings["samples"]
    shared = {name: getattr(job.options, name) for name in ("max_bond", "memory", "device")}
    options = Options(tolerance=request.tolerance, **shared)
    return Job(job.lattice, options, samples=Sampling(request.count, seed_of(settings)))
