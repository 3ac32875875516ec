"""Three-colourings of the sites, with a weight for each colour."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Inexact

from sosjax.lattice.faces import Face
from sosjax.lattice.layout import Layout
from sosjax.models.parameter import parameter
from sosjax.models.tabulated import TabulatedModel
from sosjax.numerics.rounding import Rounding
from sosjax.numerics.scaled import Scaled


class ThreeColouring(TabulatedModel):
    """The three-colouring model, in which height k has the colour k mod 3.

    Every site, the boundary too, weighs the t of its colour. `t0`, `t1` and `t2` are single numbers.

    With domain walls at L = 1 the heights are 1, 2, 2 and 1, so Z = t₁² t₂²:

    >>> import math
    >>> result = sosjax.evaluate_model(sosjax.ThreeColouring(t0=7, t1=2, t2=3), sosjax.Lattice.domain_wall(1))
    >>> round(math.exp(result.log_z.real), 6)
    36.0
    """

    name = "three-colouring"

    t0: Any = parameter("The weight of colour 0.")
    t1: Any = parameter("The weight of colour 1.")
    t2: Any = parameter("The weight of colour 2.")

    def face_weights(self, face: Face) -> Inexact[Array, "..."]:
        """Return the weight of each face's top-left site."""
        return self._colours[face.top_left % 3]

    def table(self, layout: Layout, rounded: Rounding) -> Scaled:
        """Return the weights. The last faces take the sites below them and to their right as well."""
        # The scales stay apart, because one face may own four sites.
        largest = jax.lax.stop_gradient(jnp.abs(self._colours))
        scales = jnp.where(largest > 0, largest, 1)
        face = layout.faces
        last_row, last_column = face.row == layout.rows - 1, face.column == layout.columns - 1
        weights = Scaled(jnp.ones((), self._colours.dtype), jnp.zeros(()))
        owners = [jnp.array(True), last_column, last_row, last_row & last_column]
        for height, owned in zip(face[:4], owners, strict=True):
            mantissa, exponent = (self._colours / scales)[height % 3], jnp.log(scales)[height % 3]
            weights = weights.times(Scaled(jnp.where(owned, mantissa, 1), jnp.where(owned, exponent, 0)))
        return weights

    @property
    def _colours(self) -> Inexact[Array, " 3"]:
        return jnp.stack([self.t0, self.t1, self.t2])
