"""The checks that the paper's objects share on their arguments."""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from sosjax.errors import InputError
from sosjax.numerics.arrays import promoted
from sosjax.numerics.hyperbolic import finite_theta
from sosjax.numerics.precision import require_float64, standard_promotion

Returned = TypeVar("Returned")


class RangeWarning(RuntimeWarning):
    """A value may lie outside the float64 range."""


def compiled(
    *, largest: int | None = None, warns: bool = True, is_product: bool = False, **shapes: str
) -> Callable[[Callable[..., Returned]], Callable[..., Returned]]:
    """Compile a function whose numeric arguments are named in `shapes`. Any others are static.

    A shape is "" for one number, "..." for any array, or a letter for a list. Lists of one letter have one
    length, and after the first of them a number stands for a whole list. `largest` bounds the length "L".
    The function sees arrays of one 64-bit type, and a finite stand-in for θ = ±inf. It `warns` of a result that is not
    finite, and of a zero too where the function `is_product` of many factors.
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
            with standard_promotion():
                result: Returned = run(**arguments)
            if warns:
                warn_if_out_of_range(result, is_product=is_product)
            return result

        return checked

    return decorate


def warn_if_out_of_range(result: Any, *, is_product: bool = False) -> None:
    """Warn of a result that float64 cannot hold. Call it straight from a public function. A traced result passes."""
    arrays = [np.asarray(leaf) for leaf in jax.tree.leaves(result) if not isinstance(leaf, jax.core.Tracer)]
    if not all(np.isfinite(array).all() for array in arrays):
        cause = "A value is not finite: it is past the float64 range, or the parameters lie on a pole."
    elif is_product and not all(array.any() for array in arrays):
        cause = "The value is 0: either a factor vanishes, or the product is below the float64 range."
    else:
        return
    advice = "Use a smaller lattice or other parameters; sosjax.log_z and paper.torus_log_z give logarithms."
    warnings.warn(f"{cause} {advice}", RangeWarning, stacklevel=3)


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
