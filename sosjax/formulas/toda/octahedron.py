"""The octahedron recurrence, which is the discrete Toda equation, and its adjoint. A layer τ has the indices (i, j):

    τ″(i, j) = (τ′(i − 1, j) τ′(i, j − 1) + τ′(i, j) τ′(i − 1, j − 1)) / τ(i − 1, j − 1)

The edges i = 0 and j = 0 of each layer are given. Steps come in stretches, whose number may be traced.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Inexact

from sosjax.formulas.toda.wide import Wide, divided

Tree = TypeVar("Tree")
# From the number of a stretch to its edges [step, side, entry]. Side 0 is j = 0.
Edges: TypeAlias = Callable[[Array], Wide]

STRETCH = 32
# In so many steps a mantissa drifts by at most 2^±200.
_STEPS_TO_NORMALISING = 8
# The way back keeps the layers before stretch n at the sum of n's digits in this base.
_BASE = 16
# Enough for 4 · 16² stretches, which is more than the most nodes and the largest size need.
CHECKPOINTS = 2 * _BASE + 2


class Layers(NamedTuple):
    older: Wide
    newer: Wide


def far_corner(start: Layers, edges: Edges, stretches: Array, size: Array) -> Wide:
    """Return the entry (size, size) of the last layer."""
    layers: Layers = jax.lax.fori_loop(0, stretches, lambda n, layers: _stretch(layers, edges(n))[0], start)
    return _entry(layers.newer, size)


def with_adjoints(
    start: Layers,
    edges: Edges,
    stretches: Array,
    size: Array,
    collect: Callable[[Tree, Array, Array], Tree],
    sums: Tree,
) -> tuple[Wide, Inexact[Array, "2 i j"], Tree]:
    """Return the far corner, and the derivatives of its logarithm in those of the start.

    Those in the logarithms of the edges go to `collect(sums, stretch, derivatives)`, whose last result comes third.
    """

    def advance(n: Array, kept: Layers) -> Layers:
        layers, _ = _stretch(_recalled(kept, n), edges(n))
        return jax.tree.map(lambda each, new: each.at[_digit_sum(n + 1)].set(new), kept, layers)  # type: ignore[no-any-return]

    def go_back(state: _WayBack) -> _WayBack:
        n = state.stretch - 1
        kept = jax.lax.fori_loop(state.nearest, n, advance, state.kept)
        layers, shares = _stretch(_recalled(kept, n), edges(n), with_shares=True)
        adjoints, at_edges = jax.lax.scan(_step_back, state.adjoints, shares, reverse=True, unroll=2)
        last = jax.tree.map(partial(jnp.where, state.stretch == stretches), _entry(layers.newer, size), state.last)
        return _WayBack(n, _last_kept_before(n), kept, last, adjoints, collect(state.sums, n, at_edges))

    kept = jax.tree.map(lambda each: jnp.zeros((CHECKPOINTS, *each.shape), each.dtype).at[0].set(each), start)
    zeros = jnp.zeros_like(start.newer.mantissa)
    first = _WayBack(
        stretches, 0 * stretches, kept, _entry(start.newer, size), (zeros, zeros.at[size, size].set(1)), sums
    )
    end = jax.lax.while_loop(lambda state: state.stretch > 0, go_back, first)
    later, newer = end.adjoints
    return end.last, jnp.stack([-_padded(later[1:, 1:], 0, 0), newer]), end.sums


class _WayBack(NamedTuple):
    """The stretches from `stretch` on are done, and the one before must be reached from `nearest`."""

    stretch: Array
    nearest: Array
    kept: Layers
    last: Wide
    adjoints: tuple[Array, Array]
    sums: Any


def _stretch(layers: Layers, edges: Wide, *, with_shares: bool = False) -> tuple[Layers, Any]:
    """Return the layers after a stretch, and for each step the share of the first product in the sum."""

    def step(layers: Layers, edge: Wide) -> tuple[Layers, Any]:
        older, newer = layers
        across = _part(newer, 0, 1).times(_part(newer, 1, 0))
        along = _part(newer, 1, 1).times(_part(newer, 0, 0))
        exponent, below = jnp.maximum(across.exponent, along.exponent), _part(older, 0, 0)
        first = across.over_two_to(exponent)
        total = first + along.over_two_to(exponent)
        inside = Wide(divided(total, below.mantissa), exponent - below.exponent)
        return Layers(newer, jax.tree.map(_framed, inside, edge)), divided(first, total) if with_shares else None

    def several(layers: Layers, edges: Wide) -> tuple[Layers, Any]:
        (older, newer), shares = jax.lax.scan(step, layers, edges, unroll=2 if with_shares else 4)
        return Layers(older.normalised(), newer.normalised()), shares

    grouped = jax.tree.map(lambda each: each.reshape(-1, _STEPS_TO_NORMALISING, *each.shape[1:]), edges)
    layers, shares = jax.lax.scan(several, layers, grouped)
    return layers, shares.reshape(STRETCH, *shares.shape[2:]) if with_shares else None


def _step_back(adjoints: tuple[Array, Array], share: Array) -> tuple[tuple[Array, Array], Array]:
    """From the adjoints of two layers, return those one step earlier, and those of the edges that are passed."""
    later, present = adjoints
    across = share * present[1:, 1:]
    along = present[1:, 1:] - across
    earlier = _padded(across, 0, 1) + _padded(across, 1, 0) + _padded(along, 1, 1)
    earlier += _padded(along - later[1:, 1:], 0, 0)
    return (present, earlier), jnp.stack([present[:, 0], present[0]])


def _entry(layer: Wide, size: Array) -> Wide:
    return Wide(layer.mantissa[size, size], layer.exponent[size, size])


def _part(layer: Wide, down: int, right: int) -> Wide:
    count = len(layer.mantissa) - 1
    return Wide(*(each[down : down + count, right : right + count] for each in layer))


def _padded(inside: Array, down: int, right: int) -> Array:
    return jnp.pad(inside, ((down, 1 - down), (right, 1 - right)))


def _framed(inside: Array, edge: Array) -> Array:
    # XLA vectorises this, and not a concatenation.
    return _padded(inside, 1, 1).at[:, 0].set(edge[0]).at[0].set(edge[1])


def _recalled(kept: Layers, n: Array) -> Layers:
    return jax.tree.map(lambda each: each[_digit_sum(n)], kept)  # type: ignore[no-any-return]


def _digit_sum(n: Array) -> Array:
    return n % _BASE + n // _BASE % _BASE + n // _BASE**2


def _last_kept_before(n: Array) -> Array:
    """Return n less one in its lowest digit that is not 0. No later stretch before n has taken its place."""
    return n - jnp.where(n % _BASE > 0, 1, jnp.where(n % _BASE**2 > 0, _BASE, _BASE**2))
