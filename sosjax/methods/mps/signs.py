"""Whether all configurations have one phase. Flips of single sites lead from any to any other, so they decide it."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from sosjax.lattice.faces import kind_of
from sosjax.lattice.layout import Table
from sosjax.methods.mps.band import Band, pick
from sosjax.methods.mps.support import surviving, vanishing


@jax.jit
def turn_by_flips(table: Table, band: Band, whole: Band) -> Float[Array, "rows+1 columns+1"]:
    """Return, for each site, the largest angle by which raising it turns the weight of a configuration in the band."""
    # A weight that is zero but for rounding has no phase to speak of.
    present = surviving(~vanishing(table, band), band, whole)
    phases = jnp.where(present, table / jnp.where(present, jnp.abs(table), 1).astype(table.dtype), 0).astype(complex)
    phases = jnp.pad(phases.reshape(*table.shape[:2], -1), ((1, 1), (1, 1), (0, 0)))
    is_face, lowest = np.pad(np.ones(table.shape[:2], bool), 1), jnp.pad(band.lowest[:-1, :-1], 1)
    # The height of its four neighbours, and that of the site across a face.
    beside = band.lowest[..., None, None] + 1 + 2 * jnp.arange(band.window - 1, dtype=np.int32)[None, None, :, None]
    across = beside + np.array([-1, 1], np.int32)[None, None, None]
    rows, columns = band.lowest.shape

    turns = jnp.ones((rows, columns, band.window - 1, 1), complex)
    for corner, (up, left) in enumerate(np.ndindex(2, 2)):
        place = np.s_[1 - up : 1 - up + rows, 1 - left : 1 - left + columns]

        def phase(own: Array, corner: int = corner, place: tuple[slice, ...] = place) -> Array:
            heights = [{corner: own, 3 - corner: across}.get(each, beside) for each in range(4)]
            slot = (heights[0] - lowest[place][..., None, None]) >> 1
            entry = jnp.broadcast_to(6 * slot + kind_of(*heights), across.shape)
            return jax.vmap(jax.vmap(pick))(phases[place], entry)

        turn = jnp.where(is_face[place][..., None, None], phase(beside + 1) * phase(beside - 1).conj(), 1)
        turns = (turns[..., None] * turn[..., None, :]).reshape(*turn.shape[:3], 2 * turns.shape[-1])
    return jnp.where(turns != 0, jnp.abs(jnp.angle(turns)), 0).max((2, 3), initial=0)
