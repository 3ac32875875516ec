"""Where the top row has its c face."""

import io
import math
import pickle

import numpy as np
import pytest

import sosjax
from sosjax import Lattice, SixVertex, Trigonometric, boundary_probabilities
from tests.reference import configuration_weight, domain_wall_configurations, log_distance, trigonometric_weight


def enumerated(size, weight):
    """The second row of heights rises as far as the c face, so that its peak gives the column."""
    totals = np.zeros(size, complex)
    for heights in domain_wall_configurations(size):
        totals[np.argmax(np.diff(heights[1]) < 0)] += configuration_weight(heights, weight)
    return totals / totals.sum(), np.log(totals.sum())


def refined_log_counts(size):
    """OEIS A048601, over the number of all alternating sign matrices."""
    whole = math.log(math.comb(3 * size - 2, size - 1))
    return [math.log(math.comb(size + k - 1, k) * math.comb(2 * size - k - 2, size - 1)) - whole for k in range(size)]


@pytest.mark.parametrize("theta", [math.inf, -math.inf, 1.5, -2.3 + 0.1j])
@pytest.mark.parametrize(
    ("x", "gamma"), [(0.7, 0.35), (-1.1, 0.35), (-0.3, 0.8), (0.9j, 0.7j), (0.3 + 0.2j, 0.4 - 0.1j)]
)
def test_the_formula_is_the_sum_over_heights(x, gamma, theta):
    for size in (1, 2, 5):
        found = boundary_probabilities(Trigonometric(x + 0.25, 0.25, gamma, theta), Lattice.domain_wall(size))
        far = math.copysign(40, theta) if theta in (math.inf, -math.inf) else theta
        wanted, log_z = enumerated(size, trigonometric_weight([x] * size, [0] * size, gamma, far))
        assert found.result.method == "determinant"
        assert log_distance(found.result.log_z, log_z) < 1e-11
        np.testing.assert_allclose(found.probabilities, wanted, rtol=1e-10)
        np.testing.assert_allclose(np.exp(found.log_probabilities), wanted, rtol=1e-10)


@pytest.mark.parametrize("model", [SixVertex(1, 1, 1), Trigonometric("i*pi/3", 0, "i*pi/3", math.inf)])
def test_every_logarithm_at_the_ice_point(model):
    found = boundary_probabilities(model, Lattice.domain_wall(200))
    assert found.log_probabilities.dtype == found.probabilities.dtype == np.float64
    np.testing.assert_allclose(found.log_probabilities, refined_log_counts(200), rtol=0, atol=2e-13)
    assert found.log_errors.max() < 1e-13


def test_tails_past_the_range_of_float64_and_past_the_size_of_the_determinant():
    """Free fermions give a binomial distribution."""
    size, columns = 600, np.arange(600)
    found = boundary_probabilities(SixVertex(12, 5, 13), Lattice.domain_wall(size))
    binomials = np.array([math.log(math.comb(size - 1, k)) for k in range(size)])
    wanted = binomials + columns * math.log(144 / 169) + columns[::-1] * math.log(25 / 169)
    np.testing.assert_allclose(found.log_probabilities, wanted, rtol=0, atol=2e-12)
    assert found.probabilities[0] == 0
    assert found.result.log_z == pytest.approx(size**2 * math.log(13), rel=1e-15)


@pytest.mark.slow
def test_formula_and_contraction_agree_within_their_errors():
    rng, lattice, resolved = np.random.default_rng(3), Lattice.domain_wall(10), 0
    models = [SixVertex(*weights) for weights in ((3, 0.7, 1), (1, 2, 3), (1e-9, 1, 2), (1, 1j, 1.5), (1, -2, 0.3j))]
    for unit in (1, 1, 1j) * 8:
        models.append(
            Trigonometric(unit * rng.normal(), 0, unit * rng.normal(), rng.choice([1, unit]) * rng.normal(0, 4))
        )
    for model in models:
        exact, found = (
            boundary_probabilities(model, lattice, method=each, tolerance=1) for each in ("determinant", "corner")
        )
        assert np.abs(found.probabilities - exact.probabilities).max() <= 10 * found.error * np.abs(
            exact.probabilities
        ).max(initial=1)
        has_digits = np.isfinite(found.log_errors)
        assert np.isnan(found.log_probabilities[~has_digits]).all()
        misses = np.abs(np.expm1(found.log_probabilities - exact.log_probabilities))
        assert (misses <= 10 * found.log_errors + exact.log_errors)[has_digits].all()
        resolved += has_digits.all()
    assert resolved > len(models) / 2


@pytest.mark.parametrize(
    ("x", "gamma", "theta"),
    [(0.9j, 0.7j, 1.5), (0.4j, 0.1j, 0.3j), (-0.3, 0.8, -26.5), (0.7, 0.35, -17.2), (-1.1, 0.3, 0.4)],
)
def test_a_few_values_of_k_give_what_all_do(x, gamma, theta):
    """A real part of 1e-30 takes imaginary values out of their regime, and the other way round."""
    lattice, aside = Lattice.domain_wall(50), 1e-30 * (1 if x.imag else 1j)
    few, every = (boundary_probabilities(Trigonometric(each, 0, gamma, theta), lattice) for each in (x, x + aside))
    assert np.abs(np.expm1(few.log_probabilities - every.log_probabilities)).max() < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize(("x", "gamma", "theta"), [(0.7, 0.35, 1.5), (-1.1, 0.35, 1.5), (-0.3, 0.8, -200.5)])
def test_both_ends_of_a_long_row_follow_from_smaller_lattices(x, gamma, theta):
    """A c face at an end freezes its column too, and on the right it leaves the rest one step higher."""
    size, s = 120, lambda z: np.log(np.sinh(z) + 0j)
    whole, higher, level = (
        sosjax.evaluate([x] * n, 0, gamma, each, method="orthogonal").log_z
        for n, each in ((size, theta), (size - 1, theta + gamma), (size - 1, theta))
    )
    low, high = theta + gamma, theta + size * gamma
    left = 2 * (size - 1) * s(x) + s(gamma) + s(low - x) + s(high + gamma) - s(low + gamma) - s(high) + level
    right = 2 * (size - 1) * s(x + gamma) + s(gamma) + s(high - x) - s(high) + higher
    found = boundary_probabilities(Trigonometric(x, 0, gamma, theta), Lattice.domain_wall(size)).log_probabilities
    assert np.isfinite(found).all()
    assert max(log_distance(found[0], left - whole), log_distance(found[-1], right - whole)) < 1e-9


@pytest.mark.parametrize(
    ("model", "size", "wanted"),
    [
        (SixVertex(0, 1, 2), 3, [1, 0, 0]),
        (SixVertex(1, 0, 2), 3, [0, 0, 1]),
        # At L = 2 these weights have Z = 0.
        (SixVertex(1, 1j, 1.5), 3, [0, 1, 0]),
        (Trigonometric(0.5, 0, 0.25, 0), 2, [1, 0]),
    ],
)
def test_a_column_that_cannot_be_has_the_logarithm_minus_infinity(model, size, wanted):
    found = boundary_probabilities(model, Lattice.domain_wall(size))
    np.testing.assert_allclose(found.probabilities, wanted)
    assert (found.log_probabilities.real == -math.inf).tolist() == [not each for each in wanted]


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (SixVertex(1, 1, 0), sosjax.MethodError, "Z is zero"),
        (SixVertex(1, 1j, 1.5), sosjax.MethodError, "Z is zero"),
        (Trigonometric(0.7, 0, 0.35, -0.7), sosjax.PoleError, "pole"),
        (Trigonometric([0.7, 0.8], 0, 0.35, 1.5), sosjax.MethodError, r'uniform.*Use method .*"corner"'),
    ],
)
def test_refusals(model, error, message):
    with pytest.raises(error, match=message):
        boundary_probabilities(model, Lattice.domain_wall(2), method="determinant")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["corner", "network", "mps"])
def test_unequal_rows_and_columns_are_contracted(method):
    point = [0.6, 0.9, 0.7, 0.8], [0.1, 0, 0.3, 0.2], 0.35, 1.5
    found = boundary_probabilities(Trigonometric(*point), Lattice.domain_wall(4), method=method)
    np.testing.assert_allclose(
        found.log_probabilities, np.log(enumerated(4, trigonometric_weight(*point))[0]), atol=1e-9
    )


@pytest.mark.slow
def test_a_truncated_contraction_gives_no_logarithm_that_it_cannot_vouch_for():
    found = boundary_probabilities(SixVertex(1, 1, 1), Lattice.domain_wall(24), method="mps", tolerance=1e-3)
    misses = np.abs(found.log_probabilities - refined_log_counts(24))
    assert np.isnan(misses[[0, -1]]).all()
    assert np.isfinite(misses[11])
    assert not (misses > found.log_errors).any()


@pytest.mark.slow
def test_the_tails_are_exact_beside_truncated_observables(tmp_path, no_plots):
    config = {"model": "six-vertex", "a": 1, "b": 1, "c": 1, "size": 40, "tolerance": 0.05}
    results = sosjax.run(config | {"observables": True, "boundary_probabilities": True}, tmp_path)
    assert results.method == "mps"
    np.testing.assert_allclose(results.boundary_log_probabilities, refined_log_counts(40), atol=1e-12)


def test_it_comes_beside_the_gradient_and_pickles_and_is_drawn():
    found = boundary_probabilities(SixVertex(2, 1, 1), Lattice.domain_wall(2), gradient=True)
    assert found.result.derivatives["a"] == pytest.approx(4 / 5)
    assert pickle.loads(pickle.dumps(found)) == found
    assert "[0.2 0.8]" in repr(found)
    figure = sosjax.figures(found)["boundary_probabilities"]
    np.testing.assert_allclose(figure.axes[1].lines[0].get_ydata(), np.log([0.2, 0.8]))
    figure.savefig(io.BytesIO(), dpi=30)


@pytest.mark.slow
def test_a_config_stores_and_draws_it(tmp_path):
    config = {"model": "six-vertex", "a": 1, "b": 1, "c": 1, "boundary_probabilities": True, "sweep": {"size": [3, 4]}}
    results = sosjax.run(config, tmp_path)
    np.testing.assert_allclose(results.boundary_probabilities * [[7], [42]], [[2, 3, 2, np.nan], [7, 14, 14, 7]])
    np.testing.assert_allclose(sosjax.load(tmp_path).boundary_log_probabilities[1], refined_log_counts(4))
    assert len(list((tmp_path / "plots").glob("boundary_probabilities*.png"))) == 2
