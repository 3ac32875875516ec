"""Uniform alternating sign matrices by monotone coupling from the past, as a baseline for the samples.

The highest and the lowest height function take the same random steps from some time in the past. If they have met by
the present, so has every other start, and the result is exactly uniform.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from sosjax.lattice.bounds import Lattice

# A random byte for each site serves so many sweeps.
_SWEEPS_IN_A_BLOCK = 8


def coupled_sample(size: int, seed: int, first_sweeps: int | None = None) -> tuple[NDArray[np.int32], int]:
    """The heights, and how many sweeps back the chains that met began. Any `first_sweeps` gives the same heights."""
    lattice = Lattice.domain_wall(size)
    # Centred heights fit in a byte up to L = 250.
    centre, dtype = size // 2, np.int8 if size <= 250 else np.int16
    bounds = [jnp.asarray(_by_colour(bound - centre), dtype) for bound in (lattice.lowest, lattice.highest)]
    key = jax.random.key(seed, impl="rbg")
    blocks = max((first_sweeps or _usual_sweeps(size)) // _SWEEPS_IN_A_BLOCK, 1)
    while True:
        low, high = jax.device_get(_from_the_past(key, blocks, *bounds, width=_width(size + 1)))
        if np.array_equal(low, high):
            return _as_grid(low, size + 1).astype(np.int32) + centre, blocks * _SWEEPS_IN_A_BLOCK
        blocks *= 2


def _usual_sweeps(size: int) -> int:
    """About nine pairs of chains in ten meet within so many, which comes near the least work in all."""
    return round(0.42 * size**2 * np.log(size))


def _width(sites: int) -> int:
    """In rows of odd length the two colours of the checkerboard alternate all through the flattened array."""
    return sites | 1


def _by_colour(grid: NDArray[np.int32]) -> NDArray[np.int32]:
    """As [colour, place], so that an update reads and writes only contiguous runs."""
    flat = np.pad(grid, ((0, 0), (0, _width(len(grid)) - len(grid)))).ravel()
    return np.pad(flat, (0, flat.size % 2)).reshape(-1, 2).T


def _as_grid(colours: NDArray[np.integer], sites: int) -> NDArray[np.integer]:
    return colours.T.ravel()[: sites * _width(sites)].reshape(sites, -1)[:, :sites]


@partial(jax.jit, static_argnames="width")
def _from_the_past(key: jax.Array, blocks: int, lowest: jax.Array, highest: jax.Array, width: int) -> jax.Array:
    """The present state of both chains, as [chain, colour, place]."""
    places, half = lowest.shape[1], width // 2
    # Both ends of the arrays hold only boundary sites. The rest have all four neighbours inside them.
    first, last = half + 1, places - half - 1

    def updated(own: jax.Array, other: jax.Array, colour: int, rises: jax.Array) -> jax.Array:
        shifts = (colour - 1, colour, colour - half - 1, colour + half)
        a, b, c, d = (other[first + shift : last + shift] for shift in shifts)
        up = jnp.minimum(jnp.minimum(a, b), jnp.minimum(c, d)) + 1
        down = jnp.maximum(jnp.maximum(a, b), jnp.maximum(c, d)) - 1
        # The bounds hold the sides still, and bind nowhere else.
        moved = jnp.clip(jnp.where(rises, up, down), lowest[colour, first:last], highest[colour, first:last])
        return jax.lax.dynamic_update_slice(own, moved, (first,))

    def block(step: jax.Array, chains: list[list[jax.Array]]) -> list[list[jax.Array]]:
        # The bits belong to a time before the present, so a run from further back meets them again.
        words = jax.random.bits(jax.random.fold_in(key, blocks - step), (2, places // 4 + 1), jnp.uint32)
        coins = jax.lax.bitcast_convert_type(words, jnp.uint8).reshape(2, -1)[:, first:last]
        for sweep in range(_SWEEPS_IN_A_BLOCK):
            rises = coins & (1 << sweep) != 0
            chains = [[updated(even, odd, 0, rises[0]), odd] for even, odd in chains]
            chains = [[even, updated(odd, even, 1, rises[1])] for even, odd in chains]
        return chains

    return jnp.array(jax.lax.fori_loop(0, blocks, block, [list(lowest), list(highest)]))
