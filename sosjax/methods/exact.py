"""Exact contraction of many points, each with an estimate of its rounding error."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex
from numpy.typing import NDArray

from sosjax.contraction.engine import Engine, Table
from sosjax.errors import InputError
from sosjax.methods.curvature import with_susceptibilities
from sosjax.methods.options import Options
from sosjax.methods.tables import (
    Contracted,
    check_table,
    named_derivatives,
    parameter_gradient,
    support_table,
    weight_table,
)
from sosjax.models.weights import Model, Trigonometric
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.probing import Errors, probed_error, relative_change

_CANCELLED = "The terms of Z cancel, or span too many orders of magnitude, for float64."


class _Run(NamedTuple):
    """One contraction of a batch. log Z is `log_z + log_scale`."""

    log_z: NDArray[Any]
    log_scale: NDArray[Any]
    table: NDArray[Any]
    table_gradient: NDArray[Any]
    derivatives: dict[str, NDArray[Any]]


def contract_points(
    engine: Engine, models: Sequence[Model], options: Options, *, width: int, tables: bool = False
) -> list[Contracted | InputError]:
    """Up to `width` models of one shape, as one batch. `tables` keeps each table and its gradient."""
    lattice = engine.lattice
    padded = [*models, *[models[0]] * (width - len(models))]
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *padded)
    recipe = (engine, options.gradient or tables, width == 1)

    def run(probe: int) -> _Run:
        table, log_scale = _each(weight_table, (lattice,), batch, np.full(width, probe))
        log_z, gradient = _each(_contract, recipe, table, np.full(width, probe > 0))
        slopes = None
        if options.gradient:
            slopes = _each(parameter_gradient, (lattice,), batch, gradient, np.full(width, probe))
        return _Run(log_z, log_scale, table, gradient, named_derivatives(slopes))

    def slopes_of(found: _Run) -> list[list[NDArray[Any]]]:
        groups = [list(found.derivatives.values()), [found.table * found.table_gradient] if tables else []]
        return [group for group in groups if group]

    def change_in(probe: int) -> Errors:
        other = run(probe)
        in_z = np.abs(np.expm1((other.log_z - first.log_z) + (other.log_scale - first.log_scale)))
        return np.asarray(np.max([in_z, *map(relative_change, slopes_of(first), slopes_of(other))], axis=0))

    first = run(0)
    with np.errstate(all="ignore"):
        log_z = first.log_z + first.log_scale
        rounding = EPSILON * (2 * lattice.rows * lattice.columns + np.abs(log_z) + np.abs(first.log_scale))
        errors = probed_error(change_in, rounding)
    is_zero = log_z.real == -math.inf
    if is_zero.any():
        support = np.stack([support_table(lattice, model) for model in padded])
        count, _ = _each(_contract, recipe, support, np.zeros(width, bool))
        log_z[is_zero], errors[count.real == -math.inf] = -math.inf, 0

    def outcome(lane: int, model: Model) -> Contracted | InputError:
        try:
            check_table(first.table[lane])
        except InputError as refusal:
            return refusal
        derivatives = {name: np.array(each[lane]) for name, each in first.derivatives.items()}
        estimate = Estimate(complex(log_z[lane]), float(errors[lane]), derivatives)
        if options.susceptibilities and isinstance(model, Trigonometric):
            estimate = with_susceptibilities(estimate, engine, model)
        if estimate.error > max(options.tolerance, 100 * rounding[lane] if not is_zero[lane] else 0):
            estimate = replace(estimate, note=_CANCELLED)
        return Contracted(estimate, *((first.table[lane], first.table_gradient[lane]) if tables else (None, None)))

    return [outcome(lane, model) for lane, model in enumerate(models)]


def _contract(
    engine: Engine, gradient: bool, shortcuts: bool, table: Table, probing: Bool[Array, ""]
) -> tuple[Complex[Array, ""], Table | None]:
    return engine.contract(table, gradient=gradient, shortcuts=shortcuts, probing=probing)


def _each(function: Callable[..., Any], static: tuple[Any, ...], *batches: Any) -> Any:
    """Apply a function along the first axis, and bring its small results to the host."""
    return jax.device_get(_batched(function, static, len(batches[-1]), *batches))


@partial(jax.jit, static_argnums=(0, 1, 2))
def _batched(function: Callable[..., Any], static: tuple[Any, ...], width: int, *batches: Any) -> Any:
    if width > 1:
        return jax.vmap(partial(function, *static))(*batches)
    # Under vmap an engine could take no shortcut.
    answer = function(*static, *jax.tree.map(lambda leaf: leaf[0], batches))
    return jax.tree.map(lambda leaf: jnp.expand_dims(leaf, 0), answer)
