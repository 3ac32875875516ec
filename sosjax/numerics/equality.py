"""Equality for frozen dataclasses that hold arrays."""

from dataclasses import fields
from typing import Any

import numpy as np

from sosjax.numerics.nesting import is_list


class ComparedByValue:
    """Equal where every field has the same shape and entries. NaN equals NaN, so that a copy equals its original.

    A subclass must pass `eq=False` to `dataclass`. It is hashable where its fields are.
    """

    def __eq__(self, other: object) -> bool:
        return _same(_values(self), _values(other)) if type(other) is type(self) else NotImplemented

    def __hash__(self) -> int:
        return hash(_without_nan(_values(self)))


def _values(instance: Any) -> tuple[Any, ...]:
    return tuple(getattr(instance, field.name) for field in fields(instance))


def _same(first: Any, second: Any) -> bool:
    if first is second:
        return True
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_same(first[key], second[key]) for key in first)
    if not (is_list(first) or is_list(second)):
        return bool(first == second or (first != first and second != second))
    if not (is_list(first) and is_list(second)):
        return False
    if hasattr(first, "ndim") and hasattr(second, "ndim"):
        one, two = np.asarray(first), np.asarray(second)
        return one.shape == two.shape and bool(((one == two) | ((one != one) & (two != two))).all())
    return len(first) == len(second) and all(map(_same, first, second))


def _without_nan(value: Any) -> Any:
    """Return the value with None for NaN, since each NaN has a hash of its own."""
    if isinstance(value, tuple):
        return tuple(map(_without_nan, value))
    return None if isinstance(value, float | complex | np.inexact) and value != value else value
