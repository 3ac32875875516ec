"""The error estimate of one sweep."""

import math

import pytest

from tests.contraction.mps.made_up_sweeps import made_up


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        pytest.param({"past_window": 2e-4, "rounding": 3e-4}, 12e-4, id="twice the loss"),
        pytest.param({"change": 1e-3}, 22e-4, id="twice the change"),
        pytest.param({"change": 2j * math.pi}, 2e-4, id="a whole turn of the phase is no change"),
        pytest.param({"earlier_log_z": 5.03 + 0j}, 6e-4, id="scaled by what the last rise showed"),
        pytest.param({"movement": 0.1}, 2e-4, id="a value ignores moving heights"),
        pytest.param({"movement": 0.1, "gradient": True}, 102e-4, id="a gradient does not"),
        pytest.param({"barrier": 10 - math.log(100)}, 12e-4, id="an unseen plateau"),
        pytest.param({"barrier": 10.5}, math.inf, id="a barrier beyond the resolution"),
        pytest.param({"sweeps": 1}, math.inf, id="the first sweep at a bond"),
        pytest.param({"past_bond": 2.0}, 4.0, id="large but settled"),
        pytest.param({"past_bond": 2.0, "change": 3.0}, math.inf, id="large and unsettled"),
        pytest.param({"past_bond": 2.0, "cancellation": 5.0}, math.inf, id="large with weights that cancel"),
    ],
)
def test_the_total(fields, expected):
    *_, error = made_up(**fields)
    assert float(error.total) == pytest.approx(expected)


@pytest.mark.parametrize(("barrier", "ordered"), [(1.0, False), (9.0, True)])
def test_a_plateau_counts_once_it_outweighs_the_cuts(barrier, ordered):
    *_, error = made_up(barrier=barrier)
    assert bool(error.ordered) == ordered
    assert float(error.visible) == pytest.approx(2e-4)
