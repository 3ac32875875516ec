"""Weights that the user writes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr
from jaxtyping import Array, Inexact

from sosjax.errors import InputError
from sosjax.lattice.bounds import Lattice
from sosjax.lattice.faces import Face
from sosjax.models.model import Model, Point
from sosjax.models.whole_numbers import is_plain_integer, is_whole, typed
from sosjax.numerics.arrays import as_array, promoted
from sosjax.numerics.reading import common_arrays, read_array, unmasked
from sosjax.numerics.recording import Constants, Program, recorded, traced


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Custom(Model):
    """A model with your own weights: `weight(parameters, face)` returns one number for one `Face` of integers.

    Write the function with `jax.numpy`. It only sees faces that some configuration has. `parameters` is any pytree of
    numbers or arrays, and the derivative in an array has the shape of that array.

    A weight of 2 on each face c₋ gives the 2-enumeration of alternating sign matrices, which is 2^(L(L−1)/2):

    >>> import jax.numpy as jnp
    >>> def weight(parameters, face):
    ...     is_c = (face.top_left == face.bottom_right) & (face.top_right == face.bottom_left)
    ...     return jnp.where(is_c & (face.bottom_left < face.top_left), parameters["x"], 1.0)
    >>> result = sosjax.evaluate_model(sosjax.Custom(weight, {"x": 2.0}), sosjax.Lattice.domain_wall(4))
    >>> round(float(jnp.exp(result.log_z.real)), 6)
    64.0
    """

    weight: Callable[[Any, Face], Any] = field(metadata={"static": True})
    parameters: Any = None

    def face_weights(self, face: Face) -> Inexact[Array, "..."]:
        return self.as_of_now().face_weights(face)

    def as_of_now(self) -> "Recording":
        """The weight may be no holomorphic function of a complex number, so that goes in as two real ones."""
        return jax.tree.map(lambda leaf: _Parts(leaf.real, leaf.imag) if _is_complex(leaf) else leaf, self._recorded())  # type: ignore[no-any-return]

    def _recorded(self) -> "Recording":
        if not callable(self.weight):
            raise InputError(f"The weight must be a function of (parameters, face), not {self.weight!r}.")
        paths, structure = jax.tree.flatten_with_path(self.parameters)
        leaves = [_own_leaf(path, leaf) for path, leaf in paths]

        def varied(real: frozenset[int]) -> dict[int, Any]:
            """The leaves that have derivatives, by their places."""
            return {
                place: _widened(leaf)
                for place, leaf in enumerate(leaves)
                if not is_whole(leaf) or (place in real and is_plain_integer(leaf))
            }

        def trace(real: frozenset[int], form: Callable[[Any], Any]) -> ClosedJaxpr:
            arrays = varied(real)

            def weight(face: Face, *arguments: Array) -> Array:
                given = dict(zip(arrays, arguments, strict=True))
                values = [
                    given[place] if place in given else promoted(leaf)[0] if place in real else form(leaf)
                    for place, leaf in enumerate(leaves)
                ]
                return jnp.asarray(self.weight(jax.tree.unflatten(structure, values), face))

            face = Face._make([jax.ShapeDtypeStruct((), np.int64)] * len(Face._fields))
            return traced(weight, [face, *(jax.ShapeDtypeStruct(a.shape, a.dtype) for a in arrays.values())])

        try:
            closed, real = typed(trace, leaves)
        except jax.errors.JAXTypeError as error:
            raise InputError(
                "The weight function is traced by JAX. Use jnp.where in place of if, and jax.numpy in place of "
                "math and NumPy."
            ) from error
        _check_result(*closed.out_avals)
        arrays = varied(real)
        names = (jax.tree_util.keystr(paths[place][0], simple=True, separator=".") or "parameters" for place in arrays)
        program, constants = recorded(closed)
        return Recording(program, tuple(names), tuple(arrays.values()), constants)

    def checked(self, lattice: Lattice) -> Point:
        model = replace(self, parameters=jax.tree.map_with_path(_read_leaf, self.parameters))._recorded()
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(model)):
            raise InputError("The weight function reads a traced value. Under jit, vmap or grad, use model_log_z.")
        return Point(model, model.has_complex_weights())


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Recording(Model):
    """A `Custom` as it was at one call. `names` are those of the `parameters`, which alone have derivatives."""

    program: Program = field(metadata={"static": True})
    names: tuple[str, ...] = field(metadata={"static": True})
    parameters: tuple[Any, ...]
    constants: Constants

    def face_weights(self, face: Face) -> Inexact[Array, "..."]:
        flat = (jnp.asarray(part, np.int64).ravel() for part in face)
        constants, parameters = jax.tree.map(_joined, (self.constants, self.parameters), is_leaf=_is_in_parts)
        weights = jax.vmap(lambda *face: self.program(constants, *face, *parameters))(*flat)
        return promoted(weights)[0].reshape(face.top_left.shape)

    def has_complex_weights(self) -> bool:
        return bool(self.program.jaxpr.outvars[0].aval.dtype.kind == "c")  # type: ignore[attr-defined]

    def varied(self) -> Self:
        return replace(self, constants=Constants((), {}))

    def with_varied(self, varied: Self) -> Self:
        return replace(varied, constants=self.constants)

    def derivatives_by_name(self, lattice: Lattice) -> dict[str, Any]:
        return dict(zip(self.names, map(np.array, self.parameters), strict=True))


class _Parts(NamedTuple):
    real: Any
    imag: Any


def _is_complex(leaf: Any) -> bool:
    return bool(jnp.issubdtype(leaf.dtype, np.complexfloating))


def _is_in_parts(node: Any) -> bool:
    return isinstance(node, _Parts)


def _joined(node: Any) -> Any:
    return jax.lax.complex(*node) if _is_in_parts(node) else node


def _own_leaf(path: Any, leaf: Any) -> Any:
    """A leaf that no later change to the user's arrays can reach."""
    if isinstance(leaf, int | jax.core.Tracer):
        return leaf
    return np.array(unmasked(_name(path), leaf) if is_whole(leaf) else as_array(leaf))


def _widened(leaf: Any) -> Any:
    if isinstance(leaf, jax.core.Tracer):
        return promoted(leaf)[0]
    return np.asarray(as_array(leaf), complex if np.iscomplexobj(leaf) else float)


def _read_leaf(path: Any, leaf: Any) -> Any:
    if is_whole(leaf) and not isinstance(leaf, jax.core.Tracer):
        return leaf
    numbers, shape = read_array(_name(path), leaf)
    array = common_arrays(numbers)[0].reshape(shape)
    # The user's function may need complex arithmetic even where the imaginary part is zero.
    return array.astype(complex) if np.iscomplexobj(leaf) else array


def _name(path: Any) -> str:
    return "parameters" + jax.tree_util.keystr(path)


def _check_result(weight: Any) -> None:
    if weight.shape:
        raise InputError(f"The weight function must return one number for a face, not {weight.shape}.")
    if jnp.issubdtype(weight.dtype, np.inexact) and weight.dtype not in (np.float64, np.complex128):
        raise InputError(f"The weight function returns {weight.dtype}. Keep its arithmetic in 64 bits.")
