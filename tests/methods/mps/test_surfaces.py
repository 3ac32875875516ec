"""Surfaces far apart, and free sides that tell the cuts nothing, against the exact contraction."""

import jax.numpy as jnp
import numpy as np
import pytest

import sosjax
from sosjax import Lattice
from sosjax.methods.mps import sizes
from sosjax.methods.mps.proposal import Proposer
from tests.methods.mps.support import by_kind

FREE = Lattice([None] * 11, None, [None] * 11, None, pinned={(0, 0): 0})
OPTIONS = {"method": "mps", "tolerance": 1e-3}


def uniform(*weights):
    return sosjax.Custom(by_kind, jnp.array(weights, float))


def assert_within_error(model, lattice):
    found, exact = (sosjax.model_observables(model, lattice, **each) for each in (OPTIONS, {"method": "network"}))
    error = found.result.error + exact.result.error
    assert abs(found.result.log_z - exact.result.log_z) <= error
    for name in ("face_probabilities", "mean_height", "height_variance"):
        wanted = getattr(exact, name)
        assert np.abs(getattr(found, name) - wanted).max() <= error * np.abs(wanted).max(initial=1)


@pytest.fixture(params=["all heights", "a band"])
def either_way(request, monkeypatch):
    if request.param == "a band":
        monkeypatch.setattr(sizes, "_MOST_HEIGHTS_TO_SEARCH", 0)


@pytest.mark.slow
@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize(
    "weights",
    [
        (10, 10, 1, 1, 1, 1),
        (10, 9.8, 1, 1, 1, 1),
        (20, 19, 1, 1, 1, 1),
        (5, 4.6, 1, 1, 1, 1),
        (5.1556, 12.6965, 5.2264, 0.02477, 1.1369, 0.9297),
    ],
)
def test_both_slopes_of_a_free_lattice_count(weights):
    assert_within_error(uniform(*weights), FREE)


@pytest.mark.parametrize("weights", [(1, 1, 1, 1, 1, 1), (1, 1, 2, 2, 1, 1)])
def test_weights_that_leave_the_state_of_a_free_side_without_correlations(weights):
    assert_within_error(uniform(*weights), FREE)


@pytest.mark.slow
@pytest.mark.parametrize("excess", [0, 1e-5, 1e-2])
def test_stochastic_weights_whose_paths_leave_by_free_sides(excess):
    """Z is 1 whatever the cuts drop."""
    walls = Lattice.domain_wall(10)
    assert_within_error(uniform(1, 1, 0.3, 0.6, 0.4, 0.7 + excess), Lattice(walls.top, None, None, walls.right))
    assert_within_error(uniform(0.3, 0.6, 1, 1, 0.4, 0.7 + excess), Lattice(None, walls.bottom, None, walls.right))


@pytest.mark.slow
@pytest.mark.usefixtures("either_way")
def test_samples_take_both_slopes():
    drawn = sosjax.model_sample(sosjax.SixVertex(10, 1, 1), FREE, count=2000, seed=1)
    assert drawn.error <= 0.01
    assert np.mean(drawn.heights[:, -1, -1] > 0) == pytest.approx(0.5, abs=0.04)


@pytest.mark.slow
def test_poor_draws_are_reported(monkeypatch):
    """From a free side they just miss the default tolerance."""
    monkeypatch.setattr(Proposer, "best", Proposer._from_top)
    with pytest.warns(sosjax.AccuracyWarning, match="draws are far"):
        drawn = sosjax.model_sample(sosjax.SixVertex(10, 1, 1), FREE, count=2000, seed=1)
    assert drawn.error <= 0.02


@pytest.mark.slow
def test_two_wells_far_apart_within_domain_walls(monkeypatch):
    """The centre alone feels them, and they are deep enough to make up for how rare those heights are."""
    monkeypatch.setattr(sizes, "_MOST_HEIGHTS_TO_SEARCH", 0)
    monkeypatch.setattr(sizes, "_FEW_LEVELS", 0)

    def wells(depth, face):
        return jnp.exp(depth * ((face.row == 10) & (face.column == 10) & (jnp.abs(face.top_left - 11) == 8)))

    problem = sosjax.Custom(wells, 40.0), Lattice.domain_wall(20)
    found = sosjax.evaluate_model(*problem, **OPTIONS)
    assert abs(found.log_z - sosjax.evaluate_model(*problem, method="corner").log_z) <= found.error


@pytest.mark.slow
def test_a_free_lattice_whose_heights_cannot_be_surveyed_is_not_vouched_for(monkeypatch):
    monkeypatch.setattr(sizes, "_MOST_HEIGHTS_TO_SEARCH", 0)
    monkeypatch.setattr(sizes.Sizes, "can_survey", False)
    with pytest.raises(sosjax.AccuracyError, match="No digit is left in log Z by the mps method"):
        sosjax.evaluate_model(uniform(10, 10, 1, 1, 1, 1), FREE, **OPTIONS)
