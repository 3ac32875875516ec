"""Exact contraction as pure JAX functions: log Z, and the error that `Batch` would give it."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Complex, Float, Int

from sosjax.contraction.engine import Engine, contracted, differentiable_log_z
from sosjax.lattice.bounds import Lattice
from sosjax.lattice.layout import traced_layout
from sosjax.methods.tables.one_sign import change_without_cancellation, is_clear_of_underflow, is_tight
from sosjax.methods.tables.programs import make_support
from sosjax.models.model import Model
from sosjax.models.table import Weights, weights_of
from sosjax.numerics.probing import FEWEST_PROBES, MOST_PROBES, least_rounding, needs_another_probe, total_error
from sosjax.numerics.scaled import principal


@partial(jax.jit, static_argnums=(0, 1, 3))
def log_z(engine: Engine, lattice: Lattice, model: Model, branches: bool) -> Complex[Array, ""]:
    """Where it `branches`, a table that its phases make real is contracted in real arithmetic."""
    is_real: Any = model.has_real_table(lattice) if branches else False
    weights = weights_of(model, traced_layout(lattice, engine.lattice), turned=is_real)
    if is_real is False:
        return differentiable_log_z(engine, weights.table, None) + weights.log_scale
    return principal(differentiable_log_z(engine, weights.table, is_real) + weights.log_scale)  # type: ignore[no-any-return]


class _Probing(NamedTuple):
    probe: Int[Array, ""]
    first: Complex[Array, ""]
    change: Float[Array, ""]
    error: Float[Array, ""]
    goes_on: Bool[Array, ""]


@partial(jax.jit, static_argnums=(0, 1, 3))
def log_z_error(engine: Engine, lattice: Lattice, model: Model, branches: bool) -> Float[Array, ""]:
    """Every contraction is a turn of one loop, so that the engine is compiled once."""
    layout = traced_layout(lattice, engine.lattice)
    is_real: Any = model.has_real_table(lattice) if branches else False
    probed = jax.lax.map(lambda run: weights_of(model, layout, probe=run, turned=is_real), jnp.arange(1 + MOST_PROBES))

    def weights(probe: Any) -> Weights:
        return Weights(*(part[probe] for part in probed))

    in_table, support = jnp.array(jnp.inf), make_support(False, layout, model)
    if not jnp.iscomplexobj(probed.table):
        probes = range(1, FEWEST_PROBES + 1)
        in_table = jnp.stack([change_without_cancellation(layout, weights(0), weights(p)) for p in probes]).max()

    def turn(state: _Probing) -> _Probing:
        probe, log_scale = state.probe, probed.log_scale[0]
        # After a Z of zero, one more turn asks whether any configuration has a weight.
        was_zero = state.first.real == -jnp.inf
        table = jnp.where(was_zero, support, probed.table[probe])
        how = {"gradient": False, "shortcuts": True, "probing": (probe > 0) & ~was_zero}
        found, _ = contracted(engine, table, None if is_real is False else is_real, **how)
        first = jnp.where(probe == 0, found, state.first)
        rounding = least_rounding(principal(first + log_scale), log_scale, lattice.rows * lattice.columns)
        is_bounded = is_clear_of_underflow(first, lattice) & is_tight(rounding + in_table, rounding)
        moved = jnp.abs(jnp.expm1((found - first) + (probed.log_scale[probe] - log_scale)))
        change = jnp.where(probe == 0, 0, jnp.maximum(state.change, moved))
        error = jnp.where(is_bounded, rounding + in_table, total_error(change, rounding))
        error = jnp.where(was_zero & (found.real == -jnp.inf), 0, error)
        return _Probing(probe + 1, first, change, error, ~is_bounded & needs_another_probe(probe, change, rounding))

    start = _Probing(*map(jnp.array, (0, 0j, 0.0, jnp.inf, True)))
    error = jax.lax.while_loop(lambda state: state.goes_on, turn, start).error
    return jnp.where(jnp.isfinite(probed.table[0]).all(), error, jnp.inf)
