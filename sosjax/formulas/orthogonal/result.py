"""log Z and its derivatives in a model's own parameters, with the errors that can be told without a second run."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from sosjax.formulas.orthogonal.part import Part, expansion
from sosjax.formulas.orthogonal.regime import Reduced, Reduction
from sosjax.numerics.arrays import array_module
from sosjax.numerics.precision import EPSILON


class Found(NamedTuple):
    """`taylor` is log Z, its gradient and its Hessian, as far as they were asked for. `errors` has one for each.

    `cancelled` is the part of the first that is due to the last sum.
    """

    taylor: tuple[Complex[Array, "..."], ...]
    errors: Float[Array, " order"]
    cancelled: Float[Array, ""]


def found_from(
    reduction: Reduction, parameters: Array, size: Array, probe: Array, reduced: Reduced, part: Part
) -> Found:
    def log_z_and_place(step: Array) -> Array:
        moved = reduction(parameters + step, size, probe)
        log_z = moved.front + part.logarithm(moved.place - jax.lax.stop_gradient(moved.place))
        return jnp.concatenate([log_z[None], moved.place[:2]])

    derivatives = expansion(log_z_and_place, len(parameters), part.order)[1:] if part.order else ()
    log_z = reduced.front + part.log_scale + jnp.log(part.taylor[0])
    is_real = (parameters.imag == 0).all()
    phase = jnp.where(is_real, jnp.pi * (jnp.round(log_z.imag / jnp.pi) % 2), jnp.angle(jnp.exp(1j * log_z.imag)))

    cancelled = part.noise / jnp.abs(part.taylor[0])
    rounding = EPSILON * (size**2 + jnp.abs(reduced.front) + jnp.abs(part.log_scale) + 8)
    errors = [rounding + reduced.noise + cancelled, *_errors_of_derivatives(reduced, size, derivatives, cancelled)]
    taylor = (jax.lax.complex(log_z.real, phase), *(each[0] for each in derivatives))
    is_sound = jnp.stack([jnp.isfinite(each).all() for each in taylor]) & reduced.is_served[None]
    found = jnp.stack(errors)
    return Found(taylor, jnp.where(is_sound & ~jnp.isnan(found), found, jnp.inf), cancelled)


def _errors_of_derivatives(
    reduced: Reduced, size: Array, derivatives: tuple[Array, ...], cancelled: Array
) -> list[Array]:
    """Return the errors of the derivatives.

    They are differences of moments of the nodes. On the way to a, b and c they cancel further, near Δ = ±1.
    """
    if not derivatives:
        return []
    uniform, slopes = reduced.uniform, jnp.abs(derivatives[0][1:]).sum(0).max()
    reach = size * jnp.abs(jnp.stack([uniform.a_cosh, uniform.b_cosh, uniform.a, uniform.b]) / uniform.spacing).max()
    first = (EPSILON * size + cancelled) * reach
    errors = [first * slopes]
    if len(derivatives) > 1:
        errors.append(first * (reach * slopes**2 + jnp.abs(derivatives[1][1:]).sum(0).max()))
    return errors


def relative_errors(errors: Any, derivatives: Sequence[Any]) -> Any:
    """Return the errors, with those of the derivatives relative to the largest of their order, or to 1.

    For NumPy or JAX arrays.
    """
    xp = array_module(errors)
    return errors / xp.stack([xp.ones(()), *(xp.maximum(abs(each).max(), 1) for each in derivatives)])
