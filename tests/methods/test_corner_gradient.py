"""The parts of the corner engine's gradient that only large or lopsided lattices reach."""

import math

import jax
import numpy as np
import pytest

from sosjax import Lattice
from sosjax.methods.corner.engine import CornerEngine
from sosjax.methods.corner.outer import body_cotangent, tile_products
from sosjax.methods.corner.planar import join, split
from sosjax.methods.corner.tiles import BODY_PATHS, IS_PARTNER, PARTNERS, step_counts
from tests.reference import OEIS


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(("steps", "rest", "last"), [(3, 24, False), (5, 3, True)])
def test_a_tile_cotangent_sums_the_partners_of_each_height(steps, rest, last, sparse):
    parts = np.random.default_rng(steps).normal(size=(2, 2, 2, 2**steps, BODY_PATHS, rest))
    leaving, entering = parts[0] + 1j * parts[1]

    @jax.jit
    def cotangent(leaving, entering):
        products = tile_products(split(leaving), split(entering), sparse=sparse, last=last)
        return join(body_cotangent([products], sparse=sparse))

    same_height = np.equal.outer(np.arange(steps + 1), step_counts(steps))
    expected = np.einsum("hl,slor,sltor->shto", same_height, leaving, entering[:, :, PARTNERS])
    found = np.asarray(cotangent(leaving, entering))
    np.testing.assert_allclose(found[..., IS_PARTNER], expected[..., IS_PARTNER], rtol=0, atol=1e-12)


@pytest.mark.slow
def test_slices_of_very_different_size_give_the_gradient_of_one_slice():
    lattice = Lattice.domain_wall(12)
    whole, sliced = (
        jax.jit(lambda table, n=slices: CornerEngine(lattice, n).contract(table, gradient=True, shortcuts=True))
        for slices in (1, 2)
    )
    for seed in range(10):
        table = np.exp(-40 * np.random.default_rng(seed).random((12, 12, lattice.levels, 6)))
        (log_z, gradient), (sliced_log_z, sliced_gradient) = whole(table), sliced(table)
        np.testing.assert_allclose(sliced_log_z, log_z, rtol=1e-14)
        np.testing.assert_allclose((table * sliced_gradient).sum((2, 3)), 1, rtol=1e-12)
        np.testing.assert_allclose(table * sliced_gradient, table * gradient, rtol=0, atol=1e-12)


@pytest.mark.slow
def test_a_slice_with_no_column_does_not_swamp_a_tiny_z():
    lattice = Lattice.domain_wall(12)
    contract = jax.jit(lambda table: CornerEngine(lattice, 3).contract(table, gradient=True, shortcuts=False))
    table = np.full((12, 12, lattice.levels, 6), 1e-10)
    log_z, gradient = contract(table)
    assert log_z == pytest.approx(math.log(OEIS["A005130"]["values"][12]) + 144 * math.log(1e-10), 1e-14)
    np.testing.assert_allclose((table * gradient).sum((2, 3)), 1, rtol=1e-12)
