"""Text stands for its exact value, in every method."""

import math
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sosjax
from sosjax import AccuracyError, Custom, InputError, Lattice, MethodError
from sosjax.numerics.expressions import Expression
from tests.reference import log_distance

ZEROS = [(["0.1", "0.7"], ["0.1", "0.3"], "0.2", "1.5"), (["0.7"] * 3, 0, "i*pi", "1.5")]


@pytest.mark.parametrize("point", ZEROS)
def test_a_zero_of_the_text_is_zero(point):
    assert sosjax.evaluate(*point).log_z.real == -math.inf


@pytest.mark.slow
@pytest.mark.parametrize("method", ["corner", "mps", "operator"])
@pytest.mark.parametrize("point", ZEROS)
def test_no_method_gives_the_rounding_for_z(point, method):
    with pytest.raises(AccuracyError):
        sosjax.evaluate(*point, method=method)


def test_a_root_takes_the_side_of_the_exact_value():
    found = sosjax.evaluate([0.7] * 3, 0, "sqrt(-sqrt(2))", "1.5+0.3i")
    assert found.log_z == pytest.approx(-1.92001 + 1.01229j, abs=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sosjax.AccuracyWarning")
@pytest.mark.parametrize("method", ["auto", "corner", "mps", "operator"])
@pytest.mark.parametrize("shift", [10**3, 10**6, 10**9])
def test_the_error_covers_what_a_difference_loses(method, shift):
    """Z depends on λ − μ alone."""
    exact = sosjax.evaluate(["0.61", "0.72", "0.83"], "0.1", "0.35", "1.5", method="determinant")
    lam = [f"{shift}.{digits}" for digits in (61, 72, 83)]
    found = sosjax.evaluate(lam, f"{shift}.1", "0.35", "1.5", method=method)
    assert log_distance(found.log_z, exact.log_z) <= found.error + exact.error < 1e-3


@pytest.mark.parametrize("gamma", ["i*pi/2", "-i*pi/2"])
def test_a_probe_of_text_does_not_change_the_gauge(gamma):
    assert sosjax.evaluate(["i*pi/4"] * 4, 0, gamma, "inf", method="mps").error < 1e-12


def test_the_error_covers_text_in_a_weight_function():
    model = Custom(lambda q, _: q - 1, "1.0000000001")
    found = sosjax.evaluate_model(model, Lattice.domain_wall(2), tolerance=1e-3)
    assert 1e-8 < abs(found.log_z - math.log(2e-40)) <= found.error


def test_text_below_the_float64_range_is_not_zero():
    with pytest.raises(MethodError, match="too small for float64"):
        sosjax.evaluate([0.7], 0, "1e-400", math.inf, method="corner")
    found = sosjax.evaluate_model(sosjax.SixVertex(1, 1, "1e-400"), Lattice.domain_wall(1))
    assert found.log_z == pytest.approx(-400 * math.log(10))


@given(st.integers(-999, 999), st.integers(-999, 999), st.integers(1, 99))
def test_the_float_of_text_is_the_nearest(a, b, n):
    assert complex(Expression(f"{a}/10 + {b}e-1*i - {n}/7")) == complex(Fraction(a, 10) - Fraction(n, 7), b / 10)
    with mpmath.workdps(60):
        assert complex(Expression(f"i*sqrt({n})*{a}/7")) == complex(1j * mpmath.sqrt(n) * a / 7)
    assert complex(Expression(f"pi/{n}")) == math.pi / n


@pytest.mark.parametrize("text", ["0.3512(4)", "0.5j**2", "0.1*j"])
def test_text_with_two_readings_is_refused_in_python_too(text):
    with pytest.raises(InputError, match=r"gamma: .* is ambiguous"):
        sosjax.evaluate([0.7], 0, text, 1.5)
