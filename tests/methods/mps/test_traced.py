"""log Z as a pure JAX function."""

import math
import re
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import PartitionSpec

import sosjax
from scripts.benchmarks.pure_accuracy import tally
from sosjax import Lattice, SixVertex
from sosjax.errors import MethodError
from sosjax.methods.mps import sizes
from tests.methods.mps.by_enumeration import Enumeration
from tests.methods.mps.support import by_kind, from_table
from tests.reference import log_distance

FOUR = Lattice.domain_wall(4)
EXACT = Enumeration(FOUR)
TWELVE = Lattice.domain_wall(12)
FREE = Lattice([None] * 11, None, [None] * 11, None, pinned={(0, 0): 0})
ORDINARY = [(1, 1, 1), (2, 1, 1.5), (1, 1, 2**0.5), (3, 1, 1), (1, 1, 3), (1, 1e-5, 1), (1, 0, 1)]


def log_z(table):
    return sosjax.model_log_z(sosjax.Custom(from_table, table), FOUR, method="mps")


def free_energy(size, theta):
    return sosjax.free_energy(jnp.full(size, 0.7), 0.0, 0.3, theta, method="mps", max_bond=4)


@cache
def with_gradient(lattice, method="mps", **options):
    """In the six weights of uniform faces."""

    def real_part(weights):
        return sosjax.model_log_z(sosjax.Custom(by_kind, weights), lattice, method=method, **options).real

    return jax.jit(jax.value_and_grad(real_part))


def of_letters(*weights):
    return np.repeat(np.array(weights, float), 2)


def determinant(*weights):
    """log Z at L = 12, and its derivatives in a, b and c."""
    exact = sosjax.evaluate_model(SixVertex(*weights), TWELVE, method="determinant", gradient=True)
    return exact.log_z.real, [exact.derivatives[name] for name in "abc"]


def assert_within(tolerance, found, exact):
    assert found[0] == pytest.approx(float(exact[0]), rel=0, abs=tolerance)
    assert np.asarray(found[1]) == pytest.approx(np.asarray(exact[1]), rel=tolerance, abs=tolerance)


def by_letter(found):
    return found[0], found[1].reshape(3, 2).sum(1)


@pytest.mark.slow
@pytest.mark.parametrize("weights", ORDINARY)
def test_ordinary_weights_reach_the_default_tolerance(weights):
    assert_within(1e-6, by_letter(with_gradient(TWELVE)(of_letters(*weights))), determinant(*weights))


@pytest.mark.slow
@pytest.mark.parametrize("weights", [(1, 1, np.nan), (1, 1, np.inf), (1e200, 1e200, 1e-200)])
def test_weights_that_no_table_holds_give_nan(weights):
    assert np.isnan(np.hstack(with_gradient(TWELVE)(of_letters(*weights)))).all()


@pytest.mark.slow
def test_a_bond_that_is_too_small_spoils_only_the_points_that_need_more():
    ice, frozen = (1, 1, 1), (300, 1, 1)
    values, gradients = jax.vmap(with_gradient(TWELVE, max_bond=2))(np.stack([of_letters(*ice), of_letters(*frozen)]))
    assert np.isnan(np.hstack([values[0], gradients[0]])).all()
    assert_within(1e-6, by_letter((values[1], gradients[1])), determinant(*frozen))


@pytest.mark.slow
def test_without_the_checks_a_small_bond_gives_its_number():
    found = with_gradient(TWELVE, max_bond=2, tolerance=math.inf)(of_letters(1, 1, 1))
    assert_within(0.03, by_letter(found), determinant(1, 1, 1))


@pytest.mark.slow
def test_a_derivative_that_the_cut_spoils_is_nan_beside_a_good_value():
    """The cut drops the states that only a tiny c− leads to. The derivative in it is far below that in c+."""
    value, gradient = with_gradient(TWELVE)(np.array([1, 1, 1, 1, 1e-11, 1e-11]))
    assert value == pytest.approx(determinant(1, 1, 1e-11)[0], rel=0, abs=1e-6)
    assert np.isnan(gradient).all()


@pytest.mark.slow
@pytest.mark.parametrize("weights", [(1, 1, 1, 1, 1, 1), (1, 1, 2, 2, 1, 1), (10, 9.8, 1, 1, 1, 1)])
def test_derivatives_with_free_sides(weights):
    weights = np.array(weights, float)
    assert_within(1e-3, with_gradient(FREE, tolerance=1e-3)(weights), with_gradient(FREE, "network")(weights))


@pytest.mark.slow
@pytest.mark.parametrize("excess", [0, 1e-5, 1e-2])
def test_stochastic_weights_on_an_oblong_lattice(excess):
    """Z is 1 whatever the cuts drop, and the roughness must not cost the default tolerance."""
    lattice = Lattice(range(7, 0, -1), None, None, range(1, 9))
    weights = np.array([1, 1, 0.3, 0.6, 0.4, 0.7 + excess])
    assert_within(1e-6, with_gradient(lattice)(weights), with_gradient(lattice, "network")(weights))


@pytest.mark.slow
def test_a_second_surface_outside_the_band_gives_nan(monkeypatch):
    monkeypatch.setattr(sizes.Sizes, "window", 4)

    def wells(depth, face):
        return jnp.exp(depth * ((face.row == 10) & (face.column == 10) & (jnp.abs(face.top_left - 11) == 8)))

    def log_z(depth, **options):
        return sosjax.model_log_z(sosjax.Custom(wells, depth), Lattice.domain_wall(20), **options)

    found = jax.jit(partial(log_z, method="mps", tolerance=2e-2, max_bond=4))
    assert abs(found(1.0) - log_z(1.0, method="corner")) < 2e-2
    assert np.isnan(found(40.0))


@pytest.mark.slow
def test_random_points_are_right_or_nan():
    found = tally("mps", sizes=(6,), count=20)
    assert max(found.in_value, found.in_gradient) <= 1e-6
    assert found.gradients >= 10


@pytest.mark.slow
def test_forward_derivatives_in_a_shard_map():
    table, along = EXACT.random_table(1), PartitionSpec("points")
    mesh = jax.sharding.Mesh(np.array(jax.devices()[:1]), ("points",))
    slope = jax.vmap(jax.jacfwd(lambda factor: log_z(factor * table)))
    found = jax.jit(jax.shard_map(slope, mesh=mesh, in_specs=along, out_specs=along))(np.array([2, np.nan]))
    assert found[0] == pytest.approx(16 / 2)
    assert np.isnan(found[1])


@pytest.mark.slow
def test_a_batch_holds_a_value_a_zero_and_a_failure():
    table, zero, cancelling = (EXACT.random_table(0, float) for _ in range(3))
    zero[..., 4:] = 0
    cancelling[1, 1, 0, 4] -= 1 / EXACT.gradient(table)[1, 1, 0, 4]
    found = jax.jit(jax.vmap(log_z))(np.stack([table, zero, cancelling]))
    assert log_distance(found[0], EXACT.log_z(table)) < 1e-11
    assert found[1].real == -np.inf
    assert np.isnan(found[2])


@pytest.mark.slow
@pytest.mark.parametrize("zeros", [np.s_[:0], np.s_[:, :, :, 2]])
def test_derivatives_are_holomorphic_in_both_modes(zeros):
    table, direction = EXACT.random_table(1), EXACT.random_table(2)
    table[zeros] = 0
    gradient = EXACT.gradient(table)
    np.testing.assert_allclose(jax.grad(log_z, holomorphic=True)(table), gradient, rtol=1e-5, atol=1e-5)
    value, tangent = jax.jvp(log_z, (table,), (direction,))
    assert log_distance(value, EXACT.log_z(table)) < 1e-11
    assert tangent == pytest.approx(np.sum(gradient * direction), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("outer", [jax.grad, jax.jacfwd])
@pytest.mark.parametrize("inner", [jax.grad, jax.jacfwd])
def test_second_derivatives_are_refused(outer, inner):
    with pytest.raises(MethodError, match="mps method has no second derivatives"):
        jax.eval_shape(outer(inner(partial(free_energy, 4))), 1.5)


@pytest.mark.slow
def test_exports_for_cuda_with_no_library_call_and_at_one_size():
    def program(size):
        function = jax.jit(jax.value_and_grad(partial(free_energy, size)))
        return jax.export.export(function, platforms=["cuda"])(1.5).mlir_module()

    small, large = program(64), program(128)
    assert "dot_general" in large
    assert not re.findall(r"custom_call @(\w+)", large)
    assert large.count("stablehlo.") <= 1.05 * small.count("stablehlo.")
