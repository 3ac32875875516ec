"""Moving the columns of a half's two corners between strips and into blocks, with a new scale for every sector.

`layout.py` plans the moves, and `docs/corner.md` shows them on a lattice of size 8.
"""

from functools import reduce
from operator import add
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from sosjax.methods.corner.indexing import take
from sosjax.methods.corner.layout import SECTOR_GAIN, Bucket, CornerLayout, Moves
from sosjax.methods.corner.planar import Planes, linear
from sosjax.methods.corner.tiles import SIDE_PATHS, step_counts
from sosjax.numerics.fusion import unfused
from sosjax.numerics.rescaling import binary_exponent, power_of_two

LEFT, RIGHT = 0, 1
_UNSET = 2**40

Factors = Float[Array, "side sector side_path"]
# One number for each row of both corners.
_ByRow = Int[Array, "side path"] | Int[np.ndarray, "side path"]


class Corners(NamedTuple):
    """[side, row path, column], times 2 to the exponent of the sector that the column had before the last strip."""

    planes: Planes
    exponents: Int[Array, "side sector"]


class Rescaling(NamedTuple):
    """The sector of each row, the factors that take its entries to their new scale, and that scale."""

    row_sectors: Int[Array, "side path"]
    factors: Factors
    exponents: Int[Array, "side sector"]


def rescaling(
    corners: Corners, rows_done: ArrayLike, rising: Bool[Array, " side"], floor: ArrayLike | None
) -> Rescaling:
    """The factors that bring each sector to a norm near 1. A `rising` corner is lowest at the lattice's corner."""
    planes = jax.lax.stop_gradient(corners.planes)
    row_norms = sum(jnp.abs(plane.reshape(2, plane.shape[1], SIDE_PATHS, -1)).sum(-1) for plane in planes)
    # With the floor counted, a sector that underflowed whole keeps a scale at which the floor shows.
    return _rescaling(
        row_norms if floor is None else row_norms + floor, corners.exponents, jnp.asarray(rows_done, jnp.int32), rising
    )


@unfused
def _rescaling(
    row_norms: Float[ArrayLike, "side path side_path"],
    exponents: Int[Array, "side sector"],
    rows_done: Int[Array, ""],
    rising: Bool[Array, " side"],
) -> Rescaling:
    sectors = exponents.shape[1]
    steps = sectors - 2
    row_sectors = step_counts(steps)[None] + jnp.where(rising, rows_done - steps, 0)[:, None]
    row_sectors = jnp.where(row_sectors < 0, sectors - 1, row_sectors)
    norms = jax.nn.one_hot(row_sectors, sectors, axis=1) @ row_norms

    earlier = exponents[:, np.maximum(np.arange(sectors)[:, None] - SECTOR_GAIN[None], 0)]
    exponents = jnp.where(norms > 0, earlier + binary_exponent(norms), -_UNSET).max(2)
    # A sector of zeros needs a sensible scale too: the derivatives in weights that vanish pass through it.
    filled = exponents > -_UNSET
    exponents = jnp.where(filled, exponents, jnp.where(filled, exponents, 0).min(1, keepdims=True))
    return Rescaling(row_sectors, power_of_two(earlier - exponents[..., None]), exponents)


def move_columns(planes: Planes, moves: Moves, scale: Rescaling, floor: ArrayLike | None) -> Planes:
    """Pack the corners, or unpack their cotangent."""
    _, paths, width = planes[0].shape
    starts = width * jnp.arange(2 * paths, dtype=_index_type(2 * paths * width)).reshape(2, paths)
    return _move_rows(planes, starts, scale.row_sectors, moves, scale.factors, floor)


def cut_blocks(
    corners: Planes, plan: CornerLayout, bucket: Bucket, factors: Factors, floor: ArrayLike | None
) -> tuple[Planes, Planes]:
    """The left and the right corner's blocks [sector, row path, column] for a bucket of centre heights."""
    _, paths, width = corners[0].shape
    sectors = np.array(bucket.sectors)
    columns, side_paths = (table[sectors, : bucket.columns] for table in plan.last.pack)

    def cut(side: int) -> Planes:
        starts, present = np.zeros((2, len(sectors), bucket.rows[side]), _index_type(2 * paths * width))
        for index, sector in enumerate(bucket.sectors):
            rows = _rows_of(plan, sector)[: bucket.rows[side]]
            starts[index, : len(rows)], present[index, : len(rows)] = (side * paths + rows) * width, 1
        column_factors = _column_factors(factors[side, sectors], side_paths)
        return tuple(
            _read_block(plane, starts, present.astype(float), columns, column_factors, floor) for plane in corners
        )

    return cut(LEFT), cut(RIGHT)


def blocks_adjoint(blocks: list[tuple[Planes, Planes]], plan: CornerLayout, factors: Factors) -> Planes:
    """The cotangent of the finished corners, from those of their blocks."""
    starts, row_sectors = np.zeros((2, 2**plan.side), np.int64), np.full((2, 2**plan.side), plan.side + 1, np.int32)
    position = 0
    for bucket in plan.buckets:
        for side in (LEFT, RIGHT):
            for sector in bucket.sectors:
                rows = _rows_of(plan, sector)[: bucket.rows[side]]
                starts[side, rows], row_sectors[side, rows] = (
                    position + bucket.columns * np.arange(len(rows)),
                    sector,
                )
                position += bucket.rows[side] * bucket.columns
    flat = linear(
        lambda *planes: jnp.concatenate([plane.ravel() for plane in planes]),
        *(block for pair in blocks for block in pair),
    )
    return _move_rows(flat, starts.astype(_index_type(position)), row_sectors, plan.last.unpack, factors, None)


def _index_type(entries: int) -> type[np.signedinteger]:
    """Return the narrowest type that reaches every entry of a flat plane. The trunk outgrows int32 at L = 37."""
    return np.int32 if entries < 2**31 else np.int64


def _rows_of(plan: CornerLayout, sector: int) -> Int[np.ndarray, " row"]:
    return np.flatnonzero(step_counts(plan.side) == sector)


@unfused
def _column_factors(
    factors: Float[Array, "... side_path"], side_paths: Int[np.ndarray, "... column"]
) -> Float[Array, "... column"]:
    """The factor for each column's side path, and 0 for a column that is only padding."""
    return reduce(add, (jnp.where(side_paths == path, factors[..., path, None], 0) for path in range(SIDE_PATHS)))


def _move_rows(
    planes: Planes, starts: _ByRow, row_sectors: _ByRow, moves: Moves, factors: Factors, floor: ArrayLike | None
) -> Planes:
    """Each row reads the columns of its sector, counted from its start in the flat planes."""
    factors = _column_factors(factors, moves.side_paths[None])
    return tuple(_read_rows(plane, starts, row_sectors, moves.columns, factors, floor) for plane in planes)


@unfused
def _read_rows(
    plane: Float[Array, "..."],
    starts: _ByRow,
    row_sectors: _ByRow,
    columns: Int[np.ndarray, "sector column"],
    factors: Float[Array, "side sector column"],
    floor: ArrayLike | None,
) -> Float[Array, "side path column"]:
    sectors = factors.shape[1]
    row_factors = take(factors.reshape(2 * sectors, -1), row_sectors + np.array([[0], [sectors]], np.int32))
    return _read(plane, starts[..., None] + take(columns, row_sectors), row_factors, floor)


@unfused
def _read_block(
    plane: Float[Array, "side path width"],
    starts: Int[np.ndarray, "sector row"],
    present: Float[np.ndarray, "sector row"],
    columns: Int[np.ndarray, "sector column"],
    factors: Float[Array, "sector column"],
    floor: ArrayLike | None,
) -> Float[Array, "sector row column"]:
    return _read(plane, starts[:, :, None] + columns[:, None], present[:, :, None] * factors[:, None], floor)


def _read(
    plane: Float[Array, "..."], places: Int[ArrayLike, "*read"], factors: Float[Array, "*read"], floor: ArrayLike | None
) -> Float[Array, "*read"]:
    entries = take(plane.ravel(), places)
    return entries * factors if floor is None else (entries + floor) * factors + floor
