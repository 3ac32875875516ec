"""The error of a sum whose terms all have one sign, which needs no second contraction.

Nothing cancels there. So Z moves by no more than the sum over the faces of each one's least certain weight, and a
probe of the table alone shows those.
"""

import math
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Bool, Complex, Float

from sosjax.lattice.layout import Layout, Table
from sosjax.models.table import Weights
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.rescaling import UNDERFLOW

# More than any engine that fits in memory stores.
_MOST_ENTRIES = 2.0**45
# Past this many times the rounding of log Z, a bound says much less than a probe would.
LOOSEST_BOUND = 100


def change_without_cancellation(
    layout: Layout, first: Weights, probed: Weights, log_z_of_table: Complex[Array, ""]
) -> Float[Array, ""]:
    """Return the most that the probed weights could move log Z.

    It is infinite unless all configurations have one sign, and Z is clear of underflow.
    """
    inside = layout.is_inside[..., None, None]
    restored = probed.table * jnp.exp(probed.scales - first.scales)[..., None, None]
    shares = jnp.where(inside & (restored != first.table), jnp.abs(restored / first.table - 1), 0)
    table = jnp.where(inside, first.table, 0)
    is_clear = log_z_of_table.real + math.log(EPSILON) > most_lost_to_underflow(layout, table)
    return jnp.where(is_clear & _has_one_sign(table, layout.has_fixed_sides), shares.max((2, 3)).sum(), jnp.inf)


def is_tight(bound: Any, rounding: Any) -> Any:
    return bound <= LOOSEST_BOUND * rounding


def most_lost_to_underflow(layout: Layout, table: Table) -> Float[Array, ""]:
    """Return its logarithm.

    An entry that underflows is below `UNDERFLOW` times the sum over its part of the lattice, and is then multiplied
    by a sum over the rest. Once three heights of a face are known, it is an a or a b, or else a c.
    """
    sizes = jnp.where(layout.is_inside[..., None], jnp.abs(table).max(2), 0)
    growth = jnp.log(jnp.maximum(sizes[..., :4].max(2) + sizes[..., 4:].max(2), 1)).sum()
    first_sites = (layout.rows + layout.columns + 1) * math.log(2)
    return math.log(UNDERFLOW * _MOST_ENTRIES * (1 if layout.has_fixed_sides else layout.levels)) + first_sites + growth


def _has_one_sign(table: Table, has_fixed_sides: bool) -> Bool[Array, ""]:
    """Return whether all configurations have one sign.

    Each face has one sign; or each kind has, in a way that the sides make harmless. Fixed sides fix how many more a+
    there are than a−, and likewise for b and c. So it is enough that a+ a−, b+ b− and c+ c− agree in sign.
    """
    positive, negative = (table > 0).any(2), (table < 0).any(2)
    by_face = ~(positive.any(2) & negative.any(2)).any()
    if not has_fixed_sides:
        return by_face
    positive, negative = positive.any((0, 1)), negative.any((0, 1))
    pairs_negative = negative[::2] != negative[1::2]
    return by_face | ~(positive & negative).any() & (pairs_negative == pairs_negative[0]).all()
