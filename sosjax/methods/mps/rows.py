"""The state of one row of sites as an MPS blocked by height, and how it absorbs a row of faces.

Block [c, j, step] leads from slot j of site c to the height one lower (step 0) or higher (step 1) at site c + 1.
At both ends of the row the bond is in its state 0. A state is stored transposed, with the bond at the right first.
Of two that meet, `own` stays so and `other` does not, which spares their products every transposition.
"""

from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Inexact, Int

from sosjax.lattice.faces import kind_of
from sosjax.methods.mps.band import pick

Blocks: TypeAlias = Inexact[Array, "*rows columns window 2 bond bond"]
Lowest: TypeAlias = Int[Array, " columns+1"]

_LARGEST_FUSED_PRODUCT = 4


def product(first: Array, second: Array) -> Array:
    """A batch of matrix products. Tiny ones are quicker as one fused loop."""
    if first.shape[-1] > _LARGEST_FUSED_PRODUCT:
        return first @ second
    return sum((first[..., k, None] * second[..., None, k, :] for k in range(first.shape[-1])), jnp.zeros(()))


def for_both_steps(blocks: Array, matrices: Array) -> Array:
    """`blocks @ matrices`, where the two steps share a matrix. XLA's product with a broadcast is slow."""
    *batch, steps, rows, inner = blocks.shape
    return product(blocks.reshape(*batch, steps * rows, inner), matrices).reshape(*batch, steps, rows, -1)


def size(values: Array) -> Array:
    """|values| within a factor √2, without the cost of a square root."""
    return jnp.maximum(jnp.abs(values.real), jnp.abs(values.imag)) if jnp.iscomplexobj(values) else jnp.abs(values)


def targets(lowest: Lowest, window: int) -> Int[Array, "columns window 2"]:
    """The slot at the next site to which each block leads."""
    return _slot_and_step(window) - (lowest[1:] > lowest[:-1])[:, None, None]


def sources(lowest: Lowest, window: int) -> Int[Array, "columns window 2"]:
    """The slot at the site before, from which each step leads to a slot."""
    return _slot_and_step(window)[..., ::-1] - (lowest[1:] < lowest[:-1])[:, None, None]


def absorb(
    old: Blocks,
    old_lowest: Lowest,
    faces: Inexact[Array, "columns window 6"],
    lowest: Lowest,
    upward: Bool[Array, ""],
    transposed: bool,
) -> Blocks:
    """The state one row of faces further on. Its bond is the pair (whether the old height is higher, old bond).

    `old` is transposed, and so is the result on request.
    """
    columns, window, _, bond, _ = old.shape
    is_higher = (old_lowest > lowest)[:-1, None, None, None, None]
    edged = jnp.pad(old, [(0, 0), (1, 1), (0, 0), (0, 0), (0, 0)])
    lower, higher = (jnp.where(is_higher, edged[:, j : j + window], edged[:, j + 1 : j + 1 + window]) for j in (0, 1))
    weights = _weights(faces, is_higher, upward)
    if transposed:
        blocks = jnp.concatenate([lower, higher], axis=-1)[:, :, :, None, None]
        weights = jnp.repeat(weights.mT, bond, axis=-1)[..., None, :]
    else:
        blocks = jnp.tile(jnp.stack([lower.mT, higher.mT], axis=3), 2)[:, :, :, None]
        weights = jnp.repeat(weights, bond, axis=-1)[..., None, :]
    terms = weights[:, :, 0] * blocks[:, :, 0] + weights[:, :, 1] * blocks[:, :, 1]
    return terms.reshape(columns, window, 2, 2 * bond, 2 * bond)


def _weights(faces: Array, is_higher: Array, upward: Array) -> Inexact[Array, "columns window 2 2 2 2"]:
    """The face for each old step, new step, and side of the old row at the left and at the right; 0 if none fits."""
    columns, window, kinds = faces.shape
    old_step, step, left, right = np.indices((2, 2, 2, 2), np.int32)
    new_heights, old_heights = (0 * step, 2 * step - 1), (2 * left - 1, 2 * (step + right) - 2)
    kind = jnp.where(upward, kind_of(*new_heights, *old_heights), kind_of(*old_heights, *new_heights))
    to_top_left = jnp.where(upward, 0, left[None] - is_higher)[:, None]
    slot = jnp.arange(window, dtype=np.int32).reshape(1, -1, 1, 1, 1, 1) + to_top_left
    entry = jnp.where((old_step == step + right - left)[None, None], kinds * slot + kind[None, None], -1)
    return jax.vmap(pick)(faces.reshape(columns, -1), entry)


def _slot_and_step(window: int) -> Int[Array, "1 window 2"]:
    return jnp.asarray(np.indices((window, 2), np.int32).sum(0)[None])
