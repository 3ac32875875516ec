"""A first surface for a large lattice, from a small one with the same boundary and the same mean weights."""

import math
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from sosjax.lattice.bounds import Lattice
from sosjax.lattice.layout import Table
from sosjax.methods.mps.annealing import logarithms
from sosjax.methods.mps.band import Band, Rise
from sosjax.methods.mps.sweep import Boundaries, flat, sweep

_SIDE = 32
_BOND = 2
_SWEEPS = 10


class CoarseLattice(NamedTuple):
    """For rows and for columns, `blocks` sums the faces of the lattice and `spread` interpolates to its sites."""

    whole: Band
    blocks: tuple[Float[Array, "few many"], ...]
    spread: tuple[Float[Array, "many+1 few+1"], ...]


@lru_cache(maxsize=8)
def coarse_lattice(lattice: Lattice) -> CoarseLattice:
    """Return the coarse lattice, in NumPy arrays."""
    factor = max(lattice.rows, lattice.columns, _SIDE) / _SIDE
    blocks, shrink, spread = [], [], []
    for count in (lattice.rows, lattice.columns):
        places = np.minimum(np.arange(math.ceil(count / factor - 1e-9) + 1) * factor, count)
        sites = np.arange(count + 1.0)
        blocks.append(1.0 * (np.searchsorted(places, sites[:-1] + 0.5) - 1 == np.arange(len(places) - 1)[:, None]))
        shrink.append(_interpolation(places, sites))
        spread.append(_interpolation(sites, places))
    bounds = (lattice.lowest, lattice.highest)
    lowest, highest = (shrink[0] @ (bound - lattice.lowest[0, 0]) @ shrink[1].T / factor for bound in bounds)
    # Rounded down to the parity of its site, a surface of slope at most 1 is a configuration.
    parity = np.indices(lowest.shape).sum(0)
    lowest, highest = (2 * np.floor((bound + 0.9137 - parity) / 2).astype(int) + parity for bound in (lowest, highest))
    small = Lattice.between(lowest, highest)
    return CoarseLattice(Band(small.lowest, small.highest, small.levels), tuple(blocks), tuple(spread))  # type: ignore[arg-type]


def _interpolation(wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The matrix that takes values at the `known` places to the `wanted` ones."""
    places = np.arange(len(known))
    return np.asarray(np.maximum(1 - np.abs(np.interp(wanted, known, places)[:, None] - places), 0))


@jax.jit
def mean_weights(coarse: CoarseLattice, table: Table, band: Band, beta: ArrayLike) -> Table:
    """The coarse lattice's table: the geometric means of a, b and c over each block of faces, to the power β."""
    reached = band.reached.astype(float)
    by_letter = (
        each.sum(2).reshape(*table.shape[:2], 3, 2).sum(-1) for each in (reached * logarithms(table, band), reached)
    )
    sums, counts = (jnp.einsum("ir,jc,rck->ijk", *coarse.blocks, each) for each in by_letter)
    overall = sums.sum((0, 1), keepdims=True) / jnp.maximum(counts.sum((0, 1), keepdims=True), 1)
    means = beta * jnp.where(counts > 0, sums / jnp.maximum(counts, 1), overall)
    weights = jnp.exp(jnp.maximum(means - means.max(-1, keepdims=True), -20))
    return jnp.where(coarse.whole.reached, jnp.repeat(weights, 2, axis=-1)[:, :, None], 0)


def solved(small: Band, table: Table) -> Rise:
    """The mean surface of the coarse lattice."""

    def advance(_: Array, boundaries: Boundaries) -> Boundaries:
        return sweep(boundaries, table, small, small, False)[0]

    start = flat(small, small.span / 2, _BOND, table.dtype, False)
    return jax.lax.fori_loop(0, _SWEEPS, advance, start).rise  # type: ignore[no-any-return]


@jax.jit
def enlarged(coarse: CoarseLattice, small_rise: Rise, whole: Band) -> Rise:
    """Return the surface in which each site is as far up its range as on the coarse lattice. Frozen ones stay so."""
    rise, span = (coarse.spread[0] @ each @ coarse.spread[1].T for each in (small_rise, coarse.whole.span))
    return whole.span * jnp.where((span > 0) & jnp.isfinite(rise), rise / span, 0.5)
