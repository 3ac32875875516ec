"""The derivatives, the error and the refusals of a formula for log Z in float64.

A formula is run again with its rounded values moved by a few units in the last place. How far log Z then
moves is its error.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Inexact
from numpy.typing import NDArray

from sosjax.errors import MemoryLimitError, MethodError
from sosjax.formulas.parameters import Parameters
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.expressions import Expression
from sosjax.numerics.hyperbolic import finite_theta, is_singular
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.probing import log_distance
from sosjax.numerics.rounding import LARGEST_JITTER, NO_DIGIT_LEFT, Jitter
from sosjax.progress import progress

NAMES = ("lam", "mu", "gamma", "theta")
RUNS = 3
# A pure function has no error to report, so past this error it gives no value.
LARGEST_SILENT_ERROR = 1e-6

# Second derivatives carry three tangents beside each value.
_SECOND_DERIVATIVE_MEMORY = 4


# (λ, μ, γ, θ, jitter) -> log Z, with θ finite. It must be hashable, since it is compiled once for each.
Formula: TypeAlias = Callable[[Array, Array, Array, Array, Jitter], Complex[Array, ""]]


def estimate_formula(formula: Formula, parameters: Parameters, *, gradient: bool, susceptibilities: bool) -> Estimate:
    """log Z with its error. Where derivatives are asked for, the error covers their relative error too."""
    runs = []
    with progress("log Z and its error", RUNS, unit="run") as bar:
        for run in range(RUNS):
            arguments = _arguments(parameters, run)
            value, slopes = (_value_and_gradient if gradient else _value)(formula, arguments, run)
            curvatures = _second_derivatives(formula, arguments, run) if susceptibilities else {}
            runs.append((complex(value), dict(zip(NAMES, map(np.array, slopes), strict=False)), curvatures))
            bar.update()
    values, gradients, seconds = zip(*runs, strict=True)
    log_z = values[0]
    error = float(np.max([log_distance(log_z, other) for other in values[1:]]))
    if math.isfinite(log_z.real):
        error += EPSILON * (abs(log_z) + parameters.size**2)
        error = float(np.max([error, _spread(gradients), _spread(seconds)]))
    error = error if error < NO_DIGIT_LEFT else math.inf
    return Estimate(log_z, error, gradients[0], seconds[0])


def checked_log_z(formula: Formula, arguments: tuple[Array, ...], runs: int, refusal: str) -> Array:
    """log Z where no weight is infinite and `runs` runs agree. Otherwise MethodError, or NaN when traced."""
    value = _checked(formula, arguments, runs)
    if not isinstance(value, jax.core.Tracer) and jnp.isnan(value):
        if singular := Parameters.read(*arguments).check_poles():
            raise MethodError(
                f"Single weights are infinite at theta + {singular[0]}*gamma, though Z is finite. "
                'Use method="determinant".'
            )
        raise MethodError(refusal)
    return jnp.asarray(value)


def check_size(method: str, size: int, largest: int) -> None:
    if size > largest:
        raise MethodError(f'The method "{method}" takes L up to {largest}, not {size}. Use method="determinant".')


def check_memory(method: str, needed: int, memory: int, *, susceptibilities: bool = False) -> None:
    needed *= _SECOND_DERIVATIVE_MEMORY if susceptibilities else 1
    if needed > memory:
        raise MemoryLimitError(
            f'The method "{method}" needs about {needed / 1e9:.3g} GB here, and {memory / 1e9:.3g} GB '
            'are available. Use method="determinant", or a smaller lattice.'
        )


def is_complex(parameters: Parameters) -> bool:
    return bool(np.iscomplexobj(parameters.arrays()[0]))


def _run(formula: Formula, arguments: Any, run: Any) -> Complex[Array, ""]:
    lam, mu, gamma, theta = arguments
    return formula(lam, mu, gamma, finite_theta(theta), Jitter(run))


@partial(jax.jit, static_argnums=(0, 2))
def _checked(formula: Formula, arguments: tuple[Array, ...], runs: int) -> Complex[Array, ""]:
    lam, _, gamma, theta = arguments
    sound = ~is_singular(gamma, finite_theta(theta), jnp.arange(1, len(lam) + 1)).any()
    if runs == 1:
        value = _run(formula, arguments, 0)
    else:
        values = jax.lax.map(partial(_run, formula, arguments), jnp.arange(runs))
        value = values[0]
        agree = jnp.abs(jnp.exp(values - value) - 1) < LARGEST_SILENT_ERROR
        sound &= agree.all() | (values.real == -jnp.inf).all()
    # As a factor, NaN reaches the derivatives too.
    mark = jnp.where(sound, 1.0, jnp.nan)
    return jax.lax.complex(value.real * mark, value.imag * mark)


@partial(jax.jit, static_argnums=0)
def _value(formula: Formula, arguments: Any, run: int) -> tuple[Array, list[Array]]:
    return _run(formula, arguments, run), []


@partial(jax.jit, static_argnums=0)
def _value_and_gradient(formula: Formula, arguments: Any, run: int) -> tuple[Array, list[Array]]:
    value, pull_back = jax.vjp(lambda arguments: _run(formula, arguments, run), arguments)
    return value, pull_back(jnp.ones_like(value))[0]


def _second_derivatives(formula: Formula, arguments: Any, run: int) -> dict[str, complex]:
    lam, theta = np.eye(2)
    directions = {"lam_lam": (lam, lam), "lam_theta": (lam, theta), "theta_theta": (theta, theta)}
    number = complex if np.iscomplexobj(arguments[0]) else lambda value: float(value.real)
    return {name: number(_curvature(formula, arguments, run, *pair)) for name, pair in directions.items()}


@partial(jax.jit, static_argnums=0)
def _curvature(formula: Formula, arguments: Any, run: int, first: Array, second: Array) -> Array:
    lam, mu, gamma, theta = arguments

    def moved(step: Array) -> Array:
        return _run(formula, (lam + step[0], mu, gamma, theta + step[1]), run)

    return jnp.asarray(jax.jvp(lambda step: jax.jvp(moved, (step,), (first,))[1], (jnp.zeros(2),), (second,))[1])


def _arguments(parameters: Parameters, run: int) -> list[Inexact[np.ndarray, "..."]]:
    """The arrays of one run. Numbers that were given as text are rounded too, and so move with the run."""
    generator = np.random.default_rng(run)
    arrays = parameters.arrays()
    for name, array in zip(NAMES, arrays, strict=True):
        given = np.array(getattr(parameters, name), object)
        rounded = np.vectorize(lambda number: isinstance(number, Expression))(given) & np.isfinite(array)
        if run:
            array[rounded] *= 1 + LARGEST_JITTER * generator.choice([-1, 1], rounded.sum())
    return arrays


def _spread(runs: tuple[dict[str, Any], ...]) -> float:
    """How far derivatives move between runs, relative to the largest of them or to 1."""
    flat: NDArray[Any] = np.array([np.concatenate([[1], *map(np.ravel, run.values())]) for run in runs])
    return float(np.abs(flat - flat[0]).max() / np.abs(flat[0]).max()) if np.isfinite(flat).all() else math.inf
