"""A rectangle of faces with fixed boundary heights, and the layout of its table of weights.

Sites and faces are indexed [row from the top, column from the left], from 0. Face (r, c) has site (r, c) at
its top left. A height is the integer k of θ + kγ.

A table has the shape (rows, columns, levels, 6). Entry [r, c, j, kind] belongs to the face (r, c) of that
kind whose top-left height is `lowest[r, c] + 2 j`. It is zero where no configuration reaches that face.
"""

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Int

from sosjax.errors import InputError

LARGEST_SIDE = 4096


@dataclass(frozen=True, init=False)
class Lattice:
    """M × N faces. `top` and `bottom` list heights from the left, `left` and `right` from the top."""

    top: tuple[int, ...]
    bottom: tuple[int, ...]
    left: tuple[int, ...]
    right: tuple[int, ...]

    def __init__(self, top: Iterable[int], bottom: Iterable[int], left: Iterable[int], right: Iterable[int]) -> None:
        for name, side in {"top": top, "bottom": bottom, "left": left, "right": right}.items():
            object.__setattr__(self, name, _side(name, side))
        if len(self.top) != len(self.bottom) or len(self.left) != len(self.right):
            raise InputError("Opposite sides of a lattice differ in length. Give both as many heights.")
        row_ends = (self.top[0], self.top[-1], self.bottom[0], self.bottom[-1])
        column_ends = (self.left[0], self.right[0], self.left[-1], self.right[-1])
        if row_ends != column_ends:
            raise InputError(
                f"The sides disagree at the corners: top and bottom give {row_ends}, left and right "
                f"{column_ends}. List rows from the left and columns from the top."
            )
        across = np.abs(np.subtract(self.left, self.right)).max() - self.columns
        down = np.abs(np.subtract(self.top, self.bottom)).max() - self.rows
        if max(across, down) > 0:
            raise InputError(
                "No configuration has this boundary: opposite sides differ in height by more than the steps "
                "between them. Bring their heights closer."
            )

    @classmethod
    def domain_wall(cls, size: int) -> "Lattice":
        """L × L faces, with height 1 at the top left and bottom right and L + 1 at the other corners."""
        if isinstance(size, bool) or not isinstance(size, int | np.integer) or not 1 <= size <= LARGEST_SIDE:
            raise InputError(f"The size must be a whole number from 1 to {LARGEST_SIDE}, not {size!r}.")
        rising, falling = range(1, size + 2), range(size + 1, 0, -1)
        return cls(top=rising, bottom=falling, left=rising, right=falling)

    def __repr__(self) -> str:
        if self.is_domain_wall:
            return f"Lattice.domain_wall({self.rows})"
        return f"Lattice(top={self.top}, bottom={self.bottom}, left={self.left}, right={self.right})"

    @property
    def rows(self) -> int:
        return len(self.left) - 1

    @property
    def columns(self) -> int:
        return len(self.top) - 1

    @cached_property
    def is_domain_wall(self) -> bool:
        return self == Lattice.domain_wall(self.rows)

    @cached_property
    def lowest(self) -> Int[np.ndarray, "rows+1 columns+1"]:
        """The lowest height that a configuration has at each site."""
        return -self._ceiling(-1)

    @cached_property
    def highest(self) -> Int[np.ndarray, "rows+1 columns+1"]:
        """The highest height that a configuration has at each site."""
        return self._ceiling(1)

    @cached_property
    def levels(self) -> int:
        """The most heights that one site can take."""
        return int((self.highest - self.lowest).max()) // 2 + 1

    @cached_property
    def saddle_heights(self) -> list[int]:
        """The heights that some face has at both its top left and its bottom right, as b and c do."""
        lowest = np.maximum(self.lowest[:-1, :-1], self.lowest[1:, 1:])
        highest = np.minimum(self.highest[:-1, :-1], self.highest[1:, 1:])
        spans = set(zip(lowest.ravel().tolist(), highest.ravel().tolist(), strict=True))
        return sorted({height for low, high in spans for height in range(low, high + 1, 2)})

    def _ceiling(self, sign: int) -> Int[np.ndarray, "rows+1 columns+1"]:
        row, column = np.ogrid[: self.rows + 1, : self.columns + 1]
        top, bottom, left, right = (sign * np.array(s) for s in (self.top, self.bottom, self.left, self.right))
        from_rows = np.minimum(top + row, bottom + self.rows - row)
        from_columns = np.minimum(left[:, None] + column, right[:, None] + self.columns - column)
        return np.asarray(np.minimum(from_rows, from_columns), np.int32)


def _side(name: str, heights: Iterable[int]) -> tuple[int, ...]:
    try:
        side = tuple(map(operator.index, heights))
    except TypeError:
        raise InputError(f"The {name} side must be a list of whole numbers, not {heights!r}.") from None
    if not 2 <= len(side) <= LARGEST_SIDE + 1:
        raise InputError(f"The {name} side has {len(side)} heights. Give 2 to {LARGEST_SIDE + 1}.")
    if max(map(abs, side)) > 10**9:
        raise InputError(f"The heights on the {name} side pass 10^9. Shift them towards 0.")
    if np.any(np.abs(np.diff(side)) != 1):
        raise InputError(f"Neighbouring heights must differ by 1, and on the {name} side they do not: {side}.")
    return side
