"""Which method a job gets and what it will cost, before anything is allocated."""

from dataclasses import dataclass, replace
from typing import Unpack

from sosjax.errors import MethodError
from sosjax.evaluation.advice import advising
from sosjax.evaluation.assignment import Assignment
from sosjax.evaluation.choice import automatic_methods, choose, ranked
from sosjax.evaluation.keywords import EvaluationKeywords, job_from, takes_settings, warn_of_idle_keywords
from sosjax.evaluation.pipeline import job_of
from sosjax.lattice.bounds import Lattice, named_lattice
from sosjax.machine.memory import format_bytes
from sosjax.methods import METHODS
from sosjax.methods.formulas import Orthogonal
from sosjax.methods.job import Job
from sosjax.methods.options import AUTO
from sosjax.models.model import Model, check_model
from sosjax.models.preparing import point_of
from sosjax.models.tabulated import rules_of
from sosjax.models.trigonometric import Trigonometric
from sosjax.numerics.precision import expecting_nan
from sosjax.quantities.quantity import LOG_Z

_STAND_IN = Trigonometric(1, 0, 1, 1)


@dataclass(frozen=True, repr=False)
class Plan:
    """The method that an evaluation will take, the `reason` for it, and its predicted cost, as `plan` returns them.

    `operations` are those of one point. `seconds` covers compilation and all the points, on the machine of
    docs/performance.md. `array_bytes` is the most that the arrays on one device take. On a CPU `peak_bytes` adds
    Python, JAX and its compiler, so it is the peak of a process that does nothing else. `available_bytes` is the
    memory that the evaluation may use.

    >>> planned = sosjax.plan(4, method="corner", memory="1 kB")
    >>> planned.method, planned.available_bytes, planned.fits
    ('corner', 1000, False)
    """

    method: str
    operations: float
    array_bytes: int
    peak_bytes: int
    available_bytes: int
    seconds: float = 0.0
    reason: str = ""

    @property
    def fits(self) -> bool:
        """Whether the peak memory is within what is available."""
        return self.peak_bytes <= self.available_bytes

    def __repr__(self) -> str:
        return (
            f"method       {self.method}\n"
            f"reason       {self.reason}\n"
            f"time         {_duration(self.seconds)}\n"
            f"operations   {self.operations:.2g}\n"
            f"peak memory  {format_bytes(self.peak_bytes)}, of which arrays {format_bytes(self.array_bytes)}\n"
            f"available    {format_bytes(self.available_bytes)}: it {'fits' if self.fits else 'DOES NOT FIT'}"
        )


@takes_settings(LOG_Z)
def plan(
    size: int | Lattice,
    *,
    complex_weights: bool = False,
    integrable: bool = True,
    model: Model | None = None,
    observables: bool = False,
    **settings: Unpack[EvaluationKeywords],
) -> Plan:
    """Predict the method, the time and the peak memory of `evaluate` with these options, without running it.

    `size` is L, or a `Lattice`. Without a `model` the plan is for the trigonometric one with any real λ and μ; or with
    one of each, if only that can be done. With `complex_weights=True` it is for complex weights, and with
    `integrable=False` for weights that have no formula. `observables=True` plans for `observables`.

    >>> sosjax.plan(4).method
    'determinant'
    >>> sosjax.plan(4, integrable=False).method
    'corner'
    """
    usual_lattice = rules_of(type(_STAND_IN if model is None else check_model(model))).usual_lattice
    lattice = size if isinstance(size, Lattice) else named_lattice(usual_lattice, size)
    return plan_of(job_from(lattice, {**settings, "observables": observables}), model, complex_weights, integrable)


@expecting_nan()
def plan_of(job: Job, model: Model | None, complex_weights: bool, integrable: bool = True) -> Plan:
    job = job_of(point_of(_STAND_IN if model is None else model, job.lattice), job)
    job = replace(
        job, complex_weights=job.complex_weights or complex_weights, formulas=job.formulas if integrable else {}
    )
    found, caveat = _for_any_values(job) if model is None else (_chosen(job), "")
    warn_of_idle_keywords(found.method, job)
    cost = found.plan.cost
    byte_counts = (cost.peak_bytes, found.peak_bytes, found.available_bytes)
    return Plan(found.method.name, cost.operations, *byte_counts, found.seconds, _reason(found) + caveat)


def _chosen(job: Job) -> Assignment:
    with advising(job):
        return choose(job)


def _for_any_values(job: Job) -> tuple[Assignment, str]:
    """Return the choice for any λ and μ, and a caveat.

    The stand-in is uniform and in one regime, and so has formulas that other values lack.
    """
    formulas = {name: formula for name, formula in job.formulas.items() if not METHODS[name].is_speculative}
    try:
        return _chosen(replace(job, formulas=formulas)), ""
    except MethodError:
        found = _chosen(job)
        need = "one lambda and one mu" if found.method.name == Orthogonal.name else "every lambda - mu in one regime"
        return found, f" It needs {need}."


def _reason(found: Assignment) -> str:
    job, options = found.job, found.job.options
    if options.method != AUTO:
        return "It was asked for."
    if not found.fits:
        return "No method fits in memory, and this one needs the least."
    if not found.can_meet_tolerance:
        return f"No method that fits is likely to meet the tolerance of {options.tolerance:g}."
    others = ranked(job, [method for method in automatic_methods() if method is not found.method], count=1)
    if not (others and others[0].fits):
        return "No other method serves this and fits in memory."
    other = others[0]
    if not other.can_meet_tolerance:
        return f"No other method that fits is likely to meet the tolerance of {options.tolerance:g}."
    points = f"{options.points:,} point{'s' * (options.points > 1)}"
    rival = f"{other.method.name} would take {_duration(other.seconds)}"
    if other.seconds < found.seconds:
        return f"For {points}, {rival}, which saves too little for a less reliable method."
    return f"It is the quickest for {points}, counting compilation; {rival}."


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"about {seconds / length:.2g} {unit}"
    return f"about {seconds:.2g} s" if seconds < 99 else "about 2 minutes"
