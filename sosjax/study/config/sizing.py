"""Giving the values of a config their size."""

from collections.abc import Iterator
from typing import Any

from sosjax.errors import InputError
from sosjax.numerics.expressions import Expression
from sosjax.study.config.keys import WHOLE_KEYS
from sosjax.study.config.kinds import PlaceRequest
from sosjax.study.config.ranges import Range
from sosjax.study.config.scaling import SizeDependent
from sosjax.study.config.values import Span


def numbers_in(value: Any) -> Iterator[Expression]:
    """Those that are written out: of a range or a span, the ends."""
    if isinstance(value, Range | Span):
        yield from (value.start, value.stop)
    elif isinstance(value, tuple):
        for item in value:
            yield from numbers_in(item)
    elif isinstance(value, Expression):
        yield value


def depends_on_size(value: Any) -> bool:
    return any(isinstance(number, SizeDependent) for number in numbers_in(value))


def at_size(key: str, value: Any, size: int) -> Any:
    """One value of a key, which may be a list or a span, in the type that the key has."""
    if isinstance(value, Span):
        return Span(at_size(key, value.start, size), at_size(key, value.stop, size))
    if isinstance(value, tuple):
        return tuple(at_size(key, item, size) for item in value)
    if isinstance(value, PlaceRequest):
        return value.at(size)
    if not isinstance(value, SizeDependent):
        return value
    found = complex(number := value.at(size))
    if key not in (*WHOLE_KEYS, "tolerance"):
        return number
    least = 1 if key in WHOLE_KEYS else 0
    if found.imag or found.real <= 0 or round(found.real) < least:
        raise InputError(f"it comes to {found.real:g}, and must be {'1 or more' if least else 'positive'}.")
    return round(found.real) if key in WHOLE_KEYS else found.real


def sized(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the settings with numbers for their expressions in L. A place keeps its form."""
    size = settings["size"]
    return {key: at_size(key, value, size) if depends_on_size(value) else value for key, value in settings.items()}
