"""Heights, arrows and alternating sign matrices: three pictures of one configuration (`fig:faces`).

Arrays are indexed [row from the top, column from the left]. A height is the integer k of θ + kγ.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from sosjax.errors import InputError
from sosjax.numerics.nesting import rectangle
from sosjax.numerics.reading import whole_number

LARGEST_ENUMERATION = 7


class Arrows(NamedTuple):
    """The arrows between neighbouring heights: +1 points right or up, and −1 left or down."""

    horizontal: Int[np.ndarray, "rows columns+1"]
    vertical: Int[np.ndarray, "rows+1 columns"]


def heights_to_arrows(heights: Any) -> Arrows:
    """Return the six-vertex configuration of any rectangle of heights, as the pair `(horizontal, vertical)` of arrows.

    `heights` has the shape (rows + 1, columns + 1). `horizontal` has the shape (rows, columns + 1), and `vertical`
    (rows + 1, columns). An arrow +1 points right or up, and −1 left or down.

    >>> arrows = sosjax.paper.heights_to_arrows([[1, 2], [2, 1]])
    >>> arrows.horizontal.tolist(), arrows.vertical.tolist()
    ([[1, -1]], [[1], [-1]])
    """
    heights = _integers("heights", heights)
    arrows = Arrows(np.diff(heights, axis=0), np.diff(heights, axis=1))
    if min(heights.shape) < 2 or not _are_steps(*arrows):
        raise InputError("heights must be at least 2 × 2, and neighbouring heights must differ by 1.")
    return arrows


def arrows_to_heights(arrows: Any, top_left: int = 1) -> Int[np.ndarray, "rows+1 columns+1"]:
    """Return the heights of a pair (horizontal, vertical) of arrays of arrows, given the height at the top left.

    The arrays have the shapes (rows, columns + 1) and (rows + 1, columns). An arrow +1 points right or up, and −1 left
    or down. The heights have the shape (rows + 1, columns + 1).

    >>> sosjax.paper.arrows_to_heights(([[1, -1]], [[1], [-1]])).tolist()
    [[1, 2], [2, 1]]
    """
    if len(arrows) != 2:
        raise InputError("arrows must be a pair of arrays, (horizontal, vertical).")
    horizontal, vertical = (_integers("arrows", part) for part in arrows)
    if vertical.shape != (len(horizontal) + 1, horizontal.shape[1] - 1) or not _are_steps(horizontal, vertical):
        raise InputError("Arrows must be ±1, in arrays of the shapes (rows, columns+1) and (rows+1, columns).")
    top = np.cumsum([whole_number("top_left", top_left, -(10**9), 10**9), *vertical[0]])
    heights = np.cumsum([top, *horizontal], axis=0)
    if (np.diff(heights, axis=1) != vertical).any():
        raise InputError("The arrows break the ice rule. Two must point into every vertex, and two out.")
    return heights


def heights_to_asm(heights: Any) -> Int[np.ndarray, "L L"]:
    """Return the alternating sign matrix of domain-wall heights, which has +1 on a face c₊ and −1 on a face c₋.

    `heights` has the shape (L + 1, L + 1), and the matrix (L, L).

    >>> sosjax.paper.heights_to_asm([[1, 2, 3, 4], [2, 3, 2, 3], [3, 2, 3, 2], [4, 3, 2, 1]]).tolist()
    [[0, 1, 0], [1, -1, 1], [0, 1, 0]]
    """
    matrix = -np.diff(heights_to_arrows(heights).horizontal, axis=1) // 2
    if not _is_asm(matrix):
        raise InputError(
            "These heights have no domain wall boundary. They must rise along the top and the left side, "
            "and fall along the other two."
        )
    return matrix


def asm_to_heights(matrix: Any) -> Int[np.ndarray, "L+1 L+1"]:
    """Return the domain-wall heights of an alternating sign matrix, with 1 at the top left.

    `matrix` has the shape (L, L), and the heights (L + 1, L + 1).

    >>> sosjax.paper.asm_to_heights([[1, 0], [0, 1]]).tolist()
    [[1, 2, 3], [2, 1, 2], [3, 2, 1]]
    """
    matrix = _integers("matrix", matrix)
    if not _is_asm(matrix):
        raise InputError(
            "This is no alternating sign matrix. In every row and column the entries other than 0 must be "
            "1, −1, 1, …, 1."
        )
    corner_sums = np.pad(matrix, (1, 0)).cumsum(0).cumsum(1)
    return np.asarray(1 + np.indices(corner_sums.shape).sum(0) - 2 * corner_sums)


def domain_wall_heights(size: int) -> Int[np.ndarray, "configurations L+1 L+1"]:
    """Return the heights of every configuration of the L × L domain-wall lattice, for L = `size` up to 7.

    The result has the shape (configurations, L + 1, L + 1).

    >>> sosjax.paper.domain_wall_heights(4).shape
    (42, 5, 5)
    """
    size = whole_number("size", size, 1, LARGEST_ENUMERATION)
    paths = np.cumsum([(0, *steps) for steps in itertools.product((1, -1), repeat=size)], axis=1)
    rows = [first + paths[paths[:, -1] == size + 2 - 2 * first] for first in range(1, size + 2)]
    choices = np.zeros((1, 1), int)
    for above, below in itertools.pairwise(rows):
        fits = (np.abs(above[:, None] - below[None]) == 1).all(-1)
        so_far, following = np.nonzero(fits[choices[:, -1]])
        choices = np.column_stack([choices[so_far], following])
    return np.stack([row[choice] for row, choice in zip(rows, choices.T, strict=True)], axis=1)


def _integers(name: str, values: Any) -> Int[np.ndarray, "rows columns"]:
    array = rectangle(name, values)
    if array.ndim != 2 or array.dtype.kind not in "iuf" or not array.size:
        raise InputError(f"{name} must be a two-dimensional array of whole numbers.")
    if not (np.isfinite(array) & (array == np.round(array))).all():
        raise InputError(f"{name} must hold whole numbers only.")
    return array.astype(np.int64)


def _are_steps(*arrays: Int[np.ndarray, "..."]) -> bool:
    return all((np.abs(array) == 1).all() for array in arrays)


def _is_asm(matrix: Int[np.ndarray, "rows columns"]) -> bool:
    partial_sums = (matrix.cumsum(0), matrix.cumsum(1).T)
    return all(np.isin(sums, (0, 1)).all() and sums[-1].all() for sums in partial_sums)
