"""The top and the bottom half of the lattice, each the product of two corners, and the adjoint of that product.

A half has one matrix [left row path, right row path] for each centre height. It is a sum over the columns of its
corners, so the columns are cut into slices that run one after another, or on different devices. Each device
then keeps its own rows of every matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import opt_einsum
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Int

from sosjax.methods.corner.growth import Strips, grow_branch, grow_trunk
from sosjax.methods.corner.layout import Bucket, CornerLayout, layout
from sosjax.methods.corner.packing import LEFT, RIGHT, Rescaling, cut_blocks
from sosjax.methods.corner.planar import Planes, bilinear, linear, paired
from sosjax.methods.corner.strip import transpose
from sosjax.numerics.fusion import after, unfused
from sosjax.numerics.meshes import varying_like
from sosjax.numerics.rescaling import power_of_two

DEVICE_AXIS = "slices"
EMPTY = -(2**40)

Total = TypeVar("Total")


@dataclass(frozen=True)
class Division:
    """How the work is cut up. `slices` counts those of one device."""

    size: int
    slices: int = 1
    devices: int = 1

    @property
    def layout(self) -> CornerLayout:
        return layout(self.size, self.slices * self.devices, self.devices)

    def share(self, index: ArrayLike) -> ArrayLike:
        return index * self.devices + jax.lax.axis_index(DEVICE_AXIS) if self.devices > 1 else index

    def largest(self, exponents: Array) -> Array:
        return jax.lax.pmax(exponents, DEVICE_AXIS) if self.devices > 1 else exponents

    def summed(self, parts: Total) -> Total:
        return jax.lax.psum(parts, DEVICE_AXIS) if self.devices > 1 else parts

    def fold(self, add_slice: Callable[[ArrayLike, Total], Total], total: Total) -> Total:
        return jax.lax.fori_loop(0, self.slices, add_slice, total) if self.slices > 1 else add_slice(0, total)


class Half(NamedTuple):
    """For each bucket, matrices [sector, left, right], times 2 to the exponent of their sector."""

    matrices: list[Planes]
    exponents: Int[Array, " sector"]


class SectorSums(NamedTuple):
    """What each centre height adds to Z, in the order of `CornerLayout.sectors`."""

    mantissas: Planes
    exponents: Int[Array, " block"]


@unfused
def overlap(first: Planes, second: Planes) -> Planes:
    """The sum of the entrywise product of each pair of matrices, as a 1 × 1 matrix."""
    return bilinear(lambda a, b: (a * b).sum((1, 2), keepdims=True), first, second)


def contract_half(division: Division, strips: Strips, half: Array, floor: ArrayLike | None, onto: Half | None) -> Half:
    """One half; or only its overlaps with the matrices of `onto`, which saves storing it."""
    plan, rising = division.layout, rising_sides(half)
    trunk, _ = grow_trunk(plan, strips, rising, floor)

    def add_slice(index: ArrayLike, total: Half) -> Half:
        corners, scale, _ = grow_branch(plan, strips, rising, trunk, division.share(index), floor)
        return add_products(division, corners, scale, floor, onto, total)

    empty = empty_half(division, len(strips.head), overlaps=onto is not None)
    return division.fold(add_slice, varying_like(empty, strips))


def empty_half(division: Division, plane_count: int, *, overlaps: bool) -> Half:
    """The sum of no slices."""
    plan = division.layout
    shapes = [(len(b.sectors), b.rows[LEFT] // division.devices, b.rows[RIGHT]) for b in plan.buckets]
    zeros = [jnp.zeros((shape[0], 1, 1) if overlaps else shape) for shape in shapes]
    return Half([(plane,) * plane_count for plane in zeros], jnp.full(plan.side + 2, EMPTY, int))


def add_products(
    division: Division, corners: Planes, scale: Rescaling, floor: ArrayLike | None, onto: Half | None, total: Half
) -> Half:
    """Return `total` and the products of one slice's blocks, or their overlaps with `onto`."""
    plan, own = division.layout, scale.exponents.sum(0)
    exponents = division.largest(jnp.maximum(own, total.exponents))
    matrices: list[Planes] = []
    for number, bucket in enumerate(plan.buckets):
        factors = after(matrices[-1][-1] if matrices else None, scale.factors)
        product = paired(_multiply_blocks, *cut_blocks(corners, plan, bucket, factors, floor))
        if division.devices > 1:
            product = linear(_sum_and_keep_own_rows, _scaled(product, bucket, own - exponents))
        if onto is not None:
            product = overlap(onto.matrices[number], product)
        if division.slices > 1:
            product = product if division.devices > 1 else _scaled(product, bucket, own - exponents)
            earlier = _scaled(total.matrices[number], bucket, total.exponents - exponents)
            product = linear(jnp.add, product, earlier)
        matrices.append(product)
    return Half(matrices, exponents)


def products_adjoint(
    division: Division, corners: Planes, scale: Rescaling, floor: ArrayLike | None, other: Half
) -> tuple[list[tuple[Planes, Planes]], Planes]:
    """The cotangents of one slice's blocks, and its overlap with the other half in each sector. Neither is scaled."""
    plan = division.layout
    blocks: list[tuple[Planes, Planes]] = []
    overlaps: list[Planes] = []
    for bucket, matrix in zip(plan.buckets, other.matrices, strict=True):
        previous = blocks[-1][RIGHT][-1] if blocks else None
        left, right = cut_blocks(corners, plan, bucket, after(previous, scale.factors), floor)
        if division.devices > 1:
            matrix = linear(partial(_all_rows, left[0]), matrix)
        of_left = bilinear(partial(_contract, "sab,sbc->sac"), matrix, right)
        of_right = transpose(bilinear(partial(_contract, "sca,sab->scb"), transpose(left), matrix))
        blocks.append((of_left, of_right))
        overlaps.append(overlap(left, of_left))
    return blocks, by_sector(overlaps)


def by_sector(overlaps: list[Planes]) -> Planes:
    """The overlaps of all the buckets as one vector, in the order of `CornerLayout.sectors`."""
    return linear(lambda *planes: jnp.concatenate(planes).ravel(), *overlaps)


def rising_sides(half: Int[Array, ""]) -> Bool[Array, " side"]:
    """Return which sides rise. The heights are lowest at the top left and the bottom right."""
    return jnp.arange(2) == half


def _sum_and_keep_own_rows(plane: Array) -> Array:
    return jax.lax.psum_scatter(plane, DEVICE_AXIS, scatter_dimension=1, tiled=True)  # type: ignore[no-any-return]


def _all_rows(needed_with: Array, plane: Array) -> Array:
    return jax.lax.all_gather(after(needed_with, plane), DEVICE_AXIS, axis=1, tiled=True)  # type: ignore[no-any-return]


def _multiply_blocks(left: Planes, right: Planes) -> Array:
    return _contract("sac,sbc->sab", jnp.dstack(left), jnp.dstack(right))


def _contract(subscripts: str, first: Array, second: Array) -> Array:
    return opt_einsum.contract(subscripts, first, second, backend="jax")  # type: ignore[no-any-return]


def _scaled(matrices: Planes, bucket: Bucket, exponents: Int[Array, " sector"]) -> Planes:
    factors = power_of_two(exponents)[np.array(bucket.sectors), None, None]
    return linear(lambda plane: plane * factors, matrices)
