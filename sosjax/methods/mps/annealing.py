"""Annealing: milder weights, |w|^β, under which the sweeps can still pass from one ordered pattern to another."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from sosjax.lattice.layout import Table
from sosjax.methods.mps.band import Band

# A weight of zero counts as this far below the least of the others, in the logarithm.
_BELOW_THE_LEAST = 30
# A larger lattice is ordered by weaker weights. Up to this side, none that are within a factor e of each other do it.
_SMALL_SIDE = 32


@jax.jit
def tempered(table: Table, band: Band, beta: ArrayLike) -> Table:
    """The phases stay. Below β = 1 no weight is zero, so that no state is cut off before it is known to be barred."""
    size = jnp.abs(table)
    phase = jnp.where(size > 0, table / size.astype(table.dtype), 1)
    milder = phase * jnp.exp(beta * logarithms(table, band)).astype(table.dtype)
    return jnp.where(jnp.less(beta, 1) & band.reached, milder, table)


@jax.jit
def first_beta(table: Table, band: Band) -> Float[Array, ""]:
    """Where nothing is ordered yet. It is infinite if every face has one weight for all its heights."""
    logs, reached = logarithms(table, band), band.reached
    highest, lowest = (jnp.where(reached, sign * logs, -jnp.inf).max(-1) for sign in (1, -1))
    highest, lowest = (
        jnp.maximum(each, jnp.concatenate([each[..., 1:], each[..., -1:]], -1)) for each in (highest, lowest)
    )
    return min(1, _SMALL_SIDE / max(table.shape[:2])) / (highest + lowest).max()


def logarithms(table: Table, band: Band) -> Float[Array, "rows columns window 6"]:
    """Return the logarithms of the sizes of the weights, with a finite floor for zeros."""
    is_present = band.reached & (table != 0)
    logs = jnp.log(jnp.where(is_present, jnp.abs(table), 1))
    return jnp.where(is_present, logs, jnp.minimum(logs.min(), 0) - _BELOW_THE_LEAST)
