"""The six-vertex model in a field. It is written as a user's model is, with the public names alone."""

from typing import Any

import jax.numpy as jnp

from sosjax.lattice.faces import Face
from sosjax.models.model import Model
from sosjax.models.parameter import parameter


class AsymmetricSixVertex(Model):
    """The six-vertex model in an electric field, with a weight of its own for each of the six kinds of face.

    Each is one number, or an array of the shape (rows, columns) with one for every face, indexed [row from the top,
    column from the left].

    With domain walls at L = 2, Z = c₊² (a₊ a₋ + b₊ b₋):

    >>> import math
    >>> model = sosjax.AsymmetricSixVertex(a_plus=1, a_minus=2, b_plus=3, b_minus=4, c_plus=5, c_minus=6)
    >>> round(math.exp(sosjax.evaluate_model(model, sosjax.Lattice.domain_wall(2)).log_z.real), 6)
    350.0
    """

    name = "asymmetric-six-vertex"

    a_plus: Any = parameter("The weight of a face a₊.", per="face")
    a_minus: Any = parameter("The weight of a face a₋.", per="face")
    b_plus: Any = parameter("The weight of a face b₊.", per="face")
    b_minus: Any = parameter("The weight of a face b₋.", per="face")
    c_plus: Any = parameter("The weight of a face c₊.", per="face")
    c_minus: Any = parameter("The weight of a face c₋.", per="face")

    def face_weights(self, face: Face) -> Any:
        weights = (self.a_plus, self.a_minus, self.b_plus, self.b_minus, self.c_plus, self.c_minus)
        return jnp.stack([each[face.row, face.column] for each in weights])[face.kind]
