import math
from fractions import Fraction

import numpy as np
import pytest

from sosjax.display.uncertain import rounded_to


def test_the_rounding_is_small_beside_the_uncertainty():
    rng = np.random.default_rng(5)
    for _ in range(2000):
        value = rng.normal() * 10 ** rng.uniform(-8, 8)
        uncertainty = abs(value) * 10 ** rng.uniform(-15, 2)
        assert abs(Fraction(rounded_to(value, uncertainty)) - Fraction(value)) <= 0.051 * uncertainty


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (-0.25, 3.3e-4, "-0.25000"),
        (123.456, 25, "123"),
        (0.1234567890123456, math.inf, "0.123456789012"),
        (-0.0, 1e-3, "0"),
        (math.nan, math.nan, "nan"),
    ],
)
def test_what_is_shown(value, uncertainty, text):
    assert rounded_to(value, uncertainty) == text
