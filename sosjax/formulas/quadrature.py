"""Contours that hold one copy of each λ, modulo iπ, with the nodes of the trapezoid rule on them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float

_RADII = 12
_LINE_DISTANCES = np.geomspace(0.08, 2.0, 10)


class Rule(NamedTuple):
    """∮ f(w) dw / 2πi ≈ Σ weight · f(centre + offset). A small offset keeps its digits by staying apart."""

    centre: Complex[Array, "... nodes"]
    offset: Complex[Array, "... nodes"]
    weight: Complex[Array, "... nodes"]


def candidate_rules(
    lam: Complex[Array, " L"], gamma: Complex[Array, ""], nodes_each: int, turn: Float[Array, ""]
) -> Rule:
    """Rules of L · `nodes_each` nodes, along a first axis. `turn` slides them by a part of their spacing.

    There are pairs of vertical lines, and circles of many radii round each way to group nearby λ. A rule
    whose circle cannot part its own poles from the others has NaN weights.
    """
    circles = jax.vmap(lambda groups: _circles(lam, gamma, groups, nodes_each, turn))(_groupings(lam))
    lines = _lines(lam, len(lam) * nodes_each, turn)
    return Rule(*(jnp.concatenate([a, b.reshape(-1, a.shape[1])]) for a, b in zip(lines, circles, strict=True)))


def _nearest_copy(z: Complex[Array, "..."]) -> Complex[Array, "..."]:
    return z - 1j * jnp.pi * jnp.round(z.imag / jnp.pi)


def _groupings(lam: Complex[Array, " L"]) -> Bool[Array, "L L L"]:
    """Whether λ_i and λ_j share a group, at [stage, i, j], for every stage of single-linkage clustering."""
    size = len(lam)
    gap = jnp.abs(_nearest_copy(lam[:, None] - lam[None]))
    for via in range(size):
        gap = jnp.minimum(gap, jnp.maximum(gap[:, via, None], gap[None, via]))
    merges = jnp.where(np.tri(size, k=-1, dtype=bool), gap, jnp.inf).min(1).at[0].set(0)
    return gap[None] <= merges[:, None, None]


def _circles(lam: Array, gamma: Array, together: Bool[Array, "L L"], nodes_each: int, turn: Array) -> Rule:
    """One circle round each group. Every λ brings its share of the nodes to the circle of its group."""
    leader = lam[together.argmax(1)]
    spread = jnp.where(together, _nearest_copy(lam[None] - leader[:, None]), 0)
    centre = leader + jax.lax.complex(*((p.max(1) + p.min(1)) / 2 for p in (spread.real, spread.imag)))
    poles = _nearest_copy(lam[None] - centre[:, None])
    inner = jnp.where(together, jnp.abs(poles), 0).max(1)
    next_copy = jnp.hypot(poles.real, jnp.pi - jnp.abs(poles.imag))
    outer = jnp.where(together, next_copy, jnp.abs(poles)).min(1)

    # The integrand is smallest at about the distance γ from the poles.
    natural = jnp.where(gamma == 0, 1, jnp.abs(_nearest_copy(gamma)) + 1e-8 * jnp.abs(gamma))
    smallest = jnp.maximum(inner, jnp.minimum(natural, outer) / 300)
    largest = jnp.minimum(outer, 30 * jnp.maximum(inner, natural))
    part = (np.arange(1, _RADII + 1) / (_RADII + 1))[:, None]
    radius = smallest[None] * (largest / smallest)[None] ** part

    count = (nodes_each * together.sum(1))[:, None]
    place = nodes_each * jnp.tril(together, -1).sum(1)[:, None] + jnp.arange(nodes_each)[None]
    offset = radius[..., None] * jnp.exp(2j * jnp.pi * (place + 0.5 + turn) / count)[None]
    weight = offset / count[None] * jnp.where((inner < outer).all(), 1, jnp.nan)
    parts = jnp.broadcast_arrays(centre[None, :, None], offset, weight)
    return Rule(*(part.reshape(_RADII, -1) for part in parts))


def _lines(lam: Array, nodes: int, turn: Array) -> Rule:
    """Return a rule on two vertical lines.

    Up one period on the right of all λ and down on the left. The ends cancel, as the period is iπ.
    """
    side = np.where(np.arange(nodes) < nodes // 2, 1, -1)
    count = np.where(side > 0, nodes // 2, nodes - nodes // 2)
    centre = jnp.where(side > 0, lam[lam.real.argmax()], lam[lam.real.argmin()])
    along = 1j * jnp.pi * ((np.arange(nodes) % count + 0.5 + turn) / count - 0.5)
    offset = np.outer(_LINE_DISTANCES, side) + along[None]
    return Rule(*jnp.broadcast_arrays(centre[None], offset, (side / (2 * count) + 0j)[None]))
