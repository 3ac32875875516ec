"""Arrays of one 64-bit type, traced or not."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from sosjax.errors import InputError


def promoted(*values: Any) -> list[Array]:
    """Arrays in float64, or all in complex128 if any is complex."""
    try:
        arrays = [jnp.asarray(float(value) if isinstance(value, int) else value) for value in values]
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"Parameters must be numbers or arrays of numbers: {error}") from None
    dtype = jnp.complex128 if any(map(jnp.iscomplexobj, arrays)) else jnp.float64
    return [array.astype(dtype) for array in arrays]


def array_module(*values: Any) -> Any:
    """`jax.numpy` if any value is a JAX array, and otherwise NumPy, which compiles nothing."""
    return jnp if any(isinstance(value, jax.Array) for value in values) else np
