"""Factors that cancel in the weight of every configuration with domain walls, and make a table easier to contract."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from sosjax.numerics.scaled import Scaled

# How often each kind of face takes a factor that moves from c− to c+.
C_SURPLUS = np.array([0, 0, 0, 0, 1, -1])


def b_equaliser(ratios: Scaled) -> Scaled:
    """Return, for [height, subscript], a constant to move between b+ and b− so that they are equal, or opposite.

    Every configuration has as many b+ as b− at each height. The corners then span fewer orders of magnitude, and a
    uniform lattice is symmetric. Where their ratio is real, so is the constant.
    """
    mantissa, exponent = jax.lax.stop_gradient(ratios)
    ratio = mantissa[:, 1] / mantissa[:, 0]
    ratio = jnp.where(jnp.isfinite(ratio) & (ratio != 0), ratio, 1)
    root, tilt = jnp.sqrt(jnp.where(ratio.imag == 0, jnp.abs(ratio), ratio)), jnp.diff(exponent)[:, 0] / 2
    # Rounding must not choose the side of the cut, as at γ = iπ/2: probes compare tables entry by entry.
    root = jnp.where(root.real < -1e-6 * root.imag, -root, root)
    return Scaled(jnp.stack([root, 1 / root], axis=1), jnp.stack([tilt, -tilt], axis=1))


def c_lift(logarithms: Float[Array, " rows"], columns: int) -> Float[Array, "rows columns 1 6"]:
    """Exponents that move a factor from c− to c+ in each row.

    Every row has one c+ more than c−, so its first face takes the factor back.
    """
    powers = C_SURPLUS - (np.arange(columns) == 0)[:, None, None]
    return jnp.multiply(logarithms[:, None, None, None], powers[None])
