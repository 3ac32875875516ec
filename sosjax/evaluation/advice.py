"""What would work instead, found by asking the other methods."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from sosjax.errors import MemoryLimitError, MethodError, SosjaxError
from sosjax.evaluation.assignment import Assignment, assign
from sosjax.evaluation.choice import automatic_methods, ranked
from sosjax.lattice.bounds import Lattice
from sosjax.machine.memory import format_bytes
from sosjax.machine.pool import settings_that_admit
from sosjax.methods.job import Job
from sosjax.methods.method import Method
from sosjax.methods.options import Options
from sosjax.models.tabulated import Point
from sosjax.quantities.samples import SAMPLES

_MOST_ADVISED = 2
_SMALL = Lattice.domain_wall(4)


def alternatives(job: Job, refused: str, point: Point | None = None) -> list[Assignment]:
    """The best other methods that serve the job, fit in memory and take the point."""
    others = [method for method in automatic_methods() if method.name != refused and _takes(method, point, job)]
    best = ranked(job, others, _MOST_ADVISED)
    if all(found.method.is_speculative for found in best):
        # These may turn out not to serve the values, so one that serves any comes second.
        best[1:] = ranked(job, [method for method in others if not method.is_speculative], 1)
    # Short of its tolerance, a pure function gives no number.
    fitting = (found for found in best if found.fits)
    return [found for found in fitting if found.can_meet_tolerance or not job.pure_function]


def with_advice(error: SosjaxError, job: Job, refused: str, point: Point | None = None) -> SosjaxError:
    """A method's refusal, with the methods that would serve, or else the keywords to leave out."""
    if not isinstance(error, MethodError):
        return error
    if others := alternatives(job, refused, point):
        return type(error)(f"{error} {'Use' if point is None else 'For these values, use'} {_listed(others)}.")
    if point is None:
        for keyword, plainer in _without_one_keyword(job):
            if alternatives(plainer, refused=""):
                return type(error)(f"{error} Drop {keyword}.")
        if job.lattice.is_domain_wall and (others := alternatives(replace(job, lattice=_SMALL), refused)):
            return type(error)(f"{error} Use a smaller lattice, and {_listed(others)}.")
    return error


@contextmanager
def advising(job: Job) -> Iterator[None]:
    try:
        yield
    except MethodError as error:
        raise with_advice(error, job, job.options.method) from None


def require_fit(found: Assignment) -> None:
    if found.fits:
        return
    lattice, advice = found.job.lattice, []
    if found.job.needs(SAMPLES) and found.job.request_for(SAMPLES).count > 1:
        advice.append("fewer samples")
    elif lattice.is_domain_wall and (largest := _largest_size(found)):
        advice.append(f"a size up to {largest}")
    if others := alternatives(found.job, found.method.name):
        advice.append(_listed(others))
    if found.is_on_gpu and found.peak_bytes <= (found.job.options.memory or found.peak_bytes):
        advice += settings_that_admit(found.peak_bytes, found.resources.devices)
    raise MemoryLimitError(
        f"The {found.method.name} method needs {format_bytes(found.peak_bytes)} for {lattice.rows} × "
        f"{lattice.columns} faces, and {format_bytes(found.available_bytes)} are available. "
        f"Use {', or '.join([*advice, 'more memory'])}."
    )


def _without_one_keyword(job: Job) -> Iterator[tuple[str, Job]]:
    for keyword in ("digits", "devices"):
        if getattr(job.options, keyword) != (default := getattr(Options, keyword)):
            yield keyword, replace(job, options=replace(job.options, **{keyword: default}))
    for quantity in job.quantities:
        if any(feature.order > 1 for feature in quantity.needs):
            yield quantity.key, job.asking_only(job.requests.keys() - {quantity.key})


def _listed(others: list[Assignment]) -> str:
    return "method " + " or ".join(f'"{found.method.name}"' for found in others)


def _takes(method: Method, point: Point | None, job: Job) -> bool:
    with suppress(SosjaxError):
        if point is not None:
            method.check(point, job)
        return True
    return False


def _largest_size(found: Assignment) -> int:
    def is_too_large(size: int) -> bool:
        with suppress(MethodError):
            return not assign(found.method, replace(found.job, lattice=Lattice.domain_wall(size))).fits
        return True

    return bisect_left(range(1, found.job.lattice.rows), True, key=is_too_large)
