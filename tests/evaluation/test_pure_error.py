"""The error estimate as a JAX function."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sosjax
from tests.reference import enumerated_log_z, log_distance

LAM, MU, GAMMA = [0.6, -0.3, 0.8], [0.0, 0.1, 0.25], 0.35
# Ever nearer to the pole at θ = −2γ, where the configurations cancel.
THETAS = np.array([1.5, *(-0.7 + 10.0 ** -np.arange(1, 14, 2))])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["corner", "network", "operator", "permutations", "determinant"])
def test_it_covers_the_true_error_and_is_infinite_on_a_pole(method):
    def both(theta):
        point = LAM, MU, GAMMA, theta
        return sosjax.log_z(*point, method=method, tolerance=math.inf), sosjax.log_z_error(*point, method=method)

    values, errors = jax.jit(jax.vmap(both))(np.append(THETAS, -0.7))
    true = [log_distance(v, enumerated_log_z(LAM, MU, GAMMA, t)) for v, t in zip(values, THETAS, strict=False)]
    assert (np.nan_to_num(true, nan=math.inf, posinf=math.inf) <= errors[:-1]).all()
    assert errors[0] < 1e-12
    assert errors[-1] == math.inf


@pytest.mark.slow
@pytest.mark.parametrize("method", ["contour", "mps"])
def test_it_covers_the_approximate_methods(method):
    point = (LAM[:2], MU[:2], GAMMA, 1.5)
    found = sosjax.log_z(*point, method=method)
    assert log_distance(found, enumerated_log_z(*point)) <= sosjax.log_z_error(*point, method=method) < 1e-6


@pytest.mark.slow
def test_it_sees_a_sum_that_rounds_alike_however_the_weights_move():
    point = ([0.29616923978466047] * 5, [0] * 5, 0.4826442102, -1.447597271357368)
    thetas = point[3] + 1e-9 * np.arange(40)
    values, errors = (
        jax.vmap(lambda theta, f=f: f(*point[:3], theta, method="operator", tolerance=math.inf))(thetas)
        for f in (sosjax.log_z, sosjax.log_z_error)
    )
    exact = jax.vmap(lambda theta: sosjax.log_z(*point[:3], theta, method="determinant"))(thetas)
    assert (np.abs(values - exact) <= errors).all()


@pytest.mark.slow
def test_it_sees_cancellation_beside_a_gradient_that_it_leaves_alone():
    def energy(theta):
        error = sosjax.log_z_error(LAM[:2], 0, GAMMA, theta, method="corner")
        return sosjax.free_energy(LAM[:2], 0, GAMMA, theta, method="corner") + jnp.minimum(error, 1), error

    step = jax.jit(jax.grad(energy, has_aux=True))
    (slope, small), (_, large) = step(1.5), step(-0.7 + 1e-9)
    below, above = (enumerated_log_z(LAM[:2], [0, 0], GAMMA, 1.5 + step).real for step in (-1e-5, 1e-5))
    assert slope == pytest.approx((below - above) / 8e-5)
    assert small < 1e-13 < 1e-9 < large


def test_a_zero_is_sure_only_where_no_configuration_has_a_weight():
    def error(*weights, method="corner"):
        return sosjax.model_log_z_error(sosjax.SixVertex(*weights), sosjax.Lattice.domain_wall(2), method=method)

    # Z = c² (a² + b²)
    assert error(1j, 1, 0) == 0
    assert error(1j, 1, 1) == math.inf
    assert error(1j, 1, 1, method="auto") == 0
    assert 0 < error(1j, 2, 1) < 1e-13
