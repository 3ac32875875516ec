"""log Z with its error. Runs are kept, so that other values of θ and other sizes find them."""

import math
import threading
from collections.abc import Callable, Hashable
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from cachetools import LRUCache
from numpy.typing import NDArray

from sosjax.formulas.determinant.limits import LARGEST_SIZE
from sosjax.formulas.orthogonal.lanczos import Polynomials, fewer_polynomials, first_polynomials, more_polynomials
from sosjax.formulas.orthogonal.limits import MOST_BYTES_KEPT, stages_for
from sosjax.formulas.orthogonal.part import nothing
from sosjax.formulas.orthogonal.regime import Reduced, Reduction, Uniform
from sosjax.formulas.orthogonal.result import Found, found_from, relative_errors
from sosjax.formulas.orthogonal.spectrum import Spectrum, spectrum_of
from sosjax.formulas.orthogonal.sums import with_run
from sosjax.formulas.orthogonal.terms import Schedule, Weight, schedule_for
from sosjax.machine.programs import hasty_options
from sosjax.numerics.probing import log_distance, probed_error, relative_change
from sosjax.progress import progress

_kept: LRUCache[Hashable, Any] = LRUCache(MOST_BYTES_KEPT, lambda tree: sum(x.nbytes for x in jax.tree.leaves(tree)))
_kept_lock = threading.Lock()


def solve(
    reduction: Reduction, parameters: NDArray[Any], size: int, order: int, weigh: Callable[[Found], list[NDArray[Any]]]
) -> tuple[Found, float, str]:
    """The result, its error and why that may be large. `weigh` gives the derivatives as they are reported, by order."""
    with progress("orthogonal polynomials", unit="stage") as bar, np.errstate(all="ignore"):
        run = partial(_found, reduction, parameters.astype(complex), size, order, bar.update)
        found = run(0)
        errors = np.nan_to_num(relative_errors(found.errors, weigh(found)), nan=math.inf, posinf=math.inf)

        def change_in(probe: int) -> float:
            other = run(probe)
            pairs = zip(weigh(found), weigh(other), strict=True)
            in_log_z = log_distance(complex(found.taylor[0]), complex(other.taylor[0]))
            return float(np.max([in_log_z, *(relative_change([a[None]], [b[None]])[0] for a, b in pairs)]))

        error = float(probed_error(change_in, errors.max(), fewest=1))
    return found, error, _cause(float(found.cancelled), errors, error, size)


def _cause(cancelled: float, errors: NDArray[Any], error: float, size: int) -> str:
    if not cancelled < errors[0] / 2:
        cause = "The sum over the heights cancels, as it does at small gamma and next to a pole."
    elif errors[0] < errors.max():
        cause = "The derivatives lose digits, as they do beside a boundary between regimes."
    elif error < 10 * errors[0]:
        cause = "Each of the L² faces adds the rounding of its weight to log Z."
    else:
        cause = "Rounding is magnified at these values."
    return cause + f" The determinant has more digits, but stops at L = {LARGEST_SIZE}." * (size > LARGEST_SIZE)


def _found(
    reduction: Reduction, parameters: NDArray[Any], size: int, order: int, step: Callable[[], object], probe: int
) -> Found:
    capacity, length, which = stages_for(size)[-1], np.int64(size), np.int64(probe)
    reduced, schedule = jax.device_get(_compiled(_prepared, 0, 1)(reduction, capacity, parameters, length, which))
    part = nothing(order)
    for number in range(schedule.runs if reduced.is_served else 0):
        run = jax.device_get(_compiled(Schedule.run)(schedule, np.int64(number)))
        spectrum = _spectrum(reduced.uniform, run.weight, size, order, step)
        part = _compiled(with_run)(part, spectrum, reduced.uniform, run, reduced.place[2], length)
    found: Found = jax.device_get(_compiled(found_from, 0)(reduction, parameters, length, which, reduced, part))
    return found


def _prepared(reduction: Reduction, capacity: int, parameters: Any, size: Any, probe: Any) -> tuple[Reduced, Schedule]:
    reduced = reduction(parameters, size, probe)
    return reduced, schedule_for(reduced.uniform, reduced.place[2], size, capacity)


@cache
def _compiled(function: Callable[..., Any], *static: int) -> Any:
    """For programs that take far longer to compile than to run."""
    is_cpu = jax.default_backend() == "cpu"
    return jax.jit(function, static_argnums=static, compiler_options=hasty_options() if is_cpu else None)


def _spectrum(uniform: Uniform, weight: Weight, size: int, order: int, step: Callable[[], object]) -> Spectrum:
    key = (*(float(field) for field in (*uniform, *weight)), jax.config.values["jax_default_device"])
    spectrum: Spectrum | None = _recalled((key, size, order))
    if spectrum is None:
        stages = stages_for(size)
        polynomials: Polynomials = _recalled(key) or first_polynomials(uniform, weight, stages[0])
        for degree in stages:
            if degree > polynomials.degree:
                polynomials = jax.block_until_ready(more_polynomials(polynomials, uniform, degree))
                step()
        needed = polynomials if polynomials.degree == stages[-1] else fewer_polynomials(polynomials, stages[-1])
        spectrum = spectrum_of(needed, uniform, weight, np.int64(size), order)
        _keep(key, polynomials)
        _keep((key, size, order), jax.block_until_ready(spectrum))
        step()
    return spectrum


def _recalled(key: Hashable) -> Any:
    with _kept_lock:
        return _kept.get(key)


def _keep(key: Hashable, value: Any) -> None:
    with _kept_lock:
        if _kept.getsizeof(value) <= _kept.maxsize:
            _kept[key] = value
