"""Cutting the bond of a row where that least changes its overlap with the opposite side."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from sosjax.methods.mps.band import pick
from sosjax.methods.mps.overlap import UNREACHED, Overlaps, Total, end_of, from_left, from_right, total
from sosjax.methods.mps.projector import projector
from sosjax.methods.mps.rows import Blocks, Lowest, for_both_steps, product, size, sources, targets
from sosjax.numerics.rescaling import binary_exponent, power_of_two


class Cut(NamedTuple):
    """What the cut of one row saw. Weights are shares of the overlap, summed over the row's sites."""

    overlap: Total
    overlap_kept: Total
    weight: Float[Array, "*rows"]
    past_bond: Float[Array, "*rows"]
    noise: Float[Array, "*rows"]
    marginals: Inexact[Array, "*rows columns+1 window"]


def truncate(own: Blocks, other: Blocks, lowest: Lowest) -> tuple[Blocks, Cut, Callable[[], Blocks]]:
    """`own` with its bond halved.

    Both rows have just absorbed their faces. The last result computes ∂ log(overlap)/∂ `own`.
    """
    left, right = from_left(own, other, lowest), from_right(own, other, lowest)
    overlap, target = total(right, own, other), targets(lowest, own.shape[1])
    share = power_of_two(left.exponent + right.exponent - overlap.exponent) / overlap.mantissa

    found = projector(left.matrix, right.matrix)
    wide = own.shape[-1]
    end = np.outer(end_of(wide, True), end_of(wide // 2, False)).astype(own.dtype)
    into, out_of = found.into[:-1].at[0].set(end), found.out_of[1:].at[-1].set(end.T)
    row = _rescaled(for_both_steps(product(jax.vmap(pick)(out_of, target), own), into), lowest)

    kept, lost, noise = (jnp.sum(part * jnp.abs(share)) for part in found[2:])
    marginals = jnp.sum(left.matrix * right.matrix.mT, axis=(2, 3)) * share
    cut = Cut(overlap, total(from_right(row, other, lowest), row, other), kept + lost, lost, noise, marginals)
    return row, cut, partial(_surroundings, other, left, right, target, overlap)


def _rescaled(blocks: Blocks, lowest: Lowest) -> Blocks:
    """The same state up to a factor, in the gauge where the largest block into each height has size about 1."""
    window = blocks.shape[1]
    largest = size(blocks).max(axis=(3, 4))
    exponents = jnp.where(largest != 0, binary_exponent(largest), UNREACHED)

    def advance(norms: Array, column: tuple[Array, Array]) -> tuple[Array, Array]:
        exponent, source = column
        arriving = jax.vmap(pick, in_axes=(1, 1, None), out_axes=1)(norms[:, None] + exponent, source, UNREACHED)
        return jnp.maximum(arriving.max(1), UNREACHED), norms

    last, norms = jax.lax.scan(advance, jnp.zeros(window, np.int64), (exponents, sources(lowest, window)))
    # The heights at a free end must keep their weights relative to each other.
    onward = jnp.concatenate([norms[1:], jnp.full((1, window), last.max())])
    change = norms[..., None] - jax.vmap(pick)(onward, targets(lowest, window))
    is_reached = norms[..., None] + exponents > UNREACHED // 2
    return blocks * jnp.where(is_reached, power_of_two(change), 0)[..., None, None]


def _surroundings(other: Blocks, left: Overlaps, right: Overlaps, target: Array, overlap: Total) -> Blocks:
    beyond = jax.vmap(pick)(right.matrix[1:], target)
    exponent = jax.vmap(pick, in_axes=(0, 0, None))(right.exponent[1:], target, UNREACHED)
    # The cap only bites where the block is zero and would be worth more than float64 holds.
    share = power_of_two(jnp.minimum(left.exponent[:-1, :, None] + exponent - overlap.exponent, 860)) / overlap.mantissa
    return for_both_steps(product(other, beyond).mT, left.matrix[:-1].mT) * share[..., None, None]
