"""The toda method under jit, vmap and grad."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sosjax
from tests.formulas.toda.test_solver import lists
from tests.reference import log_distance

pytestmark = pytest.mark.slow

SIZE = 5


def log_z(point, method="toda"):
    return sosjax.log_z(point[:SIZE], point[SIZE:-2], point[-2], point[-1], method=method)


def exact_gradient(point):
    found = sosjax.evaluate(point[:SIZE], point[SIZE:-2], *point[-2:], method="determinant", gradient=True)
    return found.log_z, np.hstack(list(found.derivatives.values()))


def test_one_program_serves_every_regime_with_two_orders_of_derivatives():
    given = [(0.9j, 0.7j, 0.3j), (0.9j, 0.7j, -math.inf), (-0.3, 0.8, -2.7), (0.7, 0.35, 1.5), (-1.1, 0.35, -1.2)]
    unserved = [(0.7 + 0.2j, 0.35, 1.5), (0.7, 0.35, -0.7)]
    points = np.array([np.hstack([*lists(SIZE, middle), gamma, theta]) for middle, gamma, theta in given + unserved])
    step = np.random.default_rng(1).normal(size=(2 * SIZE + 2, 2)) @ [1, 1j]

    def with_curvature(point):
        return jax.jvp(jax.value_and_grad(log_z, holomorphic=True), (point,), (step,))

    (values, slopes), (_, curvatures) = jax.jit(jax.vmap(with_curvature))(points)
    for point, value, slope, curvature in zip(points[: len(given)], values, slopes, curvatures, strict=False):
        wanted, gradient = exact_gradient(point)
        assert log_distance(value, wanted) < 1e-12
        np.testing.assert_allclose(slope, gradient, atol=1e-11)
        difference = (exact_gradient(point + 1e-6 * step)[1] - exact_gradient(point - 1e-6 * step)[1]) / 2e-6
        np.testing.assert_allclose(curvature, difference, rtol=1e-6, atol=1e-6)
    assert all(np.isnan(each[len(given) :]).all() for each in (values, slopes, curvatures))


def test_a_whole_hessian_in_reverse_mode():
    lam, mu = lists(SIZE, -0.3)

    def energy(lam, gamma, method):
        return sosjax.free_energy(lam, mu, gamma, 1.5, method=method)

    found = jax.jacrev(jax.grad(energy), argnums=(0, 1))(lam, 0.8, "toda")
    wanted = jax.jacfwd(jax.grad(energy), argnums=(0, 1))(lam, 0.8, "determinant")
    np.testing.assert_allclose(np.column_stack(found), np.column_stack(wanted), atol=1e-12)


def test_a_gradient_under_jit_needs_no_keyword_and_no_host(monkeypatch):
    size = 40
    lam, mu = lists(size, 0.7)
    mixed = np.append(lam[1:], -0.1)
    wanted = [sosjax.evaluate(each, mu, 0.35, 1.5, method="determinant", gradient=True).d_lam for each in (lam, mixed)]
    solver, calls = sosjax.formulas.determinant.solve, []
    monkeypatch.setattr(sosjax.formulas.determinant, "solve", lambda *a, **k: calls.append(a) or solver(*a, **k))

    slopes = jax.jit(jax.grad(lambda lam: -(size**2) * sosjax.free_energy(lam, mu, 0.35, 1.5)))
    np.testing.assert_allclose(slopes(lam), wanted[0], rtol=1e-11)
    assert not calls
    # λ − μ now lies in two regimes.
    np.testing.assert_allclose(slopes(mixed), wanted[1], rtol=1e-11)
    assert len(calls) == 1


def test_a_named_method_exports_and_says_why_it_has_no_number():
    point = np.hstack([*lists(SIZE, 0.7), 0.35, 1.5])
    exported = jax.export.export(jax.jit(log_z), platforms=["cpu", "cuda"])(point)
    assert log_distance(exported.call(point), exact_gradient(point)[0]) < 1e-12
    assert sosjax.log_z_error(*lists(SIZE, 0.7), 0.35, 1.5, method="toda") < 1e-12
    with pytest.raises(sosjax.MethodError, match="one regime"):
        log_z(jnp.asarray(point).at[0].set(-0.2))
