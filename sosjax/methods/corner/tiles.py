"""Faces fused into tiles, two rows high, in the frame of each corner.

A corner's frame has the lattice's own corner at the top left, and is cut into strips of two rows. A strip is
a `head` tile on the boundary followed by `body` tiles three faces wide. A tile maps the path of heights up its
left side and along its top to the path along its bottom and up its right side. A path is a binary number,
first step first, with 1 for a step up in height.

`docs/corner.md` draws a corner, and shows a head and a body tile.
"""

from functools import cache, reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Inexact, Int

from sosjax.lattice.bounds import Lattice
from sosjax.lattice.faces import at_corners, is_reached, kind_of
from sosjax.methods.corner.scatter import IndexMap, gather, scatter_add

STRIP_ROWS = 2
BODY_WIDTH = 3
SIDE_PATHS = 1 << STRIP_ROWS
BODY_PATHS = 2 ** (STRIP_ROWS + BODY_WIDTH)


def step_counts(steps: int) -> Int[np.ndarray, " paths"]:
    """How many of its steps go up, for every path."""
    return np.bitwise_count(np.arange(2**steps)).astype(np.int32)


# A body tile only joins paths with equally many steps up: a path's partners. Only those entries are stored.
_SAME_RISE = np.equal.outer(*[step_counts(STRIP_ROWS + BODY_WIDTH)] * 2)
TERMS = int(_SAME_RISE.sum(0).max())
PARTNERS = np.argsort(~_SAME_RISE, axis=0, kind="stable")[:TERMS].astype(np.int32)
IS_PARTNER = np.take_along_axis(_SAME_RISE, PARTNERS, axis=0)
PARTNER_RANK = np.tril(_SAME_RISE, -1).sum(1)


class Tiles(NamedTuple):
    """`half` is top or bottom and `side` left or right. `place` counts body tiles and each one's heights."""

    head: Inexact[Array, "half strip side outgoing incoming"]
    body: Inexact[Array, "half strip side place term outgoing"]


def corner_side(size: int) -> int:
    """Return the side of a corner.

    An odd lattice gets a frozen row and column at its top left, so that all four corners have one shape.
    """
    return (size + 1) // 2


def strip_count(side: int) -> int:
    """Return the strips of a corner. An odd corner gets a frozen row above it."""
    return -(-side // STRIP_ROWS)


def head_width(side: int) -> int:
    """Return the width of the first tile. The head takes the faces that do not fill a body tile."""
    return min(side, BODY_WIDTH + side % BODY_WIDTH)


def body_tiles(side: int) -> list[tuple[int, int]]:
    """Return, for each body tile, the steps to its left, which fix its height, and its first place."""
    columns = range(head_width(side), side, BODY_WIDTH)
    return [(column, sum(earlier + 1 for earlier in columns[:index])) for index, column in enumerate(columns)]


def fuse(table: Inexact[Array, "size size levels 6"]) -> Tiles:
    """Sum the product of the face weights over the heights inside each tile."""
    weights = jnp.concatenate([table.ravel(), jnp.ones(1, table.dtype)])

    def summed(shape: tuple[int, ...], entries: IndexMap, faces: IndexMap) -> Inexact[Array, "..."]:
        # A narrow corner has no body tiles.
        if not entries.length:
            return jnp.zeros(shape, table.dtype)
        return scatter_add(entries, reduce(jnp.multiply, jnp.unstack(gather(faces, weights)))).reshape(shape)

    return Tiles(*(summed(*fillings) for fillings in _fillings(len(table))))


class _Fillings(NamedTuple):
    """Every way to fill a tile with heights: the entry that it adds to, and its faces in the flat table."""

    shape: tuple[int, ...]
    entries: IndexMap
    faces: IndexMap


@cache
def _fillings(size: int) -> tuple[_Fillings, _Fillings]:
    side = corner_side(size)
    width, bodies = head_width(side), body_tiles(side)
    places = [(column, rises) for column, _ in bodies for rises in range(column + 1)]

    incoming, outgoing = _paths(_patterns(width))
    head_entries = outgoing * 2**width + incoming % 2**width
    head = _place(size, width, [(0, 0)], head_entries, (SIDE_PATHS * 2**width, 2**width))

    incoming, outgoing = _paths(_patterns(BODY_WIDTH))
    body_entries = PARTNER_RANK[incoming] * BODY_PATHS + outgoing
    body = _place(size, BODY_WIDTH, places, body_entries, (TERMS, BODY_PATHS))
    return head._replace(shape=head.shape[:3] + head.shape[4:]), body


def _place(
    size: int,
    width: int,
    places: list[tuple[int, int]],
    entries: Int[np.ndarray, " pattern"],
    tile_shape: tuple[int, int],
) -> _Fillings:
    """Put every pattern at every (column, steps up to its left) of every strip, and keep those that fit."""
    side = corner_side(size)
    patterns = _patterns(width)
    columns, rises = np.array(places, np.int32).reshape(-1, 2).T[:, None, :, None, None, None]
    last_rows = np.arange(side, 0, -STRIP_ROWS)[::-1, None, None, None, None]
    # The axes are strip, place, pattern, and the row and column within the tile.
    rows = last_rows + np.arange(-STRIP_ROWS, 0)[:, None]
    faces = []
    for bottom, right in np.ndindex(2, 2):
        boundary = 1 + last_rows if bottom == right else 2 * side + 1 - last_rows
        heights = boundary + 2 * rises - columns + patterns
        faces.append(_corner_faces(size, bottom, right, rows, columns + np.arange(width), heights))
    flat = np.stack(faces).reshape(2, 2, *faces[0].shape).swapaxes(1, 2).reshape(-1, len(patterns), STRIP_ROWS * width)
    tile, pattern = np.nonzero((flat >= 0).all(-1))
    shape = (2, len(last_rows), 2, len(places), *tile_shape)
    return _Fillings(
        shape,
        entries=IndexMap((tile * np.prod(tile_shape) + entries[pattern]).astype(np.int32), int(np.prod(shape))),
        faces=IndexMap(flat[tile, pattern].T.astype(np.int32), _unit_weight(size) + 1),
    )


def _corner_faces(
    size: int,
    bottom: int,
    right: int,
    rows: Int[np.ndarray, "strip 1 1 row 1"],
    columns: Int[np.ndarray, "1 place 1 1 column"],
    heights: Int[np.ndarray, "strip place pattern row+1 column+1"],
) -> Int[np.ndarray, "strip place pattern row column"]:
    """The place in the flat table of each face of a tile, or −1 if no configuration has that face."""
    lookup = _face_lookup(size)
    near, far = slice(None, -1), slice(1, None)
    top_left, *others = (
        heights[..., far if down != bottom else near, far if across != right else near]
        for down, across in np.ndindex(2, 2)
    )
    last = len(lookup) - 1
    inside = np.maximum(rows, 0)
    faces = lookup[
        last - inside if bottom else inside,
        last - columns if right else columns,
        np.clip(top_left, 0, last + 3),
        kind_of(top_left, *others),
    ]
    # The frozen row above an odd corner lies one higher than the boundary.
    drop = heights[..., :-1, :] - heights[..., 1:, :]
    frozen = np.where((drop[..., :-1] == 1) & (drop[..., 1:] == 1), _unit_weight(size), -1)
    return np.where(rows < 0, frozen, faces)


def _unit_weight(size: int) -> int:
    """The place of the 1 that follows the flat table."""
    return size * size * Lattice.domain_wall(size).levels * 6


@cache
def _face_lookup(size: int) -> Int[np.ndarray, "row column top_left kind"]:
    """Places in the flat table for the lattice of even size, with −1 where no configuration goes."""
    lattice, padding = Lattice.domain_wall(size), size % 2
    even = Lattice.domain_wall(size + padding)
    lowest, highest = even.lowest.copy(), even.highest.copy()
    lowest[padding:, padding:], highest[padding:, padding:] = lattice.lowest, lattice.highest

    heights = np.arange(even.rows + 3)
    reached = is_reached(heights[None, None], at_corners(lowest[..., None]), at_corners(highest[..., None]))
    row, column, top_left, kind = np.ix_(*map(range, reached.shape))
    level = (top_left - lowest[row, column]) // 2
    place = (((row - padding) * size + column - padding) * lattice.levels + level) * 6 + kind
    return np.where(reached, np.where(np.minimum(row, column) < padding, _unit_weight(size), place), -1)


@cache
def _patterns(width: int) -> Int[np.ndarray, "pattern 3 width+1"]:
    """Every array of heights on a tile, counted from the height at its bottom left."""
    steps = 2 * (np.arange(2**width)[:, None] >> np.arange(width) & 1) - 1
    rows = np.pad(steps.cumsum(1), ((0, 0), (1, 0)))
    patterns = rows[:, None]
    for _ in range(STRIP_ROWS):
        above = np.concatenate([rows - 1, rows + 1])[None] + patterns[:, None, 0, :1]
        pattern, row = np.nonzero((np.abs(above - patterns[:, None, 0]) == 1).all(-1))
        patterns = np.concatenate([above[pattern, row, None], patterns[pattern]], axis=1)
    return patterns


def _paths(
    patterns: Int[np.ndarray, "pattern 3 width+1"],
) -> tuple[Int[np.ndarray, " pattern"], Int[np.ndarray, " pattern"]]:
    """The incoming and the outgoing path of each pattern."""
    incoming = np.concatenate([patterns[:, :0:-1, 0], patterns[:, 0]], axis=1)
    outgoing = np.concatenate([patterns[:, -1], patterns[:, -2::-1, -1]], axis=1)
    digits = 2 ** np.arange(incoming.shape[1] - 1)[::-1]
    return (np.diff(incoming) > 0) @ digits, (np.diff(outgoing) > 0) @ digits
