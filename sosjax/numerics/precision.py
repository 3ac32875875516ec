"""64-bit arithmetic: on by default, and never dropped in silence."""

import os

import jax
import numpy as np

from sosjax.errors import InputError

EPSILON = float(np.finfo(np.float64).eps)

if "JAX_ENABLE_X64" not in os.environ:
    jax.config.update("jax_enable_x64", True)


def require_float64() -> None:
    """Refuse to go on where JAX would round to float32."""
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise InputError(
            "JAX's 64-bit mode is off, and sosjax does not compute in float32. Unset JAX_ENABLE_X64, "
            'or call jax.config.update("jax_enable_x64", True).'
        )
