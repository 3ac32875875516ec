"""log_z and free_energy as JAX functions."""

import math
import re

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

import sosjax
from tests.reference import enumerated_log_z, enumerated_z, log_distance
from tests.strategies import random_parameters

EVERY = (0, 1, 2, 3)


def flat(parts):
    return np.concatenate([np.ravel(part) for part in parts])


def exact_derivative(parameters, *indices):
    """Of log Z, in the entries of the flat parameters."""
    size, point = len(parameters[0]), flat(parameters).tolist()

    def log_z(*x):
        return mpmath.log(enumerated_z(x[:size], x[size:-2], x[-2], x[-1]))

    return complex(mpmath.diff(log_z, point, tuple(np.bincount(indices, minlength=len(point)).tolist())))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["corner", "network"])
def test_the_hessian_in_all_four_arguments(method):
    # At a symmetric point, with b = 0, neither shortcut nor zero may hide a term.
    parameters = np.full(2, 0.25), np.array([0.25, 0.25]), 0.4, 1.1

    def energy(x):
        return sosjax.free_energy(x[:2], x[2:4], x[4], x[5], method=method)

    hessian = jax.jit(jax.hessian(energy))(flat(parameters))
    exact = [[-exact_derivative(parameters, i, j).real / 4 for j in range(6)] for i in range(6)]
    assert np.allclose(hessian, exact, rtol=1e-10, atol=1e-10)


def test_reverse_over_reverse():
    parameters = random_parameters(2, 2, float)
    second = jax.jit(jax.grad(jax.grad(sosjax.free_energy, 3), 3))(*parameters)
    assert second == pytest.approx(-exact_derivative(parameters, 5, 5).real / 4, 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("transform", [jax.grad, jax.jacfwd])
def test_derivatives_are_holomorphic(transform):
    parameters = random_parameters(5, 2, complex)
    found = jax.jit(transform(sosjax.log_z, EVERY, holomorphic=True))(*parameters)
    assert np.allclose(flat(found), [exact_derivative(parameters, i) for i in range(6)], rtol=1e-11, atol=0)


@pytest.mark.slow
def test_vmap_over_symmetric_and_other_points():
    points = [random_parameters(0, 4, float), (np.full(4, 0.7), np.zeros(4), 0.3, 1.5)]
    values = jax.vmap(sosjax.log_z)(*map(np.array, zip(*points, strict=True)))
    assert max(log_distance(v, enumerated_log_z(*p)) for v, p in zip(values, points, strict=True)) < 1e-12


def test_new_values_never_recompile(caplog):
    sosjax.log_z([0.7, 0.7], 0, 0.3, 1.5)
    sosjax.evaluate([0.7, 0.7], 0, 0.3, 1.5, method="corner")
    with jax.log_compiles():
        sosjax.log_z([0.1, 0.9], 0, -0.2, np.inf)
        sosjax.evaluate([0.1, 0.9], [0.2, 0.3], -0.2, np.inf, method="corner")
        assert "ompiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1)
        assert "ompiling" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("method", ["corner", "network"])
def test_value_and_gradient_export_for_cuda_in_real_arithmetic(method):
    energy = jax.jit(jax.value_and_grad(lambda *p: sosjax.free_energy(*p, method=method), EVERY))
    value = jax.jit(lambda *p: sosjax.log_z(*p, method=method))
    for function in (value, energy):
        text = jax.export.export(function, platforms=["cuda"])(*random_parameters(0, 6, float)).mlir_module()
        assert "dot_general" in text
        assert "callback" not in text
        assert "custom_call" not in text
        assert not re.search(r"tensor<\d[\dx]*complex", text)


def test_zero_and_negative_z():
    assert sosjax.log_z([0.7, 0.2], 0, 0.0, 1.5).real == -np.inf
    negative = ([1.84, 0.1], [0.0, 0.0], 0.3, 0.2)
    assert enumerated_z(*negative) < 0
    assert sosjax.log_z(*negative).imag == np.pi


@pytest.mark.slow
def test_a_pole_is_nan_and_not_a_huge_number():
    assert -0.3 + 3 * 0.1 != 0
    assert np.isnan(sosjax.log_z([0.7, 0.6, 0.5, 0.4], 0, 0.1, -0.3, method="corner"))
    with pytest.raises(sosjax.PoleError, match="k = 3"):
        sosjax.log_z([0.7, 0.6, 0.5, 0.4], 0, 0.1, -0.3)


def test_narrow_inputs_are_widened():
    value = sosjax.log_z(jnp.array([1, 2]), 0, np.float32(0.25), 2)
    assert value.dtype == np.complex128
    assert log_distance(value, enumerated_log_z([1, 2], [0, 0], 0.25, 2)) < 1e-13


@pytest.mark.parametrize("function", [sosjax.log_z, sosjax.evaluate, sosjax.observables])
def test_float32_is_refused(function):
    with jax.enable_x64(False), pytest.raises(sosjax.InputError, match="64-bit"):
        function([0.7], 0, 0.3, 1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((0.7, 0, 0.3, 1), {}, "each row"),
        (([0.7] * 3, [0, 0], 0.3, 1), {}, r"mu has the shape \(2,\)"),
        (([0.7], 0, 0.3, 1), {"method": "corners"}, "Did you mean 'corner'"),
        (([0.7], 0, 0.3, 1), {"gradient": True}, "Unknown keyword"),
        (([0.7] * 60, 0, 0.3, 1), {"method": "corner"}, "determinant"),
        ((np.linspace(0.6, 0.8, 600) + 0.2j, 0, 0.3, 1), {}, "up to 512"),
        ((np.linspace(0.6, 0.8, 3000), 0, 0.3, 1), {}, "up to 512.*up to 2048"),
        (([0.7], 0, math.nan, 1), {}, "gamma"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(sosjax.SosjaxError, match=message):
        sosjax.log_z(*arguments, **options)
