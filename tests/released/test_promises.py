"""Programs written against a release keep working, and what it stored opens whole."""

import codecs
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sosjax
from tests.released import programs
from tests.study.support import csv_rows, without_fits

RELEASE = Path(__file__).parent / "d311051"
FINISHED = [name for name in programs.STUDIES if name != "unfinished"]


def recorded(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


def assert_same(found, expected):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        for name in expected:
            assert_same(found[name], expected[name])
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-10, abs=1e-10)
    else:
        assert found == expected


@pytest.mark.slow
@pytest.mark.parametrize("program", programs.PROGRAMS, ids=lambda program: program.__name__)
def test_a_program_gives_what_it_gave(program):
    expected = recorded("answers")[program.__name__]
    if program is programs.refusals:
        # The last call has no digit, and gave its wrong number with a warning.
        assert expected[-1][0] == "AccuracyWarning"
        expected[-1] = [kind.__name__ for kind in sosjax.AccuracyError.__mro__]
    if program is programs.observables:
        # Those at imaginary parameters were complex, with no imaginary part.
        expected[1] = [each["re"] if isinstance(each, dict) and np.ndim(each["re"]) else each for each in expected[1]]
    assert_same(programs.plain(list(program())), expected)


def test_no_name_argument_flag_or_key_is_gone():
    # Keywords that are spelled out take the place of **options. The released programs pass them.
    today = {name: [*entries, "keyword options"] for name, entries in programs.surface().items()}
    missing = {name: set(entries) - set(today.get(name, ())) for name, entries in recorded("surface").items()}
    # The changelog has the upgrade step for these defaults, which are now "auto".
    assert {name: entries for name, entries in missing.items() if entries} == {
        "sosjax.free_energy": {"keyword method='corner'"},
        "sosjax.log_z": {"keyword method='corner'"},
        "sosjax.model_log_z": {"keyword method=None"},
    }


def test_pickles_open():
    kept = pickle.loads((RELEASE / "objects.pickle").read_bytes())
    fresh = programs.kept_objects()
    for name, numbers in {"result": programs.described, "observables": programs.inside}.items():
        assert type(kept[name]) is type(fresh[name])
        assert_same(programs.plain(numbers(kept.pop(name))), programs.plain(numbers(fresh.pop(name))))
    assert kept == fresh
    assert hash(kept["lattice"]) == hash(fresh["lattice"])


@pytest.mark.slow
def test_a_pickle_opens_before_sosjax_is_imported():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)['result'].faces)"
    done = subprocess.run([sys.executable, "-c", script], input=(RELEASE / "objects.pickle").read_bytes(), stdout=-1)
    assert done.stdout == b"9\n"


@pytest.mark.slow
@pytest.mark.parametrize("name", FINISHED)
def test_a_stored_study_opens_and_is_found_finished(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = shutil.copytree(RELEASE / name, Path(recorded("default_folders")[name]))
    (folder / "plots").mkdir()
    with xr.open_dataset(RELEASE / name / "results.nc", engine="h5netcdf") as stored:
        xr.testing.assert_equal(sosjax.load(folder), stored)
        # The journal alone gives the same files again, with no point computed anew.
        (folder / "results.nc").unlink()
        (folder / "results.csv").unlink()
        with pytest.warns(UserWarning, match="results.csv, results.nc are missing"):
            again = sosjax.run(programs.STUDIES[name])
        assert Path(again.attrs.pop("folder")) == folder
        # An extrapolation is fitted anew, by today's forms.
        xr.testing.assert_identical(without_fits(again), without_fits(stored))
        if "free_energy_limit" in stored:
            assert abs(again.free_energy_limit - stored.free_energy_limit) < stored.free_energy_limit_error
    for file in ("results.csv", "points.log", "study.json"):
        assert (folder / file).read_bytes().removeprefix(codecs.BOM_UTF8) == (RELEASE / name / file).read_bytes()


def test_an_unfinished_study_goes_on(tmp_path):
    folder = shutil.copytree(RELEASE / "unfinished", tmp_path / "study")
    with pytest.warns(UserWarning, match="unfinished"):
        assert list(sosjax.load(folder).status.values) == ["ok"] * 2 + ["pending"] * 3
    results = sosjax.run(folder / "resolved.yaml", folder)
    expected = csv_rows(RELEASE, "finished.csv")
    assert csv_rows(folder)[:2] == expected[:2]
    np.testing.assert_allclose(results.log_z.real, [float(row["log_z_re"]) for row in expected], rtol=1e-13)
    assert [run["points"] for run in json.loads((folder / "study.json").read_text())["runs"]] == [2, 3]
