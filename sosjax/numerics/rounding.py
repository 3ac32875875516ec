"""Rounding values another way, to see how much rounding matters."""

from functools import reduce
from operator import add
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from sosjax.numerics.precision import EPSILON
from sosjax.numerics.scaled import Scaled

# A value moves by half to all of this, so never by nothing.
LARGEST_JITTER = 2 * EPSILON
# A sum moves further than the jitter of its terms could undo.
_SUM_FACTOR = 3
# Runs that are all noise can agree to a few per cent by chance, so a larger change than this certifies nothing.
NO_DIGIT_LEFT = 0.01


class Rounding(Protocol):
    def __call__(self, *terms: Any) -> Array:
        """An intermediate value that is subject to rounding, or the sum of several."""
        ...


def unchanged(*terms: Any) -> Array:
    return jnp.asarray(reduce(add, terms))


class Jitter:
    """Moves each value by a few units in the last place of its terms: not in run 0, and anew in each other."""

    def __init__(self, run: Int[Array, ""] | int = 0) -> None:
        self.run, self._calls = run, 0

    @property
    def is_idle(self) -> bool:
        """Whether it is known before tracing that nothing moves."""
        return isinstance(self.run, int) and self.run == 0

    def __call__(self, *terms: Any) -> Array:
        value = unchanged(*terms)
        if jnp.iscomplexobj(value):
            return jax.lax.complex(self(*map(jnp.real, terms)), self(*map(jnp.imag, terms)))
        size = unchanged(*map(jnp.abs, terms)) * (_SUM_FACTOR if terms[1:] else 1)
        return value + jax.lax.stop_gradient(size * (LARGEST_JITTER * (self.run > 0)) * self._noise(value))

    def within(self, value: Array, share: Array) -> Array:
        """A value that is only known to within this share of itself."""
        return value * (1 + share * self._noise(value.real))

    def blurred(self, values: Array, doubts: Array) -> Array:
        """Real values that are only known to within these amounts, however small they are themselves."""
        places = jnp.arange(values.size, dtype=float).reshape(values.shape)
        return values + jax.lax.stop_gradient(doubts * (self.run > 0) * self._noise(places))

    def scaled(self, numbers: Scaled) -> Scaled:
        return Scaled(self(numbers.mantissa), numbers.exponent)

    def _noise(self, value: Array) -> Array:
        """±½ to ±1, from an integer hash, which compiles far quicker than jax.random."""
        self._calls += 1
        # Equal values really are rounded alike, so that their errors add up. Odd runs follow that.
        leading_bits = (jax.lax.bitcast_convert_type(jax.lax.stop_gradient(value), np.uint64) >> 16).astype(np.uint32)
        bits = jnp.where(self.run % 2, leading_bits, jnp.arange(value.size, dtype=np.uint32).reshape(value.shape))
        bits += jnp.asarray(self.run * 1_000_003 + self._calls).astype(np.uint32) * np.uint32(0x9E3779B9)
        for multiplier in (0x85EBCA6B, 0xC2B2AE35):
            bits = (bits ^ (bits >> 15)) * np.uint32(multiplier)
        uniform = bits.astype(float) / 2**32 - 0.5
        return uniform + jnp.where(uniform < 0, -0.5, 0.5)
