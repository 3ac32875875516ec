"""The face weights of the trigonometric SOS model."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from sosjax.lattice.bounds import Lattice
from sosjax.lattice.faces import table_layout
from sosjax.numerics.hyperbolic import finite_theta, is_singular, scaled_sinh, sinh_ratio
from sosjax.numerics.rounding import Rounding
from sosjax.numerics.scaled import Scaled

_SUBSCRIPTS = np.array([1, -1])
# The logarithm of a ratio between weights that the engines bear with ease.
_MILD_IMBALANCE = 10


def trigonometric_weights(
    lam: Inexact[Array, " rows"],
    mu: Inexact[Array, " columns"],
    gamma: Inexact[Array, ""],
    theta: Inexact[Array, ""],
    lattice: Lattice,
    rounded: Rounding,
) -> Scaled:
    """The table. With domain walls it holds factors that cancel in the weight of every configuration."""
    first, last = int(lattice.lowest.min()), int(lattice.highest.max())
    theta, rises = finite_theta(theta), gamma * np.arange(first - 1, last + 2)
    # Only b and c divide by sinh of the height, which may vanish where they are not reached.
    divides = np.isin(np.arange(first, last + 1), lattice.saddle_heights)
    # On a pole, rounding would leave a huge weight that passes for a number.
    poles = jnp.where(is_singular(gamma, theta, np.arange(first, last + 1)) & divides, jnp.nan, 1)

    def ratios(heights: Array) -> tuple[Array, Scaled]:
        divisors = jnp.where(divides, heights[1:-1] * poles, 1)[:, None]
        neighbours = jnp.stack([heights[:-2], heights[2:]], axis=1)
        return divisors, sinh_ratio(divisors, -gamma * _SUBSCRIPTS[None], neighbours)

    divisors, steps = ratios(rounded(theta, rises))
    if lattice.is_domain_wall:
        steps = steps.times(_equaliser(ratios(theta + rises)[1]))

    index = jnp.minimum(table_layout(lattice)[0], last) - first
    u = rounded(lam[:, None] - mu[None, ::-1])[:, :, None, None]
    shift = -u * _SUBSCRIPTS[None, None, None]
    a = scaled_sinh(rounded(u, gamma))
    b = scaled_sinh(u).times(Scaled(*(part[index] for part in steps)))
    c = scaled_sinh(gamma).times(sinh_ratio(divisors[index], shift, rounded(theta, rises[index + 1, None], shift)))
    mantissa, exponent = (jnp.concatenate(jnp.broadcast_arrays(*part), -1) for part in zip(a, b, c, strict=True))
    if lattice.is_domain_wall:
        lift = _c_lift(*jax.lax.stop_gradient((lam - mu.mean(), gamma, theta + rises[len(rises) // 2])))
        # Every row has one c+ more than c−. Its first face takes that factor back.
        powers = np.array([0, 0, 0, 0, 1, -1]) - (np.arange(lattice.columns) == 0)[:, None, None]
        exponent += lift[:, None, None, None] * powers[None]
    return Scaled(mantissa, exponent)


def _equaliser(steps: Scaled) -> Scaled:
    """A constant factor to move between b+ and b− at each height, so that they are equal, or opposite.

    With domain walls every configuration has as many b+ as b− at each height. The corners then span fewer orders
    of magnitude, and a uniform lattice is symmetric.
    """
    mantissa, exponent = jax.lax.stop_gradient(steps)
    ratio = mantissa[:, 1] / mantissa[:, 0]
    ratio = jnp.where(jnp.isfinite(ratio) & (ratio != 0), ratio, 1)
    root, tilt = jnp.sqrt(ratio if jnp.iscomplexobj(ratio) else jnp.abs(ratio)), jnp.diff(exponent)[:, 0] / 2
    return Scaled(jnp.stack([root, 1 / root], axis=1), jnp.stack([tilt, -tilt], axis=1))


def _c_lift(u: Inexact[Array, " rows"], gamma: Inexact[Array, ""], height: Inexact[Array, ""]) -> Float[Array, " rows"]:
    """The logarithm of a factor to move from c− to c+, which every row needs and which must not underflow."""
    plus, minus = (jnp.abs(gamma.real) + sinh_ratio(height, -subscript * u).exponent for subscript in _SUBSCRIPTS)
    others = jnp.maximum(jnp.abs(u.real), jnp.abs((u + gamma).real))
    lift = jnp.maximum(others - plus, (minus - plus) / 2)
    return jnp.where(jnp.abs(lift) > _MILD_IMBALANCE, lift, 0)
