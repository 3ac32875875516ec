"""Numbers with a binary exponent of their own, and logarithms in two parts that add up with no rounding."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.lax import stop_gradient
from jaxtyping import Array, Float, Inexact

_BIAS, _MANTISSA_BITS = 1023, 52
# Multiples of this add up exactly, as far as 2^33.
_GRAIN = 2.0**-20


class Wide(NamedTuple):
    """The numbers mantissa · 2^exponent. The exponent is whole, and has no derivative."""

    mantissa: Inexact[Array, "..."]
    exponent: Float[Array, "..."]

    def normalised(self) -> "Wide":
        """Return the same numbers, with the larger part of each mantissa between 1 and 2."""
        parts = stop_gradient(self.mantissa)
        size = jnp.maximum(abs(parts.real), abs(parts.imag)) if jnp.iscomplexobj(parts) else abs(parts)
        shift = ((jax.lax.bitcast_convert_type(size, jnp.int64) >> _MANTISSA_BITS) - _BIAS).astype(float)
        return Wide(times_real(self.mantissa, two_to(-shift)), self.exponent + shift)

    def times(self, other: "Wide") -> "Wide":
        return Wide(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def over_two_to(self, exponent: Array) -> Array:
        """Return plain numbers, in units of 2^exponent. That must be no less than their own exponent."""
        return times_real(self.mantissa, two_to(self.exponent - exponent))


def two_to(exponent: Float[Array, "..."]) -> Float[Array, "..."]:
    """Return 2^exponent for a whole exponent up to 1023, by writing its bits. Below −1022 it is zero."""
    # Adding 2^52 leaves the whole number in the lowest bits.
    biased = jnp.maximum(exponent, -_BIAS) + (2.0**_MANTISSA_BITS + _BIAS)
    return jax.lax.bitcast_convert_type(jax.lax.bitcast_convert_type(biased, jnp.int64) << _MANTISSA_BITS, jnp.float64)


def times_real(numbers: Array, factor: Array) -> Array:
    """Multiply by a real factor, which XLA would make complex first."""
    if jnp.iscomplexobj(numbers):
        return jax.lax.complex(numbers.real * factor, numbers.imag * factor)
    return numbers * factor


def divided(above: Array, below: Array) -> Array:
    """Divide mantissas. XLA's complex division is slow, since it guards against an overflow that they cannot meet."""
    if jnp.iscomplexobj(below):
        return times_real(above * below.conj(), 1 / (below.real**2 + below.imag**2))
    return above / below


def split(values: Float[Array, "..."]) -> Float[Array, "2 ..."]:
    """Return a coarse part, of which sums are exact, and the fine rest, which has the derivative."""
    coarse = stop_gradient(jnp.round(values / _GRAIN) * _GRAIN)
    return jnp.stack([coarse, values - coarse])


def in_parts(logarithm: Float[Array, "..."]) -> Float[Array, "2 ..."]:
    """Return a natural logarithm as the two parts of a binary one."""
    return split(logarithm / math.log(2))


def exponential(parts: Float[Array, "2 ..."]) -> Wide:
    """Return the numbers of which these are the logarithms, each to its last bits however large it is."""
    coarse, fine = parts
    exponent = stop_gradient(jnp.round(coarse + fine))
    return Wide(jnp.exp(math.log(2) * ((coarse - exponent) + fine)), exponent)
