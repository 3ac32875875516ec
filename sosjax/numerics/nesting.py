"""The entries and the shape of any array, matrix or nested list."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from sosjax.errors import InputError


def is_list(value: Any) -> bool:
    is_sequence = isinstance(value, Sequence) and not isinstance(value, str | bytes)
    return is_sequence or getattr(value, "ndim", 0) > 0 or _is_matrix(value)


def entries(name: str, value: Any) -> tuple[list[Any], tuple[int, ...]]:
    """The entries of any array or nested list, by position and each in its own type; and the shape."""
    if not is_list(value):
        return [value], ()
    if hasattr(value, "ndim") and not isinstance(value, jax.core.Tracer):
        array = unmasked(name, value)
        return array.ravel().tolist(), array.shape
    rows = [entries(name, row) for row in (value.tolist() if _is_matrix(value) else value)]
    shapes = {shape for _, shape in rows} or {()}
    if len(shapes) > 1:
        raise InputError(f"The rows of {name} differ in length. Give a list of numbers, or a rectangle.")
    return [entry for row, _ in rows for entry in row], (len(rows), *shapes.pop())


def unmasked(name: str, value: Any) -> NDArray[Any]:
    """`np.asarray`, which by itself would bring out whatever lies under a mask."""
    if any(map(np.ma.is_masked, value if isinstance(value, list | tuple) else [value])):
        raise InputError(f"{name} has a masked entry. Fill it in, or leave it out.")
    return np.asarray(value)


def rectangle(name: str, value: Any) -> NDArray[Any]:
    """`unmasked`, with a refusal for ragged rows."""
    try:
        return unmasked(name, value)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Give a rectangle.") from None


def _is_matrix(value: Any) -> bool:
    """Those of mpmath, SymPy and flint."""
    return hasattr(value, "tolist") and not hasattr(value, "ndim") and not isinstance(value, Sequence)
