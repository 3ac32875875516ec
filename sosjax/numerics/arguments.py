"""The checks that the paper's objects share on their arguments."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

from sosjax.errors import InputError
from sosjax.numerics.arrays import promoted
from sosjax.numerics.hyperbolic import finite_theta
from sosjax.numerics.precision import require_float64

Returned = TypeVar("Returned")


def compiled(
    *, largest: int | None = None, **shapes: str
) -> Callable[[Callable[..., Returned]], Callable[..., Returned]]:
    """Compile a function whose numeric arguments are named in `shapes`. Any others are static.

    A shape is "" for one number, "..." for any array, or a letter for a list. Lists of one letter have one
    length, and after the first of them a number stands for a whole list. `largest` bounds the length "L".
    The function sees arrays of one 64-bit type, and a finite stand-in for θ = ±inf.
    """

    def decorate(function: Callable[..., Returned]) -> Callable[..., Returned]:
        signature = inspect.signature(function)

        @functools.partial(jax.jit, static_argnames=[n for n in signature.parameters if n not in shapes])
        def run(**arguments: Any) -> Returned:
            if "theta" in arguments:
                arguments["theta"] = finite_theta(arguments["theta"])
            return function(**arguments)

        @functools.wraps(function)
        def checked(*args: Any, **kwargs: Any) -> Returned:
            require_float64()
            arguments = signature.bind(*args, **kwargs).arguments
            lengths: dict[str, int] = {}
            arrays = promoted(*(arguments[name] for name in shapes))
            for (name, shape), array in zip(shapes.items(), arrays, strict=True):
                arguments[name] = _shaped(name, array, shape, lengths)
            if largest is not None and lengths["L"] > largest:
                raise InputError(
                    f"{function.__name__} takes L up to {largest}, not {lengths['L']}. Use a smaller lattice."
                )
            result: Returned = run(**arguments)
            return result

        return checked

    return decorate


def _shaped(name: str, array: jax.Array, shape: str, lengths: dict[str, int]) -> jax.Array:
    if shape == "..." or (shape == "" and array.ndim == 0):
        return array
    if shape in lengths and array.shape in ((), (lengths[shape],)):
        return jnp.broadcast_to(array, (lengths[shape],))
    if shape and shape not in lengths and array.ndim == 1 and array.size:
        lengths[shape] = array.size
        return array
    wanted = f"a list of {lengths.get(shape, 'one or more')} numbers" if shape else "one number"
    raise InputError(f"{name} has the shape {array.shape}. Give {wanted}.")
