"""A gather and its transpose, the scatter-add, for indices that are known before tracing.

A GPU scatters with atomic additions, whose order varies between equal calls. Here it gathers the terms of each sum
instead, so the last bits repeat.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Inexact, Int

from sosjax.methods.corner.indexing import take

_TERMS_AT_ONCE = 8


@dataclass(frozen=True, eq=False)
class IndexMap:
    """`indices` point into a vector of this `length`."""

    indices: Int[np.ndarray, "..."]
    length: int

    @cached_property
    def summation_tree(self) -> list[Int[np.ndarray, "term sum"]]:
        """Return, level by level, the places of the terms of each partial sum. One past the end stands for zero."""
        targets, levels = self.indices.ravel(), []
        while True:
            order, counts = np.argsort(targets, kind="stable"), np.bincount(targets, minlength=self.length)
            is_last = counts.max(initial=0) <= _TERMS_AT_ONCE
            sums = np.ones_like(counts) if is_last else -(-counts // _TERMS_AT_ONCE)
            rank = np.arange(len(targets)) - np.repeat(counts.cumsum() - counts, counts)
            part, term = np.divmod(rank, _TERMS_AT_ONCE)
            places = np.full((term.max(initial=0) + 1, sums.sum()), len(targets), np.int32)
            places[term, np.repeat(sums.cumsum() - sums, counts) + part] = order
            levels.append(places)
            if is_last:
                return levels
            targets = np.repeat(np.arange(self.length), sums)


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def gather(where: IndexMap, vector: Inexact[Array, " length"]) -> Inexact[Array, "..."]:
    """Return `vector[where.indices]`."""
    return _gather(where, vector)


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def scatter_add(where: IndexMap, terms: Inexact[Array, "..."]) -> Inexact[Array, " length"]:
    """Return the vector whose entries are the sums of the terms with their index."""
    return _scatter_add(where, terms)


def _gather(where: IndexMap, vector: Array) -> Array:
    return take(vector, where.indices)


def _scatter_add(where: IndexMap, terms: Array) -> Array:
    def in_turn(terms: Array) -> Array:
        entries = jnp.zeros(where.length, terms.dtype).at[where.indices]
        return entries.add(terms, mode="promise_in_bounds", wrap_negative_indices=False)

    return jax.lax.platform_dependent(terms, cpu=in_turn, default=partial(sum_by_gathers, where))  # type: ignore[no-any-return]


def sum_by_gathers(where: IndexMap, terms: Inexact[Array, "..."]) -> Inexact[Array, " length"]:
    """Return the scatter-add of the terms, in an order that is fixed on any device."""
    sums = terms.ravel()
    for places in where.summation_tree:
        # Fused, a level would repeat the one below it for each of its terms.
        sums = take(jax.lax.optimization_barrier(jnp.pad(sums, (0, 1))), places).sum(0)
    return sums


gather.defvjp(lambda where, vector: (_gather(where, vector), None), lambda where, _, of: (_scatter_add(where, of),))
scatter_add.defvjp(lambda where, terms: (_scatter_add(where, terms), None), lambda where, _, of: (_gather(where, of),))
