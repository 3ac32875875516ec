"""The odd theta function s(x) of a nome p, which is sinh x at p = 0, and its zeros iπ m + n log p.

    s(x) = sinh x ∏_(n ≥ 1) [1 − 4 p^(2n) sinh² x / (1 − p^(2n))²]

A modular transformation makes the nome small and a shift by periods the argument, so a few factors always suffice.
"""

import math
from typing import Any, NamedTuple, SupportsComplex

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Inexact

from sosjax.errors import InputError
from sosjax.numerics.arrays import array_module
from sosjax.numerics.hyperbolic import scaled_sinh
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.rounding import Rounding, unchanged
from sosjax.numerics.scaled import Scaled

# Every nome can be brought below this, where the first factor that is left out differs from 1 by 1e-17.
_SMALL_NOME = math.exp(-math.pi * math.sqrt(3) / 2)
_FACTORS = 7
_LARGEST_EXPONENT = 700


class _Transformed(NamedTuple):
    """s(x) = exp(curvature · x²) s′(stretch · x) / stretch, where s′ has the small `nome`."""

    is_changed: Bool[Array, ""]
    stretch: Complex[Array, ""]
    curvature: Complex[Array, ""]
    nome: Scaled
    log_nome: Complex[Array, ""]  # any finite number for a nome of 0


class Theta:
    """s for one nome. It is NaN unless |nome| < 1. Every argument must have the type of the nome."""

    def __init__(self, nome: Inexact[Array, ""], rounded: Rounding = unchanged) -> None:
        self._rounded, self._is_real, self._has_nome = rounded, not jnp.iscomplexobj(nome), nome != 0
        self._small = _transformed(rounded(nome).astype(complex))
        square, power, self._coefficients = self._small.nome.value() ** 2, jnp.ones((), complex), []
        for _ in range(_FACTORS):
            self._coefficients.append(4 * power / (1 - power * square) ** 2)
            power *= square
        self._scale = jnp.where(jnp.abs(nome) < 1, 1 / self._small.stretch, jnp.nan)

    def __call__(self, x: Inexact[Array, "..."]) -> Scaled:
        small, z = self._small, x.astype(complex)
        turns = jnp.where(small.is_changed, jnp.round(z.imag / jnp.pi), 0)
        z = jax.lax.complex(z.real, z.imag - jnp.pi * turns)
        stretched = small.stretch * z
        shifts = jnp.where(self._has_nome, jnp.round(stretched.real / small.log_nome.real), 0)
        count = shifts.astype(complex)
        reduced = stretched - count * small.log_nome
        growth = self._rounded(small.curvature * z * z, -count * (stretched + reduced))

        mantissa, exponent = scaled_sinh(reduced)
        size = jnp.exp(jnp.minimum(exponent + small.nome.exponent, _LARGEST_EXPONENT))
        square = (small.nome.mantissa * mantissa * size.astype(complex)) ** 2
        for coefficient in self._coefficients:
            mantissa *= 1 - coefficient * square
        sign = 1 - 2 * ((turns + shifts) % 2)
        mantissa *= self._scale * jax.lax.complex(sign * jnp.cos(growth.imag), sign * jnp.sin(growth.imag))
        return Scaled(mantissa.real if self._is_real else mantissa, exponent + growth.real)

    def at_each(self, *arguments: Array) -> list[Scaled]:
        """s of several arrays at once, so that it is compiled once."""
        parts = self(jnp.concatenate([each.ravel() for each in arguments]))
        ends = np.cumsum([each.size for each in arguments[:-1]])
        pieces = zip(arguments, *(jnp.split(part, ends) for part in parts), strict=True)
        return [Scaled(mantissa.reshape(x.shape), exponent.reshape(x.shape)) for x, mantissa, exponent in pieces]


def _transformed(nome: Complex[Array, ""]) -> _Transformed:
    is_changed = (jnp.abs(nome) > _SMALL_NOME) & (jnp.abs(nome) < 1)
    log_nome = jnp.log(jnp.where(nome == 0, 0.5, nome))
    a, c, d = _reduction(jax.lax.stop_gradient(jnp.where(is_changed, log_nome, -1)))
    period = c * log_nome + d * 1j * jnp.pi
    # Written through this one period, all rounding amounts to a change in the nome.
    new_log = 1j * jnp.pi * (a - 1j * jnp.pi / period) / c
    log_nome = jnp.where(is_changed, new_log, log_nome)
    small = Scaled(
        jnp.where(is_changed, jnp.exp(jax.lax.complex(0.0, log_nome.imag)), nome),
        jnp.where(is_changed, log_nome.real, 0),
    )
    stretch, curvature = jnp.where(is_changed, 1j * jnp.pi / period, 1), jnp.where(is_changed, -c / period, 0)
    return _Transformed(is_changed, stretch, curvature, small, log_nome)


def _reduction(log_nome: Complex[Array, ""]) -> tuple[Array, Array, Array]:
    """Return a, c and d of the whole numbers with ad − bc = 1 for which c log p + d iπ is the shortest period.

    This is Gauss's reduction of the two periods. Its first step always exchanges them, so c is not 0.
    """
    periods = jnp.stack([log_nome, 1j * jnp.pi])

    def ratio(rows: Array) -> Array:
        return (rows[0] @ periods) / (rows[1] @ periods)

    def shortened(rows: Array) -> Array:
        return rows.at[0].add(-jnp.round(ratio(rows).real).astype(complex) * rows[1])

    def exchanged(rows: Array) -> Array:
        return shortened(jnp.stack([-rows[1], rows[0]]))

    start = exchanged(shortened(jnp.eye(2, dtype=complex)))
    (a, _), (c, d) = jax.lax.while_loop(lambda rows: jnp.abs(ratio(rows)) < 0.999, exchanged, start)
    return a, c, d


def check_nome(nome: complex) -> None:
    if not abs(nome) < 1:
        raise InputError(f"The nome has the modulus {abs(nome):g}. Give one below 1.")


def in_periods(x: Any, nome: Any) -> tuple[Any, Any]:
    """The real n and m with x = n log p + iπ m. The imaginary part of log p counts modulo π."""
    xp = array_module(x, nome)
    log_nome = _log(nome)
    n = xp.real(x) / log_nome.real
    return n, (xp.imag(x) - n * log_nome.imag) / xp.pi


def distance_from_zero(x: Any, nome: Any) -> Any:
    """Return the distance to the nearest zero of s, where that is near; and otherwise to some zero.

    NumPy arrays give one.
    """
    xp = array_module(x, nome)
    log_nome = _log(nome)
    n = xp.where(nome == 0, 0, xp.round(xp.real(x) / log_nome.real))
    angle = xp.imag(x) - n * log_nome.imag
    return xp.hypot(xp.real(x) - n * log_nome.real, angle - xp.pi * xp.round(angle / xp.pi))


def is_singular(gamma: Any, theta: Any, nome: Any, heights: Any) -> Any:
    """Whether s(θ + kγ) is zero, to within the rounding of θ, γ and the nome."""
    xp = array_module(gamma, theta, nome, heights)
    height = theta + heights * gamma
    periods = xp.where(nome == 0, 0, xp.abs(xp.round(in_periods(height, nome)[0])))
    rounding = 2 * EPSILON * (abs(theta) + abs(heights * gamma) + periods)
    return distance_from_zero(height, nome) <= rounding


def singular_heights(gamma: SupportsComplex, theta: SupportsComplex, nome: SupportsComplex, heights: Any) -> list[int]:
    """The k among `heights` at which s(θ + kγ) vanishes."""
    listed = np.fromiter(heights, int)
    with np.errstate(all="ignore"):
        return list(listed[is_singular(complex(gamma), complex(theta), complex(nome), listed)].tolist())


def _log(nome: Any) -> Any:
    xp = array_module(nome)
    return xp.log(xp.asarray(xp.where(nome == 0, 1e-300, xp.where(xp.real(nome) < 0, -nome, nome)), complex))
