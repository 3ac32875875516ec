"""The logarithms that all runs at one point share, summed over the first i rows and the first j columns."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from sosjax.formulas.toda.regime import Point
from sosjax.formulas.toda.wide import in_parts


class Tables(NamedTuple):
    """`side` 0 is for the rows, and 1 for the columns. A first axis may hold the two parts of each logarithm."""

    # Of the X or the Y.
    lines: Float[Array, "... side i"]
    # Of the geometric series that each entry has in a tail. The lower tail is counted for so many steps into it.
    upper_tail: Float[Array, "... i j"]
    lower_tail: Float[Array, "... steps side i"]


def tables_of(point: Point) -> Tables:
    return _summed(*_logarithms(point))


def tables_in_parts(point: Point) -> Tables:
    return jax.vmap(_summed)(*map(in_parts, _logarithms(point)))


def partial_sums(values: Array) -> Array:
    """Return the sums of the first 0, 1, 2, … entries. A product compiles far sooner than a cumulative sum."""
    return jnp.tensordot(jnp.tri(len(values) + 1, len(values), -1), values, 1)


def _logarithms(point: Point) -> tuple[Float[Array, "side line"], Float[Array, "tail row column"]]:
    step, rates = 2 * point.spacing, point.rates()
    centre = jax.lax.stop_gradient(point.mu.min() + point.mu.max()) / 2
    rows = point.lam + jnp.where(point.is_antiferroelectric, point.gamma, 0)
    return step * jnp.stack([centre - rows, point.mu - centre]), -jnp.log(-jnp.expm1(-step * rates)).at[0].add(
        step * rates[0]
    )


def _summed(lines: Array, series: Array) -> Tables:
    upper, lower = series
    stacked = jnp.stack([upper.T, jnp.tril(lower), jnp.tril(lower.T, -1)], axis=-1)
    sums = partial_sums(partial_sums(stacked).swapaxes(0, 1))
    return Tables(partial_sums(lines.T).T, sums[..., 0], sums[..., 1:].swapaxes(1, 2))
