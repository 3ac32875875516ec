import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

import sosjax
from sosjax.errors import MethodError, PoleError
from tests.reference import enumerated_log_z, enumerated_z, log_distance

REAL = np.array([0.7, 0.7, 0.1, -0.2, 0.3, 0.8])
COMPLEX = REAL + 1j * np.array([0.2, -0.1, 0.0, 0.3, 0.5, -0.4])


def log_z(*arguments):
    return sosjax.log_z(*arguments, method="determinant")


def split(vector):
    return vector[:2], vector[2:4], vector[4], vector[5]


def of_vector(vector):
    return log_z(*split(vector))


def derivative(vector, *indices):
    orders = [indices.count(index) for index in range(len(vector))]
    with mpmath.workdps(30):
        return complex(mpmath.diff(lambda *at: mpmath.log(enumerated_z(*split(at))), vector.tolist(), orders))


@pytest.mark.slow
@pytest.mark.parametrize("vector", [REAL, COMPLEX])
def test_values_plain_jitted_and_batched(vector):
    batch = np.stack([vector, 2 * vector])
    found = [of_vector(jnp.asarray(vector)), jax.jit(of_vector)(vector), *jax.vmap(of_vector)(batch)]
    for value, at in zip(found, [vector, vector, *batch], strict=True):
        assert value.dtype == jnp.complex128
        assert log_distance(value, enumerated_log_z(*split(at))) < 1e-15


def test_first_derivatives():
    wanted = np.array([derivative(REAL, index) for index in range(6)])
    np.testing.assert_allclose(jax.jit(jax.grad(lambda v: of_vector(v).real))(REAL), wanted.real, rtol=1e-15)
    np.testing.assert_allclose(jax.jacfwd(of_vector)(REAL), wanted, rtol=1e-15)
    wanted = [derivative(COMPLEX, index) for index in range(6)]
    for transform in (jax.grad, jax.jacfwd):
        np.testing.assert_allclose(transform(of_vector, holomorphic=True)(COMPLEX), wanted, rtol=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("vector", [REAL, COMPLEX])
def test_hessian(vector):
    holomorphic = np.iscomplexobj(vector)
    function = of_vector if holomorphic else lambda v: of_vector(v).real
    wanted = [[derivative(vector, row, column) for column in range(6)] for row in range(6)]
    np.testing.assert_allclose(jax.hessian(function, holomorphic=holomorphic)(vector), wanted, rtol=1e-15)


def test_a_part_of_the_hessian():
    def slopes(theta):
        return jax.grad(lambda lam: log_z(lam, *split(REAL)[1:3], theta).real)(REAL[:2])

    np.testing.assert_allclose(jax.jacfwd(slopes)(REAL[5]), [derivative(REAL, k, 5) for k in (0, 1)], rtol=1e-15)


def test_third_derivatives_are_refused():
    with pytest.raises(MethodError, match="corner"):
        jax.jacfwd(jax.hessian(lambda v: of_vector(v).real))(REAL)


def test_a_missing_derivative_in_gamma_spoils_no_other():
    lam, mu, gamma, theta = split(np.array([0.7, 0.9, 0.1, 0.0, 0.5j * np.pi, 0.5j * np.pi]))
    assert np.isfinite(jax.jacfwd(log_z, holomorphic=True)(lam, mu, gamma, theta)).all()
    assert np.isnan(jax.jacfwd(log_z, argnums=2, holomorphic=True)(lam, mu, gamma, theta))


def test_a_subnormal_gamma_survives_the_callback():
    arguments = split(np.array([0.7, 0.9, 0.1, -0.2, 1e-320, 0.8]))
    assert log_distance(jax.jit(log_z)(*arguments), enumerated_log_z(*arguments)) < 1e-12


def test_bad_input_raises_or_is_nan_when_traced():
    pole = np.array([0.7, 0.7, 0.0, 0.0, 0.25, -0.5])
    with pytest.raises(PoleError):
        of_vector(pole)
    for vector in (pole, REAL * np.nan, REAL * 1e300):
        value, gradient = jax.jit(jax.value_and_grad(lambda v: of_vector(v).real))(vector)
        assert np.isnan([value, *gradient]).all()
    with pytest.raises(MethodError, match="up to 512"):
        jax.jit(log_z)(jnp.ones(600), jnp.zeros(600), 0.3, 1.0)
