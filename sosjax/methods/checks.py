"""Checking a model against its lattice, on the host."""

from dataclasses import dataclass, fields, replace
from typing import Any

import jax
import numpy as np

from sosjax.errors import InputError, MethodError, PoleError
from sosjax.formulas.parameters import Parameters
from sosjax.lattice.bounds import Lattice
from sosjax.models.weights import Custom, Model, SixVertex, Trigonometric, face_weights
from sosjax.numerics.hyperbolic import singular_heights
from sosjax.numerics.reading import common_arrays, is_list, read_number, read_numbers


@dataclass(frozen=True)
class Point:
    """A checked model. `model` holds NumPy arrays; `parameters` is set where the formulas can serve."""

    model: Model
    complex_weights: bool
    parameters: Parameters | None = None


def check_pair(model: Model, lattice: Lattice) -> None:
    if not isinstance(model, Model):
        raise InputError(f"The model must be a Trigonometric, SixVertex, ThreeColouring or Custom, not {model!r}.")
    if not isinstance(lattice, Lattice):
        raise InputError(f"The lattice must be a Lattice, such as Lattice.domain_wall(12), not {lattice!r}.")


def read_point(model: Model, lattice: Lattice) -> Point:
    check_pair(model, lattice)
    if isinstance(model, Trigonometric):
        lam, mu = read_numbers("lam", model.lam, lattice.rows), read_numbers("mu", model.mu, lattice.columns)
        numbers = (
            lam,
            mu,
            read_number("gamma", model.gamma),
            read_number("theta", model.theta, infinite=True),
        )
        arrays = common_arrays(*numbers)
        parameters = Parameters(*numbers) if lattice.is_domain_wall else None
        return Point(Trigonometric(*arrays), np.iscomplexobj(arrays[0]), parameters)
    if isinstance(model, Custom):
        return _read_custom(model, lattice)
    shapes = [(), (lattice.rows, lattice.columns)] if isinstance(model, SixVertex) else [()]
    arrays = [_read_array(field.name, getattr(model, field.name)) for field in fields(model)]
    for field, array in zip(fields(model), arrays, strict=True):
        if array.shape not in shapes:
            raise InputError(f"{field.name} has the shape {array.shape}. Give {' or '.join(map(str, shapes))}.")
    return Point(type(model)(*arrays), any(map(np.iscomplexobj, arrays)))


def require_finite_weights(point: Point, lattice: Lattice) -> None:
    """Refuse a pole of Z, and the regular points at which single weights are infinite or underflow."""
    model = point.model
    sizes = np.abs(np.hstack([0, *(np.ravel([leaf.real, leaf.imag]) for leaf in jax.tree.leaves(model))]))
    if ((sizes > 0) & (sizes < np.finfo(float).tiny)).any():
        raise MethodError("A parameter is below 2.3e-308, which JAX would take for zero. Scale it up, or make it 0.")
    if point.parameters and (singular := point.parameters.check_poles()):
        raise MethodError(
            f"Z is finite here, but the weights at height k = {singular[0]} are infinite, because gamma is a "
            'root of unity. Move theta; or, for Z and its derivatives alone, use method="determinant".'
        )
    if isinstance(model, Trigonometric) and not point.parameters:
        for k in singular_heights(complex(model.gamma), complex(model.theta), lattice.saddle_heights):
            raise PoleError(f"theta is on a pole of the weights at the height k = {k}. Move theta off it.")


def _read_array(name: str, value: Any) -> np.ndarray:
    given = np.array(value.tolist() if hasattr(value, "tolist") else value, object) if is_list(value) else None
    numbers = read_number(name, value) if given is None else read_numbers(name, given.ravel())
    return common_arrays(numbers)[0].reshape(() if given is None else given.shape)


def _read_custom(model: Custom, lattice: Lattice) -> Point:
    def read(path: Any, leaf: Any) -> np.ndarray:
        array = _read_array("parameters" + jax.tree_util.keystr(path), leaf)
        # The user's function may need complex arithmetic even where the imaginary part is zero.
        return array.astype(complex) if np.iscomplexobj(leaf) else array

    if not callable(model.weight):
        raise InputError(f"The weight must be a function of (parameters, face), not {model.weight!r}.")
    model = replace(model, parameters=jax.tree.map_with_path(read, model.parameters))
    weights = jax.eval_shape(lambda model: face_weights(model, lattice), model)
    return Point(model, np.issubdtype(weights.mantissa.dtype, np.complexfloating))
