"""sinh and its ratios, accurate near zero and safe from overflow."""

from collections.abc import Iterable
from typing import Any, SupportsComplex

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact

from sosjax.numerics.arrays import array_module
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.scaled import Scaled

# Stands in for an infinite θ: its exponential is zero, and sums with it stay finite.
_FAR = 1e300


def sinh(z: Inexact[Array, "..."]) -> Inexact[Array, "..."]:
    """sinh, without the digits that `jnp.sinh` loses on small complex numbers."""
    return scaled_sinh(z).value()


def scaled_sinh(z: Inexact[Array, "..."]) -> Scaled:
    sign = _side_of_axis(z)
    exponent = sign * jnp.real(z)
    decay = jnp.expm1(-2 * exponent) / 2
    if not jnp.iscomplexobj(z):
        return Scaled(-sign * decay, exponent)
    angle = jnp.imag(z)
    return Scaled(jax.lax.complex(-sign * decay * jnp.cos(angle), (1 + decay) * jnp.sin(angle)), exponent)


def sinh_ratio(
    base: Inexact[Array, "..."], shift: Inexact[Array, "..."], shifted: Inexact[Array, "..."] | None = None
) -> Scaled:
    """sinh(base + shift) / sinh(base), however large `base` is. Pass `shifted` if the sum is at hand."""
    shifted = base + shift if shifted is None else shifted
    above, below = scaled_sinh(shifted), scaled_sinh(base)
    sign = _side_of_axis(base)
    exponent = jnp.where(sign == _side_of_axis(shifted), sign * jnp.real(shift), above.exponent - below.exponent)
    return Scaled(above.mantissa / below.mantissa, exponent)


def finite_theta(theta: Inexact[Array, ""]) -> Inexact[Array, ""]:
    """θ with ±inf replaced by a number at which `sinh_ratio` takes its limit."""
    return jnp.where(jnp.abs(jnp.real(theta)) > _FAR, _side_of_axis(theta) * _FAR, theta)


def is_singular(gamma: Any, theta: Any, heights: Any, *, slack: float = 0) -> Any:
    """Whether θ + kγ is a multiple of iπ, to within the rounding of θ and γ and a further `slack`.

    The answer is a JAX array if an argument is one. Otherwise it comes from NumPy, and nothing is compiled.
    """
    xp = array_module(gamma, theta, heights)
    height = theta + heights * gamma
    distance = xp.hypot(height.real, height.imag - xp.pi * xp.round(height.imag / xp.pi))
    return xp.isfinite(distance) & (distance <= 2 * EPSILON * (abs(theta) + abs(heights * gamma)) + slack)


def has_infinite_weight(gamma: Inexact[Array, ""], theta: Inexact[Array, ""], size: int) -> Bool[Array, ""]:
    """Say whether a configuration of the L × L domain-wall lattice has one."""
    return jnp.asarray(is_singular(gamma, finite_theta(theta), jnp.arange(1, size + 1)).any())


def singular_heights(gamma: SupportsComplex, theta: SupportsComplex, heights: Iterable[int]) -> list[int]:
    """The k among `heights` at which sinh(θ + kγ) vanishes."""
    listed = np.fromiter(heights, int)
    with np.errstate(all="ignore"):
        return list(listed[is_singular(complex(gamma), complex(theta), listed)].tolist())


def _side_of_axis(z: Inexact[Array, "..."]) -> Float[Array, "..."]:
    return jnp.where(jnp.real(z) < 0, -1.0, 1.0)
