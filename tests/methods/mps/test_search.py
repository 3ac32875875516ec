"""The loop on the host. Cases share a few shapes, since compiling takes most of the time."""

import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings

import sosjax
from sosjax import Lattice, SixVertex
from sosjax.errors import MemoryLimitError
from sosjax.methods.mps.sizes import Sizes
from tests.methods.mps.by_enumeration import Enumeration
from tests.methods.mps.support import from_table, searched
from tests.methods.tables import table_of
from tests.reference import cases, domain_wall_configurations, log_distance
from tests.strategies import seeds

FIVE, TWELVE, SIXTEEN = map(Lattice.domain_wall, (5, 12, 16))
SLOPE = Lattice(top=[0, 1, 0, 1, 2, 1, 2], bottom=[0, -1, 0, 1, 0, 1, 2], left=[0, 1, 2, 1, 0], right=[2, 1, 2, 3, 2])
ONE_ROW = Lattice(top=[0, 1, 2, 1], bottom=[1, 0, 1, 2], left=[0, 1], right=[1, 2])
STORED = {case.label: case for case in cases("ordinary", "ill-conditioned", "large")}


def six_vertex(size, u, gamma):
    """A table of positive weights, and its log Z from the determinant."""
    weights = np.abs(np.sinh([u + gamma, u, gamma]))
    table, log_scale = table_of(SixVertex(*weights), Lattice.domain_wall(size))
    exact = sosjax.evaluate([u] * size, 0, gamma, math.inf, method="determinant").log_z + size * u
    return table, exact.real - float(log_scale)


def antiferroelectric(size, u, gamma):
    return six_vertex(size, u, gamma + 1j * math.pi)


@pytest.mark.slow
@pytest.mark.parametrize(
    "lattice",
    [Lattice.domain_wall(1), Lattice.domain_wall(2), FIVE, SLOPE, ONE_ROW],
    ids=["1", "2", "5", "slope", "row"],
)
@settings(max_examples=5, phases=[Phase.generate])
@given(seed=seeds)
def test_any_table_agrees_with_enumeration(lattice, seed):
    exact = Enumeration(lattice)
    table = exact.random_table(seed)
    found = searched(table, lattice)
    assert log_distance(found.log_z, exact.log_z(table)) <= 10 * found.error <= 1e-8
    assert found.note == ""
    np.testing.assert_allclose(found.measurement.gradient, exact.gradient(table), rtol=1e-7, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("zeros", [np.s_[2, 2, :, 4:], np.s_[:, :, :, 2], np.s_[:, :, :, :2], np.s_[1, :, :, 5]])
def test_gradient_at_weights_that_vanish(zeros):
    exact = Enumeration(FIVE)
    table = exact.random_table(0)
    table[zeros] = 0
    model = sosjax.Custom(from_table, table)
    found, gradient = (
        sosjax.evaluate_model(model, FIVE, method="mps", gradient=True, tolerance=1),
        exact.gradient(table),
    )
    assert log_distance(found.log_z, exact.log_z(table)) < 1e-10
    np.testing.assert_allclose(found.derivatives["parameters"], gradient, rtol=0, atol=1e-4 * np.abs(gradient).max())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_zeros_that_hold_inner_sites(seed):
    exact, generator = Enumeration(FIVE), np.random.default_rng(seed)
    table = np.abs(exact.random_table(seed, float))
    every = np.array(domain_wall_configurations(5))
    held = {(2, 2): (1, 3), (3, 3): (1, 3), (2, 3): (4, 6)}
    if seed:
        heights = every[generator.integers(len(every))]
        held = {site: (heights[site],) * 2 for site in map(tuple, generator.integers(1, 5, (4, 2)))}
    for site, (least, most) in held.items():
        levels = every.min(0)[site] + 2 * np.arange(FIVE.levels)
        table[site][(levels < least) | (levels > most)] = 0
    found = searched(table, FIVE)
    assert log_distance(found.log_z, exact.log_z(table)) <= 10 * found.error <= 1e-8


def test_no_configuration_gives_minus_infinity():
    table = Enumeration(FIVE).random_table(0)
    table[..., 4:] = 0
    assert searched(table, FIVE).log_z.real == -math.inf


def test_a_weight_that_underflows_is_no_proof_of_a_zero():
    with pytest.raises(sosjax.AccuracyError, match="No digit is left in log Z"):
        sosjax.evaluate_model(SixVertex(1e200, 1e200, 1e-200), FIVE, method="mps")


@pytest.mark.parametrize("left_over", [1e-6, 1e-10, 1e-13, 0])
def test_error_covers_cancellation(left_over):
    exact = Enumeration(FIVE)
    table = exact.random_table(1)
    # Z is linear in each weight, so moving one brings Z as near to zero as we like.
    place = (2, 2, 1, 4)
    table[place] -= (1 - left_over) / exact.gradient(table)[place]
    found = searched(table, FIVE, gradient=False)
    assert log_distance(found.log_z, exact.log_z(table.astype(np.clongdouble))) <= 10 * found.error
    assert found.error > 1e-9
    assert found.note


@pytest.mark.slow
def test_ice_point_with_a_moving_window():
    case = STORED["ice_point-32"]
    found = sosjax.evaluate(*case.arguments, method="mps", tolerance=1e-4, gradient=True)
    assert log_distance(found.log_z, case.log_z) <= found.error <= 1e-4
    for derivative, stored in [(found.d_theta, case.d_theta), (found.d_lam[0], case.d_lam_1)]:
        assert abs(derivative - stored) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("label", ["real-16", "large_gamma-16"])
def test_stored_values(label):
    case = STORED[label]
    found = sosjax.evaluate(*case.arguments, method="mps", gradient=True)
    assert log_distance(found.log_z, case.log_z) <= 10 * found.error <= 1e-8
    assert found.d_gamma == pytest.approx(case.d_gamma, rel=1e-8)


def test_heights_far_from_zero_keep_their_digits():
    sides = (SLOPE.top, SLOPE.bottom, SLOPE.left, SLOPE.right)
    raised = Lattice(*([height + 999_999_001 for height in side] for side in sides))
    table = Enumeration(SLOPE).random_table(0)
    found, expected = searched(table, raised), searched(table, SLOPE)
    assert found.error <= 1e-9
    np.testing.assert_array_equal(found.measurement.gradient, expected.measurement.gradient)


REGIMES = {
    "ice": (1j * math.pi / 3, 1j * math.pi / 3),
    "free fermions": (0.3j, 1j * math.pi / 2),
    "ferroelectric": (0.15, 0.1),
    "antiferroelectric": (-0.9, 1.8 + 1j * math.pi),
    "two plateaus": (-1.2, 3 + 1j * math.pi),
}


@pytest.mark.slow
@pytest.mark.parametrize("regime", REGIMES)
def test_reaches_the_tolerance(regime):
    table, exact = six_vertex(12, *REGIMES[regime])
    found = searched(table, TWELVE)
    assert abs(found.log_z - exact) <= 10 * found.error <= 1e-8
    probabilities = table * found.measurement.gradient
    np.testing.assert_allclose(probabilities.sum(axis=(2, 3)), 1, atol=1e-10)
    # Every row of an alternating sign matrix sums to 1.
    np.testing.assert_allclose((probabilities[..., 4] - probabilities[..., 5]).sum(axis=(1, 2)), 1, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("max_bond", [1, 2])
@pytest.mark.parametrize("regime", REGIMES)
def test_error_holds_at_a_small_bond(regime, max_bond):
    table, exact = six_vertex(16, *REGIMES[regime])
    found = searched(table, SIXTEEN, max_bond=max_bond)
    assert abs(found.log_z - exact) <= 10 * found.error
    assert found.bond <= max_bond
    assert "max_bond" in found.note or found.error <= 1e-9
    assert math.isfinite(found.error) or "disagree" in found.note


@pytest.mark.slow
def test_finds_the_plateau_behind_any_wall():
    table, exact = antiferroelectric(12, -6.0, 14.0)
    found = searched(table, TWELVE)
    assert abs(found.log_z - exact) <= 10 * found.error <= 1e-8


@pytest.mark.slow
def test_window_widens_where_the_heights_spread(monkeypatch):
    table, exact = six_vertex(16, *REGIMES["ice"])
    monkeypatch.setattr(Sizes, "window", 3)
    found = searched(table, SIXTEEN, tolerance=1e-3, max_bond=4)
    assert abs(found.log_z - exact) <= found.error <= 1e-3
    assert found.measurement.band.window > 3


def test_bond_stops_where_memory_ends():
    table, exact = six_vertex(16, *REGIMES["ice"])
    memory = Sizes(SIXTEEN, 1e-9, None, gradient=True, complex_weights=False).peak_bytes(2)
    found = searched(table, SIXTEEN, memory=memory)
    assert found.bond == 2
    assert "memory" in found.note
    assert abs(found.log_z - exact) <= 10 * found.error < 1
    with pytest.raises(MemoryLimitError, match="smallest bond"):
        searched(table, SIXTEEN, memory=10_000)
