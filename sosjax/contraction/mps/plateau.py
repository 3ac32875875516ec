"""A guard against the one failure that looks like convergence.

In an ordered phase the heights form a plateau, and plateaus at other heights have comparable weights. The cut
sees one of those only through a wall across the lattice. If the wall weighs less than what the cut drops, the
sweeps never find it, however much it adds to Z.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from sosjax.numerics.precision import EPSILON

# About how far the faces c outweigh the others in the six-vertex model at Δ = −1.
_ODDS_WHERE_ORDER_SETS_IN = 16


def barrier(
    faces: Inexact[Array, "columns window 6"], gradient: Inexact[Array, "columns window 6"]
) -> Float[Array, ""]:
    """Roughly −log of the weight of a wall along this row of faces.

    A plateau shows as faces c that outweigh the faces a or b which one flipped corner would make of them.
    """
    probability = jnp.abs(faces * gradient)
    probability = probability / probability.sum(axis=(1, 2), keepdims=True)
    a, b, c = probability[..., :2], probability[..., 2:4], probability[..., 4:]
    can_flip = (faces[..., :2] != 0) & (faces[..., 2:4] != 0).any(axis=-1, keepdims=True)
    over_a, over_b = (
        jnp.where(
            can_flip,
            c * jnp.log(jnp.clip(c / (_ODDS_WHERE_ORDER_SETS_IN * flipped + 1e-300), 1, 1 / EPSILON)),
            0,
        )
        for flipped in (a, b.mean(axis=-1, keepdims=True))
    )
    # Where both sublattices are held, a wall changes one face in each column, and a flip changes four.
    both_held = (over_a + over_b).sum() / 8
    # Where only one is, as in an ordered colouring, the weights prefer some heights, and a and b are rare
    # in turn along the row. The next plateau is then three steps away, and the factor is fitted.
    only_a, only_b = (jnp.maximum(sign * (over_a - over_b), 0).sum(axis=(1, 2)) for sign in (1, -1))
    in_turn = jnp.minimum(only_a[:-1], only_b[1:]) + jnp.minimum(only_b[:-1], only_a[1:])
    return both_held + 2 * jnp.minimum(in_turn, _height_preference(faces)[1:]).sum()


def _height_preference(faces: Inexact[Array, "columns window 6"]) -> Float[Array, "columns"]:
    """The most that the log weight of a face c changes between neighbouring levels."""
    steps = jnp.abs(jnp.diff(jnp.log(jnp.abs(faces[..., 4:])), axis=1))
    return jnp.where(jnp.isfinite(steps), steps, 0).max(axis=(1, 2))
