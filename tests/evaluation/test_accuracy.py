"""The stored values, and the promise that a wrong number never looks right."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import sosjax
from sosjax import AccuracyError, AccuracyWarning, Custom, Lattice, SixVertex
from tests.noise import noise_let_through
from tests.reference import cases, domain_wall_configurations, enumerated_log_z, log_distance


def by_label(*kinds, **limits):
    return pytest.mark.parametrize("case", cases(*kinds, **limits), ids=lambda case: case.label)


def assert_agrees(result, case):
    assert log_distance(result.log_z, case.log_z) <= 1e-11 * max(1, abs(case.log_z))
    assert log_distance(result.log_z, case.log_z) <= 3 * result.error
    exact = np.array([case.d_theta, case.d_gamma, case.d_lam_1, case.d_mu_1])
    found = np.array([result.d_theta, result.d_gamma, result.d_lam[0], result.d_mu[0]])
    assert np.abs(found - exact).max() <= 1e-8 * max(1, np.abs(exact).max())


@pytest.mark.slow
@by_label("ordinary")
def test_corner_on_ordinary_cases(case):
    assert_agrees(sosjax.evaluate(*case.arguments, method="corner", gradient=True), case)


@pytest.mark.slow
@by_label("ordinary", largest=6)
def test_network_on_ordinary_cases(case):
    assert_agrees(sosjax.evaluate(*case.arguments, method="network", gradient=True), case)


@pytest.mark.slow
@by_label("ill-conditioned")
def test_the_error_covers_lost_digits_and_auto_recovers_them(case):
    with noise_let_through(), pytest.warns(AccuracyWarning, match="determinant"):
        contracted = sosjax.evaluate(*case.arguments, method="corner")
    assert log_distance(contracted.log_z, case.log_z) <= 30 * contracted.error + 1e-12
    assert "TOLERANCE" in repr(contracted)
    if contracted.error == math.inf:
        with pytest.raises(AccuracyError, match='Use method "determinant"'):
            sosjax.evaluate(*case.arguments, method="corner")
    chosen = sosjax.evaluate(*case.arguments)
    assert chosen.method == "determinant"
    assert log_distance(chosen.log_z, case.log_z) <= 1e-9


@pytest.mark.parametrize(
    ("lam", "gamma", "theta"),
    [
        # The weights are next to ±1, where moving their last bits leaves every rounding as it was.
        (-0.704589068782697, -0.4868545948391445, 1.9474192245589166),
        # log Z is right, and its derivatives are not.
        (0.41259766575041246, -0.5025064650398061, 3.5175452934664366),
    ],
)
def test_next_to_a_pole_the_error_covers_the_value_and_the_derivatives(lam, gamma, theta):
    exact = sosjax.evaluate([lam] * 7, 0, gamma, theta, method="determinant", gradient=True)
    with noise_let_through(), pytest.warns(AccuracyWarning):
        found = sosjax.evaluate([lam] * 7, 0, gamma, theta, method="corner", gradient=True)
    assert log_distance(found.log_z, exact.log_z) <= 10 * found.error
    assert abs(found.d_theta / exact.d_theta - 1) <= 10 * found.error


@pytest.mark.slow
@pytest.mark.parametrize("method", ["corner", "operator", "mps"])
def test_a_z_that_hangs_on_one_rounded_sinh(method):
    """Z is next to a zero, at which a weight is sinh of nearly iπ. No probe may leave that weight as it was."""
    for lam_1, lam_2, gamma in 1j * np.random.default_rng(0).uniform(-1, 1, (40, 3)).round(2) + 0.003j:
        near_zero = ([lam_1, lam_2], [lam_1, lam_1 + gamma - 1j * math.pi + 1e-12j], gamma, 0.3)
        with pytest.warns(AccuracyWarning):
            found = sosjax.evaluate(*near_zero, method=method, gradient=method == "corner")
        assert log_distance(found.log_z, enumerated_log_z(*near_zero)) <= found.error


def test_a_weight_that_only_rounds_to_zero_is_no_proof_of_a_zero():
    parameters = ([-0.05, -0.2], [-0.05, -0.01], 0.04, 0.633)
    assert log_distance(sosjax.evaluate(*parameters).log_z, enumerated_log_z(*parameters)) < 1e-12
    with pytest.raises(AccuracyError, match="No digit"):
        sosjax.evaluate(*parameters, method="corner", tolerance=math.inf)


@pytest.mark.slow
@by_label("large", largest=64)
def test_auto_takes_the_determinant_on_large_lattices(case):
    result = sosjax.evaluate(*case.arguments)
    assert result.method == "determinant"
    assert log_distance(result.log_z, case.log_z) <= 1e-9 + 1e-14 * abs(case.log_z)


@pytest.mark.parametrize("method", ["corner", "network", "auto"])
def test_zero_is_minus_infinity(method):
    result = sosjax.evaluate([0.3, 0.4, 0.5, 0.6], 0, 0.0, 1.5, method=method, gradient=True)
    assert (result.log_z, result.free_energy, result.error) == (-math.inf, math.inf, 0)


def test_a_zero_by_cancellation_is_not_a_plausible_number():
    special_zero = ([0.25, -0.25, 0.7, 0.9], [0.1, 0.25, 0.3, 0.4], 0.5, 1.3)
    with pytest.raises(AccuracyError, match="No digit"):
        sosjax.evaluate(*special_zero, method="corner", gradient=True)
    assert sosjax.evaluate(*special_zero, gradient=True).log_z == -math.inf


def opposed_fields(strength, face):
    """Its logarithm sums to zero on every configuration, but not on a part of the lattice."""
    return jnp.exp(strength * (face.top_right - face.bottom_left))


@pytest.mark.parametrize("method", ["corner", "network"])
def test_underflow_does_not_pass_for_an_answer(method):
    def evaluated(strength):
        model = Custom(opposed_fields, strength)
        return sosjax.evaluate_model(model, Lattice.domain_wall(6), method=method, gradient=True)

    assert evaluated(3.0).log_z == pytest.approx(math.log(7436))
    with pytest.raises(AccuracyError, match="orders of magnitude"):
        evaluated(170.0)


def test_a_centre_height_that_underflows_whole_is_noticed():
    parameters = ([58.01, 52.59, 50.45, 49.42, 56.86, 50.2, 59.23, 48.97], 0, -61.278, 262.18)
    with pytest.raises(AccuracyError, match=r'orders of magnitude.*Use method "determinant"'):
        sosjax.evaluate(*parameters, method="corner", gradient=True)


def test_a_warning_points_at_the_caller():
    with pytest.warns(AccuracyWarning) as caught:
        sosjax.evaluate_model(SixVertex(1, 1, 1), Lattice.domain_wall(4), tolerance=1e-20, gradient=True)
    assert caught[0].filename == __file__


@pytest.mark.slow
@pytest.mark.parametrize("seed", [24, 104, 150])
def test_positive_terms_that_underflow_in_part_are_noticed(seed):
    """The largest term is lost, and what is left is not zero."""
    logs = np.random.default_rng(seed).uniform(-500, 500, (3, 3, 3))
    heights = np.array(domain_wall_configurations(3))
    is_a, is_b = heights[:, :-1, :-1] != heights[:, 1:, 1:], heights[:, :-1, 1:] != heights[:, 1:, :-1]
    exact = np.logaddexp.reduce(np.select([is_a, is_b], logs[:2], logs[2]).sum((1, 2)))
    problem = SixVertex(*np.exp(logs)), Lattice.domain_wall(3)
    with pytest.raises(AccuracyError, match=r'orders of magnitude.*try method "mps"'):
        sosjax.evaluate_model(*problem, method="corner")
    found = sosjax.evaluate_model(*problem, method="mps", tolerance=1e-5)
    assert log_distance(found.log_z, exact) <= min(found.error, 1e-9)


def steep_fields(strength, face):
    return opposed_fields(1e12 * strength, face)


def test_a_derivative_may_cancel_where_z_does_not():
    with pytest.warns(AccuracyWarning):
        found = sosjax.evaluate_model(
            Custom(steep_fields, 3e-13), Lattice.domain_wall(3), method="corner", gradient=True
        )
    assert found.log_z == pytest.approx(math.log(7))
    # Z does not depend on the strength.
    assert abs(found.derivatives["parameters"]) <= found.error
