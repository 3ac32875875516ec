"""The determinant as a JAX function. It runs on the host, in a callback."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Complex, Inexact
from numpy.typing import NDArray

from sosjax.errors import MethodError, SosjaxError
from sosjax.formulas.determinant.host import estimate, solve
from sosjax.formulas.determinant.limits import check_limits
from sosjax.formulas.parameters import Parameters
from sosjax.numerics.precision import require_float64


def log_z(
    lam: Inexact[Array, " L"], mu: Inexact[Array, " L"], gamma: Inexact[Array, ""], theta: Inexact[Array, ""]
) -> Complex[Array, ""]:
    """log Z, twice differentiable. It is NaN where it does not settle, and for bad input that is traced."""
    require_float64()
    check_limits(len(lam))
    arguments = (lam, mu, gamma, theta)
    if not any(isinstance(argument, jax.core.Tracer) for argument in arguments):
        return jnp.asarray(estimate(Parameters.read(*map(np.asarray, arguments))).log_z, jnp.complex128)
    return _log_z(*arguments)


def _on_host(order: int, *arguments: Any) -> list[NDArray[Any]]:
    """log Z and its derivatives up to `order`, in the vector of λ, μ, γ and θ."""
    arrays = [np.asarray(argument) for argument in arguments]
    results = _results(order, arrays[0])
    try:
        found, hessian = solve(Parameters.read(*arrays), gradient=order > 0, hessian=order > 1)
    except SosjaxError:
        return [np.full(result.shape, np.nan, result.dtype) for result in results]
    values = (found.log_z, np.hstack(list(found.derivatives.values())) if order else None, hessian)
    return [np.asarray(value, result.dtype) for value, result in zip(values, results, strict=False)]


def _results(order: int, lam: Any) -> list[jax.ShapeDtypeStruct]:
    count = 2 * len(lam) + 2
    return [jax.ShapeDtypeStruct((count,) * rank, lam.dtype if rank else np.complex128) for rank in range(order + 1)]


def _callback(order: int, *arguments: Array) -> list[Array]:
    results = _results(order, arguments[0])
    return list(jax.pure_callback(partial(_on_host, order), results, *arguments, vmap_method="sequential"))


def _along(derivatives: Array, tangents: Sequence[Any]) -> Array:
    """Contract the last axis with the tangents. A derivative that is not asked for may be NaN."""
    size = derivatives.shape[-1] // 2 - 1
    blocks = jnp.split(derivatives, [size, 2 * size, 2 * size + 1], axis=-1)
    terms = [
        block @ jnp.atleast_1d(tangent)
        for block, tangent in zip(blocks, tangents, strict=True)
        if not isinstance(tangent, SymbolicZero)
    ]
    return sum(terms[1:], terms[0]) if terms else jnp.zeros(derivatives.shape[:-1], derivatives.dtype)


@jax.custom_jvp
def _log_z(*arguments: Array) -> Array:
    return _callback(0, *arguments)[0]


@jax.custom_jvp
def _with_gradient(*arguments: Array) -> list[Array]:
    return _callback(1, *arguments)


@jax.custom_jvp
def _with_hessian(*arguments: Array) -> list[Array]:
    return _callback(2, *arguments)


def _first_derivative(arguments: Sequence[Array], tangents: Sequence[Any]) -> tuple[Array, Array]:
    value, gradient = _with_gradient(*arguments)
    return value, _along(gradient, tangents).astype(value.dtype)


def _second_derivative(arguments: Sequence[Array], tangents: Sequence[Any]) -> tuple[list[Array], list[Array]]:
    value, gradient, hessian = _with_hessian(*arguments)
    return [value, gradient], [_along(gradient, tangents).astype(value.dtype), _along(hessian, tangents)]


def _third_derivative(arguments: Sequence[Array], tangents: Sequence[Any]) -> Any:
    raise MethodError('The determinant gives first and second derivatives. For higher ones use method="corner".')


_log_z.defjvp(_first_derivative, symbolic_zeros=True)
_with_gradient.defjvp(_second_derivative, symbolic_zeros=True)
_with_hessian.defjvp(_third_derivative)
