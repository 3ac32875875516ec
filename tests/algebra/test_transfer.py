import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from sosjax import paper
from sosjax.errors import InputError, MethodError
from sosjax.models.custom import Custom
from sosjax.models.six_vertex import SixVertex
from sosjax.models.three_colouring import ThreeColouring
from sosjax.models.trigonometric import Trigonometric
from tests.reference import OEIS, configuration_weight, configurations, trigonometric_weight

ICE = SixVertex(1, 1, 1)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 2, 5, 8])
def test_ice_on_a_torus(size):
    assert paper.torus_z(ICE, size, size, period=1) == OEIS["A054759"]["values"][size - 1]


@pytest.mark.parametrize("width", [2, 5])
def test_three_colourings_of_a_grid(width):
    matrix = np.asarray(paper.face_monodromy(ThreeColouring(1, 1, 1), width - 1, period=3).matrix)
    counts = [np.linalg.matrix_power(matrix, rows).sum() / 3 for rows in range(6)]
    assert counts == [OEIS["A078099"]["antidiagonals"][rows + width - 1][rows] for rows in range(6)]
    assert counts[width - 1] == OEIS["A068253"]["values"][width - 1]


def torus_sum(weight, rows, columns, corners, period=10**6):
    """The sum over all sides that close, of the sum over the heights inside."""

    def sides(corner, length):
        paths = (np.cumsum([corner, *steps]).tolist() for steps in itertools.product((1, -1), repeat=length))
        return [path for path in paths if (path[-1] - corner) % period == 0]

    return sum(
        complex(configuration_weight(heights, weight))
        for corner in corners
        for top, left in itertools.product(sides(corner, columns), sides(corner, rows))
        for heights in configurations(
            top, [k + left[-1] - corner for k in top], left, [k + top[-1] - corner for k in left]
        )
    )


def test_the_trace_at_a_fixed_corner():
    point = ([0.5, 0.7, 0.2, 0.9], [0.1, -0.2, 0.0, 0.3], 0.3, 1.1)
    expected = torus_sum(trigonometric_weight(*point), 4, 4, [2])
    assert paper.torus_z(Trigonometric(*point), 4, 4, corner=2) == pytest.approx(expected, rel=1e-13)


def test_the_trace_at_a_root_of_unity_and_nowhere_else():
    lam, mu, gamma, theta = [0.5, 0.7, 0.2], [0.1, -0.2, 0.0], 1j * np.pi / 3, 0.4
    expected = torus_sum(trigonometric_weight(lam, mu, gamma, theta), 3, 3, range(3), period=3)
    assert paper.torus_z(Trigonometric(lam, mu, gamma, theta), 3, 3, period=3) == pytest.approx(expected, rel=1e-13)
    with pytest.raises(InputError, match="do not repeat"):
        paper.torus_z(Trigonometric(lam, mu, 1.047j, theta), 3, 3, period=3)


def test_the_states_label_the_matrix():
    model = Custom(lambda _, face: face.top_left + 10 * face.bottom_right)
    matrix, states = paper.face_monodromy(model, 1, heights=[1, 2])
    assert states.tolist() == [[1, 2], [1, 0], [2, 3], [2, 1]]
    assert matrix.tolist() == [[0, 0, 31, 11], [0, 0, 0, 11], [22, 0, 0, 0], [22, 2, 0, 0]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper.torus_z(ICE, 2, 2), "diverges"),
        (lambda: paper.torus_z(ICE, 2, 3, corner=0), "even number of columns"),
        (lambda: paper.transfer_matrix(ICE, 40, period=1), "from 1 to 10"),
        (lambda: paper.face_monodromy(ICE, 4), "Give either"),
        (lambda: paper.face_monodromy(ICE, 4, heights=range(10**12)), "4096 states"),
        (lambda: paper.face_monodromy(ICE, 4, heights=[0.5]), "whole numbers"),
        (lambda: paper.face_monodromy(0.5, 4, period=1), "model must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def ice_on_a_torus(rows, columns):
    """The exact count, from the transfer matrix on the vertical arrows."""
    states = list(itertools.product((0, 1), repeat=columns))

    def ways(above, below):
        flows = np.cumsum(np.subtract(above, below))
        return sum(flows[-1] == 0 and set(start + flows) <= {0, 1} for start in (0, 1))

    matrix = np.array([[int(ways(above, below)) for below in states] for above in states], object)
    return np.trace(np.linalg.matrix_power(matrix, rows))


@pytest.mark.parametrize("weight", [1.0, 1e-3])
def test_a_long_torus_has_a_logarithm(weight):
    model, wanted = SixVertex(weight, weight, weight), math.log(ice_on_a_torus(400, 4)) + 1600 * math.log(weight)
    assert paper.torus_log_z(model, 400, 4, period=1) == pytest.approx(wanted, 1e-14)
    with pytest.raises(MethodError, match="torus_log_z"):
        paper.torus_z(model, 400, 4, period=1)


def test_the_logarithm_on_a_torus_keeps_a_way_back_that_is_far_below_the_rest():
    # Every closed path rises as often as it falls, so the tilt cancels.
    tilted = Custom(lambda tilt, face: jnp.exp(tilt * (face.bottom_left - face.top_left)), 100.0)
    count = float(paper.torus_z(ICE, 12, 2, corner=0))
    assert paper.torus_log_z(tilted, 12, 2, corner=0) == pytest.approx(math.log(count), 1e-12)
    assert paper.torus_z(tilted, 12, 2, corner=0) == pytest.approx(count, 1e-11)


def test_the_logarithm_on_a_torus_has_derivatives_and_zeros():
    slopes = jax.grad(lambda model: paper.torus_log_z(model, 400, 4, period=1).real)(SixVertex(1.0, 1.0, 1.0))
    assert slopes.a + slopes.b + slopes.c == pytest.approx(1600)
    assert paper.torus_log_z(SixVertex(1, 1, 1), 3, 2, corner=0).real == -math.inf
    assert paper.torus_z(SixVertex(1, 1, 1), 3, 2, corner=0) == 0


@pytest.mark.parametrize(("scale", "message"), [(100, "not finite"), (1e-30, "below the float64 range")])
def test_other_objects_say_when_they_leave_the_range(scale, message):
    with pytest.warns(RuntimeWarning, match=message):
        paper.permutation_term(scale * np.arange(1, 5), 0, scale, 1.5)
