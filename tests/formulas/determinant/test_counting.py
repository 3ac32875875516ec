import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from sosjax.errors import InputError, MethodError
from sosjax.formulas.determinant import count_alternating_sign_matrices, estimate
from sosjax.formulas.parameters import Parameters
from tests.reference import OEIS, domain_wall_configurations


def product_formula(size):
    above = math.prod(math.factorial(3 * k + 1) for k in range(size))
    return above // math.prod(math.factorial(size + k) for k in range(size))


@pytest.mark.parametrize(("entry", "weight"), [("A005130", 1), ("A006125", 2)])
def test_published_counts(entry, weight):
    values = OEIS[entry]["values"]
    assert [count_alternating_sign_matrices(size, weight) for size in range(len(values))] == values


def test_size_100_to_the_last_digit():
    count = count_alternating_sign_matrices(100)
    assert type(count) is int
    assert count == product_formula(100)


@pytest.mark.parametrize("weight", [0, 3, 4, -6, np.int64(10**15), Fraction(-2, 7), 0.1])
def test_weights_against_enumeration(weight):
    exact = Fraction(weight if isinstance(weight, float | Fraction) else int(weight))
    for size in range(1, 6):
        # Each nonzero entry is a mixed difference of the heights, and there are `size` more 1s than −1s.
        entries = [np.count_nonzero(np.diff(np.diff(h), axis=0)) for h in domain_wall_configurations(size)]
        wanted = sum(exact ** int((count - size) // 2) for count in entries)
        assert count_alternating_sign_matrices(size, weight) == wanted


def test_digits_of_z_at_the_ice_point_give_the_same_integer():
    size = 40
    found = estimate(Parameters.read(["i*pi/3"] * size, 0, "i*pi/3", "inf"), digits=200)
    with mpmath.workdps(220):
        count = mpmath.exp(mpmath.mpf(str(found.log_z_digits[0]))) / mpmath.sin(mpmath.pi / 3) ** size**2
        assert abs(count - product_formula(size)) < 1e-10


@pytest.mark.parametrize("arguments", [(-1,), (2.0,), (True,), (3, math.nan), (3, 1j), (3, "2")])
def test_bad_input(arguments):
    with pytest.raises(InputError, match="must be"):
        count_alternating_sign_matrices(*arguments)


@pytest.mark.parametrize("arguments", [(257,), (100, 10**100)])
def test_limits(arguments):
    with pytest.raises(MethodError, match="go up to size"):
        count_alternating_sign_matrices(*arguments)
