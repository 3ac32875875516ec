"""Checking the numbers that users give. Text, decimals and fractions are kept exact."""

import cmath
import math
from decimal import Decimal
from fractions import Fraction
from numbers import Integral
from typing import Any, TypeAlias

import jax
import numpy as np
from numpy.typing import NDArray

from sosjax.errors import InputError
from sosjax.numerics.expressions import Expression

# A complex is exact as it stands; an Expression is worked out at the precision in use.
Number: TypeAlias = complex | Expression


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def read_numbers(name: str, values: Any, length: int | None = None) -> tuple[Number, ...]:
    """A list of finite numbers. Where `length` is given, one number stands for that many."""
    if not is_list(values):
        return (read_number(name, values),) * (length or 1)
    if length is not None and len(values) != length:
        raise InputError(f"{name} has {len(values)} values where {length} are needed. Give {length}, or one number.")
    if isinstance(values, jax.Array):
        values = np.asarray(_concrete(name, values))
    return tuple(read_number(f"{name}[{index}]", value) for index, value in enumerate(values))


def read_array(name: str, value: Any) -> tuple[Number | tuple[Number, ...], tuple[int, ...]]:
    """One finite number, or the flat entries of an array of them; and the shape."""
    if not is_list(value):
        return read_number(name, value), ()
    given = np.array(_concrete(name, value).tolist() if hasattr(value, "tolist") else value, object)
    return read_numbers(name, given.ravel()), given.shape


def read_number(name: str, value: Any, *, infinite: bool = False) -> Number:
    """One number. Text, decimals and fractions stay exact."""
    if is_list(value):
        raise InputError(f"{name} must be one number, not a list.")
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be a number, not {value}.")
    _concrete(name, value)
    try:
        exact = isinstance(value, str | Decimal | Fraction) or (isinstance(value, int) and abs(value) > 2**53)
        number = Expression(str(value)) if exact else value if isinstance(value, Expression) else complex(value)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}.") from None
    rounded = complex(number)
    if cmath.isnan(rounded):
        raise InputError(f"{name} is NaN. Give a number.")
    if math.isinf(rounded.imag) or (math.isinf(rounded.real) and not infinite):
        raise InputError(f"{name} is infinite. Give a finite number; only the real part of theta may be ±inf.")
    return number


def whole_number(name: str, value: Any, lowest: int, highest: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        span = f"from {lowest} to {highest}" if highest < math.inf else f"of {lowest} or more"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def common_arrays(*values: Number | tuple[Number, ...]) -> list[NDArray[Any]]:
    """Arrays of one type, real if every value is."""
    arrays = [np.array([complex(x) for x in v] if isinstance(v, tuple) else complex(v)) for v in values]
    return arrays if any(a.imag.any() for a in arrays) else [a.real.copy() for a in arrays]


def _concrete(name: str, value: Any) -> Any:
    if isinstance(value, jax.core.Tracer):
        raise InputError(f"{name} is traced. Under jit, vmap or grad, use sosjax.log_z or sosjax.free_energy.")
    return value
