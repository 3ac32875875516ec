"""The error estimate of one sweep, and what several runs say of each other."""

import math

import numpy as np
import pytest

from sosjax.methods.mps.band import Band
from sosjax.methods.mps.cross_check import best_of, discrepancy_of
from sosjax.methods.mps.error import PreviousBond, estimate
from sosjax.methods.mps.run import Route, RunResult
from sosjax.methods.mps.sweep import Report
from sosjax.methods.mps.sweeper import Measurement

QUIET = Report(np.complex128(5), 1e-4, 0.0, 0.0, cancellation=1.0, movement=0.0, residual=0.0)


@pytest.mark.parametrize(
    ("fields", "others", "expected"),
    [
        pytest.param({"past_window": 2e-4, "rounding": 3e-4}, {}, 12e-4, id="twice the loss"),
        pytest.param({}, {"log_z_before": 5.001}, 22e-4, id="twice the change"),
        pytest.param({}, {"log_z_before": 5 + 2j * math.pi}, 2e-4, id="a whole turn of the phase is no change"),
        pytest.param({}, {"previous": PreviousBond(5.03, 0.01)}, 6e-4, id="scaled by what the last rise showed"),
        pytest.param({"residual": 1e-3}, {}, 22e-4, id="heights that still move"),
        pytest.param({}, {"observed_change": 1e-3}, 82e-4, id="derivatives that still move"),
        pytest.param({"past_bond": 2.0}, {}, 4.0, id="large but settled"),
        pytest.param({"past_bond": 2.0}, {"log_z_before": 8}, math.inf, id="large and unsettled"),
        pytest.param({"past_bond": 2.0, "cancellation": 5.0}, {}, math.inf, id="large with weights that cancel"),
    ],
)
def test_the_total(fields, others, expected):
    error = estimate(QUIET._replace(**fields), **{"log_z_before": 5, "previous": PreviousBond()} | others)
    assert float(error.total) == pytest.approx(expected)


def run(*weights, error=1e-9):
    """One that found these weights for the three heights of a single site."""
    band = Band(np.zeros((1, 1), np.int32), np.full((1, 1), 4, np.int32), 3)
    seen = Measurement(band, np.reshape(weights, (1, 1, 3)) / sum(weights), None, None)
    return RunResult(Route(), complex(math.log(sum(weights))), error, error, error / 2, 4, "", seen, None)


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        pytest.param([run(1, 1, 0), run(1, 1, 0)], 0, id="two agree"),
        pytest.param([run(1, 1, 0), run(1, 0, 0), run(1, 1, 0)], 0, id="a third has found only a part"),
        pytest.param([run(1, 0.01, 0), run(1, 0, 0)], 2 * math.log(1.01), id="none confirms the best"),
        pytest.param([run(1, 0, 0), run(0.01, 0, 0)], math.inf, id="none comes near it"),
        pytest.param([run(1, 0, 0), run(1, 0, 0), run(0, 0, 0.01)], 0.02, id="a lighter one has what they lack"),
        pytest.param([run(1, 0, 0), run(0, 0, 1)], math.inf, id="equal weights on different patterns"),
        pytest.param([run(1, 0, 0), run(1, 0, 0), run(1, 0.01, 0, error=0.05)], 0, id="a rough run proves little"),
        pytest.param([run(1, 0, 0), run(1, 0, 0), run(0, 9, 0, error=0.05)], math.inf, id="but that much"),
    ],
)
def test_what_the_runs_say_of_each_other(runs, expected):
    assert discrepancy_of(best_of(runs), runs, goal=1e-6) == pytest.approx(expected, abs=1e-12)
