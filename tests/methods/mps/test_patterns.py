"""Weights that order, against exact contraction. `scripts/benchmark patterns` tries a thousand sets."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import sosjax
from scripts.benchmarks.patterns import TOLERANCE, tried
from scripts.benchmarks.random_weights import Weights, drawn
from sosjax import Lattice
from sosjax.methods.mps import search, sizes
from sosjax.methods.mps.run import Route
from tests.methods.mps.support import from_table
from tests.noise import noise_let_through

TWENTY = Lattice.domain_wall(20)
# The logarithms of the six weights in a cell of 2 × 2 faces, and log Z by exact contraction.
ORDERED = [
    ([[[-1, -6, 2, 3, 2, -2], [4, 2, 1, -1, 4, 0]], [[-3, 4, -2, -3, 2, 3], [-2, -3, 4, 1, 3, -2]]], 600.3380512833114),
    (
        [[[7, -1, 5, -12, 1, 4], [7, -4, 10, -4, 7, 8]], [[0, -7, 11, 2, -6, 3], [-5, 1, -5, -11, 3, -3]]],
        1013.5919851367039,
    ),
    (
        [[[-1, 7, 2, -9, -3, -10], [-9, 0, -16, 5, -2, -3]], [[-2, -7, -4, 4, 12, -5], [5, -1, -1, 2, -8, 0]]],
        384.74425777354645,
    ),
    (
        [[[6, -4, 5, -7, 2, -4], [-11, -4, 3, 4, -1, -4]], [[-2, -5, -3, -1, 3, -1], [-5, -6, -6, 1, -1, -4]]],
        15.914764975669868,
    ),
    (
        [[[0, -7, 5, 4, 4, 8], [8, 15, -5, 12, -3, 3]], [[-5, 15, 3, -2, -7, 3], [2, 0, -1, 3, 0, 10]]],
        2109.4043567726753,
    ),
    ([[[0, 7, 2, 6, -3, -2], [-1, -2, -2, -4, 2, 5]], [[0, 5, 0, -5, -4, 2], [0, 2, 3, -3, -1, 0]]], 698.7449842125275),
]


def periodic(logarithms):
    return Weights("", "", 0, 20, np.exp(np.tile(logarithms, (10, 10, 1))), np.zeros(22)).model


@pytest.mark.slow
@pytest.mark.parametrize("window", [None, 7], ids=["all heights", "a band"])
@pytest.mark.parametrize(("logarithms", "log_z"), ORDERED)
def test_finds_the_dominant_pattern(logarithms, log_z, window, monkeypatch):
    if window:
        monkeypatch.setattr(sizes.Sizes, "window", window)
    found = sosjax.evaluate_model(periodic(logarithms), TWENTY, method="mps", tolerance=TOLERANCE)
    assert abs(found.log_z - log_z) <= found.error <= TOLERANCE


@pytest.mark.slow
def test_the_pure_function_anneals_too():
    for logarithms, log_z in ORDERED:
        assert sosjax.model_log_z(periodic(logarithms), TWENTY, method="mps", tolerance=1e-3) == pytest.approx(
            log_z, abs=1e-3
        )


@pytest.mark.slow
def test_a_pattern_that_only_one_run_finds_is_not_vouched_for(monkeypatch):
    monkeypatch.setattr(search, "_ANNEALED", (search._ANNEALED[0], Route()))
    monkeypatch.setattr(search, "_FURTHER", ())
    with noise_let_through(), pytest.warns(sosjax.AccuracyWarning, match="disagree"):
        found = [
            sosjax.evaluate_model(periodic(each), TWENTY, method="mps", tolerance=TOLERANCE) for each, _ in ORDERED
        ]
    assert math.inf in [each.error for each in found]
    np.testing.assert_allclose([each.log_z for each in found], [log_z for _, log_z in ORDERED], atol=1e-3)


# Of each pattern and of each kind of sign, at L = 20.
@pytest.mark.slow
@pytest.mark.parametrize("index", [2, 4, 6, 8, 10, 12, 21, 28, 49, 55, 57, 59, 63, 68])
def test_random_weights(index):
    trial = tried(seed=7, index=index)
    assert trial.weights.size == 20
    assert trial.miss <= trial.error + 1e-12
    assert trial.error <= TOLERANCE or trial.weights.signs != "positive"


@pytest.mark.slow
def test_a_heavy_weight_far_from_the_likely_heights(monkeypatch):
    monkeypatch.setattr(sizes.Sizes, "window", 7)
    table = jnp.ones((20, 20, 11, 6)).at[10, 10, 0].set(1e150)
    model = sosjax.Custom(from_table, table)
    found = sosjax.evaluate_model(model, TWENTY, method="mps", tolerance=TOLERANCE)
    assert abs(found.log_z - sosjax.evaluate_model(model, TWENTY, method="corner").log_z) <= found.error <= TOLERANCE


@pytest.mark.slow
@pytest.mark.parametrize("samples", [False, True])
def test_a_light_pattern_that_every_run_loses_is_within_the_error(samples):
    """Its weights span 17 orders of magnitude. They are uniform, so the determinant knows Z."""
    weights, lattice = drawn(1221, 980, 24), Lattice.domain_wall(24)
    plus, minus = weights.faces[0, 0].reshape(3, 2).T
    exact = sosjax.evaluate_model(sosjax.SixVertex(*np.sqrt(plus * minus)), lattice, method="determinant").log_z
    if samples:
        found = sosjax.model_sample(weights.model, lattice, seed=0, tolerance=TOLERANCE).result
    else:
        found = sosjax.evaluate_model(weights.model, lattice, method="mps", tolerance=TOLERANCE)
    assert abs(found.log_z - exact - 12 * math.log(plus[2] / minus[2])) <= found.error <= TOLERANCE
