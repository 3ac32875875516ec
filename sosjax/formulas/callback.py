"""A formula that runs on the host, as a pure function with first and second derivatives."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool
from numpy.typing import NDArray

from sosjax.errors import MethodError, SosjaxError
from sosjax.machine.devices import can_call_host
from sosjax.numerics.arrays import has_subnormal, is_traced
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.expansion import Demand, Expander, Expansion, entries_at
from sosjax.numerics.precision import EPSILON

# Takes the arguments, whether the gradient is wanted, and some of their entries, counted end to end. Returns an
# estimate whose derivatives are in the order of the arguments, and the rows of the Hessian for those entries.
Solver: TypeAlias = Callable[[list[NDArray[Any]], bool, tuple[int, ...]], tuple[Estimate, NDArray[Any]]]


@dataclass(frozen=True)
class OnHost(Expander):
    """Under `vmap` one call serves the whole batch, and skips the points that are not needed."""

    solve: Solver

    weakness = "The determinant did not settle at its highest precision."
    runs_in_jax = False

    def expand(self, point: Any, demand: Demand, needed: Bool[Array, ""]) -> Expansion:
        arguments = jax.tree.leaves(point)
        entries = [entries_at(point, places) for places in demand.varied]
        if not is_traced((arguments, needed)):
            errors, *terms = jax.device_put(_results(self.solve, entries, list(map(np.asarray, arguments))))
            return Expansion(tuple(terms), errors)
        if not can_call_host():
            raise MethodError(
                "Under jit or vmap the determinant is called on the host, which needs JAX's CPU backend. Add cpu to "
                "JAX_PLATFORMS, as in JAX_PLATFORMS=cuda,cpu."
            )
        _plain_thread()
        # Numbers cross as 32-bit words. On its own threads JAX would round them, unless 64 bits are on globally.
        shapes = [jax.ShapeDtypeStruct(_host_words(each).shape, np.uint32) for each in _blank(entries, arguments)]
        on_host = partial(_for_batch, self.solve, entries, arguments[0].dtype, shapes)
        words = jax.pure_callback(on_host, shapes, needed, *map(_to_words, arguments), vmap_method="broadcast_all")
        errors, *terms = map(_from_words, words)
        return Expansion(tuple(terms), errors)


def _blank(entries: Sequence[NDArray[Any]], arguments: Sequence[Any]) -> list[NDArray[Any]]:
    """Return the errors and the terms of a point that has no number."""
    shapes = [tuple(map(len, entries[: order + 1])) for order in range(len(entries))]
    derivatives = [np.full(shape, np.nan, arguments[0].dtype) for shape in shapes]
    return [np.full(len(entries) + 1, np.inf), np.array(complex(np.nan, np.nan)), *derivatives]


def _results(solve: Solver, entries: Sequence[NDArray[Any]], arguments: list[NDArray[Any]]) -> list[NDArray[Any]]:
    """Return the errors and the terms. A derivative is right to its last bit, or else is not finite."""
    errors, *terms = _blank(entries, arguments)
    try:
        found, hessian = solve(arguments, len(entries) > 0, tuple(entries[1].tolist()) if entries[1:] else ())
    except SosjaxError:
        return [errors, *terms]
    errors[0], terms[0][...] = found.error, found.log_z
    for order, term in enumerate(terms[1:], 1):
        term[...] = (np.hstack(list(found.derivatives.values())) if order == 1 else hessian.T)[entries[0]]
        errors[order] = EPSILON if np.isfinite(term).all() else np.inf
    return [errors, *terms]


def _for_batch(
    solve: Solver, entries: Sequence[NDArray[Any]], dtype: Any, shapes: Sequence[Any], needed: Any, *words: Any
) -> list[NDArray[np.uint32]]:
    needed, arrays = np.asarray(needed), [np.array(each, order="C").view(dtype)[..., 0] for each in words]
    results = [np.empty((*needed.shape, *each.shape), np.uint32) for each in shapes]
    for index in np.ndindex(needed.shape):
        arguments = [array[(*index, ...)] for array in arrays]
        if not needed[index]:
            found = _blank(entries, arguments)
        elif has_subnormal(arguments):
            found = _plain_thread().submit(_results, solve, entries, arguments).result()
        else:
            found = _results(solve, entries, arguments)
        for result, each in zip(results, found, strict=True):
            result[index] = _host_words(each)
    return results


@cache
def _plain_thread() -> ThreadPoolExecutor:
    """Return a thread that reads subnormal numbers rightly, which those of XLA do not.

    A thread inherits the processor's mode from its parent, so it must be started before the callback.
    """
    executor = ThreadPoolExecutor(1, "sosjax-subnormals")
    executor.submit(int).result()
    return executor


def _host_words(array: NDArray[Any]) -> NDArray[np.uint32]:
    return array[..., None].view(np.uint32)


def _to_words(array: Array) -> Array:
    parts = (array.real, array.imag) if jnp.iscomplexobj(array) else (array,)
    return jnp.concatenate([jax.lax.bitcast_convert_type(part, np.uint32) for part in parts], axis=-1)


def _from_words(words: Array) -> Array:
    if words.shape[-1] == 2:
        return jax.lax.bitcast_convert_type(words, np.float64)
    return jax.lax.complex(_from_words(words[..., :2]), _from_words(words[..., 2:]))
