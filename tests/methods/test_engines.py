"""Both exact engines against a sum over heights."""

import cmath
import math

import cotengra
import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings

import sosjax
from sosjax import Custom, Lattice, SixVertex, ThreeColouring, Trigonometric
from sosjax.methods.network import engine as network
from tests.reference import (
    OEIS,
    configuration_weight,
    configurations,
    domain_wall_configurations,
    enumerated_log_z,
    log_distance,
    trigonometric_weight,
)
from tests.strategies import boundaries, random_parameters, seeds

ENGINES = ["corner", "network"]


def evaluated(model, size, method, **options):
    return sosjax.evaluate_model(model, Lattice.domain_wall(size), method=method, gradient=True, **options)


@pytest.mark.slow
@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize(("size", "kind"), [(1, float), (2, complex), (3, complex), (4, float), (5, float)])
@settings(max_examples=6)
@given(seed=seeds)
def test_random_parameters(method, size, kind, seed):
    parameters = random_parameters(seed, size, kind)
    result = evaluated(Trigonometric(*parameters), size, method, tolerance=1e-6)
    assert log_distance(result.log_z, enumerated_log_z(*parameters)) <= 3 * result.error


@pytest.mark.slow
@settings(max_examples=6)
@given(sides=boundaries(), seed=seeds)
def test_the_network_takes_any_rectangle(sides, seed):
    lattice = Lattice(*sides)
    lam, mu, gamma, theta = random_parameters(seed, 4, complex)
    parameters = lam[: lattice.rows], mu[: lattice.columns], gamma, theta
    exact = sum(configuration_weight(h, trigonometric_weight(*parameters)) for h in configurations(*sides))
    assert log_distance(sosjax.model_log_z(Trigonometric(*parameters), lattice), mpmath.log(exact)) < 1e-11


def own_weight(parameters, face):
    """It tells all six kinds, the heights and the places apart, and is infinite off the lattice's heights."""
    slope = parameters["tilt"] * (face.top_right - 2 * face.bottom_left) + face.row - face.column**2 / 3
    return jnp.exp(1j * slope) / face.top_left + parameters["base"] / (6 - face.bottom_right)


@pytest.mark.parametrize("method", ENGINES)
def test_own_weights_and_their_derivatives(method):
    def exact(tilt, base):
        def weight(r, c, top_left, top_right, bottom_left, bottom_right):
            slope = tilt * (top_right - 2 * bottom_left) + r - mpmath.mpf(c) ** 2 / 3
            return mpmath.expj(slope) / top_left + base / (6 - bottom_right)

        return mpmath.log(sum(configuration_weight(h, weight) for h in domain_wall_configurations(3)))

    result = evaluated(Custom(own_weight, {"tilt": 0.3, "base": 2 + 1j}), 3, method)
    assert log_distance(result.log_z, exact(0.3, 2 + 1j)) < 1e-13
    for name, order in (("tilt", (1, 0)), ("base", (0, 1))):
        assert result.derivatives[name] == pytest.approx(complex(mpmath.diff(exact, (0.3, 2 + 1j), order)), 1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("colours", [(0.5, 2.0, -1.5), (0.0, 2.0, 3.0), (1e150, 3e150, 2e149)])
def test_three_colourings_weigh_every_site(method, colours):
    with mpmath.workdps(30):
        weights = np.array([mpmath.mpf(t) for t in colours])
        exact = mpmath.log(sum(weights[h % 3].prod() for h in domain_wall_configurations(4)))
    result = evaluated(ThreeColouring(*colours), 4, method)
    assert result.log_z == -math.inf if exact == -math.inf else log_distance(result.log_z, exact) < 1e-11


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 6, 8, 11, 12, 16])
def test_alternating_sign_matrices(size):
    count = evaluated(SixVertex(1, 1, 1), size, "corner")
    assert count.log_z == pytest.approx(math.log(OEIS["A005130"]["values"][size]), abs=1e-13)
    two_enumeration = evaluated(SixVertex(1, 1, math.sqrt(2)), size, "corner").log_z - size * math.log(2) / 2
    assert two_enumeration == pytest.approx(math.log(OEIS["A006125"]["values"][size]), abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("method", ENGINES)
def test_the_ice_point_of_the_six_vertex_limit_counts_them_too(method):
    ice = 1j * math.pi / 3
    log_z = sosjax.evaluate([ice] * 3, 0, ice, math.inf, method=method, gradient=True).log_z
    assert abs(cmath.exp(log_z) / cmath.sinh(ice) ** 9) == pytest.approx(OEIS["A005130"]["values"][3], 1e-13)


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("sign", [1, -1])
def test_infinite_theta_is_the_limit(method, sign):
    lam, mu, gamma, _ = random_parameters(3, 4, float)
    result = evaluated(Trigonometric(lam, mu, gamma, sign * math.inf), 4, method)
    assert log_distance(result.log_z, enumerated_log_z(lam, mu, gamma, sign * 80)) < 1e-12
    assert result.d_theta == 0
    assert np.isfinite([*result.d_lam, result.d_gamma]).all()


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize(
    "parameters",
    [
        (900.0, 0.3, 1.5),
        (400.0, 0.3, 5000.0),
        (0.3, 200.0, 1.0),
        (-500.0, 0.4, -3000.0),
        (1e-200, 2e-200, 1.0),
    ],
)
def test_weights_far_outside_the_float64_range(method, parameters):
    lam, gamma, theta = parameters
    with mpmath.workdps(60):
        exact = enumerated_log_z([lam] * 4, [0] * 4, gamma, theta)
    result = evaluated(Trigonometric(lam, 0, gamma, theta), 4, method)
    assert log_distance(result.log_z, exact) < 1e-14 * abs(exact)


@pytest.mark.slow
@pytest.mark.parametrize("optimize", ["greedy", cotengra.RandomGreedyOptimizer(max_repeats=2, seed=0, parallel=False)])
def test_any_optimiser_gives_the_same_z(optimize):
    parameters = random_parameters(1, 4, float)
    assert network.planned(Lattice.domain_wall(4), optimize).path != network.planned(Lattice.domain_wall(4)).path
    value = sosjax.log_z(*parameters, method="network", optimize=optimize)
    assert log_distance(value, enumerated_log_z(*parameters)) < 1e-11


@pytest.mark.slow
def test_the_path_is_found_once():
    calls = []

    def in_order(inputs, output, sizes, memory_limit=None):
        calls.append(len(inputs))
        return [(0, 1)] * (len(inputs) - 1)

    for seed in range(2):
        jax.jit(lambda *p: sosjax.log_z(*p, method="network", optimize=in_order))(*random_parameters(seed, 2, float))
    assert calls == [4]


def test_a_bad_optimiser_is_named():
    with pytest.raises(sosjax.InputError, match="fastest"):
        sosjax.log_z([0.1] * 3, 0, 0.3, 1, method="network", optimize="fastest")
