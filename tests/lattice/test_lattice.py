import numpy as np
import pytest
from hypothesis import given

from sosjax import InputError, Lattice
from tests.reference import configurations
from tests.strategies import boundaries


@given(boundaries())
def test_bounds_are_those_of_the_configurations(sides):
    lattice, every = Lattice(*sides), np.array(configurations(*sides))
    assert np.array_equal(lattice.lowest, every.min(0))
    assert np.array_equal(lattice.highest, every.max(0))
    saddles = every[:, :-1, :-1][every[:, :-1, :-1] == every[:, 1:, 1:]]
    assert lattice.saddle_heights == sorted(set(saddles))


@pytest.mark.parametrize(
    ("sides", "cause"),
    [
        (([0, 2], [1, 1], [0, 1], [2, 1]), "differ by 1"),
        (([0, 1], [1, 0, 1], [0, 1], [1, 0]), "length"),
        (([0, 1], [1, 0], [0, 1], [1, 2]), "corners"),
        (([0, 1.5], [1, 0], [0, 1], [1, 0]), "whole numbers"),
        (([0, 1, 2, 1, 0], [1, 0, -1, 0, 1], [0, 1], [0, 1]), "No configuration"),
    ],
)
def test_impossible_boundaries_are_refused(sides, cause):
    with pytest.raises(InputError, match=cause):
        Lattice(*sides)


@pytest.mark.parametrize("size", [0, -1, 2.5, True, 10**9])
def test_bad_sizes_are_refused(size):
    with pytest.raises(InputError, match="whole number"):
        Lattice.domain_wall(size)
