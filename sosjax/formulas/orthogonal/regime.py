"""From a model's parameters to the one form that the method works in. docs/orthogonal.md derives it."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jaxtyping import Array, Bool, Complex, Float

from sosjax.numerics.arrays import array_module
from sosjax.numerics.hyperbolic import scaled_sinh, sinh_ratio
from sosjax.numerics.precision import EPSILON

# Stands in for an infinite θ.
FAR = 1e100
# How far each probe moves three inputs, in units of their rounding.
_JITTERS = EPSILON * np.array([[0, 0, 0], [1.9, 1.3, -1.6], [1.2, -1.8, -1.1], [-1.5, 1.1, 1.8]])


class Uniform(NamedTuple):
    """All that does not depend on θ or on the size. x and γ are both real, or both imaginary.

    `a`, `b` and `c` are sinh(x + γ), sinh x and sinh γ, without their factor i and over a common scale. The step
    between the nodes of the weight is twice `spacing`. In the ferroelectric regime x and γ are positive.
    """

    is_imaginary: Bool[Array, ""]
    is_ferroelectric: Bool[Array, ""]
    x: Float[Array, ""]
    gamma: Float[Array, ""]
    a: Float[Array, ""]
    b: Float[Array, ""]
    c: Float[Array, ""]
    a_cosh: Float[Array, ""]
    b_cosh: Float[Array, ""]
    spacing: Float[Array, ""]

    @property
    def unit(self) -> Complex[Array, ""]:
        return jnp.where(self.is_imaginary, 1j, 1)


class Reduced(NamedTuple):
    """log Z is `front` plus that of the uniform form at `place`, which is (x, γ, θ + (L + 1)γ).

    The two carry derivatives. The common scale of the weights is in the value of `front`, and not in its derivative.
    """

    uniform: Uniform
    place: Complex[Array, "3"]
    front: Complex[Array, ""]
    is_served: Bool[Array, ""]
    # The error of `front`, and what the rounding of the inputs adds to that of log Z.
    noise: Float[Array, ""]


# (the parameters as complex numbers, L, probe). From probe 1 on, every rounding goes another way.
Reduction: TypeAlias = Callable[[Complex[Array, " parameter"], Array, Array], Reduced]


# These two take NumPy or JAX values, and allow for the rounding of a number such as iπ.
def is_real_modulo_i_pi(lam: Any, mu: Any, gamma: Any) -> Any:
    sine = array_module(lam, mu, gamma).sin
    is_x_real = abs(sine(lam.imag - mu.imag)) <= 4 * EPSILON * (abs(lam.imag) + abs(mu.imag))
    return is_x_real & (abs(sine(gamma.imag)) <= 4 * EPSILON * abs(gamma.imag))


def has_real_ratios(weights: Any) -> Any:
    ratios = weights[:2] / weights[2]
    return (abs(ratios.imag) <= 4 * EPSILON * abs(ratios.real)).all()


def from_trigonometric(parameters: Complex[Array, "4"], size: Array, probe: Array) -> Reduced:
    lam, mu, gamma, theta = parameters
    theta = jnp.where(jnp.abs(theta.real) > FAR, jnp.sign(theta.real) * FAR, theta)
    x, top = lam - mu, theta + (size + 1) * gamma
    sizes = stop_gradient(jnp.stack([abs(lam) + abs(mu), abs(gamma), abs(theta) + (size + 1) * abs(gamma)]))
    is_imaginary = (x.real == 0) & (gamma.real == 0)
    is_real = is_real_modulo_i_pi(lam, mu, gamma)
    turns = jnp.where(is_imaginary, 0, jnp.round(stop_gradient(jnp.stack([x, gamma]).imag) / jnp.pi))
    x, gamma = x - 1j * jnp.pi * turns[0], gamma - 1j * jnp.pi * turns[1]
    jitters = jnp.asarray(_JITTERS)[probe] * sizes * jnp.where(is_imaginary, 1j, 1)
    x, gamma, top = x + jitters[0], gamma + jitters[1], top + jitters[2]

    is_ferroelectric = x.real * (x + gamma).real > 0
    sign = jnp.where(is_ferroelectric & (x.real < 0), -1.0, 1.0)
    x, gamma, top = sign * x, sign * gamma, sign * top
    # A quarter turn swaps a and b, and runs through the heights the other way.
    is_turned = is_ferroelectric & (gamma.real < 0)
    turn = sinh_ratio(jnp.where(is_turned, top - size * gamma, 1), jnp.where(is_turned, size * gamma, 0))
    place = jnp.where(is_turned, jnp.stack([x + gamma, -gamma, top - size * gamma]), jnp.stack([x, gamma, top]))

    x, gamma = stop_gradient(jnp.where(is_imaginary, place[:2].imag, place[:2].real))
    angles = jnp.stack([x + gamma, x, gamma])
    sines = jnp.where(is_imaginary, jnp.sin(angles), scaled_sinh(angles).value())
    cosines = jnp.where(is_imaginary, jnp.cos(angles), jnp.cosh(angles))
    scale = jnp.abs(sines).max() * _rescaling(probe)
    a, b, c = sines / scale
    uniform = Uniform(is_imaginary, is_ferroelectric, x, gamma, a, b, c, a * cosines[1], b * cosines[0], a * b * scale)
    quarter_turns = size * size * is_imaginary + 2 * size * (turns.sum() + (sign < 0) + is_turned)
    front = size * size * jnp.log(scale) + 0.5j * jnp.pi * (quarter_turns % 4) + jnp.log(turn.mantissa) + turn.exponent
    noise = EPSILON * size**2 * (sizes[0] + sizes[1]) * jnp.abs(cosines).max() / scale
    near_zeros = nearness(scaled_sinh(stop_gradient(jnp.stack([top, place[2]]))).mantissa).sum()
    noise += jnp.where(is_turned, EPSILON * sizes[2] * near_zeros, 0)
    return Reduced(uniform, place, front, (is_imaginary | is_real) & (sines != 0).all(), noise)


def from_six_vertex(parameters: Complex[Array, "3"], size: Array, probe: Array) -> Reduced:
    ratios = parameters[:2] / parameters[2]
    ratios -= 1j * stop_gradient(ratios.imag)
    # Z is even in a and in b, and symmetric in the two. So a is the larger, and b takes the sign that makes Δ ≥ 0.
    ratios = ratios * jnp.sign(ratios.real) * (1 + jnp.asarray(_JITTERS)[probe, :2])
    larger, smaller = jnp.where(ratios[0].real >= ratios[1].real, ratios, ratios[::-1])
    scale = stop_gradient(jnp.maximum(larger.real, 1)) * _rescaling(probe)
    a, b, c = larger / scale, smaller / scale, 1 / scale
    b = jnp.where(((a - c) * (a + c) + b * b).real < 0, -b, b)

    discriminant = (a + b + c) * (a + b - c) * (a - b + c) * (a - b - c)
    is_imaginary = discriminant.real < 0
    unit = jnp.where(is_imaginary, 1j, 1)
    # sinh γ over its factor i.
    sine = jnp.sqrt(discriminant / unit**2) / (2 * a * b * jnp.sign(b.real))
    delta = ((a - c) * (a + c) + b * b) / (2 * a * b)
    a_cosh, b_cosh = (((a - b) * (a + b) + side * c * c) / (2 * c) for side in (1, -1))
    gamma, x = _angle(sine, delta, is_imaginary), _angle(sine * b / c, a_cosh / a, is_imaginary)

    fields = stop_gradient(jnp.stack([x / unit, gamma / unit, a, b, c, a_cosh, b_cosh, a * b * sine / c]).real)
    uniform = Uniform(is_imaginary, ~is_imaginary & (b.real > 0), *fields)
    log_sine = jnp.log(jnp.where(sine == 0, 1, sine))
    log_scale = jnp.log(parameters[2] * scale) - (log_sine - stop_gradient(log_sine))
    front, is_served = size * size * log_scale + size * x, has_real_ratios(parameters) & (parameters != 0).all()
    return Reduced(uniform, jnp.stack([x, gamma, FAR]), front, is_served, EPSILON * size**2)


def nearness(mantissas: Array) -> Array:
    """How much a sinh magnifies the rounding of its argument, where that is much."""
    return jnp.maximum(1 / jnp.abs(mantissas) - 10, 0)


def _rescaling(probe: Array) -> Array:
    return 1 + 0.07 * jnp.sqrt(2.0 * probe)


def _angle(sine: Array, cosine: Array, is_imaginary: Array) -> Array:
    """Return the angle from the sinh, over its factor i, and the cosh. The logarithm is for the derivative alone."""
    value = jnp.where(is_imaginary, 1j * jnp.arctan2(sine.real, cosine.real), jnp.arcsinh(sine.real))
    side = jnp.where(sine.real < 0, -1, 1)
    moving = side * jnp.log(cosine + side * jnp.where(is_imaginary, 1j, 1) * sine)
    return jnp.asarray(stop_gradient(value) + (moving - stop_gradient(moving)))
