"""Sums and products of numbers that each keep an exponent of their own, so that no term underflows.

After `normalised` or `factor` the exponents are whole numbers without derivatives, and add without rounding.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Complex, Float, Inexact

# The exponent of a term that is not there. A zero that has a derivative keeps an ordinary exponent.
_ABSENT = -1e200
# A vanishing factor counts as this small, so that terms with many of them hide no term with one.
_VANISHING = -70.0
_LARGEST_SHIFT = 600.0


class Scaled(NamedTuple):
    """The numbers mantissa · exp(exponent). Both parts carry derivatives; only the whole is holomorphic."""

    mantissa: Inexact[Array, "..."]
    exponent: Float[Array, "..."]

    def times(self, other: "Scaled") -> "Scaled":
        return Scaled(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def value(self) -> Inexact[Array, "..."]:
        return self.mantissa * jnp.exp(self.exponent)


def normalised(numbers: Scaled, zero_exponent: float = 0.0) -> Scaled:
    """The same numbers with mantissas near 1."""
    mantissa, exponent = jax.lax.stop_gradient(numbers)
    magnitude = jnp.log(jnp.abs(mantissa))
    whole = jnp.round(exponent + jnp.where(jnp.isfinite(magnitude), magnitude, zero_exponent))
    return Scaled(numbers.mantissa * jnp.exp(numbers.exponent - whole), whole)


def factor(numbers: Scaled) -> Scaled:
    """`normalised`, for numbers that are about to be multiplied together."""
    return normalised(numbers, _VANISHING)


def only(present: Bool[Array, "..."], numbers: Scaled) -> Scaled:
    """The terms of a sum, with those that are not `present` left out."""
    return Scaled(jnp.where(present, numbers.mantissa, 0), jnp.where(present, numbers.exponent, _ABSENT))


def pick(numbers: Scaled, index: Any) -> Scaled:
    return Scaled(numbers.mantissa[index], numbers.exponent[index])


def quotient(above: Scaled, below: Scaled) -> Scaled:
    return Scaled(above.mantissa / below.mantissa, above.exponent - below.exponent)


def product(factors: Scaled, axis: int, where: Any = True) -> Scaled:
    mantissa, exponent = jnp.where(where, factors.mantissa, 1), jnp.where(where, factors.exponent, 0)
    return Scaled(mantissa.prod(axis), exponent.sum(axis))


def total(terms: list[Scaled]) -> Scaled:
    """The sum of normalised terms."""
    of_nonzero = of_all = terms[0].exponent + _ABSENT
    for mantissa, exponent in terms:
        of_all = jnp.maximum(of_all, exponent)
        of_nonzero = jnp.maximum(of_nonzero, jnp.where(mantissa != 0, exponent, _ABSENT))
    largest = jnp.where(of_nonzero > _ABSENT, of_nonzero, of_all)
    shifted = [m * jnp.exp(jnp.minimum(exponent - largest, _LARGEST_SHIFT)) for m, exponent in terms]
    return Scaled(sum(shifted[1:], shifted[0]), largest)


def grouped_total(terms: Scaled, groups: Any, count: int) -> Scaled:
    """The normalised sum of the terms in each of `count` groups."""
    of_nonzero, of_all = (
        jnp.full(count, _ABSENT).at[groups].max(jax.lax.stop_gradient(exponent))
        for exponent in (jnp.where(terms.mantissa != 0, terms.exponent, _ABSENT), terms.exponent)
    )
    largest = jnp.where(of_nonzero > _ABSENT, of_nonzero, of_all)
    shifted = terms.mantissa * jnp.exp(jnp.minimum(terms.exponent - largest[groups], _LARGEST_SHIFT))
    return normalised(Scaled(jax.ops.segment_sum(shifted, groups, count), largest))


def logarithm(number: Scaled) -> Complex[Array, "..."]:
    log = jnp.log(number.mantissa.astype(complex))
    return jax.lax.complex(log.real + number.exponent, log.imag)


def principal(logarithm: Any) -> Any:
    """The same logarithm with its phase between −π and π, as a NumPy or a JAX array."""
    return logarithm - 2j * math.pi * (logarithm.imag / math.tau).round()
