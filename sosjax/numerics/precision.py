"""64-bit arithmetic: on by default, and never dropped in silence."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import jax
import numpy as np

from sosjax.errors import InputError

EPSILON = float(np.finfo(np.float64).eps)

if "JAX_ENABLE_X64" not in os.environ:
    jax.config.update("jax_enable_x64", True)


@contextmanager
def standard_promotion() -> Iterator[None]:
    """Switch to JAX's standard type promotion.

    sosjax mixes integers, reals and complex numbers of 64 bits, whatever the caller allows in its own code. JAX runs a
    derivative rule long after the call, so each rule needs this anew.
    """
    with jax.numpy_dtype_promotion("standard"):
        yield


@contextmanager
def expecting_nan() -> Iterator[None]:
    """Switch off JAX's checks for NaN and infinity, for work on the host that answers them with its own message."""
    with standard_promotion(), jax.debug_nans(False), jax.debug_infs(False):
        yield


def require_float64() -> None:
    """Refuse to go on where JAX would round to float32."""
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise InputError(
            "JAX's 64-bit mode is off, and sosjax does not compute in float32. Unset JAX_ENABLE_X64, "
            'or call jax.config.update("jax_enable_x64", True).'
        )
