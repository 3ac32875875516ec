"""Keeping tensors inside the float64 range."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact, Int

# A little above the smallest float64. Added wherever an engine rescales, it shows whether underflow matters.
UNDERFLOW = 2.0**-1015


def binary_exponent(magnitude: Float[Array, "..."]) -> Int[Array, "..."]:
    """About log₂ of a number that is not negative; −1023 for zero."""
    bits = jax.lax.bitcast_convert_type(jax.lax.stop_gradient(magnitude), np.int64)
    return (bits >> 52) - 1023


def power_of_two(exponent: Int[Array, "..."]) -> Float[Array, "..."]:
    """Return 2^exponent, by which scaling rounds nothing. It is 0 below the float64 range and stays finite above it."""
    return jax.lax.bitcast_convert_type(jax.lax.clamp(0, exponent + 1023, 2046) << 52, np.float64)


def scaled_log(mantissa: Inexact[Array, ""], exponent: Int[Array, ""]) -> Complex[Array, ""]:
    """log(mantissa · 2^exponent)."""
    return complex_log(mantissa) + exponent * math.log(2)


def complex_log(mantissa: Inexact[Array, "..."]) -> Complex[Array, "..."]:
    """The logarithm, with iπ for a negative real number and −inf for zero."""
    if jnp.iscomplexobj(mantissa):
        return jnp.log(mantissa)
    return jax.lax.complex(jnp.log(jnp.abs(mantissa)), jnp.where(mantissa < 0, jnp.pi, 0.0))
