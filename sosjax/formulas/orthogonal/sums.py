"""What one run adds to Z at one θ, with its derivatives in x, γ and the top height."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jaxtyping import Array

from sosjax.formulas.orthogonal.part import ABSENT, Part, added, expansion
from sosjax.formulas.orthogonal.regime import Reduced, Uniform, nearness
from sosjax.formulas.orthogonal.spectrum import Spectrum
from sosjax.formulas.orthogonal.terms import MOST_TERMS_OF_A_RUN, Run
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.rounding import Jitter

# The law of k is a few values wide, so this many points of the unit circle hold it. They avoid ζ = −1.
_WIDTH = 64
_ANGLES = 2 * np.pi * (np.arange(_WIDTH) + 0.5) / _WIDTH - np.pi
_OFFSETS = np.arange(_WIDTH) - _WIDTH // 2
_TO_LAW = (
    np.exp(-1j * np.pi * (np.outer(_OFFSETS, 2 * np.arange(_WIDTH) + 1 - _WIDTH) % (2 * _WIDTH)) / _WIDTH) / _WIDTH
)


def with_run(so_far: Part, spectrum: Spectrum, reduced: Reduced, run: Run, size: Array, probe: Array) -> Part:
    terms = _Terms(spectrum, reduced.uniform, run, reduced.place[2], size, probe)
    still = jnp.zeros(3, complex)
    factors, exponents = terms.at(still)
    largest = jnp.where(factors != 0, exponents.real + jnp.log(jnp.abs(factors)), ABSENT).max()
    largest = jnp.where(largest > ABSENT, largest, exponents.real.max())

    def total(step: Array) -> Array:
        factors, exponents = terms.at(step)
        return (factors * jnp.exp(exponents - largest)).sum()

    part = Part(terms.log_scale + largest, terms.drift, expansion(total, 3, so_far.order), terms.noise(largest))
    return added(so_far, part)


class _Terms:
    """The terms of the series, and then those of the rest for each k, over a factor that they share."""

    def __init__(self, spectrum: Spectrum, uniform: Uniform, run: Run, top: Array, size: Array, probe: Array) -> None:
        self.spectrum, self.uniform, self.run, self.size = spectrum, uniform, run, size
        self.gamma = uniform.gamma * uniform.unit
        self.is_full = spectrum.shares > 0.5
        self.middle = self.is_full.sum()
        self.top, self.top_at_middle = _near_axis(top), _near_axis(top - self.middle * self.gamma)
        self.orders = run.first + jnp.arange(MOST_TERMS_OF_A_RUN)
        self.is_term = self.orders < run.last
        self.ks = self.middle + _OFFSETS
        self.is_k = run.has_rest & (self.ks >= 0) & (self.ks <= size)
        # The generator of a change in x is `offset` plus the node times `per_node`.
        self.offset = 1 - 2 * jnp.where(uniform.is_ferroelectric, run.weight.tilt + 1, 0)
        # On Δ = ±1 the derivatives are lost, and their errors say so. They must not take the value with them.
        self.per_node = jnp.where(uniform.spacing == 0, 0, 1 / (uniform.unit * uniform.spacing))

        self.first_turn = self._log_zeta(run.first, jnp.zeros((), complex))
        self.log_scale = spectrum.log_determinant + 1j * jnp.pi * (size * (uniform.a < 0) % 2)
        self.log_scale += self.middle * self.first_turn - 2 * run.side * run.first * self.top
        # A probe may round the law just as the first run did, and a pole magnifies that more in each derivative.
        self.blur = Jitter(probe).blurred(jnp.zeros(_WIDTH), self._doubt)

    @property
    def _doubt(self) -> Array:
        """How far the chance of each k may be off, by rounding and because the law has no values outside its window."""
        shares = self.spectrum.shares
        reach = _WIDTH / 2 - jnp.abs(shares.sum() - self.middle)
        tail = 2 * jnp.exp(-(reach**2) / (2 * (shares @ (1 - shares) + reach / 3)))
        return EPSILON * jnp.sqrt(self.size) / 4 + jnp.where(reach > 0, tail, 1) * (self.size > _WIDTH // 2 - 1)

    @property
    def drift(self) -> Array:
        """The slope of the determinant of A + B and of the factor (ab)^(L²) e^(−Lx), which all the terms share."""
        if self.spectrum.means is None:
            return jnp.zeros(3, complex)
        front = self.size**2 * jnp.stack([self.uniform.a_cosh, self.uniform.b_cosh])
        in_a, in_b = (self.spectrum.means.sum(1) + front) * self.per_node
        return jnp.stack([in_a + in_b + self.size * (self.offset - 1), in_b, 0])

    def _log_zeta(self, order: Array, gamma_step: Array) -> Array:
        """Where A + ζB is the weight of the term of that order."""
        uniform, tilt = self.uniform, self.run.weight.tilt
        power = jnp.where(self.run.side > 0, order, -order - 1)
        turn = jnp.where(uniform.is_imaginary, 1j * (1 + 2 * power), 2 * (power - tilt)) * uniform.gamma
        return _near_axis(turn + 1j * jnp.pi * (uniform.a * uniform.b > 0), 2) + (2 * power + self.offset) * gamma_step

    def _bases(self, log_zetas: Array) -> Array:
        """1 − f + ζf, over ζ where f is nearer to 1."""
        shares, is_full, log_zetas = self.spectrum.shares[None], self.is_full[None], log_zetas[:, None]
        inverse = jnp.exp(-jnp.where(self.middle > 0, log_zetas, 0))
        return jnp.where(is_full, shares + (1 - shares) * inverse, 1 - shares + shares * jnp.exp(log_zetas))

    def _log_determinants(self, log_zetas: Array, step: Array) -> Array:
        """Return the log determinants of A + ζB over ζ^middle, to second order in the step, and less the drift."""
        spectrum, bases = self.spectrum, self._bases(log_zetas)
        found = jnp.log(bases).sum(1)
        if spectrum.means is None:
            return found
        zetas = jnp.exp(log_zetas)
        inverses = 1 / (1 - spectrum.shares[None] + zetas[:, None] * spectrum.shares[None])
        in_a, in_b = self.per_node * step[0], self.per_node * (step[0] + step[1])
        found += in_a * ((inverses - 1) @ spectrum.means[0]) + in_b * (
            (zetas[:, None] * inverses - 1) @ spectrum.means[1]
        )
        if spectrum.moments is None or spectrum.squares is None:
            return found
        zetas, inverses, (of_a, of_b) = stop_gradient(zetas), stop_gradient(inverses), spectrum.moments

        def pairs(matrix: Array) -> Array:
            return (jax.lax.complex(inverses.real @ matrix, inverses.imag @ matrix) * inverses).sum(1)

        # The last terms are the curvature of (ab)^(L²).
        front = (self.size * jnp.stack([self.uniform.a, self.uniform.b])) ** 2
        found += in_a**2 * (inverses @ spectrum.squares[0] - pairs(of_a**2) - front[0]) / 2
        found += in_b**2 * (zetas * (inverses @ spectrum.squares[1]) - zetas**2 * pairs(of_b**2) - front[1]) / 2
        return found - in_a * in_b * zetas * pairs(of_a * of_b)

    def _series(self, step: Array) -> tuple[Array, Array]:
        """The ζ of each term, and the logarithm of its factor."""
        log_zetas = jnp.where(self.is_term, self._log_zeta(self.orders, step[1]), 0)
        falls = -2 * self.run.side * ((self.orders - self.run.first) * self.top + self.orders * step[2])
        return log_zetas, jnp.where(self.is_term, self.middle * (log_zetas - self.first_turn) + falls, ABSENT)

    def _rest(self, step: Array) -> tuple[Array, Array]:
        """The factor of the chance of each k, less 1 − r where k > 0, as a mantissa and an exponent."""
        run, turn = self.run, self._log_zeta(self.run.last, step[1])
        heights = self.top_at_middle - _OFFSETS * self.gamma + step[2] - self.ks * step[1]
        below, exponent = _one_minus_exp(jnp.where(self.is_k & (self.ks > 0), -2 * run.side * heights, -1))
        exponents = self.middle * (turn - self.first_turn) + _OFFSETS * turn - exponent
        exponents -= 2 * run.side * ((run.last - run.first) * self.top + run.last * step[2])
        return jnp.where(self.ks > 0, 1 / below, 1), jnp.where(self.is_k, exponents, ABSENT)

    def _with_front(self, series: tuple[Array, Array], rest: tuple[Array, Array], step: Array) -> tuple[Array, Array]:
        above, exponent = _one_minus_exp(-2 * self.run.side * (self.top + step[2]))
        has_front = jnp.concatenate([self.is_term, self.ks > 0])
        factors, exponents = (jnp.concatenate(parts) for parts in zip(series, rest, strict=True))
        return factors * jnp.where(has_front, above, 1), exponents + jnp.where(has_front, exponent, 0)

    def at(self, step: Array) -> tuple[Array, Array]:
        """Each term as a factor and an exponent."""
        (log_zetas, falls), (weights, exponents) = self._series(step), self._rest(step)
        series = jnp.where(self.is_term, 1 + 0j, 0), self._log_determinants(log_zetas, step) + falls
        law = _TO_LAW @ jnp.exp(self._log_determinants(1j * jnp.asarray(_ANGLES), step)) + self.blur
        return self._with_front(series, (jnp.where(self.is_k, law * weights, 0), exponents), step)

    def noise(self, log_scale: Array) -> Array:
        """Return the rounding noise. Every share is a little off, and so is the law."""
        still, shares = jnp.zeros(3, complex), self.spectrum.shares
        (log_zetas, falls), (weights, exponents) = self._series(still), self._rest(still)
        bases, is_used = self._bases(log_zetas), jnp.arange(len(shares)) < self.size
        amplified = jnp.sqrt((1 / jnp.abs(bases) ** 2).sum(1) - (~is_used).sum() + 1)
        series = 4 * EPSILON * amplified * self.is_term + 0j, jnp.log(bases).sum(1) + falls
        law = jnp.abs(_TO_LAW @ jnp.exp(self._log_determinants(1j * jnp.asarray(_ANGLES), still)))
        near_poles = (jnp.abs(self.top) + self.size * jnp.abs(self.gamma)) * nearness(1 / weights)
        rest = (self._doubt + EPSILON * law * near_poles) * weights * self.is_k, exponents
        factors, exponents = self._with_front(series, rest, still)
        return jnp.where(factors != 0, jnp.abs(factors) * jnp.exp(exponents.real - log_scale), 0).sum()


def _near_axis(value: Array, half_turns: int = 1) -> Array:
    """Return the value, less a multiple of iπ, or of 2iπ."""
    period = half_turns * jnp.pi
    return value - 1j * period * jnp.round(value.imag / period)


def _one_minus_exp(value: Array) -> tuple[Array, Array]:
    """Return 1 − e^value as a mantissa and an exponent."""
    is_large = value.real > 0
    return jnp.where(is_large, 1, -1) * jnp.expm1(jnp.where(is_large, -value, value)), jnp.where(is_large, value, 0)
