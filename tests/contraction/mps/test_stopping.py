"""Each reason to stop the sweeps."""

import math

import numpy as np
import pytest

from sosjax.contraction.mps.course import Status
from sosjax.contraction.mps.stopping import status_after
from tests.contraction.mps.made_up_sweeps import made_up


def status(fields, finished):
    return Status(int(status_after(*made_up(**fields), np.array(finished))))


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        pytest.param({"blocked": True, "bond": 1, "sweeps": 1}, Status.ZERO, id="blocked from the start"),
        pytest.param({"blocked": True}, Status.UNSETTLED, id="blocked later"),
        pytest.param({"log_z": complex(math.nan)}, Status.UNSETTLED, id="not a number"),
        pytest.param({"tolerance": 1e-3}, Status.CONVERGED, id="within the tolerance"),
        pytest.param({"tolerance": 1e-3, "largest_bond": 1, "bond": 1}, Status.CONVERGED, id="at the only bond"),
        pytest.param({"tolerance": 1e-3, "bond": 1}, Status.RUNNING, id="bond 1 proves nothing"),
        pytest.param({"tolerance": 10.0, "past_bond": 0.2}, Status.RUNNING, id="too loose a tolerance"),
    ],
)
def test_reasons_that_hold_after_any_sweep(fields, expected):
    assert status(fields, finished=False) == status(fields, finished=True) == expected


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        pytest.param({"largest_bond": 8}, Status.LARGEST_BOND, id="the last bond"),
        pytest.param({"rounding": 1e-3}, Status.ROUNDING, id="only rounding is cut"),
        pytest.param({"rounding": 1e-3, "bond": 2}, Status.RUNNING, id="too early to tell"),
        pytest.param({"past_window": 1e-2}, Status.NARROW_WINDOW, id="the window loses most"),
        pytest.param({"past_window": 1e-2, "rounding": 1e-3}, Status.NARROW_WINDOW, id="more than rounding"),
        pytest.param({"past_window": 5e-4}, Status.RUNNING, id="the bond still matters"),
        pytest.param({"past_bond": 2.0}, Status.RUNNING, id="one bond without gain"),
        pytest.param({"past_bond": 2.0, "bonds_without_gain": 1}, Status.UNSETTLED, id="two"),
        pytest.param({"barrier": 11.0}, Status.RUNNING, id="a larger bond may see the plateau"),
        pytest.param({"barrier": 11.0, "largest_bond": 8}, Status.ORDERED, id="there is none"),
        pytest.param({"barrier": 11.0, "rounding": 1e-3}, Status.ORDERED, id="it would keep only rounding"),
        pytest.param({"barrier": 40.0, "tolerance": 1e-3}, Status.ORDERED, id="the plateau is below the noise"),
        pytest.param({"barrier": 11.0, "largest_bond": 8, "cancellation": 5.0}, Status.LARGEST_BOND, id="cancelling"),
    ],
)
def test_reasons_that_wait_for_the_bond_to_finish(fields, expected):
    assert status(fields, finished=True) == expected
    assert status(fields, finished=False) == Status.RUNNING
