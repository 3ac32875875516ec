"""The key of a point: 128 bits that follow from what determines its value, and from nothing else.

Each setting gives a hash, and the key is their exclusive or. So it does not matter whether a setting is fixed or swept,
and a grid costs one hash for each value on its axes. Journals store these keys: they must never change.

In an exact key a number counts as its exact value. In a rounded one it counts as its float64, but for `digits`.
A row stands under its rounded key, so that floats from a file find it, unless it is a search's or the rounding matters.
Formats 1 and 2 have only rounded keys, and seeds follow from those.
"""

import cmath
import hashlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sosjax.numerics.exact import fixed_point, nearest_float, without_guard
from sosjax.numerics.expressions import Expression
from sosjax.quantities import quantity_settings
from sosjax.study.config.boundary import LatticeRequest
from sosjax.study.config.keys import declared_settings, element_of, is_element_of, list_keys
from sosjax.study.config.ranges import Range
from sosjax.study.config.sizing import depends_on_size
from sosjax.study.config.study import Axis, Study, holds_single_numbers, plain
from sosjax.study.config.values import Span
from sosjax.study.config.weights import WEIGHTS
from sosjax.study.points import axes_of_value, search_settings, spread, value_of

KEY = np.dtype("S16")
Keys: TypeAlias = NDArray[np.bytes_]

# A seed has at most 15 digits, which a spreadsheet keeps.
_SEED_BYTES = 6


def free_keys() -> set[str]:
    """Return those that say how a point is computed or shown. Any other is taken to change the value."""
    return {"title", "extrapolate", *(key for key, each in declared_settings().items() if not each.changes_value)}


def grid_keys(study: Study, *, exact: bool = False, without: str = "") -> Keys:
    """Return the keys in the order of the grid, `without` one setting. An optimisation has one, for its start."""
    grid, free = np.zeros((*study.shape, 2), np.uint64), free_keys() | {without}
    for name in dict.fromkeys([*study.settings, *study.axes]):
        if name in free or study.settings.get(name) is False or element_of(name, study.model):
            continue
        axes, spellings = _spellings(study, name, exact or _is_exact(study))
        grid ^= _hashes(name, spellings).reshape(*(len(v) if key in axes else 1 for key, v in study.axes.items()), 2)
    if search := study.search:
        bounds = {key: [_spelled_by_size(end, exact) for end in ends] for key, ends in search.over.items()}
        grid ^= _hashes("search", [repr((search.find, search.tolerance, search.max_steps, bounds)).encode()])[0]
        # A list of equal numbers is spelled as one, but a search moves each of them on its own.
        lists = [key for key in search.over if isinstance(study.settings.get(key), tuple | Span)]
        grid ^= _hashes("lists", [repr(lists).encode()])[0] * exact
    grid ^= _hashes("exact", [b""])[0] * exact
    return grid.view(KEY).ravel()


def step_key(study: Study, moved: dict[str, Expression], *, exact: bool = False) -> Keys:
    """The key of one step of an optimisation, whose row also says where it is."""
    return grid_keys(Study(study.name, search_settings(study) | moved | {"optimise": sorted(moved)}), exact=exact)


def seed_of(settings: dict[str, Any], seed: int) -> int:
    """Return the seed of one point. It does not depend on what the row holds, or on the digest of the weights."""
    point = Study("point", {name: value for name, value in settings.items() if name not in quantity_settings()})
    source = b"%d:%s" % (seed, grid_keys(point, without=WEIGHTS).tobytes())
    return int.from_bytes(hashlib.blake2b(source, digest_size=_SEED_BYTES).digest())


def richer_keys(study: Study, keys: Keys) -> Iterator[Keys]:
    """The keys that the same points have with more in their rows, such as the gradient."""
    absent = [name for name in quantity_settings() if study.settings.get(name) is False]
    for count in range(1, len(absent) + 1):
        for names in itertools.combinations(absent, count):
            change = np.bitwise_xor.reduce([_hashes(name, [_spelled(True)]) for name in names])
            yield (keys.view(np.uint64).reshape(-1, 2) ^ change).view(KEY).ravel()


def is_same_setting(name: str, one: Study, other: Study) -> bool:
    """Return whether a key that is fixed in both studies has the same value in them."""
    settings, exact = [one.settings, other.settings], _is_exact(one) and _is_exact(other)
    values = [each[name] for each in settings]
    if lengths := [len(value) for value in values if isinstance(value, tuple)]:
        values = [spread(name, value, lengths[0], lengths[0]) for value in values]
    return _spelled_by_size(values[0], exact) == _spelled_by_size(values[1], exact)


def _spelled_by_size(value: Any, exact: bool) -> bytes:
    """Return the spelling of a value that is not given a size."""
    return str(plain(value)).replace(" ", "").encode() if depends_on_size(value) else _spelled(value, exact)


def _is_exact(study: Study) -> bool:
    return bool(study.values_of("digits"))


def _spellings(study: Study, name: str, exact: bool) -> tuple[list[str], Iterable[bytes]]:
    """The axes on which a setting depends, and how it is spelled at each point of them."""
    if name == WEIGHTS:
        return ["size"], (study.settings[name].digests[size].encode() for size in study.sizes)
    values = study.values_of(name)
    is_number = name not in list_keys(study.model) or _is_uniform(study, name, values)
    if is_number and not depends_on_size(values):
        return [name], _along(values, exact)
    axes = axes_of_value(study, name)
    points = (dict(zip(axes, point, strict=True)) for point in itertools.product(*(study.axes[key] for key in axes)))
    return axes, (_spelled(value_of(name, study.settings | point), exact) for point in points)


def _is_uniform(study: Study, name: str, values: Axis) -> bool:
    if any(is_element_of(key, name, study.model) for key in (*study.settings, *study.axes)):
        return False
    return holds_single_numbers(values)


def _along(axis: Axis, exact: bool) -> Iterable[bytes]:
    if isinstance(axis, Range) and axis.scale == "linear" and axis.num > 1 and (parts := axis.in_fixed_point()):
        return (b"%s,%s" % (_rounded(real, exact), _rounded(imag, exact)) for real, imag in zip(*parts, strict=True))
    return (_spelled(value, exact) for value in axis)


def _spelled(value: Any, exact: bool = False) -> bytes:
    """One text for all the ways to write a value. A list of equal numbers is spelled as that number."""
    if isinstance(value, Expression):
        return _spelled_number(value, exact)
    if isinstance(value, tuple):
        parts = [_spelled_number(number, exact) for number in value]
        return parts[0] if len(set(parts)) == 1 else b";".join(parts)
    if isinstance(value, Span):
        return b"%s:%s" % (_spelled_number(value.start, exact), _spelled_number(value.stop, exact))
    if isinstance(value, LatticeRequest):
        return value.spelling
    if is_dataclass(value):
        return repr(tuple(part for part in vars(value).values() if part is not None)).encode()
    return repr(value).encode()


@lru_cache(maxsize=2**13)
def _spelled_number(number: Expression, exact: bool) -> bytes:
    value = number.in_floats
    if cmath.isfinite(value) and (parts := fixed_point(number)):
        return b",".join(_rounded(part, exact) for part in parts)
    if cmath.isfinite(value) and exact:
        return b"text " + number.text.encode()
    return b",".join((part + 0.0).hex().encode() for part in (value.real, value.imag))


@lru_cache(maxsize=4)
def _rounded(fixed: int, exact: bool) -> bytes:
    return b"%x" % without_guard(fixed) if exact else nearest_float(fixed).hex().encode()


def _hashes(name: str, spellings: Iterable[bytes]) -> NDArray[np.uint64]:
    label, hashes = name.encode() + b"=", bytearray()
    for spelling in spellings:
        hashes += hashlib.blake2b(label + spelling, digest_size=KEY.itemsize).digest()
    return np.frombuffer(hashes, np.uint64).reshape(-1, 2)
