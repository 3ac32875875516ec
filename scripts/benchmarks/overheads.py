"""What a first call waits for, and what phases and the error estimate of `evaluate` cost."""

import math
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import jax
import numpy as np

import sosjax
from scripts.benchmarks.exact import parameters
from scripts.benchmarks.isolation import isolated
from scripts.benchmarks.timing import best_in_turns, print_table, timed

_QUICKSTART = ([0.7] * 12, 0, 0.35, 1.5)


def _sweep() -> complex:
    config = {"lambda": 0.7, "gamma": 0.35, "theta": 1.5, "gradient": True, "method": "corner"}
    with tempfile.TemporaryDirectory() as folder:
        return sosjax.run(config | {"sweep": {"size": {"start": 2, "stop": 16}}}, folder).log_z.sel(size=12).item()


def _pure_gradient(**options: object) -> float:
    both = jax.jit(jax.value_and_grad(partial(sosjax.free_energy, **options), (0, 1, 2, 3)))
    return -144 * float(both(np.array(_QUICKSTART[0]), 0.0, *_QUICKSTART[2:])[0])


# Each returns log Z of the quickstart.
_FIRST_CALLS: dict[str, Callable[[], complex]] = {
    "`evaluate` with the gradient": lambda: sosjax.evaluate(*_QUICKSTART, gradient=True).log_z,
    "`observables`": lambda: sosjax.observables(*_QUICKSTART).result.log_z,
    "`jit(value_and_grad(free_energy))`": _pure_gradient,
    "The same by the unchecked `corner`": partial(_pure_gradient, method="corner", tolerance=math.inf),
    "A sweep over sizes 2 to 16 with the gradient, `method: corner`": _sweep,
}


def run(out: Path) -> None:
    rows = [
        [name, statistics.median(isolated(_first_seconds, name, SOSJAX_PROGRESS="0") for _ in range(3))]
        for name in _FIRST_CALLS
    ]
    print_table("The first call, at L = 12", ["Call", "Seconds"], rows)
    print_table("Ratios at L = 24", ["Measure", "Ratio"], isolated(_ratios, SOSJAX_PROGRESS="0"))


def _first_seconds(name: str) -> float:
    log_z, seconds = timed(_FIRST_CALLS[name])
    np.testing.assert_allclose(log_z.real, sosjax.evaluate(*_QUICKSTART, method="determinant").log_z.real, rtol=1e-11)
    return seconds


def _ratios() -> list[list[object]]:
    real = parameters(24)
    imaginary = (*(1j * each for each in real[:3]), math.inf)
    unchecked = jax.jit(partial(sosjax.log_z, method="corner", tolerance=math.inf))
    functions = unchecked, lambda *given: sosjax.evaluate(*given, method="corner").log_z
    works = [partial(function, *given) for function in functions for given in (real, imaginary)]
    for work in works:
        exact = sosjax.evaluate(*work.args, method="determinant").log_z
        np.testing.assert_allclose(work().real, exact.real, rtol=1e-11)
    pure, pure_imaginary, checked, checked_imaginary = best_in_turns(works, 11)
    return [
        ['`evaluate(method="corner")` over the unchecked `log_z`, weights of one sign', checked / pure],
        ["Imaginary λ, μ, γ at θ = inf over real ones, the unchecked `log_z`", pure_imaginary / pure],
        ['The same for `evaluate(method="corner")`', checked_imaginary / checked],
    ]
