"""Other ways to contract the same lattice exactly. Each takes a size and gives a function from a table to Z."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import opt_einsum

from sosjax import Lattice
from sosjax.lattice.faces import KIND_OFFSETS
from sosjax.methods.network import engine as network

Contraction = Callable[[jax.Array], jax.Array]


def _operands(size: int, table: Any) -> list[Any]:
    flat = table.__array_namespace__().concat([table.ravel(), 0 * table.ravel()[:1]])
    return [flat[tensor.places] for tensor in network.face_tensors(Lattice.domain_wall(size))]


def _best_tree(size: int) -> Any:
    """The cheaper of cotengra's own search and its refinement of the row-by-row order."""
    import cotengra

    lattice = Lattice.domain_wall(size)
    tensors = network.face_tensors(lattice)
    bonds = [tuple(tensor.bonds) for tensor in tensors]
    sizes = {b: n for tensor in tensors for b, n in zip(tensor.bonds, tensor.places.shape, strict=True)}
    with warnings.catch_warnings(action="ignore"):
        search = cotengra.HyperOptimizer(minimize="combo", max_repeats=64, max_time=10, parallel=False)
        by_rows = cotengra.ContractionTree.from_path(bonds, (), sizes, path=network.planned(lattice).path)
        trees = [search.search(bonds, (), sizes), by_rows.subtree_reconfigure(minimize="combo")]
    return min(trees, key=lambda tree: tree.combo_cost())


def with_cotengra(size: int) -> Contraction:
    tree = _best_tree(size)
    return jax.jit(lambda table: tree.contract(_operands(size, table), backend="jax"))


def with_quimb(size: int) -> Contraction:
    """On NumPy, its default; on JAX it is cotengra again."""
    import quimb.tensor as qtn

    tree, tensors = _best_tree(size), network.face_tensors(Lattice.domain_wall(size))

    def contract(table: jax.Array) -> Any:
        arrays = _operands(size, np.asarray(table))
        faces = [qtn.Tensor(array, tuple(tensor.bonds)) for array, tensor in zip(arrays, tensors, strict=True)]
        return qtn.TensorNetwork(faces).contract(all, optimize=tree)

    return contract


def with_opt_einsum(size: int) -> Contraction:
    """On the cheapest of its greedy path, its random search and the row-by-row order."""
    lattice = Lattice.domain_wall(size)
    engines = [network.planned(lattice, optimiser) for optimiser in (None, "greedy", "random-greedy")]
    path = min(engines, key=lambda engine: engine.cost(gradient=False, complex_weights=False)).path
    subscripts = ",".join(tensor.bonds for tensor in network.face_tensors(lattice)) + "->"
    return jax.jit(lambda table: opt_einsum.contract(subscripts, *_operands(size, table), optimize=list(path)))


def dense_row_sweep(size: int) -> Contraction:
    """A vector over the 2^L steps of a row, the leftmost step last, updated one face at a time."""
    lowest = jnp.asarray(Lattice.domain_wall(size).lowest)

    def row(state: jax.Array, each: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, None]:
        index, faces = each
        # The two vectors are for a step down and a step up from the row above to the row below.
        states = [jnp.zeros_like(state), state]
        for column in range(size):
            rises = np.bitwise_count(np.arange(2**column)).astype(np.int32)
            bottom_left = index + 2 + 2 * jnp.arange(column + 1) - column
            updated = [[0, 0], [0, 0]]
            for kind, (right, down, across) in enumerate(KIND_OFFSETS.tolist()):
                level = (bottom_left - down - lowest[index, column]) // 2
                weight = faces[column, :, kind].at[level].get(mode="fill", fill_value=0, wrap_negative_indices=False)
                entering = states[down > 0].reshape(-1, 2, 2**column)[:, int(right > 0)]
                updated[across > right][across > down] += weight[rises][None] * entering
            states = [jnp.stack(pair, axis=1).ravel() for pair in updated]
        return states[0], None

    start = jnp.zeros(2**size).at[-1].set(1)
    return jax.jit(lambda table: jax.lax.scan(row, start, (jnp.arange(size), table))[0][0])


PEERS = {
    "cotengra": with_cotengra,
    "quimb": with_quimb,
    "opt_einsum": with_opt_einsum,
    "dense row sweep": dense_row_sweep,
}
