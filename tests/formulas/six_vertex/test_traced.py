import jax
import jax.numpy as jnp
import numpy as np
import pytest

from sosjax import InputError, Lattice, MethodError, SixVertex, model_log_z
from tests.formulas.six_vertex.exact import log_z_and_derivatives

SIZE = 5
POINTS = [(0.3, -0.7, 0.9), (0.0, 1.0, 2.0), (1.0, 2.0, 3.0), (1e-40, 1.0, 1e20), (0.7, 0.7j, 1.3 - 0.2j)]


def of_vector(vector, size=SIZE):
    return model_log_z(SixVertex(*vector), Lattice.domain_wall(size), method="determinant")


def test_values_plain_jitted_and_batched():
    batch = np.array(POINTS)
    wanted = [complex(log_z_and_derivatives(SIZE, point)[0]) for point in POINTS]
    for function in (of_vector, jax.jit(of_vector)):
        assert [function(point) for point in batch] == wanted
    assert jax.vmap(of_vector)(batch).tolist() == wanted


@pytest.mark.slow
@pytest.mark.parametrize("point", POINTS)
def test_derivatives(point):
    vector, holomorphic = np.array(point), np.iscomplexobj(point)
    function = of_vector if holomorphic else lambda v: of_vector(v).real
    _, first, second = log_z_and_derivatives(SIZE, point)
    for transform, wanted in [(jax.grad, first), (jax.jacfwd, first), (jax.hessian, second)]:
        np.testing.assert_allclose(transform(function, holomorphic=holomorphic)(vector), wanted, rtol=3e-16)


def test_subnormal_weights_survive_the_callback():
    point = (1e-310, 2e-310, 5e-324)
    assert jax.jit(of_vector)(point) == complex(log_z_and_derivatives(SIZE, point)[0])


def test_bad_input_raises_or_is_nan_when_traced():
    with pytest.raises(InputError, match="b is infinite"):
        of_vector(jnp.array([1, np.inf, 1]))
    value, gradient = jax.jit(jax.value_and_grad(lambda v: of_vector(v).real))(jnp.array([1, np.nan, 1]))
    assert np.isnan([value, *gradient]).all()
    with pytest.raises(MethodError, match="up to 512"):
        jax.jit(of_vector, static_argnums=1)((1.0, 1.0, 1.0), 513)
