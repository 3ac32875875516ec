"""From the heights that are given to the bounds of every site, or to the sites at fault."""

import itertools
import operator
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Int

from sosjax.errors import InputError
from sosjax.numerics.nesting import rectangle

Heights: TypeAlias = Int[np.ndarray, "rows+1 columns+1"]
Site: TypeAlias = tuple[int, int]
Side: TypeAlias = tuple[Any, ...]

LARGEST_SIDE = 4096
LARGEST_HEIGHT = 10**9

SIDES: dict[str, Any] = {"top": np.s_[0], "bottom": np.s_[-1], "left": np.s_[:, 0], "right": np.s_[:, -1]}

_UNBOUNDED = 2**40


def read_sides(*given: Iterable[int | None] | None) -> list[Side]:
    """The top, bottom, left and right, with None at each free site."""
    top, bottom, left, right = (
        None if side is None else _read_side(name, side) for name, side in zip(SIDES, given, strict=True)
    )
    sides = []
    for names, one, other in (("top and bottom", top, bottom), ("left and right", left, right)):
        if (either := one or other) is None:
            raise InputError(
                f"With {names} both None, the lattice has no size. Give one as a list with None for each free site."
            )
        sides += [one or (None,) * len(either), other or (None,) * len(either)]
        if len(sides[-1]) != len(sides[-2]):
            raise InputError("Opposite sides of a lattice differ in length. Give both as many heights.")
    row_ends, column_ends = (
        tuple(side[end] for side in sides[:2] for end in (0, -1)),
        tuple(side[end] for end in (0, -1) for side in sides[2:]),
    )
    if any(None not in pair and pair[0] != pair[1] for pair in zip(row_ends, column_ends, strict=True)):
        raise InputError(
            f"The sides disagree at the corners: top and bottom give {row_ends}, left and right "
            f"{column_ends}. List rows from the left and columns from the top."
        )
    return sides


def read_pins(pinned: Mapping[Site, int] | None, rows: int, columns: int) -> dict[Site, int]:
    if not isinstance(pinned, Mapping | None):
        raise InputError(
            f"pinned must be a mapping such as {{(1, 2): 3}}, from a row and a column to a height, not {pinned!r}."
        )
    pins = {}
    for site, height in (pinned or {}).items():
        try:
            row, column, height = map(operator.index, (*site, height))
        except (TypeError, ValueError):
            raise InputError(
                f"pinned has {site!r}: {height!r}. Give (row, column): height, all whole numbers."
            ) from None
        if not (0 <= row <= rows and 0 <= column <= columns):
            raise InputError(f"There is no site ({row}, {column}) to pin. They run from (0, 0) to ({rows}, {columns}).")
        if abs(height) > LARGEST_HEIGHT:
            raise InputError(f"The height at site ({row}, {column}) passes 10^9. Shift the heights towards 0.")
        pins[row, column] = height
    return pins


def fixed_sites(sides: list[Side], pins: Mapping[Site, int]) -> dict[Site, int]:
    rows, columns = len(sides[2]) - 1, len(sides[0]) - 1
    fixed = {
        (row, column): k
        for row, side in ((0, sides[0]), (rows, sides[1]))
        for column, k in enumerate(side)
        if k is not None
    }
    fixed |= {
        (row, column): k
        for column, side in ((0, sides[2]), (columns, sides[3]))
        for row, k in enumerate(side)
        if k is not None
    }
    for site, height in pins.items():
        if fixed.setdefault(site, height) != height:
            raise InputError(
                f"Site {site} is pinned to {height}, and its side gives it {fixed[site]}. Drop one of them."
            )
    if not fixed:
        raise InputError(
            f"Every site from (0, 0) to ({rows}, {columns}) is free, so Z is an endless sum over the overall height. "
            "Fix one, as with pinned={(0, 0): 0}."
        )
    return fixed


def bounds_of(fixed: Mapping[Site, int], rows: int, columns: int) -> tuple[Heights, Heights]:
    """The lowest and the highest configuration that have these heights."""
    places, heights = tuple(np.array(list(fixed)).T), np.array(list(fixed.values()))
    bounds = []
    for sign in (-1, 1):
        ceiling = np.full((rows + 1, columns + 1), _UNBOUNDED)
        ceiling[places] = sign * heights
        bounds.append(sign * highest_below(ceiling))
    is_odd = (heights + sum(places) - heights[0] - sum(next(iter(fixed)))) % 2
    if (faults := np.flatnonzero((bounds[1][places] < heights) | is_odd)).size:
        raise clash(list(fixed)[faults[0]], fixed)
    return bounds[0], bounds[1]


def clash(site: Site, fixed: Mapping[Site, int]) -> InputError:
    """Return the refusal of a site that others rule out. It names the nearest of them."""

    def steps(other: Site) -> int:
        return abs(site[0] - other[0]) + abs(site[1] - other[1])

    def spare(other: Site) -> int:
        return steps(other) - abs(fixed[site] - fixed[other])

    other = min((each for each in fixed if spare(each) < 0 or spare(each) % 2), key=steps)
    fix = (
        "Bring their heights closer" if spare(other) < 0 else "Change one by 1, since each step changes the height by 1"
    )
    return InputError(
        f"No configuration has the height {fixed[site]} at site {site} and {fixed[other]} at site {other}, which are "
        f"{steps(other)} step{'s' * (steps(other) > 1)} apart. {fix}."
    )


def highest_below(ceiling: Heights) -> Heights:
    """The highest configuration under a ceiling: no site is further above another's ceiling than it is away."""
    for _ in range(4):
        steps = np.arange(ceiling.shape[1])
        ceiling = np.rot90(np.minimum.accumulate(ceiling - steps, axis=1) + steps)
    return ceiling


def read_heights(name: str, heights: Any) -> Heights:
    array = rectangle(name, heights)
    if array.ndim != 2 or array.dtype.kind not in "iu" or not all(2 <= n <= LARGEST_SIDE + 1 for n in array.shape):
        raise InputError(f"{name} must be an array of whole numbers with 2 to {LARGEST_SIDE + 1} rows and columns.")
    if max(int(array.max()), -int(array.min())) > LARGEST_HEIGHT:
        raise InputError(f"The heights in {name} pass 10^9. Shift them towards 0.")
    return array.astype(np.int64)


def _read_side(name: str, heights: Iterable[int | None]) -> Side:
    try:
        side = tuple(None if height is None else operator.index(height) for height in heights)
    except TypeError:
        raise InputError(
            f"The {name} side must be a list of whole numbers, or None where it is free, not {heights!r}."
        ) from None
    if not 2 <= len(side) <= LARGEST_SIDE + 1:
        raise InputError(f"The {name} side has {len(side)} heights. Give 2 to {LARGEST_SIDE + 1}.")
    if max(abs(height or 0) for height in side) > LARGEST_HEIGHT:
        raise InputError(f"The heights on the {name} side pass 10^9. Shift them towards 0.")
    for place, (one, other) in enumerate(itertools.pairwise(side)):
        if one is not None and other is not None and abs(one - other) != 1:
            raise InputError(
                f"Neighbouring heights must differ by 1, and on the {name} side they do not: its sites {place} and "
                f"{place + 1} have {one} and {other}."
            )
    return side
