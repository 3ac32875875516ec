"""A lattice: the lowest and the highest height of every site.

Sites and faces are indexed [row from the top, column from the left], from 0. Face (r, c) has site (r, c) at
its top left. A height is the integer k of θ + kγ.
"""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sosjax.display import notebook
from sosjax.errors import InputError
from sosjax.lattice import fixing
from sosjax.lattice.fixing import LARGEST_SIDE, SIDES, Heights, Side, Site
from sosjax.numerics.reading import whole_number

__all__ = ["LARGEST_SIDE", "SHAPES", "Heights", "Lattice", "named_lattice"]

# The lattices that have a name, and a constructor of that name.
SHAPES = ("domain-wall", "partial-domain-wall", "reflecting")


@dataclass(frozen=True, init=False, eq=False)
class Lattice:
    """A rectangle of `rows` × `columns` faces, whose sites take every height from `lowest` to `highest` in steps of 2.

    `top` and `bottom` list columns + 1 heights from the left, and `left` and `right` list rows + 1 heights from the
    top. None leaves a site free, or a whole side. `pinned={(row, column): height}` fixes sites anywhere, counted from 0
    at the top left. As attributes, the sides have None only where more than one height is possible. Lattices with the
    same configurations are equal.

    >>> lattice = sosjax.Lattice(top=[0, 1, 0], bottom=None, left=[0, 1], right=None)
    >>> lattice.rows, lattice.columns, lattice.bottom
    (1, 2, (1, None, None))
    >>> lattice.lowest.tolist(), lattice.highest.tolist()
    ([[0, 1, 0], [1, 0, -1]], [[0, 1, 0], [1, 2, 1]])
    """

    top: Side
    bottom: Side
    left: Side
    right: Side
    pinned: Mapping[Site, int] = field(default_factory=dict)

    # A digest of the bounds, unless they follow from four fixed sides.
    _own_bounds = None

    def __init__(
        self,
        top: Iterable[int | None] | None,
        bottom: Iterable[int | None] | None,
        left: Iterable[int | None] | None,
        right: Iterable[int | None] | None,
        pinned: Mapping[Site, int] | None = None,
    ) -> None:
        sides = fixing.read_sides(top, bottom, left, right)
        vars(self).update(zip(SIDES, sides, strict=True))
        vars(self)["pinned"] = pins = fixing.read_pins(pinned, self.rows, self.columns)
        if pins or not self.has_fixed_sides or self._has_far_sides():
            self._take_bounds(*fixing.bounds_of(fixing.fixed_sites(sides, pins), self.rows, self.columns))

    @classmethod
    def domain_wall(cls, size: int, *, pinned: Mapping[Site, int] | None = None) -> "Lattice":
        """Make L × L faces, with the height 1 at the top left and bottom right and L + 1 at the other corners.

        L is `size`. `pinned={(row, column): height}` fixes further sites, counted from 0 at the top left.

        >>> lattice = sosjax.Lattice.domain_wall(3)
        >>> lattice.top, lattice.bottom
        ((1, 2, 3, 4), (4, 3, 2, 1))
        """
        return cls(*_domain_walls(whole_number("The size", size, 1, LARGEST_SIDE)), pinned)

    @classmethod
    def partial_domain_wall(cls, rows: int, columns: int, *, pinned: Mapping[Site, int] | None = None) -> "Lattice":
        """Make the top `rows` rows of the domain-wall lattice of size `columns`, with a free bottom.

        `pinned={(row, column): height}` fixes further sites, counted from 0 at the top left.

        >>> lattice = sosjax.Lattice.partial_domain_wall(2, 4)
        >>> lattice.top, lattice.bottom
        ((1, 2, 3, 4, 5), (3, None, None, None, 3))
        """
        top, _, left, right = _domain_walls(whole_number("columns", columns, 1, LARGEST_SIDE))
        rows = whole_number(f"With {columns} columns, rows", rows, 1, columns)
        return cls(top, None, left[: rows + 1], right[: rows + 1], pinned)

    @classmethod
    def reflecting(cls, size: int, *, pinned: Mapping[Site, int] | None = None) -> "Lattice":
        """Make the 2L × L faces of the model `ReflectingEnd`, where L is `size`.

        The heights run 0 … L along the top, L … −L down the right and 0 … −L along the bottom. On the left side the
        even sites have the height 0, and the odd ones are free. `pinned={(row, column): height}` fixes further sites.

        >>> lattice = sosjax.Lattice.reflecting(2)
        >>> lattice.left, lattice.right
        ((0, None, 0, None, 0), (2, 1, 0, -1, -2))
        """
        size = whole_number("The size", size, 1, LARGEST_SIDE // 2)
        return cls(range(size + 1), range(0, -size - 1, -1), [0, *(None, 0) * size], range(size, -size - 1, -1), pinned)

    @staticmethod
    def between(lowest: Any, highest: Any) -> "Lattice":
        """Make the lattice of the configurations that lie between two arrays of heights.

        Each array has the shape (rows + 1, columns + 1). The height at the top left keeps the parity of `lowest[0, 0]`.
        Bounds that no configuration meets are moved in.

        >>> wall = sosjax.Lattice.domain_wall(3)
        >>> highest = wall.highest.copy()
        >>> highest[1, 1] = 1
        >>> sosjax.Lattice.between(wall.lowest, highest) == sosjax.Lattice.domain_wall(3, pinned={(1, 1): 1})
        True
        """
        low, high = fixing.read_heights("lowest", lowest), fixing.read_heights("highest", highest)
        if low.shape != high.shape:
            raise InputError(f"lowest has the shape {low.shape} and highest {high.shape}. Give both one shape.")
        parity = low[0, 0] + np.indices(low.shape).sum(0)
        low, high = -fixing.highest_below(-low - (low - parity) % 2), fixing.highest_below(high - (high - parity) % 2)
        if len(stuck := np.argwhere(low > high)):
            raise InputError(
                f"No configuration keeps to these bounds: no height is left for site {tuple(stuck[0].tolist())}. "
                "Neighbouring heights differ by 1, so widen the bounds near it."
            )
        lattice = object.__new__(Lattice)
        vars(lattice)["pinned"] = {}
        lattice._take_bounds(low, high)
        return lattice

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lattice) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        sides = [getattr(self, name) for name in SIDES]
        if self._own_bounds and not self._follows_from(sides):
            return f"Lattice.between(lowest={self.lowest.tolist()}, highest={self.highest.tolist()})"
        pins = f", pinned={self.pinned}" if self.pinned else ""
        for shape in SHAPES:
            with suppress(InputError):
                if named_lattice(shape, self.columns, self.rows, self.pinned) == self:
                    rows = f"{self.rows}, " * shape.startswith("partial")
                    return f"Lattice.{shape.replace('-', '_')}({rows}{self.columns}{pins})"
        return f"Lattice(top={self.top}, bottom={self.bottom}, left={self.left}, right={self.right}{pins})"

    def _repr_html_(self) -> str:
        return notebook.site_grid(f"Lattice of {self.rows} × {self.columns} faces", self.lowest, self.highest)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _read_only(x) if isinstance(x, np.ndarray) else x for name, x in state.items()})

    @property
    def rows(self) -> int:
        """The number of rows of faces."""
        return len(self.left) - 1

    @property
    def columns(self) -> int:
        """The number of columns of faces."""
        return len(self.top) - 1

    @property
    def has_fixed_sides(self) -> bool:
        """Whether every site on the four sides has only one possible height."""
        return None not in (*self.top, *self.bottom, *self.left, *self.right)

    @cached_property
    def is_domain_wall(self) -> bool:
        """Whether it equals `domain_wall` of its size, with no configuration ruled out by a pin or a bound."""
        return self.has_domain_walls and not self._own_bounds

    @cached_property
    def has_domain_walls(self) -> bool:
        """Whether its sides are those of `domain_wall`, whatever is pinned inside."""
        return self._identity[:4] == _domain_walls(self.rows)

    @cached_property
    def is_reflecting(self) -> bool:
        """Whether it equals `reflecting` of its size, with no configuration ruled out by a pin or a bound."""
        return self.rows == 2 * self.columns and not self.has_fixed_sides and self == Lattice.reflecting(self.columns)

    # The bounds are made on demand, because a formula or a refusal at L = 4096 needs none of their 130 MB.
    @cached_property
    def lowest(self) -> Heights:
        """The lowest height that a configuration has at each site, in the shape (rows + 1, columns + 1)."""
        return _read_only(-self._highest_within_sides(-1))

    @cached_property
    def highest(self) -> Heights:
        """The highest height that a configuration has at each site, in the shape (rows + 1, columns + 1)."""
        return _read_only(self._highest_within_sides(1))

    @cached_property
    def levels(self) -> int:
        """The most heights that one site can take."""
        return int((self.highest - self.lowest).max()) // 2 + 1

    @property
    def saddle_heights(self) -> list[int]:
        """The heights that some face has at both its top left and its bottom right, as b and c do."""
        return list(self._saddle_heights)

    @cached_property
    def _saddle_heights(self) -> list[int]:
        lowest = np.maximum(self.lowest[:-1, :-1], self.lowest[1:, 1:])
        highest = np.minimum(self.highest[:-1, :-1], self.highest[1:, 1:])
        spans = set(zip(lowest.ravel().tolist(), highest.ravel().tolist(), strict=True))
        return sorted({height for low, high in spans for height in range(low, high + 1, 2)})

    @property
    def _identity(self) -> tuple[Any, ...]:
        return self.top, self.bottom, self.left, self.right, self._own_bounds

    def _has_far_sides(self) -> bool:
        """Whether opposite sides differ in height by more than the steps between them."""
        across, down = (np.abs(np.subtract(*pair)).max() for pair in ((self.left, self.right), (self.top, self.bottom)))
        return bool(across > self.columns or down > self.rows)

    def _take_bounds(self, lowest: Heights, highest: Heights) -> None:
        for name, sites in SIDES.items():
            pairs = zip(lowest[sites].tolist(), highest[sites].tolist(), strict=True)
            vars(self)[name] = tuple(low if low == high else None for low, high in pairs)
        if self.has_fixed_sides and np.array_equal(self.lowest, lowest) and np.array_equal(self.highest, highest):
            return
        lowest, highest = (_read_only(bound.astype(np.int32, order="C")) for bound in (lowest, highest))
        digest = hashlib.blake2b(lowest.tobytes() + highest.tobytes()).digest()
        vars(self).update(lowest=lowest, highest=highest, _own_bounds=digest)

    def _follows_from(self, sides: list[Side]) -> bool:
        with suppress(InputError):
            return Lattice(*sides, self.pinned) == self  # type: ignore[arg-type, call-arg]
        return False

    def _highest_within_sides(self, sign: int) -> Heights:
        """Return the highest heights that the sides allow, or by the other sign the lowest.

        Along a fixed side the heights step by 1 already, so only the way straight inwards can limit a site.
        """
        row, column = (index.astype(np.int32) for index in np.ogrid[: self.rows + 1, : self.columns + 1])
        top, bottom, left, right = (sign * np.array(getattr(self, name), np.int32) for name in SIDES)
        from_rows = np.minimum(top + row, bottom + self.rows - row)
        return np.asarray(
            np.minimum(from_rows, np.minimum(left[:, None] + column, right[:, None] + self.columns - column))
        )


def named_lattice(shape: str, size: int, rows: int | None = None, pinned: Mapping[Site, int] | None = None) -> Lattice:
    """One of `SHAPES`, with `size` columns. Only a partial domain wall reads `rows`."""
    if shape == "partial-domain-wall":
        return Lattice.partial_domain_wall(size if rows is None else rows, size, pinned=pinned)
    return (Lattice.reflecting if shape == "reflecting" else Lattice.domain_wall)(size, pinned=pinned)


def _domain_walls(size: int) -> tuple[Side, Side, Side, Side]:
    rising = tuple(range(1, size + 2))
    return rising, rising[::-1], rising, rising[::-1]


def _read_only(heights: Heights) -> Heights:
    """Return the heights, locked against writing.

    Equal lattices share what is made from their bounds, so a change to one would reach the others.
    """
    heights.flags.writeable = False
    return heights
