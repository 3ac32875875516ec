"""Configurations drawn row by row from the states of an upward sweep, each with the chance that it had."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from sosjax.contraction.mps.band import Band, pick
from sosjax.contraction.mps.rows import Blocks, Lowest
from sosjax.lattice.faces import kind_of
from sosjax.lattice.layout import Table


class Draws(NamedTuple):
    """`log_ratio` is log(weight / chance). The mean of that ratio is Z, less what cannot be drawn."""

    heights: Int[Array, "count *rows columns+1"]
    log_ratio: Float[Array, " count"]


def draw(states: Blocks, table: Table, band: Band, key: PRNGKeyArray, count: int, has_fixed_top: bool) -> Draws:
    """The weights are real and not negative. Each state is the sum over all that lies below its row."""
    keys = jax.random.split(key, len(states))
    lowest = jnp.broadcast_to(band.lowest[0], (count, band.lowest.shape[1]))
    top = Draws(lowest, jnp.zeros(count))
    if not has_fixed_top:
        top = _row(states[0], band.lowest[0], lowest, jnp.ones((count, table.shape[1], band.window, 2)), keys[0])

    def advance(above: Draws, row: tuple[Array, ...]) -> tuple[Draws, Array]:
        state, faces, lowest_above, lowest, key = row
        drawn = _row(state, lowest, above.heights - 1, _faces_below(above.heights, faces, lowest_above), key)
        return Draws(drawn.heights, above.log_ratio + drawn.log_ratio), drawn.heights

    last, rows = jax.lax.scan(advance, top, (states[1:], table, band.lowest[:-1], band.lowest[1:], keys[1:]))
    return Draws(jnp.concatenate([top.heights[None], rows]).swapaxes(0, 1), last.log_ratio)


def _faces_below(
    above: Int[Array, "count columns+1"], faces: Array, lowest: Lowest
) -> Float[Array, "count columns 2 2"]:
    """The weight of each face, if the new row is lower or higher at its left, and then steps down or up."""
    side, step = 2 * np.indices((2, 2), np.int32)[:, None, None] - 1
    top_right = jnp.diff(above)[..., None, None]
    slot = (above - lowest[None])[:, :-1, None, None] >> 1
    entry = faces.shape[-1] * slot + kind_of(0, top_right, side, side + step)
    entry = jnp.where(jnp.abs(side + step - top_right) == 1, entry, -1)
    return jax.vmap(pick, in_axes=(0, 1), out_axes=1)(faces.reshape(len(faces), -1), entry)


def _row(
    state: Blocks,
    lowest: Lowest,
    floor: Int[Array, "count columns+1"],
    weights: Float[Array, "count columns choices 2"],
    key: Array,
) -> Draws:
    """One row of each configuration, among the heights `floor + 2 choice`, with these weights for its steps."""
    count, columns, choices, _ = weights.shape
    window, bond = state.shape[1], state.shape[-1]
    blocks, weights = state.reshape(columns, 2 * window, bond, bond), weights.swapaxes(0, 1)
    choice, step = np.indices((choices, 2), np.int32)[:, None, None]
    slot = ((floor - lowest[None]) >> 1).T[:-1, :, None, None] + choice
    target = choice + step - (jnp.diff(floor) > 0).T[..., None, None]
    weights = jnp.where((slot >= 0) & (slot < window) & (target >= 0) & (target < choices), weights, 0)
    block, target = 2 * slot.clip(0, window - 1) + step, target.clip(0, choices - 1)
    end = jnp.broadcast_to(np.eye(bond)[0], (count, choices, bond))

    def sum_from_right(rest: Array, column: tuple[Array, ...]) -> tuple[Array, Array]:
        blocks, block, target, weights = column
        terms = _times(jax.vmap(_at)(rest, target), _at(blocks, block)) * weights[..., None]
        return _normalised(terms[:, :, 0] + terms[:, :, 1]), terms

    rest, terms = jax.lax.scan(sum_from_right, end, (blocks, block, target, weights), reverse=True)
    uniforms = jax.random.uniform(key, (columns + 1, count))
    first, first_chance = _chosen(rest[..., 0], uniforms[0])

    def step_right(carried: Any, column: Any) -> tuple[Any, Any]:
        (choice, done), (blocks, uniform, *by_choice) = carried, column
        terms, *by_step = (jax.vmap(_at)(each, choice) for each in by_choice)
        step, chance = _chosen(jnp.sum(terms * done[:, None], axis=-1), uniform)
        block, target, weight = (jnp.where(step, each[:, 1], each[:, 0]) for each in by_step)
        return (target, _normalised(_times(done, _at(blocks, block)))), (target, weight / chance)

    by_column = (blocks.mT, uniforms[1:], terms, block, target, weights)
    _, (chosen, ratios) = jax.lax.scan(step_right, (first, end[:, 0]), by_column)
    log_ratio = jnp.log(ratios).sum(0) - jnp.log(first_chance)
    return Draws(
        floor + 2 * jnp.concatenate([first[None], chosen]).T, jnp.where(jnp.isnan(log_ratio), -jnp.inf, log_ratio)
    )


def _at(values: Array, index: Array) -> Array:
    return values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _times(vectors: Array, matrices: Array) -> Array:
    return sum((vectors[..., k, None] * matrices[..., k, :] for k in range(vectors.shape[-1])), jnp.zeros(()))


def _normalised(values: Array) -> Array:
    return values / jnp.maximum(jnp.abs(values).max(axis=range(1, values.ndim), keepdims=True), 1e-300)


def _chosen(amplitudes: Float[Array, "count options"], uniform: Float[Array, " count"]) -> tuple[Array, Array]:
    """An option, and its chance: NaN at a dead end. Where the cut has left an amplitude negative, its size serves."""
    sizes = jnp.abs(amplitudes)
    running = jnp.cumsum(sizes, axis=1)
    option = jnp.sum(running[:, :-1] <= (uniform * running[:, -1])[:, None], axis=1, dtype=np.int32)
    return option, jax.vmap(_at)(sizes, option) / running[:, -1]
