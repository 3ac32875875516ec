"""A formula that runs on the host, as a JAX function with first and second derivatives."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Complex
from numpy.typing import NDArray

from sosjax.errors import MethodError, SosjaxError
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.precision import require_float64

# Takes the highest order of derivative wanted, and the arguments. Returns an estimate whose derivatives are in the
# order of the arguments, and the Hessian in all their entries laid end to end.
Solver: TypeAlias = Callable[[int, list[NDArray[Any]]], tuple[Estimate, NDArray[Any]]]


def log_z_on_host(solve: Solver, *arguments: Array) -> Complex[Array, ""]:
    """log Z of scalars and vectors of one type. Bad input raises an error, or gives NaN where it is traced."""
    require_float64()
    if not any(isinstance(argument, jax.core.Tracer) for argument in arguments):
        found, _ = solve(0, [np.asarray(argument) for argument in arguments])
        return jnp.asarray(found.log_z, jnp.complex128)
    _plain_thread()
    return _log_z(solve, *arguments)


@cache
def _plain_thread() -> ThreadPoolExecutor:
    """A thread that reads subnormal numbers rightly, which those of XLA do not.

    A thread inherits the processor's mode from its parent, so it must be started before the callback.
    """
    executor = ThreadPoolExecutor(1, "sosjax-subnormals")
    executor.submit(int).result()
    return executor


def _has_subnormal(array: NDArray[Any]) -> bool:
    """Told from the bits, for in a callback a subnormal number compares equal to zero."""
    unsigned = np.frombuffer(array.tobytes(), np.uint64) & np.uint64(2**63 - 1)
    return bool(((unsigned > 0) & (unsigned < 2**52)).any())


def _on_host(solve: Solver, order: int, *arguments: Any) -> list[NDArray[Any]]:
    """log Z and its derivatives up to `order`."""
    arrays = [np.asarray(argument) for argument in arguments]
    results = _results(order, arrays)
    try:
        if any(map(_has_subnormal, arrays)):
            found, hessian = _plain_thread().submit(solve, order, arrays).result()
        else:
            found, hessian = solve(order, arrays)
    except SosjaxError:
        return [np.full(result.shape, np.nan, result.dtype) for result in results]
    values = (found.log_z, np.hstack(list(found.derivatives.values())) if order else None, hessian)
    return [np.asarray(value, result.dtype) for value, result in zip(values, results, strict=False)]


def _results(order: int, arguments: Sequence[Any]) -> list[jax.ShapeDtypeStruct]:
    count, dtype = sum(map(np.size, arguments)), jnp.result_type(*arguments)
    return [jax.ShapeDtypeStruct((count,) * rank, dtype if rank else np.complex128) for rank in range(order + 1)]


def _callback(solve: Solver, order: int, *arguments: Array) -> list[Array]:
    results = _results(order, arguments)
    return list(jax.pure_callback(partial(_on_host, solve, order), results, *arguments, vmap_method="sequential"))


def _along(derivatives: Array, tangents: Sequence[Any]) -> Array:
    """Contract the last axis with the tangents. A derivative that is not asked for may be NaN."""
    blocks = jnp.split(derivatives, np.cumsum([tangent.size for tangent in tangents[:-1]]), axis=-1)
    terms = [
        block @ jnp.atleast_1d(tangent)
        for block, tangent in zip(blocks, tangents, strict=True)
        if not isinstance(tangent, SymbolicZero)
    ]
    return sum(terms[1:], terms[0]) if terms else jnp.zeros(derivatives.shape[:-1], derivatives.dtype)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_z(solve: Solver, *arguments: Array) -> Array:
    return _callback(solve, 0, *arguments)[0]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _with_gradient(solve: Solver, *arguments: Array) -> list[Array]:
    return _callback(solve, 1, *arguments)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _with_hessian(solve: Solver, *arguments: Array) -> list[Array]:
    return _callback(solve, 2, *arguments)


def _first_derivative(solve: Solver, arguments: Sequence[Array], tangents: Sequence[Any]) -> tuple[Array, Array]:
    value, gradient = _with_gradient(solve, *arguments)
    return value, _along(gradient, tangents).astype(value.dtype)


def _second_derivative(
    solve: Solver, arguments: Sequence[Array], tangents: Sequence[Any]
) -> tuple[list[Array], list[Array]]:
    value, gradient, hessian = _with_hessian(solve, *arguments)
    return [value, gradient], [_along(gradient, tangents).astype(value.dtype), _along(hessian, tangents)]


def _third_derivative(solve: Solver, arguments: Sequence[Array], tangents: Sequence[Any]) -> Any:
    raise MethodError(
        "The determinant gives first and second derivatives. For higher ones use an exact contraction, such as corner."
    )


_log_z.defjvp(_first_derivative, symbolic_zeros=True)
_with_gradient.defjvp(_second_derivative, symbolic_zeros=True)
_with_hessian.defjvp(_third_derivative)
