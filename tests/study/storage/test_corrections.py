"""A stored row serves only the point that it belongs to, and only if no later release has corrected it."""

import math
import shutil
import warnings
from pathlib import Path

import pytest
import xarray as xr

from sosjax.study import load, run
from tests.study.support import POINT, as_release, points_of_each_run

pytestmark = pytest.mark.usefixtures("no_plots")

# Folders that the releases 0.1.0 and 0.2.0 wrote.
HERE = Path(__file__).parent
RANGE = POINT | {"sweep": {"gamma": {"start": "-0.3i", "stop": "0.4i", "num": 8}}}
SEARCH = {
    "size": 2,
    "gamma": "0.7i",
    "method": "determinant",
    "sweep": {"theta": ["inf"]},
    "optimise": {"find": "minimum", "over": {"lambda": ["0.1i", "1.5i"]}},
}


def opened_whole(name, tmp_path):
    with (
        warnings.catch_warnings(action="error"),
        xr.open_dataset(HERE / name / "results.nc", engine="h5netcdf") as file,
    ):
        xr.testing.assert_equal(stored := load(HERE / name), file)
    return stored, shutil.copytree(HERE / name, tmp_path / name)


def test_a_range_passes_through_its_exact_values(tmp_path):
    found = run(RANGE, tmp_path)
    assert found.gamma.values.tolist() == [k / 10 * 1j for k in range(-3, 5)]
    assert found.log_z.sel(gamma=0).real == -math.inf
    assert run(POINT | {"sweep": {"gamma": [0, "0.1i"]}}, tmp_path).log_z[0].real == -math.inf
    assert points_of_each_run(tmp_path) == [8, 0]


def test_two_texts_with_one_float_are_two_points(tmp_path):
    """Z goes as the cube of γ − iπ, which is −2.38e-16 i for the decimal, and −1.22e-16 i for its float."""
    texts = ["i*pi", f"{math.pi}i"] * 2
    with warnings.catch_warnings(action="error"):
        found = [run(POINT | {"gamma": text}, tmp_path).log_z.real.item() for text in texts]
    assert found == [-math.inf, pytest.approx(-112.41 + 3 * math.log(2.384626 / 1.224647), abs=0.01)] * 2
    assert points_of_each_run(tmp_path) == [1, 1, 0, 0]


def test_a_search_over_a_list_is_not_one_over_a_number(tmp_path):
    run(SEARCH | {"lambda": ["0.4i", "0.4i"]}, tmp_path)
    assert run(SEARCH | {"lambda": "0.4i"}, tmp_path).lam.item() == pytest.approx(1.2207963j, abs=1e-6)


def test_only_the_old_row_that_hung_on_rounding_is_computed_again(tmp_path):
    stored, folder = opened_whole("format-2-range", tmp_path)
    assert stored.log_z[3].real == pytest.approx(-114.78, abs=0.01)
    for _ in range(2):
        again = run(RANGE, folder)
    assert again.log_z[3].real == -math.inf
    assert (again.log_z.values != stored.log_z.values).sum() == 1
    assert points_of_each_run(folder) == [8, 1]


def test_an_old_search_serves_only_the_same_variables(tmp_path):
    stored, folder = opened_whole("format-2-search", tmp_path)
    xr.testing.assert_equal(run(SEARCH | {"lambda": ["0.4i", "0.4i"]}, folder), stored)
    assert run(SEARCH | {"lambda": "0.4i"}, folder).lam.item() == pytest.approx(1.2207963j, abs=1e-6)
    assert points_of_each_run(folder) == [1, 1]


@pytest.mark.slow
def test_rows_of_a_corrected_method_are_computed_again(tmp_path):
    """The config of this folder also has text that is now refused and an axis that is now renamed."""
    stored, folder = opened_whole("format-1-mps", tmp_path)
    config = POINT | {"lambda": "i*pi/3", "gamma": 0.35, "sweep": {"method": ["mps", "determinant"]}}
    with warnings.catch_warnings(action="error"):
        again = run(config, folder)
    assert again.log_z.sel(method_asked="determinant") == stored.log_z.sel({"method": "determinant"})
    assert again.log_z.sel(method_asked="mps") == pytest.approx(stored.log_z.values[1])
    assert points_of_each_run(folder) == [2, 1]


def test_rows_of_the_release_that_corrected_it_are_kept(tmp_path):
    with as_release("0.2.0"):
        run(POINT | {"method": "mps"}, tmp_path)
    run(POINT | {"method": "mps"}, tmp_path)
    assert points_of_each_run(tmp_path) == [1]


@pytest.mark.slow
@pytest.mark.parametrize(("asked", "counts"), [("gradient", [1, 1]), ("susceptibilities", [1, 1]), ("title", [1])])
def test_old_derivatives_by_orthogonal_are_computed_again(asked, counts, tmp_path):
    config = POINT | {"method": "orthogonal", asked: "A value alone" if asked == "title" else True}
    with as_release("0.2.0"):
        run(config, tmp_path)
    for _ in range(2):
        run(config, tmp_path)
    assert points_of_each_run(tmp_path) == counts
