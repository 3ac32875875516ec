"""Weights that the user writes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Inexact

from sosjax.errors import InputError
from sosjax.lattice.bounds import Lattice
from sosjax.lattice.faces import Face
from sosjax.lattice.layout import Layout, layout_of
from sosjax.models.model import Model, Point
from sosjax.numerics.arrays import promoted
from sosjax.numerics.reading import common_arrays, read_array
from sosjax.numerics.rounding import Rounding, unchanged
from sosjax.numerics.scaled import Scaled


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Custom(Model):
    """Your own weights: `weight(parameters, face)`, written with `jax.numpy`, for one `Face` of integers.

    `parameters` is any pytree of numbers. The function only sees faces that some configuration has.
    """

    weight: Callable[[Any, Face], Any] = field(metadata={"static": True})
    parameters: Any = None

    def face_weights(self, face: Face) -> Inexact[Array, "..."]:
        return promoted(self._as_returned(face))[0]

    def table(self, layout: Layout, rounded: Rounding) -> Scaled:
        widened = replace(self, parameters=jax.tree.map(lambda leaf: promoted(leaf)[0], self.parameters))
        weights = widened._as_returned(layout.faces)
        if weights.dtype in (jnp.float32, jnp.complex64):
            raise InputError(f"The weight function returns {weights.dtype}. Keep its arithmetic in 64 bits.")
        return Scaled(promoted(weights)[0], jnp.zeros(()))

    def checked(self, lattice: Lattice) -> Point:
        if not callable(self.weight):
            raise InputError(f"The weight must be a function of (parameters, face), not {self.weight!r}.")
        model = replace(self, parameters=jax.tree.map_with_path(_read_leaf, self.parameters))
        weights = jax.eval_shape(lambda model, layout: model.table(layout, unchanged), model, layout_of(lattice))
        return Point(model, np.issubdtype(weights.mantissa.dtype, np.complexfloating))

    def derivatives_by_name(self, lattice: Lattice) -> dict[str, Any]:
        return {
            jax.tree_util.keystr(path, simple=True, separator=".") or "parameters": np.array(leaf)
            for path, leaf in jax.tree.leaves_with_path(self.parameters)
        }

    def _as_returned(self, faces: Face) -> Array:
        flat = Face(*(part.ravel().astype(jnp.int64) for part in faces))
        try:
            weights = jnp.asarray(jax.vmap(lambda face: self.weight(self.parameters, face))(flat))
        except jax.errors.JAXTypeError as error:
            raise InputError(
                "The weight function is traced by JAX. Use jnp.where in place of if, and jax.numpy in place of "
                "math and NumPy."
            ) from error
        if weights.ndim != 1:
            raise InputError(f"The weight function must return one number for a face, not {weights.shape[1:]}.")
        return weights.reshape(faces.top_left.shape)


def _read_leaf(path: Any, leaf: Any) -> np.ndarray:
    numbers, shape = read_array("parameters" + jax.tree_util.keystr(path), leaf)
    array = common_arrays(numbers)[0].reshape(shape)
    # The user's function may need complex arithmetic even where the imaginary part is zero.
    return array.astype(complex) if np.iscomplexobj(leaf) else array
