"""log Z as a pure JAX function."""

import re
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sosjax
from sosjax import Lattice
from sosjax.errors import MethodError
from tests.contraction.mps.by_enumeration import Enumeration
from tests.contraction.mps.support import from_table
from tests.reference import log_distance

FOUR = Lattice.domain_wall(4)
EXACT = Enumeration(FOUR)


def log_z(table):
    return sosjax.model_log_z(sosjax.Custom(from_table, table), FOUR, method="mps")


def free_energy(size, theta):
    return sosjax.free_energy(jnp.full(size, 0.7), 0.0, 0.3, theta, method="mps", max_bond=4)


def test_a_batch_holds_a_value_a_zero_and_a_failure():
    table, zero, cancelling = (EXACT.random_table(0, float) for _ in range(3))
    zero[..., 4:] = 0
    cancelling[1, 1, 0, 4] -= 1 / EXACT.gradient(table)[1, 1, 0, 4]
    found = jax.jit(jax.vmap(log_z))(np.stack([table, zero, cancelling]))
    assert log_distance(found[0], EXACT.log_z(table)) < 1e-11
    assert found[1].real == -np.inf
    assert np.isnan(found[2])


@pytest.mark.parametrize("zeros", [np.s_[:0], np.s_[:, :, :, 2]])
def test_derivatives_are_holomorphic_in_both_modes(zeros):
    table, direction = EXACT.random_table(1), EXACT.random_table(2)
    table[zeros] = 0
    gradient = EXACT.gradient(table)
    np.testing.assert_allclose(jax.grad(log_z, holomorphic=True)(table), gradient, rtol=1e-5, atol=1e-5)
    value, tangent = jax.jvp(log_z, (table,), (direction,))
    assert log_distance(value, EXACT.log_z(table)) < 1e-11
    assert tangent == pytest.approx(np.sum(gradient * direction), rel=1e-5)


@pytest.mark.parametrize("outer", [jax.grad, jax.jacfwd])
@pytest.mark.parametrize("inner", [jax.grad, jax.jacfwd])
def test_second_derivatives_are_refused(outer, inner):
    with pytest.raises(MethodError, match="first derivatives only"):
        jax.eval_shape(outer(inner(partial(free_energy, 4))), 1.5)


def test_exports_for_cuda_with_no_library_call_and_at_one_size():
    def program(size):
        function = jax.jit(jax.value_and_grad(partial(free_energy, size)))
        return jax.export.export(function, platforms=["cuda"])(1.5).mlir_module()

    small, large = program(64), program(128)
    assert "dot_general" in large
    assert not re.findall(r"custom_call @(\w+)", large)
    assert large.count("stablehlo.") <= 1.05 * small.count("stablehlo.")
