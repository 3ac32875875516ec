"""Folders of every format open whole, and can be extended."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sosjax
from sosjax.errors import InputError
from sosjax.study import load, run
from sosjax.study.storage import folder as folder_module
from tests.reference import enumerated_log_z, log_distance
from tests.released.studies import STUDIES
from tests.study.support import assert_same_results, csv_rows, points_of_each_run, without_fits

pytestmark = pytest.mark.usefixtures("no_plots")

HERE = Path(__file__).parent
RELEASE = HERE.parents[1] / "released" / "d311051"


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_folder_opens_and_goes_on(tmp_path, version):
    kept = HERE / f"format-{version}"
    with warnings.catch_warnings(action="error"):
        stored = load(kept)
    assert stored.attrs["format_version"] == version
    assert stored.status.values.tolist() == ["ok", "pole"]
    assert log_distance(stored.log_z.sel(theta=1.5), enumerated_log_z([0.6, 0.8 + 0.1j], [0, 0], 0.35, 1.5)) < 1e-12
    copy = shutil.copytree(kept, tmp_path / "copy", ignore=shutil.ignore_patterns("results.*"))
    with pytest.warns(UserWarning, match="missing"):
        xr.testing.assert_equal(run(copy / "resolved.yaml", copy), stored)
    assert csv_rows(copy) == csv_rows(kept)
    longer = run(kept / "resolved.yaml", copy, overrides={"sweep.theta": [2, *stored.theta.values[::-1]]})
    xr.testing.assert_equal(longer.sel(theta=stored.theta), stored)
    assert (longer.attrs["format_version"], points_of_each_run(copy)) == (3, [2, 1])


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in STUDIES if name != "unfinished"])
def test_format_1_becomes_the_present_one_with_every_value_and_run(tmp_path, name):
    folder = shutil.copytree(RELEASE / name, tmp_path / name)
    with xr.open_dataset(RELEASE / name / "results.nc", engine="h5netcdf") as stored:
        with warnings.catch_warnings(action="error", category=sosjax.DamageWarning):
            migrated = run(STUDIES[name] | {"title": "Migrated"}, folder)
        xr.testing.assert_equal(without_fits(migrated), without_fits(stored))
    runs = points_of_each_run(folder)
    assert runs[:-1] == points_of_each_run(RELEASE / name)
    # A search takes its steps again, and on another processor their last digits may differ.
    assert runs[-1] == 0 or name == "search"
    for file in folder.glob("[rs]*"):
        file.unlink()
    with pytest.warns(UserWarning, match="missing"):
        xr.testing.assert_identical(run(STUDIES[name] | {"title": "Migrated"}, folder), migrated)
    assert points_of_each_run(folder) == runs


def test_the_default_folder_of_format_1_lends_its_points(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(RELEASE / "six-vertex", "results/study-2e509709")
    longer = run(STUDIES["six-vertex"] | {"sweep": {"c": [0.5, 1, 2, 3]}})
    assert points_of_each_run(Path(longer.attrs["folder"])) == [1]
    np.testing.assert_array_equal(longer.log_z.drop_sel(c=2), load(RELEASE / "six-vertex").log_z)


class Crash(BaseException):
    pass


@pytest.mark.slow
def test_a_crash_at_any_write_of_a_migration_loses_nothing(tmp_path, monkeypatch):
    config = STUDIES["six-vertex"] | {"method": "auto", "sweep": {"c": [3, 2, 1, 0.5]}}
    run(config, shutil.copytree(RELEASE / "six-vertex", tmp_path / "whole"))
    for survived in range(100):
        folder, left = shutil.copytree(RELEASE / "six-vertex", tmp_path / str(survived)), iter(range(survived))

        def fsync(_, left=left):
            if next(left, None) is None:
                raise Crash

        with monkeypatch.context() as patch:
            patch.setattr("os.fsync", fsync)
            patch.setattr(folder_module.Folder, "checkpoint", lambda _: None)
            try:
                run(config, folder)
                break
            except Crash:
                pass
        with warnings.catch_warnings(action="ignore"):
            assert (load(folder).status.sel(c=[0.5, 1, 3]) == "ok").all()
            run(config, folder)
        assert_same_results(folder, tmp_path / "whole")
        assert sum(points_of_each_run(folder)) == 4
    assert 5 < survived < 99


def test_stored_text_keeps_its_meaning_where_it_would_now_be_a_list(tmp_path):
    folder = shutil.copytree(HERE / "format-1-difference", tmp_path / "copy")
    config = {"size": 2, "lambda": "6e-1 -7e-1", "gamma": 0.35, "method": "determinant", "sweep": {"theta": [1, 2]}}
    with warnings.catch_warnings(action="error"):
        assert load(folder).lam == pytest.approx(-0.1)
        with pytest.raises(InputError, match="differs in lambda"):
            run(config, folder)
        longer = run(config | {"lambda": -0.1}, folder)
    assert log_distance(longer.log_z[0], enumerated_log_z([-0.1] * 2, [0, 0], 0.35, 1)) < 1e-12
    assert points_of_each_run(folder) == [1, 1]


def test_the_rows_that_a_killed_run_of_format_1_had_not_counted_are_counted(tmp_path):
    folder = shutil.copytree(RELEASE / "unfinished", tmp_path / "copy")
    (folder / "study.json").write_text((folder / "study.json").read_text().replace('"points": 2', '"points": 0'))
    results = run(STUDIES["unfinished"], folder)
    assert points_of_each_run(folder) == [2, 3]
    assert (results.sosjax_version, results.other_sosjax_versions) == (sosjax.__version__, "0.1.0")


def test_a_table_of_format_1_is_kept_when_the_study_grows_since_it_may_be_edited(tmp_path):
    folder = shutil.copytree(RELEASE / "six-vertex", tmp_path / "copy")
    edited = (folder / "results.csv").read_bytes() + b"my remark\n"
    (folder / "results.csv").write_bytes(edited)
    with warnings.catch_warnings(action="error"):
        run(STUDIES["six-vertex"] | {"sweep": {"c": [0.5, 1, 2, 3]}}, folder)
    assert ((folder / "results.csv.format-1").read_bytes(), len(csv_rows(folder))) == (edited, 4)
