"""One run: det(A − tB) for one t, as a sum over nodes, by the octahedron recurrence. docs/toda.md derives it."""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, Inexact, Int

from sosjax.formulas.toda.octahedron import STRETCH, Layers, far_corner, with_adjoints
from sosjax.formulas.toda.regime import Point
from sosjax.formulas.toda.tables import Tables, partial_sums
from sosjax.formulas.toda.wide import Wide, exponential, in_parts, split

# Two to minus this stands for zero, which the recurrence could not divide by.
_VANISHING = 2.0**30


class Run(NamedTuple):
    """Without an angle, t is q^power. With one, t lies that far round from where all weights are positive.

    Its modulus is then |q|^power, and the arithmetic is complex.
    """

    power: Int[Array, ""]
    angle: Float[Array, ""] | None = None


class Determinant(NamedTuple):
    """The determinant over the factors that all runs share.

    `slopes` are the derivatives of its logarithm in the entries of the tables, in γ at fixed tables, and in θ. They are
    empty if they are not wanted.
    """

    value: Wide
    slopes: Inexact[Array, " entry"]


def determinant(point: Point, tables: Tables, run: Run, *, with_gradient: bool) -> Determinant:
    """Return the result of a run, from tables whose logarithms are in parts."""
    nodes, size = _Nodes(point, run), point.size
    start = exponential(jax.vmap(nodes.start)(tables))
    layers = Layers(*(Wide(start.mantissa[k].astype(nodes.dtype), start.exponent[k]) for k in range(2)))
    edges = partial(nodes.edges, tables)
    # The antiferroelectric weights are taken over t, which their upper tail has.
    count = jnp.where(point.is_antiferroelectric, size, 0)
    front = exponential(in_parts(2 * point.gamma * run.power * count))
    if run.angle is not None:
        front = front._replace(mantissa=front.mantissa * _rotation(count * run.angle / math.tau))
    if not with_gradient:
        return Determinant(far_corner(layers, edges, nodes.stretches, size).times(front), jnp.zeros(0))

    zeros = Tables(*(jnp.zeros(each.shape[1:], nodes.dtype) for each in tables))

    def collect(sums: tuple[Tables, Array], stretch: Array, adjoints: Array) -> tuple[Tables, Array]:
        (in_tables,) = jax.linear_transpose(partial(nodes.without_weights, stretch=stretch), zeros)(adjoints)
        in_gamma = (adjoints[:, 0] * nodes.slopes_in_gamma(stretch)).sum()
        return jax.tree.map(jnp.add, sums, (in_tables, in_gamma))  # type: ignore[no-any-return]

    sums = zeros, (2 * run.power * count).astype(nodes.dtype)
    value, at_start, (in_tables, in_gamma) = with_adjoints(layers, edges, nodes.stretches, size, collect, sums)
    in_tables = jax.tree.map(jnp.add, in_tables, *jax.linear_transpose(nodes.start, zeros)(at_start))
    return Determinant(value.times(front), ravel_pytree((in_tables, in_gamma, jnp.zeros_like(in_gamma)))[0])


class _Nodes:
    """The nodes of a run, which it takes from the upper tail downwards, one in each step."""

    def __init__(self, point: Point, run: Run) -> None:
        self.point, self.run, self.dtype = point, run, float if run.angle is None else complex
        (above, below), is_ferroelectric = jax.lax.stop_gradient(point).reach.astype(int), point.regime.is_ferroelectric
        self.lowest: Array = -below
        highest = above + jnp.where(is_ferroelectric, jnp.maximum(run.power, 0) + 1, 0)
        # The far corner lags L steps behind the edges, and a lower tail takes L steps more.
        last = self.lowest - point.size * jnp.where(is_ferroelectric, 1, 2)
        self.stretches = jnp.where(point.regime.is_served, -((last - highest) // STRETCH), 0)
        self.top: Array = last + self.stretches * STRETCH

    def start(self, tables: Tables) -> Inexact[Array, "2 i j"]:
        """Return the logarithms of the two first layers, which are Cauchy's determinants."""
        lines = tables.lines[0][:, None] + tables.lines[1][None]
        return jnp.stack([node * lines + tables.upper_tail for node in (self.top + 1, self.top)])

    def edges(self, tables: Tables, stretch: Array) -> Wide:
        """Return the edges of a stretch, from tables whose logarithms are in parts."""
        log_size, turns, is_hole = self._weights(self.point.gamma, stretch)
        sums = _windows(jnp.stack([*in_parts(log_size), *split(turns), is_hole], axis=1))
        # The weights go with the rows.
        sums = jnp.moveaxis(sums, -1, 0)[:, :, None] * jnp.array([1, 0])[None, None, :, None]
        sizes, exponent = exponential(jax.vmap(partial(self.without_weights, stretch=stretch))(tables) + sums[:2])
        phases = _rotation(sums[2] - jnp.round(sums[2]) + sums[3])
        # Each step through the lower tail ends one more row and column.
        index = jnp.arange(self.point.capacity + 1.0)[None, None]
        zeros = sums[4] + index * jnp.maximum(self._into_lower_tail(stretch)[:, None, None] - index, 0)
        exponent -= _VANISHING * jax.lax.stop_gradient(zeros)
        return Wide(sizes * (phases.real if self.dtype is float else phases), exponent)

    def without_weights(self, tables: Tables, stretch: Array) -> Inexact[Array, "step side i"]:
        """Return the logarithms of the edges, but for the weights of the nodes."""
        in_tail = tables.lower_tail[jnp.clip(self._into_lower_tail(stretch), 0, self.point.capacity)]
        return self._of_steps(stretch)[:, None, None] * tables.lines[None] + in_tail

    def slopes_in_gamma(self, stretch: Array) -> Inexact[Array, "step i"]:
        """Return the derivatives of what the weights add to the logarithms of the edges."""
        slopes = jax.jacfwd(lambda gamma: jnp.stack(self._weights(gamma, stretch)[:2], axis=1))(self.point.gamma)
        sums = _windows(slopes)
        return sums[..., 0] if self.dtype is float else jax.lax.complex(sums[..., 0], math.tau * sums[..., 1])

    def _weights(self, gamma: Array, stretch: Array) -> tuple[Float[Array, " node"], Array, Bool[Array, " node"]]:
        """Return log|w|, the phase of w in turns, and where w is zero instead, from the lowest node of a stretch up.

        w is the weight over that of the upper tail.
        """
        point, (power, angle), regime = self.point, self.run, self.point.regime
        nodes = self._of_steps(stretch)[-1] + jnp.arange(STRETCH + point.capacity - 1)
        y, tilt = point.spacing * (nodes + point.offset), 2 * gamma * (power - nodes)
        is_hole = regime.is_ferroelectric & (nodes == power) & (angle is None)
        # The two regimes whose measures overlap have a factor 1 − t e^z.
        overlaps = regime.is_disordered | (regime.is_ferroelectric & (nodes >= 0) & ~is_hole)
        overlaps &= nodes < self.top
        z = jnp.where(overlaps, jnp.where(regime.is_disordered, -2 * gamma * y, tilt), -1)
        rises, pole = jnp.where(z > 0, z, 0), -math.tau * jnp.abs(y)
        falls = z - 2 * rises
        if angle is None:
            size, turns = -jnp.expm1(falls), (regime.is_ferroelectric & (z > 0)) / 2
            below = -jnp.expm1(pole)
        else:
            real, imaginary = 1 + jnp.exp(falls) * jnp.cos(angle), jnp.exp(falls) * jnp.sin(angle)
            size, turns = jnp.sqrt(real**2 + imaginary**2), jnp.arctan2(imaginary, real)
            below, turns = 1 + jnp.exp(pole), jnp.where(z > 0, angle - turns, turns) / math.tau
        log_size = jnp.log(size / jnp.where(regime.is_disordered, below, 1)) + rises
        log_size += jnp.where(regime.is_disordered & (y < 0), pole, 0)
        is_below = point.is_antiferroelectric & (nodes < 0)
        log_size = jnp.where(overlaps, log_size, jnp.where(is_below, -tilt, 0))
        turns = jnp.where(overlaps, turns, jnp.where(is_below, 0 if angle is None else -angle / math.tau, 0))
        return log_size, turns, is_hole

    def _of_steps(self, stretch: Array) -> Int[Array, " step"]:
        return self.top - 1 - STRETCH * stretch - jnp.arange(STRETCH)

    def _into_lower_tail(self, stretch: Array) -> Int[Array, " step"]:
        return self.lowest - self._of_steps(stretch)


def _windows(values: Array) -> Array:
    """Return [step, i] the sum over the node of that step and the i − 1 above it."""
    sums, lowest = partial_sums(values), jnp.arange(STRETCH)[::-1, None]
    return sums[lowest + jnp.arange(len(values) - STRETCH + 2)[None]] - sums[lowest]


def _rotation(turns: Array) -> Array:
    return jax.lax.complex(jnp.cos(math.tau * turns), jnp.sin(math.tau * turns))
