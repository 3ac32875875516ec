"""The orthogonal method through `evaluate`, against enumeration, exact counts and the determinant."""

import math
import warnings
from fractions import Fraction

import jax
import numpy as np
import pytest
from jax.sharding import AxisType

import sosjax
from scripts.benchmarks.uniform_points import DRAWS, true_error
from sosjax.formulas.orthogonal import solver
from tests.noise import noise_let_through
from tests.reference import enumerated_log_z, log_distance

PI = 1j * math.pi
REGIMES = [
    (0.9j, 0.7j, math.inf),
    (0.9j, 0.7j, 0.3j),
    (-2.9j, 4.7j, -0.4 + 0.1j),
    (-0.3, 0.8, 1.5),
    (0.3, -0.8, -math.inf),
    (-0.3 + PI, 0.8, -9.7),
    (0.7, 0.35, 1.5),
    (0.7, 0.35, -math.inf),
    (0.7, 0.35, -4.1),
    (0.7, 0.35, -7.6),
    (-0.7, 0.35, 1 + 1j),
    (0.7 + PI, -0.35 - 2 * PI, 0.2),
    (-0.7, -0.35, 0.1),
]


def orthogonal(size, x, gamma, theta, **options):
    return sosjax.evaluate([x] * size, 0, gamma, theta, method="orthogonal", **options)


def six_vertex(size, a, b, c, **options):
    return sosjax.evaluate_model(sosjax.SixVertex(a, b, c), sosjax.Lattice.domain_wall(size), **options)


@pytest.mark.slow
@pytest.mark.parametrize("point", [point for point in REGIMES if math.isfinite(abs(point[2]))])
@pytest.mark.parametrize("size", [1, 2, 3])
def test_it_is_the_sum_over_the_heights(size, point):
    x, gamma, theta = point
    assert log_distance(orthogonal(size, *point).log_z, enumerated_log_z([x] * size, [0] * size, gamma, theta)) < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("point", REGIMES)
def test_every_regime_has_the_derivatives_of_the_determinant(point):
    asked = {"gradient": True, "susceptibilities": True}
    found = orthogonal(24, *point, **asked)
    exact = sosjax.evaluate([point[0]] * 24, 0, *point[1:], method="determinant", **asked)
    assert true_error(found, exact) < found.error < 1e-10
    assert {name: (d.shape, d.dtype) for name, d in found.derivatives.items()} == {
        name: (d.shape, d.dtype) for name, d in exact.derivatives.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize("regime", DRAWS)
def test_the_error_holds_at_hard_random_points(regime):
    rng, accurate = np.random.default_rng(5), 0
    for size in [1, 2, 5, 9, 14] * 6:
        model, lattice = DRAWS[regime](rng, size), sosjax.Lattice.domain_wall(size)
        with noise_let_through(), warnings.catch_warnings(action="ignore"):
            found, exact = (
                sosjax.evaluate_model(model, lattice, method=method, gradient=True)
                for method in ("orthogonal", "determinant")
            )
        assert found.error == math.inf or true_error(found, exact) < 3 * found.error
        accurate += found.accurate
    assert accurate >= 20


@pytest.mark.slow
def test_it_counts_alternating_sign_matrices_past_the_range_of_float64():
    size, count = 500, Fraction(1)
    for n in range(size):
        count *= Fraction(math.comb(3 * n + 1, n), math.comb(2 * n, n))
    found = six_vertex(size, 1, 1, 1)
    assert (found.method, found.accurate) == ("orthogonal", True)
    assert abs(found.log_z - math.log(int(count))) < found.error


@pytest.mark.slow
@pytest.mark.parametrize("weights", [(1, 2, 0.5), (1, -1, 3), (0.3j, 1j, -1.1j), (1, 1, 2), (2, 1, 1), (1, 0.5, 1e-9)])
def test_six_vertex_weights_of_every_regime_and_on_its_boundaries(weights):
    found, exact = (six_vertex(150, *weights, method=method) for method in ("orthogonal", "determinant"))
    assert log_distance(found.log_z, exact.log_z) < found.error


@pytest.mark.parametrize(
    "point", [([0.7, 0.8], 0, 0.35, 1.5), ([0.7] * 2, [0, 1], 0.35, 1.5), ([0.7j] * 2, 0, 0.35, 1), ([0] * 2, 0, 1, 1)]
)
def test_what_it_cannot_serve_is_refused_with_another_method(point):
    with pytest.raises(sosjax.MethodError, match=r'needs one lambda and one mu.*"determinant"'):
        sosjax.evaluate(*point, method="orthogonal")


def test_a_pole_is_refused():
    with pytest.raises(sosjax.PoleError):
        orthogonal(3, 0.7, 0.35, -0.7)


def test_auto_turns_to_the_determinant_where_the_sum_cancels():
    point = ([0.9j] * 20, 0, 0.02j, 0.3j)
    with pytest.raises(sosjax.AccuracyError, match=r"cancels.*determinant"):
        sosjax.evaluate(*point, method="orthogonal", tolerance=1e-12)
    assert sosjax.plan(20, model=sosjax.Trigonometric(*point), points=10**5).method == "orthogonal"
    found = sosjax.evaluate(*point, points=10**5, tolerance=1e-12)
    assert (found.method, found.accurate) == ("determinant", True)


@pytest.mark.slow
def test_past_the_determinant_auto_takes_it_and_says_what_it_lacks():
    assert sosjax.plan(4096).method == "orthogonal"
    with pytest.raises(sosjax.AccuracyError, match=r"by the orthogonal method.*cancels.*stops at L = 512"):
        sosjax.evaluate([0.9j] * 513, 0, 0.003j, 0.3j)


def test_sweeps_in_theta_and_in_size_share_their_run(monkeypatch):
    calls = []
    for name in ("first_polynomials", "more_polynomials", "spectrum_of"):
        usual = getattr(solver, name)
        monkeypatch.setattr(solver, name, lambda *given, name=name, usual=usual: calls.append(name) or usual(*given))
    alone = orthogonal(100, 0.91j, 0.7j, 1.5)
    solver._kept.clear()
    orthogonal(200, 0.91j, 0.7j, 1.5)
    calls.clear()
    for theta in (1, 0.3j, math.inf):
        orthogonal(200, 0.91j, 0.7j, theta)
    assert calls == []
    assert orthogonal(100, 0.91j, 0.7j, 1.5) == alone
    assert set(calls) == {"spectrum_of"}


@pytest.mark.slow
def test_a_kept_run_serves_under_any_mesh():
    solver._kept.clear()
    exact = enumerated_log_z([0.7] * 4, [0] * 4, 0.35, 1.5)
    for kind in (AxisType.Explicit, AxisType.Auto):
        with jax.set_mesh(jax.make_mesh((1,), (kind.name,), (kind,))):
            assert log_distance(orthogonal(4, 0.7, 0.35, 1.5).log_z, exact) < 1e-12
    assert log_distance(orthogonal(4, 0.7, 0.35, 1.5).log_z, exact) < 1e-12


@pytest.mark.slow
def test_a_gpu_takes_the_ferroelectric_runs_as_a_batch(monkeypatch):
    starts = []
    for name in ("first_polynomials", "_first_of_batch"):
        usual = getattr(solver, name)
        monkeypatch.setattr(solver, name, lambda *given, usual=usual: starts.append(given[1]) or usual(*given))
    monkeypatch.setattr(solver, "is_gpu", lambda kind: True)
    monkeypatch.setattr(solver, "_WIDEST_BATCH", 4)
    for size in (24, 130):
        point = [0.7] * size, 0, 0.1, 1.5
        found, exact = (sosjax.evaluate(*point, method=name, gradient=True) for name in ("orthogonal", "determinant"))
        assert true_error(found, exact) < found.error < 1e-9
    assert [4, 5, 6, 7] in [weight.tilt.tolist() for weight in starts if isinstance(weight.tilt, np.ndarray)]
