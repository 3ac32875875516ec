"""Weights that vanish: whether they leave a configuration, and how their derivatives are found."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Int

from sosjax.lattice.faces import CORNER_OFFSETS, at_corners
from sosjax.lattice.layout import Table
from sosjax.methods.mps.band import Band

Entries = Bool[Array, "rows columns window 6"]

# Shares of the largest weight with the same place and top-left height.
_VANISHING = 1e-12
_LIFT = 1e-7
# Where the lifted faces are likelier than this in all, they have changed the model.
_LARGEST_LIFTED_PROBABILITY = 1e-2
# The corners at the ends of a face's edges: top, bottom, left and right.
_EDGES = ((0, 1), (2, 3), (0, 2), (1, 3))


@jax.jit
def vanishing(table: Table, band: Band) -> Entries:
    """The faces that could occur, but weigh nothing or no more than a rounding error."""
    return band.reached & (jnp.abs(table) <= _VANISHING * _largest(table))


@jax.jit
def lifted(table: Table, where: Entries, times: ArrayLike = 1) -> Table:
    """The cut drops states that only a vanishing weight leads to. Its derivative needs them, so lift it."""
    return table + jnp.where(where, times * _LIFT * _largest(table), 0).astype(table.dtype)


@jax.jit
def mended(table: Table, where: Entries, gradient: Table, of_lifted: Table) -> Table:
    """The gradient, with that of the lifted table at the vanishing weights."""
    probability = jnp.where(where, jnp.abs(lifted(table, where) * of_lifted), 0).sum()
    return jnp.where(where & (probability < _LARGEST_LIFTED_PROBABILITY), of_lifted, gradient)


@jax.jit
def is_barred(table: Table, band: Band, whole: Band) -> Bool[Array, ""]:
    """Whether the zeros provably leave no configuration, within the band or outside it."""
    return (_is_complete(band, whole) & ~surviving(table != 0, band, whole).any((2, 3))).any()


def surviving(present: Entries, band: Band, whole: Band) -> Entries:
    """Those of the entries that are left once every face with no neighbour to fit one of its edges has been struck."""
    edges = [_edge_numbers(band, *ends) for ends in _EDGES]
    # A face that the band cuts may have other heights, and so fits any neighbour.
    binds = jnp.pad(_is_complete(band, whole), 1)[..., None, None]
    neighbours = (binds[:-2, 1:-1], binds[2:, 1:-1], binds[1:-1, :-2], binds[1:-1, 2:])
    nothing = jnp.zeros(2 * band.lowest.size * band.window, bool)

    def strike(carried: tuple[Array, Array]) -> tuple[Array, Array]:
        before = left = carried[0]
        for side, neighbour_binds in enumerate(neighbours):
            offered = nothing.at[edges[side ^ 1]].max(left, mode="drop")
            left &= offered[edges[side]] | ~neighbour_binds
        return left, (left != before).any()

    left: Array = jax.lax.while_loop(lambda carried: carried[1], strike, (present & band.reached, jnp.array(True)))[0]
    return left


def _edge_numbers(band: Band, start: int, end: int) -> Int[Array, "rows columns window 6"]:
    """A number for the place of one edge of each entry, and for the heights at its ends."""
    lowest = at_corners(band.lowest[..., None, None])
    site = at_corners(jnp.arange(band.lowest.size, dtype=np.int32).reshape(*band.lowest.shape, 1, 1))[start]
    slots = jnp.arange(band.window, dtype=np.int32)[None, None, :, None]
    slot = slots + ((lowest[0] - lowest[start] + CORNER_OFFSETS[start][None, None, None]) >> 1)
    is_rising = (CORNER_OFFSETS[end] > CORNER_OFFSETS[start]).astype(np.int32)[None, None, None]
    return jnp.asarray(2 * (site * band.window + slot) + is_rising)


def _is_complete(band: Band, whole: Band) -> Bool[Array, "rows columns"]:
    """The faces that have all their heights within the band."""
    return jnp.stack(at_corners((band.lowest == whole.lowest) & (band.highest == whole.highest))).all(0)


def _largest(table: Table) -> Array:
    largest = jnp.abs(table).max(axis=-1, keepdims=True)
    return jnp.where(largest > 0, largest, 1)
