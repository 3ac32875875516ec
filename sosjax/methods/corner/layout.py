"""Where every number of a corner is stored. All of it is fixed before tracing.

A corner is an array [row path, column]. A column is a path down the vertical cut, and its sector is the number
of its steps that go up. The row path fixes the sector, so the sectors share the columns. A strip makes four
columns of each, one for every path along its right side, and a packing closes the gaps that this leaves.

`docs/corner.md` follows these arrays through a lattice of size 8.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from sosjax.methods.corner.tiles import SIDE_PATHS, STRIP_ROWS, corner_side, step_counts, strip_count

# The path along a strip's right side runs towards the boundary, and a column runs away from it.
SECTOR_GAIN = STRIP_ROWS - step_counts(STRIP_ROWS)
NO_SIDE_PATH = SIDE_PATHS

# Work below these many multiplications is cheaper to waste on padding than to compile separately.
_SPARE_STRIP_WORK = 30_000
_SPARE_BLOCK_WORK = 3_000_000
# Larger blocks go one at a time, to save memory.
_LONE_BLOCK_WORK = 100_000_000


class Moves(NamedTuple):
    """For each sector and column: the column to read, and the side path that it has, if any."""

    columns: Int[np.ndarray, "... sector column"]
    side_paths: Int[np.ndarray, "... sector column"]


class Packing(NamedTuple):
    """The moves before one strip, their inverse for the adjoint, and how many rows of faces are summed by then."""

    pack: Moves
    unpack: Moves
    rows_done: Int[np.ndarray, "..."]


class Bucket(NamedTuple):
    """Centre heights whose blocks are padded to one shape, to be multiplied as a batch. `rows` is (left, right)."""

    sectors: tuple[int, ...]
    rows: tuple[int, int]
    columns: int


@dataclass(frozen=True)
class CornerLayout:
    """The `trunk` strips are grown once. The `branch` strips and the blocks are made for each slice of columns.

    The first packing of the trunk stacks several strips, which run as one loop. The first packing of the branch
    stacks the slices.
    """

    side: int
    trunk: list[Packing]
    branch: list[Packing]
    last: Packing
    buckets: list[Bucket]

    @property
    def sectors(self) -> Int[np.ndarray, " block"]:
        """The sector of each block, bucket after bucket."""
        return np.concatenate([bucket.sectors for bucket in self.buckets])


@cache
def layout(size: int, slices: int, devices: int) -> CornerLayout:
    side = corner_side(size)
    strips = strip_count(side)
    rows_done = [max(0, side - STRIP_ROWS * (strips - strip)) for strip in range(strips + 1)]
    widths = [math.comb(rows, rows // 2) for rows in rows_done]
    trunk_strips = max(0, strips - (1 if slices == 1 else 2))
    # The first strips are padded to one width and share a loop, as long as that wastes little.
    looped = max(
        (
            count
            for count in range(1, trunk_strips + 1)
            if sum(widths[count - 1] - w for w in widths[:count]) <= max(_SPARE_STRIP_WORK >> side, widths[-2] / 20)
        ),
        default=0,
    )

    # How many columns each sector holds. Before the first strip there is only the empty path.
    counts = np.eye(1, side + 2, dtype=int)[0]
    width = widths[looped - 1] if looped else 1
    packings = []
    for strip, rows in enumerate(rows_done):
        # A frozen row's step is fixed, and so are both steps before the first strip.
        free_steps = rows - rows_done[max(strip - 1, 0)]
        side_paths = [path for path in range(SIDE_PATHS) if ~path % 2 ** (STRIP_ROWS - free_steps) == 0]
        sources = _sources(counts, side_paths, width)
        shares = slices if strip == trunk_strips else 1
        counts = -(-np.array([len(columns) for columns in sources]) // shares)
        packed_width = width if strip < looped else int(counts.max())
        each = [_packing([s[i::shares] for s in sources], width, packed_width, rows) for i in range(shares)]
        packings.append(_stack(each) if strip == trunk_strips else each[0])
        width = packed_width

    trunk = [_stack(packings[:looped]), *packings[looped:trunk_strips]] if looped else []
    return CornerLayout(side, trunk, packings[trunk_strips:-1], packings[-1], _buckets(size, counts, devices))


def _sources(counts: Int[np.ndarray, " sector"], side_paths: list[int], width: int) -> list[Int[np.ndarray, " column"]]:
    """The unpacked columns that each sector holds after a strip. The last sector, for stray rows, is empty."""
    sources = []
    for sector in range(len(counts) - 1):
        reaching = [path for path in side_paths if sector >= SECTOR_GAIN[path]]
        sources.append(np.concatenate([p * width + np.arange(counts[sector - SECTOR_GAIN[p]]) for p in reaching]))
    return [*sources, np.zeros(0, int)]


def _packing(sources: list[Int[np.ndarray, " column"]], width: int, packed_width: int, rows_done: int) -> Packing:
    def empty(columns: int) -> Moves:
        shape = (len(sources), columns)
        return Moves(np.zeros(shape, np.int32), np.full(shape, NO_SIDE_PATH, np.int32))

    pack, unpack = empty(packed_width), empty(SIDE_PATHS * width)
    for sector, columns in enumerate(sources):
        packed = np.arange(len(columns))
        pack.columns[sector, packed], unpack.columns[sector, columns] = columns, packed
        pack.side_paths[sector, packed] = unpack.side_paths[sector, columns] = columns // width
    return Packing(pack, unpack, np.array(rows_done, np.int32))


def _stack(packings: list[Packing]) -> Packing:
    packs, unpacks, rows_done = zip(*packings, strict=True)
    pack, unpack = (Moves(*map(np.stack, zip(*moves, strict=True))) for moves in (packs, unpacks))
    return Packing(pack, unpack, np.stack(rows_done))


def _buckets(size: int, counts: Int[np.ndarray, " sector"], devices: int) -> list[Bucket]:
    """Group the blocks, largest first, while padding costs little. `counts` gives the columns of one slice."""
    side = corner_side(size)
    # The frozen column of an odd lattice fixes the first step on the left, which leaves the leading rows.
    left_rows = [math.comb(size // 2, sector) for sector in range(size // 2 + 1)]
    shapes = np.array([(rows, math.comb(side, s), counts[s]) for s, rows in enumerate(left_rows)])
    work = shapes.prod(1)
    spare = max(_SPARE_BLOCK_WORK, min(work.sum() // 100, 10 * _SPARE_BLOCK_WORK))
    groups: list[list[int]] = []
    for sector in np.argsort(-work, kind="stable").tolist():
        joined = [*groups[-1], sector] if groups else []
        if (
            joined
            and work[sector] < _LONE_BLOCK_WORK
            and len(joined) * shapes[joined].max(0).prod() - work[joined].sum() <= spare
        ):
            groups[-1] = joined
        else:
            groups.append([sector])
    buckets = []
    for group in groups:
        left, rows, columns = shapes[group].max(0).tolist()
        buckets.append(Bucket(tuple(group), (left + -left % devices, rows), columns))
    return buckets
