"""What the trigonometric model tells searches and plots about itself."""

import math

import pytest

from sosjax import Lattice, Trigonometric

THIRD = 1j * math.pi / 3


@pytest.mark.parametrize(
    ("gamma", "start", "end", "expected"),
    [
        pytest.param(0.35, -0.6, -0.8, True, id="across"),
        pytest.param(0.35, -0.5, -0.6, False, id="short of it"),
        pytest.param(0.35, -0.6 + 0.1j, -0.8 + 0.1j, False, id="beside it"),
        pytest.param(0.35, -1.2, -1.6, False, id="a height that no weight divides by"),
        pytest.param(0.35j, 2.7j, 2.9j, True, id="half a turn further"),
        pytest.param(THIRD, -2 * THIRD - 0.1, -2 * THIRD + 0.1, True, id="a root of unity"),
        pytest.param(THIRD, -THIRD - 0.1, -THIRD + 0.1, False, id="removable, as the height 4 is singular too"),
    ],
)
def test_a_pole_is_found_only_between_the_two_points(gamma, start, end, expected):
    """At L = 3 the weights have poles where θ + kγ is a multiple of iπ, for k = 1, 2 and 3."""
    lattice = Lattice.domain_wall(3)
    one, other = (Trigonometric(0.7, 0, gamma, theta).checked(lattice).model for theta in (start, end))
    assert one.has_pole_on_way_to(other, lattice) == other.has_pole_on_way_to(one, lattice) == expected
