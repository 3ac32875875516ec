"""log Z as a pure JAX function, right to second order. What it cannot give is NaN."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from sosjax.formulas.estimation import LARGEST_SILENT_ERROR
from sosjax.formulas.orthogonal.lanczos import first_polynomials, more_polynomials
from sosjax.formulas.orthogonal.limits import stages_for
from sosjax.formulas.orthogonal.part import Part, nothing
from sosjax.formulas.orthogonal.regime import Reduction
from sosjax.formulas.orthogonal.result import Found, found_from, relative_errors
from sosjax.formulas.orthogonal.spectrum import spectrum_of
from sosjax.formulas.orthogonal.sums import with_run
from sosjax.formulas.orthogonal.terms import schedule_for
from sosjax.numerics.probing import FEWEST_PROBES, total_error

# Each is one number, or a list that must hold one number throughout.
Arguments = tuple[Array, ...]


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def log_z(reduction: Reduction, size: int, arguments: Arguments) -> Complex[Array, ""]:
    return jnp.asarray(_taylor(reduction, size, 0, arguments)[0])


@partial(jax.jit, static_argnums=(0, 1))
def log_z_error(reduction: Reduction, size: int, arguments: Arguments) -> Float[Array, ""]:
    runs = jax.lax.map(partial(_found, reduction, size, 0, arguments), jnp.arange(FEWEST_PROBES + 1))
    values, least = runs.taylor[0], runs.errors[0, 0]
    error = total_error(jnp.abs(jnp.expm1(values - values[0])).max(), least)
    return jnp.where(least < LARGEST_SILENT_ERROR, error, jnp.inf)


def _found(reduction: Reduction, size: int, order: int, arguments: Arguments, probe: Array) -> Found:
    parameters, length = jnp.stack([each.ravel()[0] for each in arguments]).astype(complex), jnp.asarray(size)
    reduced = reduction(parameters, length, probe)
    is_uniform = jnp.stack([_is_uniform(each) for each in arguments]).all()
    reduced = reduced._replace(is_served=reduced.is_served & is_uniform)
    uniform, top, stages = reduced.uniform, reduced.place[2], [*stages_for(size)[:-1], size]
    schedule = schedule_for(uniform, top, length, size)

    def add_run(number: Array, so_far: Part) -> Part:
        run = schedule.run(number)
        polynomials = first_polynomials(uniform, run.weight, stages[0])
        for degree in stages[1:]:
            polynomials = more_polynomials(polynomials, uniform, degree)
        spectrum = spectrum_of(polynomials, uniform, run.weight, length, order)
        return with_run(so_far, spectrum, uniform, run, top, length)

    part = jax.lax.fori_loop(0, jnp.where(reduced.is_served, schedule.runs, 0), add_run, nothing(order))
    return found_from(reduction, parameters, length, probe, reduced, part)


@partial(jax.jit, static_argnums=(0, 1, 2))
def _taylor(reduction: Reduction, size: int, order: int, arguments: Arguments) -> list[Array]:
    found = _found(reduction, size, order, arguments, jnp.asarray(0))
    is_sound = jax.lax.cummax(relative_errors(found.errors, found.taylor[1:])) < LARGEST_SILENT_ERROR
    return [jnp.where(is_sound[k], each, jnp.nan + 1j * jnp.nan) for k, each in enumerate(found.taylor)]


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _with_gradient(reduction: Reduction, size: int, arguments: Arguments) -> tuple[Array, Arguments]:
    value, gradient = _taylor(reduction, size, 1, arguments)
    return value, _spread(gradient, arguments)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _with_hessian(reduction: Reduction, size: int, arguments: Arguments) -> list[Array]:
    taylor: list[Array] = _taylor(reduction, size, 2, arguments)
    return taylor


@log_z.defjvp
def _first_order(reduction: Reduction, size: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    value, gradient = _with_gradient(reduction, size, *primals)
    return value, _dot(gradient, tangents[0])


@_with_gradient.defjvp
def _second_order(reduction: Reduction, size: int, primals: Any, tangents: Any) -> tuple[Any, Any]:
    """Between two lists, Z's symmetry gives the second derivative only where they move as wholes."""
    (arguments,), (steps,) = primals, tangents
    value, gradient, hessian = _with_hessian(reduction, size, arguments)
    lists = [k for k, each in enumerate(arguments) if each.size > 1]
    changes = []
    for row, argument in enumerate(arguments):
        plain = [k for k in range(len(steps)) if row not in lists or k not in lists]
        change = sum(hessian[row, k] * steps[k].astype(complex).mean() for k in plain)
        change = jnp.full(argument.shape, change / argument.size)
        if row in lists:
            whole = sum(hessian[row, k] * _guarded(steps[k].astype(complex), forward=True).mean() for k in lists)
            change += _guarded(jnp.full(argument.shape, whole / argument.size), forward=False)
        changes.append(change)
    spread = _spread(gradient, arguments)
    return (value, spread), (_dot(spread, steps), tuple(changes))


@_with_hessian.defjvp
def _third_order(reduction: Reduction, size: int, primals: Any, tangents: Any) -> tuple[Any, Any]:
    taylor = _with_hessian(reduction, size, *primals)
    unknown = (jnp.nan + 1j * jnp.nan) * sum(step.astype(complex).sum() for step in tangents[0])
    return taylor, [jnp.full(each.shape, unknown) for each in taylor]


def _spread(gradient: Array, arguments: Arguments) -> Arguments:
    """Z is symmetric, so the entries of a list have equal shares."""
    return tuple(jnp.full(each.shape, gradient[k] / each.size) for k, each in enumerate(arguments))


def _dot(gradient: Arguments, steps: Arguments) -> Array:
    return jnp.stack([(slope * step.astype(complex)).sum() for slope, step in zip(gradient, steps, strict=True)]).sum()


def _is_uniform(array: Array) -> Array:
    return (array == array.ravel()[0]).all()


def _guarded(vector: Array, *, forward: bool) -> Array:
    """The identity, except that an unequal tangent, or else an unequal cotangent, becomes NaN.

    A linear solve is the one linear operation that JAX lets do something else in its transpose.
    """

    def guard(_: Any, vector: Array) -> Array:
        return jnp.where(_is_uniform(vector), vector, jnp.nan + 1j * jnp.nan)

    solves: list[Callable[[Any, Array], Array]] = [guard, lambda _, vector: vector]
    return jnp.asarray(jax.lax.custom_linear_solve(lambda x: x, vector, *(solves if forward else solves[::-1])))
