"""The toda method in `evaluate`."""

import math
import warnings

import numpy as np
import pytest

import sosjax
from scripts.benchmarks import unequal_points
from scripts.benchmarks.uniform_points import true_error
from tests.reference import enumerated_log_z, log_distance

pytestmark = pytest.mark.slow

# The middle of λ − μ, and γ.
REGIMES = {"ferroelectric": (0.7, 0.35), "antiferroelectric": (-0.3, 0.8), "disordered": (0.9j, 0.7j)}


def lists(size, middle, seed=0):
    lam, mu = np.random.default_rng(seed).uniform(-0.1, 0.1, (2, size)) * middle / abs(middle)
    return middle + lam, mu


def both(*point, **asked):
    return (sosjax.evaluate(*point, method=method, **asked) for method in ("toda", "determinant"))


@pytest.mark.parametrize(("middle", "gamma"), REGIMES.values(), ids=REGIMES)
@pytest.mark.parametrize("size", [1, 2, 5])
def test_it_is_the_sum_over_heights(size, middle, gamma):
    lam, mu = lists(size, middle)
    for theta in (1.5, -1.3, -9.1, 0.2 + 0.4j):
        found = sosjax.evaluate(lam, mu, gamma, theta, method="toda")
        assert log_distance(found.log_z, enumerated_log_z(lam, mu, gamma, theta)) < 1e-12
        assert found.error < 1e-11


@pytest.mark.parametrize("regime", unequal_points.REGIMES)
def test_random_points_lie_within_their_error(regime):
    rng, vouched = np.random.default_rng(41), 0
    for number in range(40):
        size = int(rng.integers(1, 13))
        problem = unequal_points.drawn(regime, rng, size), sosjax.Lattice.domain_wall(size)
        try:
            with warnings.catch_warnings(action="ignore", category=sosjax.AccuracyWarning):
                found, exact = (
                    sosjax.evaluate_model(*problem, method=method, gradient=bool(number % 2))
                    for method in ("toda", "determinant")
                )
        except (sosjax.PoleError, sosjax.AccuracyError):
            continue
        assert true_error(found, exact) < 5 * found.error
        vouched += found.accurate
    assert vouched >= 32


@pytest.mark.parametrize(("middle", "gamma"), [*REGIMES.values(), (-1.1, 0.35), (-0.3j, 0.7j)])
def test_susceptibilities_in_every_standard_form(middle, gamma):
    found, exact = both(*lists(7, middle), gamma, math.inf, gradient=True, susceptibilities=True)
    assert true_error(found, exact) < 1e-11
    found, exact = both(*lists(7, middle), gamma, -1.3, gradient=True, susceptibilities=True)
    assert true_error(found, exact) < 1e-10


def test_entries_far_past_the_range_of_float64():
    """At γ = iπ/2, |Z| is the product of the cosines of all differences within λ and within μ."""
    lam, mu = lists(150, 0.8j)
    found = sosjax.evaluate(lam, mu, 0.5j * math.pi, math.inf, gradient=True)
    gaps = [(each[:, None] - each[None]).imag for each in (lam, mu)]
    assert found.method == "toda"
    assert abs(found.log_z.real - sum(np.log(np.cos(each)).sum() / 2 for each in gaps)) < found.error < 1e-9
    np.testing.assert_allclose(found.d_lam, 1j * np.tan(gaps[0]).sum(1) - 1, atol=1e-10)
    np.testing.assert_allclose(found.d_mu, 1j * np.tan(gaps[1]).sum(1) + 1, atol=1e-10)


def test_a_gradient_through_three_levels_of_checkpoints():
    """Near the rational limit a run has more than 16² stretches."""
    lam, mu = (each * 1e-3 for each in lists(6, 0.7))
    found, exact = both(lam, mu, 1.5e-3, math.inf, gradient=True)
    assert true_error(found, exact) < found.error < 1e-9


def test_nearly_equal_faces_add_no_bias_to_a_value_that_has_no_probe():
    found, exact = both(*(each * 1e-3 + shift for each, shift in zip(lists(32, 1), (1.5, 0), strict=True)), 1.5, 0.3)
    assert log_distance(found.log_z, exact.log_z) < found.error < 1e-11


@pytest.mark.parametrize(
    ("lam", "gamma"),
    [([0.7, -0.2], 0.35), ([0.7, 0.0], 0.35), ([0.7j, 0.8], 0.35j), ([0.7j, 2.9j], 0.35j), ([1e-5, 2e-5], 1e-5)],
)
def test_values_outside_one_regime_are_refused_and_auto_serves_them(lam, gamma):
    with pytest.raises(sosjax.MethodError, match=r'one regime.*"determinant"'):
        sosjax.evaluate(lam, 0, gamma, 1.5, method="toda")
    assert log_distance(sosjax.evaluate(lam, 0, gamma, 1.5).log_z, enumerated_log_z(lam, [0, 0], gamma, 1.5)) < 1e-9


def test_where_the_sum_cancels_it_gives_no_number_and_auto_turns_to_the_determinant():
    point = *lists(16, 2.5), 0.003, 0.8
    with pytest.raises(sosjax.AccuracyError, match=r'cancels.*Use method "determinant"'):
        sosjax.evaluate(*point, method="toda")
    assert sosjax.evaluate(*point, points=10**4, memory="330 MB").method == "determinant"


def test_auto_takes_it_where_it_is_the_quickest():
    def chosen(size, middle=0.7, **asked):
        model = sosjax.Trigonometric(*lists(size, middle), 0.35, 1.5)
        return sosjax.plan(size, model=model, **asked).method

    assert [chosen(40), chosen(40, points=1000), chosen(128, gradient=True)] == ["determinant", "toda", "toda"]
    assert [chosen(1000, tolerance=1e-7), chosen(128, middle=0.7 + 0.1j)] == ["toda", "determinant"]
    with pytest.raises(sosjax.MethodError, match="up to 2048"):
        chosen(2049, method="toda")
