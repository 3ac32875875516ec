"""The overlap of two states of one row, summed from its left end and from its right end."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Inexact, Int

from sosjax.methods.mps.band import pick
from sosjax.methods.mps.rows import Blocks, Lowest, for_both_steps, product, size, sources, targets
from sosjax.numerics.rescaling import binary_exponent, power_of_two

# The exponent of a height that nothing reaches. Sums of a few still fit in 64 bits.
UNREACHED = -(2**50)


class Overlaps(NamedTuple):
    """The sum over one side of each site, for each height there, as `matrix * 2**exponent`."""

    matrix: Inexact[Array, "*sites window own_bond other_bond"]
    exponent: Int[Array, "*sites window"]


def from_left(own: Blocks, other: Blocks, lowest: Lowest) -> Overlaps:
    """Return the left environments. Both rows have just absorbed their faces."""

    def advance(overlap: Overlaps, column: tuple[Array, Array, Array]) -> tuple[Overlaps, Overlaps]:
        mine, theirs, source = column
        terms = product(for_both_steps(mine, overlap.matrix), theirs)
        arriving = jax.vmap(pick, in_axes=1, out_axes=1)(terms, source)
        return _added(arriving, pick(overlap.exponent, source, UNREACHED)), overlap

    last, earlier = jax.lax.scan(advance, _start(own, other), (own, other, sources(lowest, own.shape[1])))
    return Overlaps(*(jnp.concatenate([part, end[None]]) for part, end in zip(earlier, last, strict=True)))


def from_right(own: Blocks, other: Blocks, lowest: Lowest) -> Overlaps:
    """Return the right environments, transposed. The bond of `own` may have been cut since the rows absorbed."""

    def advance(overlap: Overlaps, column: tuple[Array, Array, Array]) -> tuple[Overlaps, Overlaps]:
        mine, theirs, target = column
        terms = product(product(theirs, pick(overlap.matrix, target)), mine)
        return _added(terms, pick(overlap.exponent, target, UNREACHED)), overlap

    first, later = jax.lax.scan(advance, _start(other, own), (own, other, targets(lowest, own.shape[1])), reverse=True)
    return Overlaps(*(jnp.concatenate([end[None], part]) for part, end in zip(later, first, strict=True)))


class Total(NamedTuple):
    """A whole overlap, as `mantissa * 2**exponent`."""

    mantissa: Complex[Array, "*rows"]
    exponent: Int[Array, "*rows"]


def total(right: Overlaps, own: Blocks, other: Blocks) -> Total:
    values = jnp.sum(right.matrix[0] * _start(other, own).matrix, axis=(1, 2))
    exponents = jnp.where(values != 0, right.exponent[0], UNREACHED)
    return Total(jnp.sum(values * power_of_two(exponents - exponents.max())), exponents.max())


def end_of(bond: int, absorbed: bool) -> np.ndarray:
    """A bond at the end of a row. An absorbed one is in state 0 for either old height."""
    return np.asarray(np.arange(bond) % (bond // 2 if absorbed else bond) == 0, float)


def _start(first: Blocks, second: Blocks) -> Overlaps:
    window, bonds = first.shape[1], (first.shape[-1], second.shape[-1])
    ends = np.outer(*(end_of(bond, absorbed=bond == max(bonds)) for bond in bonds)).astype(first.dtype)
    return Overlaps(jnp.broadcast_to(ends, (window, *ends.shape)), jnp.zeros(window, np.int64))


def _added(terms: Inexact[Array, "window 2 own other"], exponent: Int[Array, "window 2"]) -> Overlaps:
    largest = size(terms).max(axis=(2, 3))
    present = (largest != 0) & (exponent > UNREACHED // 2)
    common = jnp.where(present, exponent + binary_exponent(largest), UNREACHED).max(axis=1)
    factor = jnp.where(present, power_of_two(exponent - common[:, None]), 0)[..., None, None]
    return Overlaps(terms[:, 0] * factor[:, 0] + terms[:, 1] * factor[:, 1], common)
