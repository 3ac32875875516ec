import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from flint import acb

from sosjax.numerics.balls.arithmetic import working_precision
from sosjax.numerics.balls.theta import Grid, Series
from sosjax.numerics.theta import Theta, is_singular
from tests.elliptic_reference import theta_function
from tests.reference import log_distance

NOMES = [0, 1e-200, 1e-4j, 0.06, 0.07, -0.3, 0.2 + 0.1j, 0.5j, 0.9, -0.7 + 0.6j, 0.99, 0.99j, 0.99 * np.exp(1.9416j)]
ARGUMENTS = [1e-30, 0.37, -0.61 + 0.43j, 2.9j, 0.013 + 40.2j, 7.31 - 1.1j, -29.77]


def log_theta(x, nome):
    mantissa, exponent = Theta(nome)(x)
    return jnp.log(mantissa.astype(complex)) + exponent


with_slopes = jax.jit(lambda *given: (log_theta(*given), *jax.jacfwd(log_theta, (0, 1))(*given)))
with_complex_slopes = jax.jit(
    lambda *given: (log_theta(*given), *jax.jacrev(log_theta, (0, 1), holomorphic=True)(*given))
)


def reference(x, nome):
    """The logarithm and its two slopes. Near |nome| = 1 mpmath's series cancels by some 110 digits."""
    with mpmath.workdps(200):
        x, nome, step = mpmath.mpmathify(x), mpmath.mpmathify(nome), mpmath.mpf(10) ** -60
        value, *moved = (theta_function(x + step * i, nome * (1 + step * j)) for i, j in ((0, 0), (1, 0), (0, 1)))
        in_x, in_log_nome = (complex((each / value - 1) / step) for each in moved)
        return complex(mpmath.log(value)), in_x, in_log_nome


@pytest.mark.slow
@pytest.mark.parametrize("nome", NOMES)
def test_values_and_slopes_are_as_good_as_the_arguments(nome):
    for x in ARGUMENTS:
        value, in_x, in_log_nome = reference(x, nome)
        programs = [(with_complex_slopes, complex)] + [(with_slopes, float)] * (not np.iscomplexobj([x, nome]))
        for program, kind in programs:
            found, d_x, d_nome = program(kind(x), kind(nome))
            conditioning = 10 + abs(x * in_x) + abs(in_log_nome) + abs(value)
            assert log_distance(found, value) < 4e-15 * conditioning
            np.testing.assert_allclose([d_x, d_nome * nome], [in_x, in_log_nome], rtol=1e-9, atol=1e-11)


@pytest.mark.slow
def test_the_second_derivative_in_the_nome_at_zero():
    found = jax.hessian(lambda nome: log_theta(jnp.array(0.8), nome).real)(0.0)
    assert found == pytest.approx(-8 * np.sinh(0.8) ** 2, rel=1e-13)


@pytest.mark.parametrize("nome", [1.0, -1.5, np.nan])
def test_a_nome_outside_the_disc_gives_nan(nome):
    assert np.isnan(with_slopes(0.3, nome)[0])


@pytest.mark.parametrize("nome", [0.3, -0.3, 0.2 + 0.6j, 0.99])
def test_every_zero_is_found_and_nothing_beside_it(nome):
    for n, m in ((0, 0), (1, 0), (-3, 2), (40, -1)):
        zero = n * np.log(complex(nome)) + 1j * np.pi * m
        assert is_singular(0.25, zero - 0.5, nome, np.arange(4)).tolist() == [False, False, True, False]
        assert not is_singular(0.25, zero - 0.5 + 1e-11, nome, np.arange(4)).any()


@pytest.mark.parametrize("nome", [0, 0.3, -0.2 + 0.7j])
def test_a_grid_in_multiple_precision(nome):
    rows, columns = [0.3, -9.5 + 1j], [0.0, 0.25j, 4.0]
    with working_precision(400), mpmath.workdps(150):
        grid = Grid(Series(acb(nome)), *(np.array(list(map(acb, side)), object) for side in (rows, columns)))
        for (i, j), ball in np.ndenumerate(grid.values):
            found = mpmath.mpc(*(part.mid().str(120, radius=False) for part in (ball.real, ball.imag)))
            assert abs(found / theta_function(mpmath.mpmathify(rows[i]) + columns[j], nome) - 1) < 1e-100
