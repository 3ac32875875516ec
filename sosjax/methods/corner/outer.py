"""The cotangent of the body tiles: what leaves each times what enters it, summed over the paths of one height.

Both are arrays [side, path to the left, path, rest]. A dense product of the two forms every pair of paths, though
only a quarter are partners, and XLA runs it on one core. So large corners multiply just the partners, row by row.
"""

from functools import cache, reduce
from operator import add
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from sosjax.methods.corner.indexing import take
from sosjax.methods.corner.planar import Planes, bilinear, linear, paired
from sosjax.methods.corner.tiles import BODY_PATHS, BODY_WIDTH, PARTNER_RANK, PARTNERS, TERMS, step_counts
from sosjax.numerics.fusion import unfused

# Smaller corners do not repay the longer compilation.
_FEWEST_SPARSE_PATHS = 2048
_FEWEST_SPARSE_COLUMNS = 32
# How many rows of one height are summed in one pass. Every tile but the last has the steps of the next in its rest,
# so its rows are cut into one piece for each path of those, and make groups without padding.
_PIECES = 1 << BODY_WIDTH
_LAST_TILE_GROUP = 12

# The pairs of partners, in an order that keeps the rows which they share in the cache.
_RISES = step_counts(BODY_PATHS.bit_length() - 1)
_PAIRS = np.array([(a, b) for a in np.argsort(_RISES, kind="stable") for b in np.flatnonzero(_RISES[a] == _RISES)])
# Where each [term, outgoing] lies among the products. Nothing reads the entries that stand for no pair.
_DENSE_PLACES = np.arange(BODY_PATHS)[None] * BODY_PATHS + PARTNERS
_SPARSE_PLACES = np.zeros((TERMS, BODY_PATHS), np.int32)
_SPARSE_PLACES[PARTNER_RANK[_PAIRS[:, 1]], _PAIRS[:, 0]] = np.arange(len(_PAIRS))


class _Groups(NamedTuple):
    """Rows of one height: where each starts, 0 for those that are only padding, and where each pair lies from there."""

    starts: Int[np.ndarray, "member side group"]
    present: Float[np.ndarray, "member group"] | None
    offsets: Int[np.ndarray, "2 pair"]


def is_sparse(paths: int, columns: int) -> bool:
    """Whether a strip that ends with these many columns multiplies only the partners."""
    return paths >= _FEWEST_SPARSE_PATHS and columns >= _FEWEST_SPARSE_COLUMNS


def tile_products(leaving: Planes, entering: Planes, *, sparse: bool, last: bool) -> Planes:
    """One tile's products [side, height, pair]."""
    _, left, _, rest = leaving[0].shape
    steps = left.bit_length() - 1
    if not sparse:
        return _sum_by_height(step_counts(steps), bilinear(lambda a, b: a @ b.mT, leaving, entering))
    pieces, members = (1, _LAST_TILE_GROUP) if last else (_PIECES, _PIECES)
    groups, heights = _groups(steps, pieces, members)
    rows = (linear(lambda plane: plane.reshape(-1, rest // pieces), planes) for planes in (leaving, entering))
    return _sum_by_height(heights, paired(lambda a, b: _grouped_products(groups, a, b).sum(-1), *rows))


def body_cotangent(products: list[Planes], *, sparse: bool) -> Planes:
    """The cotangent [side, place, term, outgoing], from the products of a strip's tiles from left to right."""
    return _entries(linear(lambda *planes: jnp.hstack(planes), *products), _SPARSE_PLACES if sparse else _DENSE_PLACES)


@cache
def _groups(steps: int, pieces: int, members: int) -> tuple[_Groups, Int[np.ndarray, " group"]]:
    """The groups of a tile with these many steps to its left, and the height of each."""
    rises = step_counts(steps).repeat(pieces)
    each = [np.flatnonzero(rises == height) for height in range(steps + 1)]
    padded = np.concatenate([np.pad(rows, (0, -len(rows) % members), constant_values=-1) for rows in each])
    rows = padded.reshape(-1, members).T
    present = rows >= 0
    left, piece = np.divmod(np.where(present, rows, rows[:1]), pieces)
    starts = np.stack([(left + (side << steps)) * BODY_PATHS * pieces + piece for side in range(2)], axis=1)
    offsets = pieces * _PAIRS.T
    groups = _Groups(starts.astype(np.int32), None if present.all() else 1.0 * present, offsets.astype(np.int32))
    return groups, rises[rows[0]]


@unfused
def _grouped_products(groups: _Groups, leaving: Planes, entering: Planes) -> Float[Array, "side group pair rest"]:
    def product(first: Array, second: Array, member: int) -> Array:
        outgoing, incoming = (groups.starts[member][..., None] + offsets[None, None] for offsets in groups.offsets)
        term = take(first, outgoing) * take(second, incoming)
        return term if groups.present is None else term * groups.present[member][None, :, None, None]

    members = range(len(groups.starts))
    return reduce(add, (product(a, b, member) for a, b in zip(leaving, entering, strict=True) for member in members))


def _sum_by_height(heights: Int[np.ndarray, " part"], parts: Planes) -> Planes:
    same_height = np.equal.outer(np.arange(heights.max() + 1), heights).astype(float)
    return linear(lambda plane: np.stack([same_height] * 2) @ plane.reshape(2, len(heights), -1), parts)


@unfused
def _entries(products: Planes, places: Int[np.ndarray, "term outgoing"]) -> Planes:
    return linear(lambda plane: take(plane, np.s_[:, :, places]), products)
