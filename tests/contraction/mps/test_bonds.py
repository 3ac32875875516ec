"""When a bond or a window is done with, and what follows."""

import pytest

from sosjax.contraction.mps.bonds import bond_is_finished, count_bonds_without_gain, next_bond, window_is_outgrown
from sosjax.contraction.mps.schedule import next_course
from tests.contraction.mps.made_up_sweeps import made_up


@pytest.mark.parametrize(("bond", "largest", "expected"), [(1, 32, 2), (12, 32, 16), (12, 14, 14), (128, 200, 200)])
def test_the_bond_climbs_the_ladder_up_to_the_largest(bond, largest, expected):
    course, _, goal, _ = made_up(bond=bond, largest_bond=largest)
    assert next_bond(course, goal) == expected


@pytest.mark.parametrize(
    ("fields", "finished"),
    [
        pytest.param({}, True, id="settled"),
        pytest.param({"sweeps": 1}, False, id="not measured yet"),
        pytest.param({"change": 1.0, "sweeps": 5}, False, id="still changing"),
        pytest.param({"change": 1.0, "sweeps": 6}, True, id="out of sweeps"),
        pytest.param({"change": 1.0, "sweeps": 15, "bond": 4}, False, id="a small bond travels"),
        pytest.param({"change": 1.0, "sweeps": 16, "bond": 4}, True, id="for half the side"),
        pytest.param({"change": 1.0, "sweeps": 6, "bond": 4, "cancellation": 5.0}, True, id="unless weights cancel"),
        pytest.param({"change": 8e-5}, True, id="no polish far from the tolerance"),
        pytest.param({"change": 8e-5, "tolerance": 3e-4}, False, id="polish near it"),
        pytest.param({"change": 8e-5, "largest_bond": 8}, False, id="polish at the last bond"),
        pytest.param({"change": 8e-5, "largest_bond": 8, "barrier": 9.0}, True, id="no polish on a plateau"),
        pytest.param({"bond": 1}, False, id="bond 1 takes three sweeps"),
        pytest.param({"bond": 1, "sweeps": 3, "change": 1.0}, True, id="and only locates the surface"),
        pytest.param({"bond": 1, "sweeps": 3, "movement": 2.0}, False, id="which still moves"),
        pytest.param({"bond": 1, "sweeps": 6, "movement": 2.0}, True, id="but not for ever"),
    ],
)
def test_when_a_bond_is_finished(fields, finished):
    assert bool(bond_is_finished(*made_up(**fields))) == finished


@pytest.mark.parametrize(
    ("fields", "outgrown"),
    [
        pytest.param({"past_window": 1e-3}, True, id="it loses more than the bond"),
        pytest.param({"past_window": 1e-5}, False, id="it loses less"),
        pytest.param({"past_window": 1e-3, "tolerance": 1e-2}, False, id="well within the tolerance"),
        pytest.param({"past_window": 1e-3, "sweeps": 1}, False, id="not measured yet"),
        pytest.param({"past_window": 0.5, "past_bond": 0.2}, False, id="the bond loses too much to tell"),
    ],
)
def test_when_a_window_is_outgrown(fields, outgrown):
    assert bool(window_is_outgrown(*made_up(**fields)[:3])) == outgrown


@pytest.mark.parametrize(
    ("fields", "count"),
    [({}, 2), ({"bond": 4}, 0), ({"least_loss": 5.0}, 0), ({"past_bond": 0.1}, 0)],
    ids=["stalled", "a small bond", "the loss halved", "an error below 1"],
)
def test_bonds_without_gain_are_counted_in_a_row(fields, count):
    course, *_, error = made_up(**{"past_bond": 2.0, "bonds_without_gain": 1} | fields)
    assert count_bonds_without_gain(course, error) == count


@pytest.mark.parametrize(("can_widen", "bond", "sweeps"), [(True, 8, 3), (False, 10, 0)])
def test_the_window_widens_before_the_bond_rises(can_widen, bond, sweeps):
    course = next_course(*made_up(past_window=5e-4)[:3], can_widen)
    assert (course.outgrown, course.bond, course.sweeps) == (can_widen, bond, sweeps)
