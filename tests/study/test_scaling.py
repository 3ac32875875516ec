"""Numbers that depend on L, and one optimisation for each point of a sweep."""

import math

import numpy as np
import pytest
import xarray as xr

from sosjax.cli import main
from sosjax.errors import InputError
from sosjax.study import load, run
from sosjax.study.config.reader import read_config
from sosjax.study.points import job_for
from tests.reference import enumerated_log_z, log_distance
from tests.study.support import POINT, csv_rows, points_of_each_run, written

pytestmark = pytest.mark.usefixtures("no_plots")


def test_each_size_has_its_own_numbers(tmp_path):
    text = "lambda: 1 / (2 * L)\nmu: {start: 0, stop: -1/L^2}\ngamma: 3/L\ntheta: 1+L*i\nsweep: {size: [2, 3]}\n"
    results = run(written(tmp_path, text), tmp_path / "out")
    for size, row in zip((2, 3), csv_rows(tmp_path / "out"), strict=True):
        lam, mu = [1 / (2 * size)] * size, np.linspace(0, -1 / size**2, size)
        point = results.sel(size=size)
        assert log_distance(point.log_z, enumerated_log_z(lam, mu, 3 / size, 1 + size * 1j)) < 1e-12
        assert (point.gamma, point.lam, float(row["gamma_re"])) == (3 / size, lam[0], 3 / size)
        np.testing.assert_allclose(point.mu_list[:size], mu)
    xr.testing.assert_equal(run(tmp_path / "out/resolved.yaml", tmp_path / "again"), results)


@pytest.mark.parametrize("axis", [["1/L", "2/L", "3/L"], {"start": "1/L", "stop": "3/L", "step": "1/L"}])
def test_an_axis_may_depend_on_the_size(tmp_path, axis):
    results = run(POINT | {"sweep": {"gamma": axis, "size": [2, 3]}}, tmp_path)
    assert results.gamma.values.tolist() == ["1/L", "2/L", "3/L"]
    np.testing.assert_allclose(results.gamma_value, np.outer([1, 2, 3], [1 / 2, 1 / 3]))
    assert (
        log_distance(results.log_z.sel(gamma="2/L", size=3), enumerated_log_z([0.7] * 3, [0] * 3, 2 / 3, 1.5)) < 1e-12
    )
    run(POINT | {"size": 2, "sweep": {"gamma": [0.5, 1, 2]}}, tmp_path)
    assert points_of_each_run(tmp_path) == [6, 1]


def test_one_point_and_the_limits_of_a_method(tmp_path, capsys):
    assert main(["eval", "--size", "3", "--lambda", "[1/L, 0.7, L/4]", "--gamma", "1/L", "--theta", "1.5"]) == 0
    assert f"{enumerated_log_z([1 / 3, 0.7, 0.75], [0] * 3, 1 / 3, 1.5).real:.10f}"[:-1] in capsys.readouterr().out
    options = job_for(read_config(POINT | {"tolerance": "1e-12*L^2", "max_bond": "L/2+0.4"}).settings).options
    assert (options.tolerance, options.own["max_bond"]) == (pytest.approx(9e-12), 2)
    run(POINT | {"gamma": "1/L"}, tmp_path)
    with pytest.raises(InputError, match=r"gamma \(1/L there, 2/L here\)"):
        run(POINT | {"gamma": "2/L"}, tmp_path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"gamma": "1/(L-2)", "sweep": {"size": [3, 2]}}, "at L = 2.*divides by zero"),
        ({"size": "2*L"}, "cannot depend on L"),
        ({"max_bond": "L-3"}, "1 or more"),
        ({"sweep": {"gamma": {"start": 0.1, "stop": "L", "step": 0.1}}}, "another number of points"),
        ({"sweep": {"theta": [1, 2]}, "optimise": {"find": "minimum", "over": {"theta": [1, 2]}}}, "both swept"),
    ],
)
def test_what_has_no_meaning_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        read_config(POINT | change)


def test_each_point_of_a_sweep_has_its_own_search(tmp_path):
    config = {"gamma": "i", "lambda": "0.4i", "theta": "inf", "method": "determinant"}
    config |= {"optimise": {"find": "minimum", "over": {"lambda": ["0.1i", "1.5i"]}}}
    results = run(config | {"sweep": {"gamma": ["0.6i", "i"], "size": [2, 3]}}, tmp_path)
    # By symmetry, where a = b.
    np.testing.assert_allclose(results.lam.imag, [[(math.pi - 0.6) / 2] * 2, [(math.pi - 1) / 2] * 2], atol=1e-5)
    assert (results.optimise_outcome == "converged").all()
    alone = run(config | {"size": 3}, tmp_path / "alone")
    assert results.free_energy.sel(gamma=1j, size=3) == alone.free_energy[-1]

    with pytest.warns(RuntimeWarning, match="2 of 2 searches did not converge"):
        run(config | {"sweep": {"size": [2, 3]}}, tmp_path, overrides={"optimise.max_steps": 2})
    assert load(tmp_path).optimise_outcome.values.tolist() == ["max_steps"] * 2
    run(config | {"sweep": {"size": [2, 3, 4]}}, tmp_path)
    assert points_of_each_run(tmp_path) == [4, 2, 1]


def test_a_search_over_every_lambda_follows_the_size(tmp_path):
    config = {"gamma": "i", "lambda": {"start": "0.8i", "stop": "1.2i"}, "theta": "inf", "method": "determinant"}
    config |= {"optimise": {"find": "minimum", "over": {"lambda": ["i/L", "1.5i"]}}, "sweep": {"size": [2, 3]}}
    results = run(config, tmp_path)
    np.testing.assert_allclose(results.lam_3.imag, [math.nan, (math.pi - 1) / 2], atol=1e-5)
    np.testing.assert_array_equal(results.lam_list.sel(j=2), results.lam_2)
