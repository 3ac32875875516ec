"""Waiting for a surface that travels, and not for one that only shakes."""

import numpy as np
import pytest

from sosjax.methods.mps.travel import Travel


@pytest.mark.parametrize(
    ("step", "is_noisy", "waited"), [(1, True, 20), (1, False, 20), (-1, True, 4), (-1, False, 20)]
)
def test_how_long_it_waits(step, is_noisy, waited):
    travel, places = Travel(20, 0.4, is_noisy), np.cumsum(float(step) ** np.arange(30))
    assert sum(travel.goes_on(1.0, np.full((2, 2), place)) for place in places) == waited


def test_a_surface_at_rest_is_not_waited_for():
    assert not Travel(20, 0.4, False).goes_on(0.3, np.zeros((2, 2)))
