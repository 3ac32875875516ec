"""Indexing without checks, and of the first axis of every array in a pytree."""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

Tree = TypeVar("Tree")


def take(array: ArrayLike, index: Any) -> jax.Array:
    """`array[index]` for indices that are known to lie inside it."""
    return jnp.asarray(array).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def pick(tree: Tree, index: Any) -> Tree:
    if isinstance(index, jax.Array):
        return _each(
            lambda a: jax.lax.dynamic_index_in_dim(a, index, keepdims=False, allow_negative_indices=False),
            tree,
        )
    return _each(lambda array: array[index], tree)


def put(tree: Tree, index: jax.Array, values: Tree) -> Tree:
    return _each(
        lambda a, v: jax.lax.dynamic_update_index_in_dim(a, v, index, 0, allow_negative_indices=False),
        tree,
        values,
    )


def concatenate(trees: list[Tree]) -> Tree:
    return _each(lambda *arrays: jnp.concatenate(arrays), *trees)


def _each(function: Any, *trees: Tree) -> Tree:
    return jax.tree.map(function, *trees)  # type: ignore[no-any-return]
