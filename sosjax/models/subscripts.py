"""The weights a±, b± and c± of the SOS models, with the subscript along the last axis."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from sosjax.numerics.fusion import unfused
from sosjax.numerics.scaled import Scaled


def minus_plus(value: Array) -> Array:
    """∓ value, for a value whose last axis has the length 1."""
    return value * np.array([-1, 1])[(None,) * (value.ndim - 1)]


@unfused
def side_by_side(a: Scaled, b: Scaled, c: Scaled) -> Scaled:
    """The six kinds of face along the last axis. Fused, a sinh would be taken again for every height."""
    return Scaled(*(jnp.concatenate(jnp.broadcast_arrays(*part), -1) for part in zip(a, b, c, strict=True)))
