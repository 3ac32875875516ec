"""Weights that are known to have one phase, so that one run is enough."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from sosjax.lattice.bounds import Lattice
from sosjax.lattice.layout import Table
from sosjax.methods.mps.band import Band

# Weights that differ by this share are equal but for rounding.
_SAME = 1e-12


def has_one_phase(a: Any, b: Any, lattice: Lattice) -> Any:
    """Say whether uniform positive weights with c = 1 are disordered, or ferroelectric with domain walls."""
    return (a + b > 1) & ((abs(a - b) < 1) | lattice.is_domain_wall)


def shows_one_phase(
    table: Table, scales: Float[Array, "rows columns"], band: Band, lattice: Lattice
) -> Bool[Array, ""]:
    """Say whether a table holds such weights. Each of its faces has been divided by the exponential of its scale."""
    weights = (table * jnp.exp(scales - scales.max())[..., None, None]).reshape(-1, 6)
    reached = band.reached.reshape(-1, 6)
    kinds = jnp.take_along_axis(weights, reached.argmax(0)[None], 0)
    plus, minus = kinds.reshape(3, 2).T
    # Fixed sides fix how many more faces are + than −, so only the products matter.
    is_uniform = (_is_same(weights, kinds) | ~reached).all() & (lattice.has_fixed_sides or _is_same(plus, minus).all())
    squares = plus[:2] / plus[2] * (minus[:2] / minus[2])
    a, b = jnp.sqrt(jnp.abs(squares))
    return jnp.asarray(is_uniform & _is_same(squares, jnp.abs(squares)).all() & has_one_phase(a, b, lattice))


def _is_same(first: Array, second: Array) -> Array:
    """Say so of each entry. A zero is the same as nothing."""
    return jnp.abs(first - second) < _SAME * jnp.abs(second)
