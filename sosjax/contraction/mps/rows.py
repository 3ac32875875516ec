"""The state of one row of sites as an MPS blocked by height, and how it absorbs a row of faces.

The bond at a site carries that site's height. Only a window of heights is stored: slot j at site c is the
height `base[c] + 2 j`. Block [c, j, step] leads from there one down (step 0) or up (step 1) to site c + 1.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Inexact, Int

from sosjax.lattice.faces import KIND_OFFSETS

SIGNS = np.array([-1, 1], np.int32)


class Row(NamedTuple):
    """One row, or with a leading axis, the rows of the whole lattice."""

    blocks: Inexact[Array, "*rows columns window 2 bond bond"]
    base: Int[Array, "*rows columns+1"]

    def at(self, row: Array) -> "Row":
        return Row(self.blocks[row], self.base[row])

    @property
    def window(self) -> int:
        return self.blocks.shape[-4]

    @property
    def bond(self) -> int:
        return self.blocks.shape[-1]


def pick(values: Array, slots: Int[Array, "..."], fill: float = 0) -> Array:
    """`values[slots]`, with `fill` for a slot outside the window."""
    return values.at[slots].get(mode="fill", fill_value=fill, wrap_negative_indices=False)


def slots(heights: Int[Array, "sites ..."], base: Int[Array, "sites"]) -> Int[Array, "sites ..."]:
    return (heights - base.reshape(-1, *[1] * (heights.ndim - 1))) >> 1


def window_heights(base: Int[Array, "sites"], window: int) -> Int[Array, "sites window"]:
    return base[:, None] + 2 * jnp.arange(window, dtype=base.dtype)[None]


def neighbour_heights(base: Int[Array, "sites"], window: int) -> Int[Array, "sites window 2"]:
    """The heights one below and one above each of the window."""
    return window_heights(base, window)[..., None] + SIGNS[None, None]


def top_left_base(base: Int[Array, "columns+1"], upward: Array) -> Int[Array, "columns"]:
    """The lowest top-left height of the faces between a new row with this base and the old row."""
    return base[:-1] - jnp.where(upward, 0, 1)


def rewindowed(values: Array, base: Int[Array, "sites"], new_base: Int[Array, "sites"], window: int) -> Array:
    """Values by site and slot, over another window. Heights that the old one lacks get zero."""
    return jax.vmap(pick)(values, slots(window_heights(new_base, window), base))


def absorb(old: Row, faces: Inexact[Array, "columns window+1 6"], upward: Array, base: Int[Array, "columns+1"]) -> Row:
    """The state one row of faces further on. Its bond is the pair (old less new height, old bond).

    The slots of `faces` are top-left heights from `top_left_base`.
    """
    window = faces.shape[1] - 1
    blocks = rewindowed(old.blocks, old.base[:-1], base[:-1] - 1, window + 1)

    def quarter(step: int, left: int, right: int) -> Array:
        old_step = step + right - left
        if old_step not in (0, 1):
            return jnp.zeros_like(blocks[:, 1:, 0])
        old_heights, new_heights = (SIGNS[left], SIGNS[step] + SIGNS[right]), (0, SIGNS[step])
        going_up = faces[:, :window, _kind(*new_heights, *old_heights)]
        going_down = faces[:, left : left + window, _kind(*old_heights, *new_heights)]
        weight = jnp.where(upward, going_up, going_down)
        return weight[..., None, None] * blocks[:, left : left + window, old_step]

    steps = [[[quarter(step, left, right) for right in (0, 1)] for left in (0, 1)] for step in (0, 1)]
    return Row(jnp.stack([jnp.block(quarters) for quarters in steps], axis=2), base)


def _kind(top_left: int, *others: int) -> int:
    return list(map(tuple, KIND_OFFSETS)).index(tuple(height - top_left for height in others))
