"""No finished point is lost or computed twice when a config changes."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from sosjax.cli import main
from sosjax.errors import (
    AccuracyWarning,
    InputError,
    MemoryLimitError,
    MethodError,
    PoleError,
    SosjaxError,
    UnfinishedWarning,
)
from sosjax.study import load, run
from sosjax.study.workers import compute
from tests.study.support import POINT, assert_same_results, contents, interrupt, points_of_each_run, written

pytestmark = pytest.mark.usefixtures("no_plots")


def swept(**axes):
    return POINT | {"sweep": axes}


BASE = swept(theta=[1, 1.5, -0.7], size=[2, 3])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "new"),
    [
        (swept(theta=[0.5, 1, 1.25, 1.5, -0.7], size=[2, 3]), 4),
        (swept(size=[4, 3, 2], theta=[-0.7, "3/2", 1]), 3),
        (swept(theta={"start": 1, "stop": 2, "num": 5}, size={"start": 2, "stop": 3}), 6),
        (swept(theta=[1, 1.5], size=[2, 3], gamma=[0.35, 0.4]), 4),
        (swept(theta=[1, 1.5], lambda_2=[0.7, 0.8]), 2),
        (swept(theta=[1, "1.5+0.1i"]), 1),
        (swept(theta=[1.5], method=["corner", "determinant"]), 1),
        (swept(theta=[1, 1.5]) | {"lambda": [0.7] * 3}, 0),
        (POINT, 0),
        (BASE | {"title": "Another", "memory": "3 GB", "device": "cpu"}, 0),
        (BASE | {"gradient": True}, 6),
        (BASE | {"digits": 30}, 6),
    ],
)
def test_a_changed_config_computes_what_is_new_and_keeps_what_it_drops(tmp_path, config, new):
    out, first = tmp_path / "out", run(BASE, tmp_path / "out")
    fresh = run(config, tmp_path / "fresh")
    assert run(config, out).attrs.get("title") == fresh.attrs.get("title")
    assert_same_results(out, tmp_path / "fresh")
    assert (out / "resolved.yaml").read_text() == (tmp_path / "fresh/resolved.yaml").read_text()
    xr.testing.assert_equal(run(BASE, out), first)
    assert points_of_each_run(out) == [6, new, 0]


def test_rows_with_more_in_them_serve(tmp_path):
    richer = run(BASE | {"gradient": True, "susceptibilities": True}, tmp_path)
    plain = run(BASE, tmp_path)
    assert "d_lam" not in plain
    xr.testing.assert_equal(plain.log_z, richer.log_z)
    assert points_of_each_run(tmp_path) == [6, 0]


def test_an_inaccurate_row_with_more_in_it_does_not_serve(tmp_path):
    config = POINT | {"method": "corner", "tolerance": 1e-30}
    for more in ({"gradient": True}, {}):
        with pytest.warns(AccuracyWarning):
            run(config | more, tmp_path)
    assert points_of_each_run(tmp_path) == [1, 1]


def test_under_digits_numbers_that_round_to_one_float_are_different_points(tmp_path):
    found = [run(swept(theta=[theta]) | {"digits": 40}, tmp_path) for theta in ("1.5", "1.5+1e-25", "1.5")]
    first, second, third = (results.log_z_re_digits.item() for results in found)
    assert first == third != second
    assert points_of_each_run(tmp_path) == [1, 1, 0]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"gamma": 0.4}, r"gamma \(0.35 there, 0.4 here\)"),
        ({"mu": [0, 0, 0.1]}, r"mu \(0 there, \[0, 0, 0.1\] here\)"),
        ({"size": 4, "lambda": 0.8}, r"size \(3 there, 4 here\), lambda"),
        ({"model": "six-vertex", "a": 1, "b": 1, "sweep": {"c": [1]}, "lambda": None, "gamma": None}, "model"),
    ],
)
def test_other_fixed_parameters_are_refused(tmp_path, change, named):
    config = swept(theta=[1, 2]) | {"theta": None}
    run(config, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"different study: it differs in {named}"):
        run(config | change, tmp_path)
    assert contents(tmp_path) == before


def test_one_point_on_a_saved_pole_is_refused_as_a_new_one_is(tmp_path):
    first = run(BASE, tmp_path)
    with pytest.raises(PoleError):
        run(POINT | {"theta": -0.7}, tmp_path)
    xr.testing.assert_identical(load(tmp_path), first)


def test_an_extension_that_stops_shows_the_new_grid(tmp_path, monkeypatch):
    run(swept(theta=[1, 2]), tmp_path)
    longer = swept(theta=[3, 4, 1, 2])
    interrupt(longer, tmp_path, monkeypatch, batches=1)
    with pytest.warns(UnfinishedWarning):
        assert load(tmp_path).status.values.tolist() == ["ok", "pending", "ok", "ok"]
    assert not (tmp_path / "results.nc").exists()
    run(longer, tmp_path)
    assert points_of_each_run(tmp_path) == [2, 1, 1]


def test_files_of_the_earlier_config_go(tmp_path):
    sizes = swept(size=[2, 3, 4, 5, 6])
    run(sizes, tmp_path)
    assert "free_energy_limit" in run(sizes | {"extrapolate": True}, tmp_path)
    assert (tmp_path / "extrapolation.csv").exists()
    run(sizes, tmp_path)
    assert not (tmp_path / "extrapolation.csv").exists()
    mine = written(tmp_path, "mine", "extrapolation.csv")
    run(sizes | {"title": "T"}, tmp_path)
    assert (points_of_each_run(tmp_path), mine.read_text()) == ([5, 0, 0, 0], "mine")


def test_floats_from_a_file_or_from_the_results_are_the_same_points(tmp_path):
    thirds = run(swept(theta={"start": 1, "stop": 2, "num": 4}), tmp_path).theta.values
    np.save(tmp_path / "thetas.npy", [*thirds, 1.1])
    run(swept(theta=tmp_path / "thetas.npy"), tmp_path)
    run(swept(theta=[*thirds, 1.1, 3]), tmp_path)
    assert points_of_each_run(tmp_path) == [4, 1, 1]


@pytest.mark.slow
def test_a_larger_budget_tries_the_refused_points_again(tmp_path):
    config = swept(size=[2, 18]) | {"method": "corner"}
    assert run(config | {"memory": "1 MB"}, tmp_path).status.sel(size=18) == "out_of_memory"
    refused = int((run(config | {"memory": "1 MB"}, tmp_path).status != "ok").sum())
    assert (run(config | {"memory": "4 GB"}, tmp_path).status == "ok").all()
    assert (run(config | {"memory": "1 MB"}, tmp_path).status == "ok").all()
    assert points_of_each_run(tmp_path) == [2, refused, 0]


@pytest.mark.parametrize(
    ("error", "as_it_was", "when_newer"),
    [(PoleError, 0, 0), (MethodError, 0, 1), (MemoryLimitError, 1, 1), (SosjaxError, 1, 1)],
)
def test_what_is_tried_again_depends_on_what_stopped_it(tmp_path, monkeypatch, error, as_it_was, when_newer):
    usual = compute.solve

    def solve(models, *arguments, **options):
        outcomes = usual(models, *arguments, **options)
        return [error("No.") if complex(m.theta) == 2 else found for m, found in zip(models, outcomes, strict=True)]

    config = swept(theta=[1, 2, 3])
    with monkeypatch.context() as patch:
        patch.setattr(compute, "solve", solve)
        run(config, tmp_path)
        run(config, tmp_path)
    assert sum(points_of_each_run(tmp_path)) == 3 + as_it_was
    monkeypatch.setattr("sosjax.study.retrying.__version__", "9.0")
    assert int((run(config, tmp_path).status == "ok").sum()) == 2 + when_newer
    assert sum(points_of_each_run(tmp_path)) == 3 + as_it_was + when_newer


def test_a_value_that_memory_cut_short_is_only_ever_improved(tmp_path, monkeypatch):
    usual, errors = compute._rows, {10**9: 0.1, 10**8: 0.5, 10**7: None, 10**10: 0.01}

    def rows(batch):
        if (error := errors[batch.settings["memory"]]) is None:
            raise MemoryLimitError("No room.")
        short = {"accurate": False, "error": error, "reason": "Allow more memory."}
        return [row | short for row in usual(batch)]

    monkeypatch.setattr(compute, "_rows", rows)
    with pytest.warns(AccuracyWarning):
        found = [float(run(POINT | {"memory": budget}, tmp_path).error) for budget in [*errors, 10**10]]
    assert found == [0.1, 0.1, 0.1, 0.01, 0.01]
    assert points_of_each_run(tmp_path) == [1] * 4


def test_without_a_folder_the_points_come_from_the_one_before(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    first = Path(run(BASE).attrs["folder"])
    run(swept(theta=[5, 6], size=[2]))
    (first / "study.json").write_text("{")
    before, longer = contents(first), swept(theta=[1, 1.5, -0.7, 5, 7], size=[2, 3])
    assert main(["run", str(written(tmp_path, json.dumps(longer), "longer.yaml"))]) == 0
    [second] = Path("results").glob("longer-*")
    assert "7 of 10 came from an earlier run in results" in capsys.readouterr().out
    assert (points_of_each_run(second), contents(first)) == ([3], before)
    run(longer, "fresh")
    assert_same_results(second, Path("fresh"))
    assert points_of_each_run(Path(run(longer, overwrite=True).attrs["folder"])) == [10]
    titled = run(longer | {"title": "T"})
    assert (points_of_each_run(Path(titled.attrs["folder"])), titled.attrs["device"]) == ([0], "cpu")
