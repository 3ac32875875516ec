"""Checking the numbers that users give. Text, and numbers that hold more than a float64, are kept exact."""

import cmath
import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any, TypeAlias

import jax
import numpy as np
from numpy.typing import NDArray

from sosjax.errors import InputError
from sosjax.numerics.expressions import Expression
from sosjax.numerics.foreign import ForeignNumber, foreign_number

# A complex is exact as it stands; an Expression is worked out at the precision in use.
Number: TypeAlias = complex | Expression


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


def read_numbers(name: str, values: Any, length: int | None = None) -> tuple[Number, ...]:
    """A list of finite numbers. Where `length` is given, one number stands for that many."""
    if not is_list(values):
        return (read_number(name, values),) * (length or 1)
    given, shape = entries(name, _concrete(name, values))
    if length is not None and shape[0] != length:
        raise InputError(f"{name} has {shape[0]} values where {length} are needed. Give {length}, or one number.")
    if shape[1:]:
        raise InputError(f"{name}[0] must be one number, not a list.")
    return tuple(read_number(f"{name}[{index}]", value) for index, value in enumerate(given))


def read_array(name: str, value: Any) -> tuple[Number | tuple[Number, ...], tuple[int, ...]]:
    """One finite number, or the flat entries of an array of them; and the shape."""
    if not is_list(value):
        return read_number(name, value), ()
    given, shape = entries(name, _concrete(name, value))
    return read_numbers(name, given), shape


def as_number(name: str, value: Any) -> Number:
    """One number of any type, with all its digits. It may be infinite or NaN."""
    if type(value) in (float, complex):
        return complex(value)
    if isinstance(value, Expression):
        return value
    if hasattr(value, "ndim"):
        value = unmasked(name, value)[()]
    try:
        return Expression(value) if isinstance(value, str) else foreign_number(value) or complex(value)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}.") from None


def read_number(name: str, value: Any, *, infinite: bool = False) -> Number:
    """One finite number, with all its digits."""
    if is_list(value):
        raise InputError(f"{name} must be one number, not a list.")
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be a number, not {value}.")
    number = as_number(name, _concrete(name, value))
    rounded = complex(number)
    if cmath.isnan(rounded):
        raise InputError(f"{name} is NaN. Give a number.")
    if math.isinf(rounded.imag) or (math.isinf(rounded.real) and not infinite):
        raise InputError(
            f"{name} is infinite. Give a finite number" + ("; only its real part may be ±inf." if infinite else ".")
        )
    return number


def as_meant(number: Number, *, exact: bool) -> Number:
    """Unless `exact`, text stands for its float64 value. A number of a richer type keeps its digits."""
    return number if exact or isinstance(number, ForeignNumber) else complex(number)


def whole_number(name: str, value: Any, lowest: int, highest: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        span = f"from {lowest} to {highest}" if highest < math.inf else f"of {lowest} or more"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def common_arrays(*values: Number | tuple[Number, ...]) -> list[NDArray[Any]]:
    """Arrays of one type, real if every value is."""
    arrays = [np.array([complex(x) for x in v] if isinstance(v, tuple) else complex(v)) for v in values]
    return arrays if any(a.imag.any() for a in arrays) else [a.real.copy() for a in arrays]


def _is_matrix(value: Any) -> bool:
    """Those of mpmath, SymPy and flint."""
    return hasattr(value, "tolist") and not hasattr(value, "ndim") and not isinstance(value, Sequence)


def _concrete(name: str, value: Any) -> Any:
    if isinstance(value, jax.core.Tracer):
        raise InputError(f"{name} is traced. Under jit, vmap or grad, use sosjax.log_z or sosjax.free_energy.")
    return value
