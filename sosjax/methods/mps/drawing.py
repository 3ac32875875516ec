"""Configurations drawn row by row from the states of the sweeps, each with the chance that it had."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from sosjax.lattice.faces import kind_of
from sosjax.lattice.layout import Table
from sosjax.methods.mps.band import Band, pick
from sosjax.methods.mps.rows import Blocks, Lowest, targets


class Draws(NamedTuple):
    """`log_ratio` is log(weight / chance). The mean of that ratio is Z, less what cannot be drawn."""

    heights: Int[Array, "count *rows columns+1"]
    log_ratio: Float[Array, " count"]


def draw(
    above: Blocks, below: Blocks, table: Table, band: Band, key: PRNGKeyArray, count: int, start: int, is_fixed: bool
) -> Draws:
    """The row `start`, which may be fixed, and from there outward. The weights are real and not negative.

    `above` has the states of the first rows and `below` those of the last, each at least as far as the start.
    """
    last, lowest = len(table), band.lowest
    keys, skipped = jax.random.split(key, last + 1), last + 1 - len(below)
    first = Draws(jnp.broadcast_to(lowest[start], (count, lowest.shape[1])), jnp.zeros(count))
    if not is_fixed:
        first = _first_row(above[start], below[start - skipped], lowest[start], keys[start], count)

    def advance(upward: bool, known: Draws, row: Array) -> tuple[Draws, Array]:
        state, place = (above[row], row) if upward else (below[row - skipped], row - 1)
        weights = _faces_beside(known.heights, table[place], lowest[place], upward)
        drawn = _row(state, lowest[row], known.heights - 1, weights, keys[row])
        return Draws(drawn.heights, known.log_ratio + drawn.log_ratio), drawn.heights

    heights, log_ratio = first.heights[None], first.log_ratio
    for upward, rows in ((True, np.arange(start)), (False, np.arange(start + 1, last + 1))):
        if len(rows):
            end, drawn = jax.lax.scan(partial(advance, upward), Draws(first.heights, log_ratio), rows, reverse=upward)
            heights, log_ratio = jnp.concatenate([drawn, heights] if upward else [heights, drawn]), end.log_ratio
    return Draws(heights.swapaxes(0, 1), log_ratio)


def _first_row(above: Blocks, below: Blocks, lowest: Lowest, key: Array, count: int) -> Draws:
    """Heights that follow the product of the two states. They have no weight yet."""
    columns, window = below.shape[:2]
    onward = targets(lowest, window)
    starts = [np.eye(state.shape[-1])[0] for state in (above, below)]

    def sum_from_right(rest: Array, column: tuple[Array, ...]) -> tuple[Array, Array]:
        upper, lower, target = column
        beyond = pick(rest, target)
        return _normalised((upper.mT @ beyond @ lower).sum(1)[None])[0], beyond

    end = jnp.broadcast_to(np.outer(*starts), (window, *map(len, starts)))
    whole, beyond = jax.lax.scan(sum_from_right, end, (above, below, onward), reverse=True)
    uniforms = jax.random.uniform(key, (columns + 1, count))
    first, first_chance = _chosen(jnp.broadcast_to(whole[:, 0, 0], (count, window)), uniforms[0])

    def step_right(carried: Any, column: Any) -> tuple[Any, Any]:
        (slot, *done), (*states, beyond, target, uniform) = carried, column
        upper, lower = (_times(each[:, None], _at(state.mT, slot)) for each, state in zip(done, states, strict=True))
        step, chance = _chosen(jnp.sum(_times(upper, _at(beyond, slot)) * lower, axis=-1), uniform)
        slot, upper, lower = (jax.vmap(_at)(each, step) for each in (_at(target, slot), upper, lower))
        slot = slot.clip(0, window - 1).astype(first.dtype)
        return (slot, _normalised(upper), _normalised(lower)), (slot, chance)

    done = (jnp.broadcast_to(each, (count, len(each))) for each in starts)
    _, (slots, chances) = jax.lax.scan(step_right, (first, *done), (above, below, beyond, onward, uniforms[1:]))
    log_ratio = -jnp.log(chances).sum(0) - jnp.log(first_chance)
    return Draws(lowest[None] + 2 * jnp.concatenate([first[None], slots]).T, _without_dead_ends(log_ratio))


def _faces_beside(
    known: Int[Array, "count columns+1"], faces: Array, lowest: Lowest, upward: bool
) -> Float[Array, "count columns 2 2"]:
    """The weight of each face, if the new row is lower or higher at its left, and then steps down or up.

    `lowest` is that of the upper of the two rows.
    """
    side, step = 2 * np.indices((2, 2), np.int32)[:, None, None] - 1
    known_step = jnp.diff(known)[..., None, None]
    old, new = (0 * side, known_step), (side, side + step)
    corners = (*new, *old) if upward else (*old, *new)
    slot = ((known - lowest[None])[:, :-1, None, None] + corners[0]) >> 1
    entry = jnp.where(jnp.abs(side + step - known_step) == 1, faces.shape[-1] * slot + kind_of(*corners), -1)
    return jax.vmap(pick, in_axes=(0, 1), out_axes=1)(faces.reshape(len(faces), -1), entry)


def _row(
    state: Blocks,
    lowest: Lowest,
    floor: Int[Array, "count columns+1"],
    weights: Float[Array, "count columns 2 2"],
    key: Array,
) -> Draws:
    """The next row of each configuration, at the heights `floor` or `floor + 2`, with these weights for its steps."""
    count, columns = weights.shape[:2]
    window, bond = state.shape[1], state.shape[-1]
    blocks, weights = state.reshape(columns, 2 * window, bond, bond), weights.swapaxes(0, 1)
    choice, step = np.indices((2, 2), np.int32)[:, None, None]
    slot = ((floor - lowest[None]) >> 1).T[:-1, :, None, None] + choice
    target = choice + step - (jnp.diff(floor) > 0).T[..., None, None]
    weights = jnp.where((slot >= 0) & (slot < window) & (target >= 0) & (target <= 1), weights, 0)
    block, target = 2 * slot.clip(0, window - 1) + step, target.clip(0, 1)
    end = jnp.broadcast_to(np.eye(bond)[0], (count, 2, bond))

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
    return Draws(floor + 2 * jnp.concatenate([first[None], chosen]).T, _without_dead_ends(log_ratio))


def _without_dead_ends(log_ratio: Array) -> Array:
    return jnp.where(jnp.isnan(log_ratio), -jnp.inf, log_ratio)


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
