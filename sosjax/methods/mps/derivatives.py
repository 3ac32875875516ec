"""The derivatives that a traced sweep gives, and how much of each a cut can take."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from sosjax.lattice.layout import Table
from sosjax.methods.mps.band import Band
from sosjax.methods.mps.support import vanishing
from sosjax.numerics.expansion import Vector
from sosjax.numerics.rounding import Jitter

# From ∂ log Z/∂ table to the gradient in the parameters.
PullBack: TypeAlias = Callable[[Table], Vector]

# One sum with random signs can be small by chance.
_DRAWS = 3
# What a zero counts as in a logarithmic slope, so that one which does not move has none.
_ZERO = 1e-60
# Lifted weights are at least this steep themselves.
_TOO_STEEP = 1e4


class Derivatives(NamedTuple):
    """If a share s of Z is dropped, an entry of `vector` moves by about s × `steepness`, relative to it or to 1.

    It `needs_lift` where weights that vanish make it too steep to be found in this table.
    """

    vector: Vector
    steepness: Float[Array, ""]
    needs_lift: Bool[Array, ""]


def derivatives_of(pull_back: PullBack, table: Table, band: Band, gradient: Table) -> Derivatives:
    """Return them for this ∂ log Z/∂ table.

    What a cut drops may have any weight on any face. So the steepness of a parameter is the sum of the logarithmic
    slopes of all weights in it, with random signs.
    """
    inverse = jnp.where(band.reached, 1 / jnp.where(table == 0, _ZERO, jnp.abs(table)), 0)
    at_zeros = jnp.where(vanishing(table, band), inverse, 0)

    def pulled(turn: Int[Array, ""]) -> Vector:
        sizes = jnp.where(turn == 1, at_zeros, inverse)
        # In an even run, equal values get signs of their own.
        drawn = Jitter(2 * turn).within(sizes, jnp.ones(())) - sizes
        return pull_back(jnp.where(turn == 0, gradient, drawn))

    found = jax.lax.map(pulled, jnp.arange(2 + _DRAWS))
    slopes = (jnp.abs(found[1:]) / jnp.maximum(jnp.abs(found[:1]), 1)).max(1, initial=0)
    return Derivatives(found[0], slopes[1:].max(), ~(slopes[0] < _TOO_STEEP))
