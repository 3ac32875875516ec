"""The models. Each is a pytree of its parameters that fills a table of face weights."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from sosjax.errors import InputError
from sosjax.lattice.bounds import Lattice
from sosjax.lattice.faces import KIND_OFFSETS, Face, table_layout
from sosjax.models.trigonometric import trigonometric_weights
from sosjax.numerics.arrays import promoted
from sosjax.numerics.rounding import Rounding, unchanged
from sosjax.numerics.scaled import Scaled


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Trigonometric:
    """The trigonometric SOS model. Row r from the top has `lam[r]`, column c from the right has `mu[c]`."""

    lam: Any
    mu: Any
    gamma: Any
    theta: Any

    def arrays(self, rows: int, columns: int) -> tuple[Array, Array, Array, Array]:
        """λ, μ, γ and θ in their full shapes and in one 64-bit type."""
        lam, mu, gamma, theta = promoted(self.lam, self.mu, self.gamma, self.theta)
        return (
            _shaped("lam", lam, (rows,)),
            _shaped("mu", mu, (columns,)),
            _shaped("gamma", gamma, ()),
            _shaped("theta", theta, ()),
        )

    def _weights(self, lattice: Lattice, rounded: Rounding) -> Scaled:
        return trigonometric_weights(*self.arrays(lattice.rows, lattice.columns), lattice, rounded)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SixVertex:
    """Weights that do not depend on the height. Each is one number, or an array with one for every face."""

    a: Any
    b: Any
    c: Any

    def _weights(self, lattice: Lattice, rounded: Rounding) -> Scaled:
        shape = (lattice.rows, lattice.columns)
        a, b, c = (_shaped(name, w, shape) for name, w in zip("abc", promoted(self.a, self.b, self.c), strict=True))
        return _unscaled(jnp.stack([a, a, b, b, c, c], axis=-1)[:, :, None])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ThreeColouring:
    """Height k has the colour k mod 3, and every site, the boundary too, weighs the t of its colour."""

    t0: Any
    t1: Any
    t2: Any

    def _weights(self, lattice: Lattice, rounded: Rounding) -> Scaled:
        given = enumerate(promoted(self.t0, self.t1, self.t2))
        colours = jnp.stack([_shaped(f"t{colour}", t, ()) for colour, t in given])
        # The scales stay apart, because one face may own four sites.
        largest = jax.lax.stop_gradient(jnp.abs(colours))
        scales = jnp.where(largest > 0, largest, 1)
        face = _faces(lattice)
        last_row, last_column = face.row == lattice.rows - 1, face.column == lattice.columns - 1
        weights = _unscaled(jnp.ones((), colours.dtype))
        owners = [jnp.array(True), last_column, last_row, last_row & last_column]
        for height, owned in zip(face[:4], owners, strict=True):
            mantissa, exponent = (colours / scales)[height % 3], jnp.log(scales)[height % 3]
            weights = weights.times(Scaled(jnp.where(owned, mantissa, 1), jnp.where(owned, exponent, 0)))
        return weights


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Custom:
    """Your own weights: `weight(parameters, face)`, written with `jax.numpy`, for one `Face` of integers.

    `parameters` is any pytree of numbers. The function only sees faces that some configuration has.
    """

    weight: Callable[[Any, Face], Any] = field(metadata={"static": True})
    parameters: Any = None

    def _weights(self, lattice: Lattice, rounded: Rounding) -> Scaled:
        parameters = jax.tree.map(lambda leaf: promoted(leaf)[0], self.parameters)
        faces = _faces(lattice)
        flat = Face(*(part.ravel().astype(jnp.int64) for part in faces))
        try:
            weights = jnp.asarray(jax.vmap(lambda face: self.weight(parameters, face))(flat))
        except jax.errors.JAXTypeError as error:
            raise InputError(
                "The weight function is traced by JAX. Use jnp.where in place of if, and jax.numpy in place of "
                "math and NumPy."
            ) from error
        if weights.ndim != 1:
            raise InputError(f"The weight function must return one number for a face, not {weights.shape[1:]}.")
        if weights.dtype in (jnp.float32, jnp.complex64):
            raise InputError(f"The weight function returns {weights.dtype}. Keep its arithmetic in 64 bits.")
        return _unscaled(promoted(weights)[0].reshape(faces.top_left.shape))


Model: TypeAlias = Trigonometric | SixVertex | ThreeColouring | Custom


def face_weights(model: Model, lattice: Lattice, rounded: Rounding = unchanged) -> Scaled:
    """A model's table, laid out as `sosjax.model.lattice` says, up to factors that cancel in Z."""
    mantissa, exponent = model._weights(lattice, rounded)
    _, reached = table_layout(lattice)
    return Scaled(rounded(jnp.where(reached, mantissa, 0)), jnp.where(reached, exponent, 0))


def _shaped(name: str, value: Array, shape: tuple[int, ...]) -> Array:
    if value.shape not in ((), shape):
        wanted = f"one number or an array of shape {shape}" if shape else "one number"
        raise InputError(f"{name} has the shape {value.shape}. Give {wanted}.")
    return jnp.broadcast_to(value, shape)


def _unscaled(weights: Array) -> Scaled:
    return Scaled(weights, jnp.zeros(()))


def _faces(lattice: Lattice) -> Face:
    """The face of every table entry. An entry that is not reached repeats the lowest face of its place."""
    top_left, reached = table_layout(lattice)
    lowest = jnp.asarray(lattice.lowest)[:, :, None, None]
    stand_ins = (lowest[:-1, :-1], lowest[:-1, 1:], lowest[1:, :-1], lowest[1:, 1:])
    offsets = (np.zeros(6, np.int32), *KIND_OFFSETS.T)
    heights = [
        jnp.where(reached, top_left[..., None] + offset[None, None, None], stand_in)
        for offset, stand_in in zip(offsets, stand_ins, strict=True)
    ]
    places = [jax.lax.broadcasted_iota(jnp.int32, reached.shape, axis) for axis in (0, 1)]
    return Face(*heights, *places)
