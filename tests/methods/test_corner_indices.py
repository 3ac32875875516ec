"""The corner engine's offsets past int32, and its sums in a fixed order."""

import jax
import numpy as np
import pytest

from sosjax import Lattice
from sosjax.methods.corner import packing
from sosjax.methods.corner.engine import CornerEngine
from sosjax.methods.corner.layout import Bucket, Moves, layout
from sosjax.methods.corner.scatter import IndexMap, gather, scatter_add, sum_by_gathers

WIDTH = 2**29


@pytest.fixture
def places(monkeypatch):
    """Makes `packing` return the places that it would read, so that a corner of 34 GB need only be a shape."""
    monkeypatch.setattr(packing, "_read", lambda plane, places, factors, floor: places)
    for name in ("_read_rows", "_read_block"):
        monkeypatch.setattr(packing, name, getattr(packing, name).__wrapped__.__wrapped__)


def test_rows_start_past_int32(places):
    moves = Moves(np.full((4, 1), 5, np.int32), np.zeros((4, 1), np.int32))
    scale = packing.Rescaling(np.zeros((2, 4), np.int32), np.ones((2, 4, 4)), None)
    (found,) = packing.move_columns((jax.ShapeDtypeStruct((2, 4, WIDTH), float),), moves, scale, None)
    assert found.ravel().tolist() == [row * WIDTH + 5 for row in range(8)]


def test_blocks_start_past_int32(places):
    corners, plan = (jax.ShapeDtypeStruct((2, 4, WIDTH), float),), layout(4, 1, 1)
    _, (right,) = packing.cut_blocks(corners, plan, Bucket((1,), (2, 2), 1), np.ones((2, 4, 4)), None)
    assert (np.asarray(right).ravel() // WIDTH).tolist() == [5, 6]


@pytest.mark.slow
@pytest.mark.parametrize("count", [0, 5, 3000])
def test_sums_by_gathers_are_the_scatter_add(count):
    generator = np.random.default_rng(count)
    indices, terms = generator.geometric(0.2, (2, count)).clip(0, 40), generator.integers(-9, 9, (2, count)) * 1.0
    where, expected = IndexMap(indices, 50), np.bincount(indices.ravel(), terms.ravel(), 50)
    assert sum_by_gathers(where, terms).tolist() == scatter_add(where, terms).tolist() == expected.tolist()
    assert jax.grad(lambda vector: (gather(where, vector) * terms).sum())(np.ones(50)).tolist() == expected.tolist()


@pytest.mark.slow
def test_the_gradient_has_no_scatter_on_a_gpu():
    engine = CornerEngine(Lattice.domain_wall(12))
    gradient = jax.jit(lambda table: engine.contract(table, gradient=True, shortcuts=False))
    exported = jax.export.export(gradient, platforms=["cuda"])(jax.ShapeDtypeStruct((12, 12, 7, 6), float))
    assert "stablehlo.scatter" not in exported.mlir_module()
