"""From λ, μ, γ and θ to real variables in the standard form of their regime, by the symmetries of Z."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Inexact, Int

from sosjax.numerics.arrays import array_module
from sosjax.numerics.precision import EPSILON

# Stands in for an infinite θ.
_FAR = 1e100
# From this |Re θ| on, the disordered weights are those of an infinite θ to the last bit.
AS_GOOD_AS_INFINITE = 20
# A weight is taken as geometric where it differs from that by e^(−this), and the trapezoid rule errs by as much.
NEGLIGIBLE = 37
MOST_NODES = 2**14
# With L |λ − μ| up to this, the exponents that stand for zero lie below all others.
_LARGEST_EXPONENT = 1e7
# Where each probe puts the nodes of the trapezoid rule, in steps. Half a step reverses the error of the rule.
_OFFSETS = np.array([0.25, 0.75, 0.5, 0.85])


class Regime(NamedTuple):
    """x = λ − μ and γ are taken times `sign`, and over i if it `is_disordered`.

    If it `is_turned`, a quarter turn of the lattice then replaces them by x + γ and −γ.
    """

    is_served: Bool[Array, ""]
    is_disordered: Bool[Array, ""]
    is_ferroelectric: Bool[Array, ""]
    is_turned: Bool[Array, ""]
    sign: Float[Array, ""]


class Point(NamedTuple):
    """`variables` are λ, μ, γ and Re θ, end to end. Lists longer than `size` repeat their last entry.

    γ is positive. x lies above 0 in the ferroelectric regime, between −γ and 0 in the antiferroelectric one, and
    between 0 and π − γ in the disordered one. The nodes are `spacing` apart, and node 0 is `offset` steps from 0.
    """

    regime: Regime
    variables: Float[Array, " 2*capacity+2"]
    imaginary_theta: Float[Array, ""]
    size: Int[Array, ""]
    # Z is that of these variables times −1 to this power.
    flips: Float[Array, ""]
    offset: Float[Array, ""]
    probe: Int[Array, ""]
    # The rounding of x + γ and of a height.
    rounding: Float[Array, "2"]

    @property
    def capacity(self) -> int:
        return len(self.variables) // 2 - 1

    @property
    def lam(self) -> Array:
        return self.variables[: self.capacity]

    @property
    def mu(self) -> Array:
        return self.variables[self.capacity : -2]

    @property
    def gamma(self) -> Array:
        return self.variables[-2]

    @property
    def is_antiferroelectric(self) -> Array:
        return ~(self.regime.is_disordered | self.regime.is_ferroelectric)

    @property
    def is_six_vertex(self) -> Array:
        """Whether it is disordered, with weights that θ leaves alone."""
        return self.regime.is_disordered & (jnp.abs(self.variables[-1]) > AS_GOOD_AS_INFINITE)

    @property
    def spacing(self) -> Array:
        """The step of the nodes. The poles of the disordered weight lie i/2 from the axis, or i at infinite θ."""
        return jnp.where(self.regime.is_disordered, jnp.where(self.is_six_vertex, 2, 1) * jnp.pi / NEGLIGIBLE, 1)

    @property
    def stretching(self) -> Array:
        """A probe reaches further by this factor, to show what the nodes that are left out would add."""
        return 1 + self.probe / 8

    @property
    def reach(self) -> Float[Array, "2"]:
        """How many nodes a run takes above 0, and how many below.

        Past them the weight is geometric, or else no path comes so far: the edge is that of Meixner's polynomials, and
        the margin is for the Tracy–Widom tail beyond it.
        """
        to_geometric = NEGLIGIBLE / (2 * self.gamma * self.spacing)
        gap = -jnp.expm1(-self.spacing * self.rates().min((1, 2)))
        margin = 14 * self.size ** (1 / 3) + 25 + jnp.log1p(to_geometric) / 2
        to_edge = self.stretching * ((self.size + 2) * (2 - gap) + margin) / gap
        has_nodes = jnp.stack([~self.is_antiferroelectric, self.regime.is_disordered])
        return jnp.where(has_nodes, jnp.ceil(jnp.minimum(to_geometric, to_edge)), 0)

    def only_if(self, needed: Array) -> "Point":
        """Return the point as one that is not served, and so takes no step, unless it is needed."""
        return self._replace(regime=self.regime._replace(is_served=self.regime.is_served & needed))

    def rates(self) -> Float[Array, "2 capacity capacity"]:
        """Return the positive arguments of a and b. The first is how fast an entry falls in the upper tail.

        The second is the same for the lower tail, if there is one.
        """
        x, gamma = self.lam[:, None] - self.mu[None], self.gamma
        lower = jnp.where(self.regime.is_disordered, (jnp.pi - gamma) - x, x + gamma)
        return jnp.where(self.is_antiferroelectric, jnp.stack([x + gamma, -x]), jnp.stack([x, lower]))

    def rise(self, k: Any) -> Complex[Array, "..."]:
        return k * self.gamma * jnp.where(self.regime.is_disordered, 1j, 1)  # type: ignore[no-any-return]

    def height(self, below_top: Any = 0) -> Complex[Array, "..."]:
        """Return θ + (L + 1 − `below_top`) γ."""
        return self.variables[-1] + 1j * self.imaginary_theta + self.rise(self.size + 1 - below_top)


def regime_of(lam: Any, mu: Any, gamma: Any) -> Regime:
    """Return the regime that holds all pairs of λ and μ, for NumPy or JAX arrays."""
    return _standard_form(lam, mu, gamma)[0]


def standard_point(parameters: list[Array], size: Array, probe: Array) -> Point:
    """Return the point for λ, μ, γ and θ. From probe 1 on, every rounding goes another way."""
    lam, mu, gamma, theta = parameters
    regime, rows, columns, step, turns = _standard_form(lam, mu, gamma)
    theta = regime.sign * jnp.where(jnp.abs(theta.real) > _FAR, jnp.sign(theta.real) * _FAR, theta)
    variables = jnp.hstack([rows, columns, step, theta.real - regime.is_turned * (size + 2) * step])

    spread, finite_theta = jnp.abs(lam).max() + jnp.abs(mu).max(), jnp.where(jnp.abs(theta) < _FAR, jnp.abs(theta), 0)
    # Taking multiples of iπ away can leave a larger γ, which is rounded more coarsely.
    of_gamma = jnp.maximum(jnp.abs(gamma), jnp.abs(step))
    of_height = finite_theta + (size + 1) * of_gamma
    rounding = EPSILON * jnp.stack([spread + of_gamma, of_height])
    sizes = jnp.hstack([jnp.abs(lam) + jnp.abs(rows), jnp.abs(mu) + jnp.abs(columns), of_gamma, of_height])
    moves = EPSILON * sizes * jnp.asarray(_jitters(len(variables)))[probe]
    variables, imaginary_theta = variables + moves, theta.imag + moves[-1]

    is_inside = jnp.arange(len(lam)) < size
    turns = (turns[:-1] * jnp.tile(is_inside, 2)).sum() + turns[-1] + (regime.sign < 0) + regime.is_turned
    offset = jnp.where(regime.is_disordered, jnp.asarray(_OFFSETS)[probe], 0)
    point = Point(regime, variables, imaginary_theta, size, size * turns % 2, offset, probe, rounding)
    has_few_nodes = point.reach.sum() <= MOST_NODES * point.stretching + 2
    is_moderate = size * jnp.abs(variables[:-1]).max() <= _LARGEST_EXPONENT
    return point.only_if(has_few_nodes & is_moderate & ~jnp.isnan(theta))


def in_variables(point: Point, step: Inexact[Array, " entry"]) -> Complex[Array, " entry"]:
    """Return the change of the variables that a step in λ, μ, γ and θ makes. It is linear."""
    regime, step = point.regime, point.regime.sign * step.astype(complex)
    unit = jnp.where(regime.is_disordered, -1j, 1)
    (lam, mu), gamma, theta = step[:-2].reshape(2, -1), step[-2], step[-1]
    turn = regime.is_turned * gamma
    return jnp.hstack([unit * (lam + turn), unit * mu, unit * (gamma - 2 * turn), theta + (point.size + 2) * turn])


def _standard_form(lam: Any, mu: Any, gamma: Any) -> tuple[Regime, Any, Any, Any, Any]:
    """Return the regime; λ, μ and γ in its standard form; and the multiples of iπ that each of them has lost."""
    xp, count = array_module(lam, mu, gamma), len(lam)
    given = xp.hstack([lam - mu[0], mu - mu[0], gamma])
    sizes = xp.hstack([abs(lam.imag) + abs(mu[0].imag), abs(mu.imag) + abs(mu[0].imag), abs(gamma.imag)])
    is_disordered = (given.real == 0).all()
    # That allows for the rounding of a number such as iπ.
    is_real = (abs(xp.sin(given.imag)) <= 4 * EPSILON * sizes).all()

    x, step = given.real[0], given.real[-1]
    is_ferroelectric = ~is_disordered & ((x > 0) == (x + step > 0))
    is_mirrored = given.imag[0] % xp.pi + given.imag[-1] % xp.pi > xp.pi
    sign = xp.where(xp.where(is_disordered, is_mirrored, xp.where(is_ferroelectric, x, step) < 0), -1.0, 1.0)
    is_turned = is_ferroelectric & (sign * step < 0)

    angles = sign * given.imag
    is_column = (xp.arange(len(given)) // count) == 1
    turns = xp.where(is_column, -xp.floor((angles[0] % xp.pi - angles) / xp.pi), xp.floor(angles / xp.pi))
    turns = xp.where(is_disordered, turns, xp.round(angles / xp.pi))
    values = xp.where(is_disordered, angles - xp.pi * turns, sign * given.real)
    rows, columns = values[:count] + is_turned * values[-1], values[count:-1]
    step = xp.where(is_turned, -values[-1], values[-1])

    least, most = rows.min() - columns.max(), rows.max() - columns.min()
    is_within = xp.where(is_ferroelectric, least > 0, (least + step > 0) & (most < 0)) & is_real
    is_served = xp.where(is_disordered, (least > 0) & (most < xp.pi - step), is_within) & (step > 0)
    return Regime(is_served, is_disordered, is_ferroelectric, is_turned, sign), rows, columns, step, turns


def _jitters(count: int) -> Float[np.ndarray, "probe entry"]:
    """Return how far each probe moves each variable, in units of its rounding."""
    generator = np.random.default_rng(0)
    jitters = generator.uniform(1, 2, (len(_OFFSETS), count)) * generator.choice([-1, 1], (len(_OFFSETS), count))
    # θ and γ push every height the same way, or they could leave the one next to a pole where it is.
    jitters[:, -1] = np.copysign(jitters[:, -1], jitters[:, -2])
    return jitters * (np.arange(len(_OFFSETS)) > 0)[:, None]  # type: ignore[no-any-return]
