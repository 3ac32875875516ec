import math

import numpy as np
import pytest

from sosjax.study import run
from sosjax.study.analysis.extrapolation import extrapolate
from tests.study.support import csv_rows

ICE_LIMIT = -math.log(3 * math.sqrt(3) / 4)
SIZES = [range(2, 7), range(4, 13), range(4, 21, 2), range(8, 33, 2), [64, 4, 8, 16, 32], range(10, 61, 5)]


def log_count(size):
    """The logarithm of the number of alternating sign matrices, by the product formula."""
    return sum(math.lgamma(3 * k + 2) - math.lgamma(size + k + 1) for k in range(size))


def limit_of(log_z, sizes):
    sizes = np.array(sizes)
    return extrapolate(sizes, np.array([-log_z(size) / size**2 for size in sizes]), np.full(len(sizes), 1e-12))


@pytest.mark.parametrize("sizes", SIZES, ids=str)
def test_the_uncertainty_covers_the_limit_at_the_ice_point(sizes):
    limit, uncertainty = limit_of(log_count, sizes)
    last_miss = abs(-log_count(max(sizes)) / max(sizes) ** 2 - ICE_LIMIT)
    assert abs(limit - ICE_LIMIT) <= uncertainty < last_miss


@pytest.mark.parametrize("sizes", SIZES, ids=str)
@pytest.mark.parametrize("frequency", [0.7, 2.1, math.pi])
def test_the_uncertainty_covers_an_oscillating_term(sizes, frequency):
    limit, uncertainty = limit_of(lambda size: 0.4 * size**2 + math.log(1 + 0.3 * math.cos(frequency * size)), sizes)
    assert abs(limit + 0.4) <= uncertainty


def test_too_few_values_give_no_limit():
    assert np.isnan(limit_of(lambda size: math.nan if size == 4 else 1.0, range(2, 7))).all()


@pytest.mark.usefixtures("no_plots")
def test_a_study_reaches_the_closed_form(tmp_path):
    sweep = {"size": {"start": 6, "stop": 24, "step": 2}, "theta": ["inf", 0.5]}
    config = {
        "lambda": "i*pi/3",
        "gamma": "i*pi/3",
        "method": "determinant",
        "extrapolate": True,
        "sweep": sweep,
    }
    results = run(config, tmp_path)
    ice = results.sel(theta=math.inf)
    miss = abs(ice.free_energy_limit - (ICE_LIMIT - math.log(math.sqrt(3) / 2)))
    assert miss <= ice.free_energy_limit_error < 1e-7
    stored = [float(row["free_energy_limit"]) for row in csv_rows(tmp_path, "extrapolation.csv")]
    assert stored == results.free_energy_limit.values.tolist()
