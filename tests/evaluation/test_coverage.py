"""`error` covers every number of a result, each array relative to its largest entry or to 1."""

import mpmath
import numpy as np
import pytest

import sosjax
from tests.reference import enumerated_observables, enumerated_z

pytestmark = pytest.mark.filterwarnings("ignore::sosjax.AccuracyWarning")


def miss(found, exact):
    return np.abs(found - exact).max() / max(1, np.abs(exact).max())


def slopes_in_lam(lam, *others):
    with mpmath.workdps(60):
        z, step = enumerated_z(lam, *others), mpmath.mpf(10) ** -25
        moved = ([x + step * (i == j) for j, x in enumerate(lam)] for i in range(len(lam)))
        return np.array([float((enumerated_z(each, *others) / z - 1) / step) for each in moved])


@pytest.mark.slow
@pytest.mark.parametrize("lam", [[0.0] * 5, [0.6, 0.0, 0.3, 0.9, 0.5], [1e-8] * 5, [0.6, -0.3495, 0.3, 0.9, 0.5]])
def test_mps_at_weights_that_vanish_or_nearly(lam):
    point = (lam, [0] * 5, 0.35, 1.5)
    found = sosjax.evaluate(*point, method="mps", gradient=True)
    exact = slopes_in_lam(*point)
    scale = max(1, *(np.abs(each).max() for each in found.derivatives.values()))
    assert np.abs(found.d_lam - exact).max() / scale <= found.error < 1e-4
    assert found.accurate or found.note


@pytest.mark.slow
def test_mps_observables():
    point = ([0.26, 0.25, 0.27, 0.87, 0.61], [-0.1, -0.2, -0.05, -0.3, -0.22], 0.48, 1.08)
    found, exact = sosjax.observables(*point, method="mps", tolerance=1e-6), enumerated_observables(*point, (0, 0))
    for name in ("face_probabilities", "mean_height", "height_variance"):
        assert miss(getattr(found, name), exact[name]) <= found.result.error <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("distance", [1, 1e-2, 1e-4])
def test_exact_observables_and_correlations_near_a_pole(distance):
    point = ([0.6, -0.3, 0.8], [0, 0.1, 0.25], 0.35, -0.7 + distance)
    found = sosjax.observables(*point, method="corner", correlate=(1, 1))
    for name, exact in enumerated_observables(*point, (1, 1)).items():
        assert miss(getattr(found, name), exact) <= found.result.error < 1e-3


def test_the_determinant_counts_the_rounding_of_its_derivatives():
    # Z = c at L = 1, so that log Z is near 0 and has a far finer last bit than 1 / c.
    c = 1 + 3e-7
    found = sosjax.evaluate_model(sosjax.SixVertex(1, 1, c), sosjax.Lattice.domain_wall(1), gradient=True)
    with mpmath.workdps(40):
        assert 0 < abs(found.derivatives["c"].item() - 1 / mpmath.mpf(c)) <= found.error < 1e-15
