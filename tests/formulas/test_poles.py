"""The error of the float64 formulas next to a pole in θ, which magnifies a rounding once more in each derivative."""

import math

import jax
import numpy as np
import pytest

import sosjax
from scripts.benchmarks.poles import misses
from scripts.benchmarks.uniform_points import true_error

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sosjax.AccuracyWarning")]

# L, λ, γ and θ.
HARD = {
    "the law lies on one k": (8, 0.0016617743545292996j, 4.708117432525292j, -4.708116792609181j),
    "the same for real values": (2, -0.0005991930616293661, 0.5949964320023763, -0.5949964320023763 + 8.936962e-6j),
    "a series settles before the pole": (13, -1.339030739126337, 2.4404254315183254, -4.880851048543468),
    "the moves of θ and γ may cancel": (8, 0.5596290456653437, -0.6258208718157493, 3.129104564898877),
    "γ becomes π − γ": (5, -0.005355167430334219j, 0.02662639520015997j, -0.0798783295327536j),
}


@pytest.mark.parametrize("method", ["orthogonal", "toda"])
@pytest.mark.parametrize("case", HARD)
def test_the_error_covers_the_derivatives(case, method):
    size, lam, gamma, theta = HARD[case]
    for asked in ("gradient", "susceptibilities"):
        exact = sosjax.evaluate([lam] * size, 0, gamma, theta, method="determinant", **{asked: True})
        try:
            found = sosjax.evaluate([lam] * size, 0, gamma, theta, method=method, **{asked: True})
        except sosjax.AccuracyError:
            assert asked == "susceptibilities"
        else:
            assert true_error(found, exact) < found.error


@pytest.mark.parametrize("method", ["orthogonal", "toda"])
def test_the_error_holds_at_random_points(method):
    true, claimed = np.array(misses(method, 24, seed=3)).T
    assert (true < claimed).all()
    assert (claimed < math.inf).sum() >= 18


def test_a_slope_under_jit_is_right_or_nan_and_auto_has_it():
    size, lam, gamma, theta = HARD["the law lies on one k"]

    def slope(method):
        return jax.jit(jax.grad(lambda t: sosjax.log_z([lam] * size, 0, gamma, t, method=method), holomorphic=True))

    exact = sosjax.evaluate([lam] * size, 0, gamma, theta, method="determinant", gradient=True).d_theta
    assert not abs(slope("orthogonal")(theta) - exact) > 1e-6 * abs(exact)
    assert slope("auto")(theta) == pytest.approx(exact, rel=1e-6)
