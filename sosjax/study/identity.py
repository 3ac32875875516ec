"""The key of a point: 128 bits that follow from what determines its value, and from nothing else.

A number counts as the float64 nearest to it, or under `digits` as its exact value. Each setting gives a hash, and the
key is their exclusive or. So it does not matter whether a setting is fixed or swept, and a grid costs one hash for
each value on its axes. Journals store these keys: they must never change.
"""

import cmath
import hashlib
import itertools
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sosjax.errors import MethodError
from sosjax.numerics.balls.arithmetic import working_precision
from sosjax.numerics.balls.reading import to_ball, written_bits
from sosjax.numerics.expressions import Expression
from sosjax.study.config.boundary import LatticeRequest
from sosjax.study.config.keys import element_of, list_keys
from sosjax.study.config.ranges import Range
from sosjax.study.config.sampling import SampleRequest
from sosjax.study.config.sizing import depends_on_size
from sosjax.study.config.study import Axis, Study, holds_single_numbers, plain
from sosjax.study.config.values import Span
from sosjax.study.points import axes_of_value, search_settings, spread, value_of

KEY = np.dtype("S16")
Keys: TypeAlias = NDArray[np.bytes_]

# These say how a point is computed or shown. A setting that is not named here is taken to change the value.
FREE_KEYS = ("title", "memory", "device", "devices", "path_optimiser", "points", "extrapolate")
# Each of these adds to a row.
_EXTRAS = ("gradient", "susceptibilities", "observables")
# A seed has at most 15 digits, which a spreadsheet keeps.
_SEED_BYTES = 6

# Two numbers that take so few bits to write, and that agree to so many binary places, are equal.
_SHORT_BITS, _PLACES = 320, 1024
_GUARD_BITS = 64
_ONE = 2**_PLACES
# Rounding at the golden ratio keeps every simple fraction away from a tie.
_ROUNDING_POINT = 0x9E3779B97F4A7C15
_SHORT_DECIMAL = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,30})?(e[-+]?[0-3]?[0-9])?")


def grid_keys(study: Study) -> Keys:
    """In the order of the grid. An optimisation has one, for its start."""
    grid = np.zeros((*study.shape, 2), np.uint64)
    for name in dict.fromkeys([*study.settings, *study.axes]):
        if name in FREE_KEYS or study.settings.get(name) is False or element_of(name, study.model):
            continue
        axes, spellings = _spellings(study, name)
        grid ^= _hashes(name, spellings).reshape(*(len(v) if key in axes else 1 for key, v in study.axes.items()), 2)
    if search := study.search:
        bounds = {key: [_spelled_by_size(end, False) for end in ends] for key, ends in search.over.items()}
        grid ^= _hashes("search", [repr((search.find, search.tolerance, search.max_steps, bounds)).encode()])[0]
    return grid.view(KEY).ravel()


def step_key(study: Study, moved: dict[str, Expression]) -> Keys:
    """The key of one step of an optimisation, whose row also says where it is."""
    return grid_keys(Study(study.name, search_settings(study) | moved | {"optimise": sorted(moved)}))


def seed_of(settings: dict[str, Any]) -> int:
    """The seed of a point's samples. It does not depend on how many they are, or on what else the row holds."""
    point = Study("point", {name: value for name, value in settings.items() if name not in (*_EXTRAS, "samples")})
    source = b"%d:%s" % (settings["samples"].seed, grid_keys(point).tobytes())
    return int.from_bytes(hashlib.blake2b(source, digest_size=_SEED_BYTES).digest())


def richer_keys(study: Study, keys: Keys) -> Iterator[Keys]:
    """The keys that the same points have with more in their rows, such as the gradient."""
    absent = [name for name in _EXTRAS if not study.settings[name]]
    for count in range(1, len(absent) + 1):
        for names in itertools.combinations(absent, count):
            change = np.bitwise_xor.reduce([_hashes(name, [_spelled(True)]) for name in names])
            yield (keys.view(np.uint64).reshape(-1, 2) ^ change).view(KEY).ravel()


def is_same_setting(name: str, one: Study, other: Study) -> bool:
    """Of a key that is fixed in both studies."""
    settings, exact = [one.settings, other.settings], _is_exact(one) and _is_exact(other)
    values = [each[name] for each in settings]
    if lengths := [len(value) for value in values if isinstance(value, tuple)]:
        values = [spread(name, value, lengths[0], lengths[0]) for value in values]
    return _spelled_by_size(values[0], exact) == _spelled_by_size(values[1], exact)


def _spelled_by_size(value: Any, exact: bool) -> bytes:
    """Of a value that is not given a size."""
    return str(plain(value)).replace(" ", "").encode() if depends_on_size(value) else _spelled(value, exact)


def _is_exact(study: Study) -> bool:
    return bool(study.values_of("digits"))


def _spellings(study: Study, name: str) -> tuple[list[str], Iterable[bytes]]:
    """The axes on which a setting depends, and how it is spelled at each point of them."""
    values, exact = study.values_of(name), _is_exact(study)
    is_number = name not in list_keys(study.model) or _is_uniform(study, name, values)
    if is_number and not depends_on_size(values):
        return [name], _along(values, exact)
    axes = axes_of_value(study, name)
    points = (dict(zip(axes, point, strict=True)) for point in itertools.product(*(study.axes[key] for key in axes)))
    return axes, (_spelled(value_of(name, study.settings | point), exact) for point in points)


def _is_uniform(study: Study, name: str, values: Axis) -> bool:
    if any(key.startswith(f"{name}_") for key in (*study.settings, *study.axes)):
        return False
    return holds_single_numbers(values)


def _along(axis: Axis, exact: bool) -> Iterable[bytes]:
    if isinstance(axis, Range) and axis.scale == "linear" and axis.num > 1:
        start, stop = _fixed_point(axis.start), _fixed_point(axis.stop)
        if start and stop:
            real, imaginary = (_evenly(first, last, axis.num, exact) for first, last in zip(start, stop, strict=True))
            return map(b",".join, zip(real, imaginary, strict=True))
    return (_spelled(value, exact) for value in axis)


def _evenly(first: int, last: int, count: int, exact: bool) -> Iterable[bytes]:
    if first == last:
        return itertools.repeat(_rounded(first, exact), count)
    return (_rounded(first + (last - first) * k // (count - 1), exact) for k in range(count))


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
    if isinstance(value, SampleRequest):
        return repr((value.count, value.seed, value.tolerance)).encode()
    return repr(value).encode()


@lru_cache(maxsize=2**13)
def _spelled_number(number: Expression, exact: bool) -> bytes:
    """Float arithmetic may miss the nearest float64 by a bit, and not alike for all spellings. So it comes last."""
    value = complex(number)
    if cmath.isfinite(value) and (parts := _fixed_point(number)):
        return b",".join(_rounded(part, exact) for part in parts)
    if cmath.isfinite(value) and exact:
        return b"text " + number.text.encode()
    return b",".join((part + 0.0).hex().encode() for part in (value.real, value.imag))


def _fixed_point(number: Expression) -> tuple[int, int] | None:
    """The real and imaginary parts in units of the last guard bit, unless the number is too long for that."""
    bits = _PLACES + _GUARD_BITS
    if _SHORT_DECIMAL.fullmatch(number.text):
        numerator, denominator = Decimal(number.text).as_integer_ratio()
        return (numerator << bits) // denominator, 0
    try:
        if written_bits(number) > _SHORT_BITS:
            return None
    except (MethodError, ArithmeticError):
        return None
    with working_precision(2 * bits):
        ball = to_ball(number) * 2**bits
        if not (ball.is_finite() and ball.rad() < 1):
            return None
        real, imaginary = (int(part.mid().floor().unique_fmpz()) for part in (ball.real, ball.imag))
    return real, imaginary


def _rounded(fixed: int, exact: bool) -> bytes:
    whole = (fixed + _ROUNDING_POINT) >> _GUARD_BITS
    return b"%x" % whole if exact else (whole / _ONE).hex().encode()


def _hashes(name: str, spellings: Iterable[bytes]) -> NDArray[np.uint64]:
    label, hashes = name.encode() + b"=", bytearray()
    for spelling in spellings:
        hashes += hashlib.blake2b(label + spelling, digest_size=KEY.itemsize).digest()
    return np.frombuffer(hashes, np.uint64).reshape(-1, 2)
