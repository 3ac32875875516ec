import errno
import fcntl
import json
import resource
import signal
import subprocess
import sys

import pytest
import xarray as xr

from sosjax.errors import InputError, PoleError, SosjaxError, UnfinishedWarning
from sosjax.study import load, run
from sosjax.study.config.reader import read_config
from sosjax.study.runner import completed
from sosjax.study.storage import dataset
from tests.study.support import (
    POINT,
    assert_same_results,
    contents,
    csv_rows,
    interrupt,
    points_of_each_run,
    saved_points,
    started,
    wait_for_points,
    written,
)

pytestmark = pytest.mark.usefixtures("no_plots")

SWEEP = POINT | {"gradient": True, "sweep": {"theta": {"start": 1, "stop": 2, "num": 12}, "size": [2, 3]}}


def test_a_finished_study_is_left_alone(tmp_path):
    first = run(SWEEP, tmp_path)
    before = contents(tmp_path)
    xr.testing.assert_identical(run(SWEEP | {"lambda": "7e-1"}, tmp_path), first)
    assert contents(tmp_path) == before


def test_another_study_needs_the_flag_and_other_files_survive_it(tmp_path):
    run(SWEEP, tmp_path)
    (tmp_path / "plots").mkdir()
    written(tmp_path, "mine", "plots/mine.png")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="different study: it differs in gamma"):
        run(SWEEP | {"gamma": 0.4}, tmp_path)
    with pytest.raises(PoleError):
        run(POINT | {"theta": -0.7}, tmp_path, overwrite=True)
    assert contents(tmp_path) == before
    assert run(POINT, tmp_path, overwrite=True).log_z.shape == ()
    assert (saved_points(tmp_path), (tmp_path / "plots/mine.png").read_text()) == (1, "mine")


@pytest.mark.parametrize("name", ["results.csv", "study.json"])
def test_a_file_of_unknown_origin_is_not_overwritten(tmp_path, name):
    path = written(tmp_path, "mine", name)
    with pytest.raises(InputError, match=name):
        run(POINT, tmp_path)
    assert path.read_text() == "mine"


def test_the_default_folder_follows_the_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = written(tmp_path, str(POINT | {"lambda": "rows.txt"}))
    folders = []
    for rows, overrides in [("1 2 3", []), ("1 2 3", []), ("1 2 3", ["device=cpu"]), ("1 2 4", [])]:
        written(tmp_path, rows, "rows.txt")
        folders.append(run(config, overrides=overrides).attrs["folder"])
    assert folders[0] == folders[1]
    assert len(set(folders)) == 3


def test_an_unfinished_study_can_be_read_and_goes_on_past_torn_and_damaged_lines(tmp_path, monkeypatch):
    whole, out = run(SWEEP, tmp_path / "whole"), tmp_path / "out"
    interrupt(SWEEP, out, monkeypatch, batches=3)
    saved = saved_points(out)
    assert len(csv_rows(out)) == saved
    journal = out / "points.log"
    journal.write_bytes(journal.read_bytes().replace(b'"free_energy":', b'"free_energy":1', 1)[:-9])
    with pytest.warns(UnfinishedWarning):
        partial = load(out)
    assert int((partial.status == "pending").sum()) == 24 - (saved - 2)
    xr.testing.assert_equal(partial.free_energy.fillna(whole.free_energy), whole.free_energy)
    run(SWEEP | {"memory": "1 GB"}, out, overwrite=True)
    assert points_of_each_run(out) == [saved, 24 - (saved - 2)]
    assert_same_results(out, tmp_path / "whole")


@pytest.mark.slow
@pytest.mark.parametrize("room", [300, 2500, 16_000])
def test_a_full_disk_loses_nothing(tmp_path, room):
    run(SWEEP, tmp_path / "whole")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
    try:
        with pytest.raises(SosjaxError, match="Cannot write"):
            run(SWEEP, tmp_path / "out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    run(SWEEP, tmp_path / "out")
    assert saved_points(tmp_path / "out") == 24
    assert_same_results(tmp_path / "out", tmp_path / "whole")


@pytest.mark.slow
@pytest.mark.parametrize(
    "more",
    [{}, SWEEP | {"digits": 900}, {"theta": -0.7, "sweep": {"mu": {"start": 0, "stop": 1, "num": 2000}}}],
    ids=["point", "digits", "reasons"],
)
def test_the_dataset_fits_in_the_room_that_is_checked(tmp_path, monkeypatch, more):
    usual, rooms = dataset.bytes_needed, []
    monkeypatch.setattr(dataset, "bytes_needed", lambda *given: rooms.append(usual(*given)) or rooms[-1])
    run(POINT | more, tmp_path)
    assert rooms[0] / 4 < (tmp_path / "results.nc").stat().st_size < rooms[0]


@pytest.mark.slow
def test_a_real_process_holds_its_folder_and_survives_every_signal(tmp_path):
    config = POINT | {"size": 6, "sweep": {"lambda": {"start": 0.5, "stop": 0.9, "num": 600}}}
    path, out = written(tmp_path, str(config)), tmp_path / "out"
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        process = started("run", path, "--out", out)
        try:
            wait_for_points(process, out, saved_points(out) + 1)
            process.send_signal(signal.SIGSTOP)
            with pytest.raises(InputError, match="Another run is writing"):
                run(config, out, overwrite=True)
        finally:
            process.send_signal(number)
            process.send_signal(signal.SIGCONT)
        errors = process.communicate()[1]
        if number != signal.SIGKILL:
            assert (process.returncode, len(errors.splitlines())) == (130, 1), errors
    saved = saved_points(out)
    run(config, out)
    assert (points_of_each_run(out)[-1], sum(points_of_each_run(out)), saved_points(out)) == (600 - saved, 600, 600)
    run(config, tmp_path / "whole")
    assert_same_results(out, tmp_path / "whole")


@pytest.mark.parametrize("newer", [4, 5, 99])
def test_a_newer_format_is_refused(tmp_path, newer):
    run(POINT, tmp_path)
    manifest = tmp_path / "study.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": newer}))
    before = contents(tmp_path)
    for attempt in (lambda: load(tmp_path), lambda: run(POINT, tmp_path)):
        with pytest.raises(InputError, match=rf"format {newer}.*Upgrade"):
            attempt()
    assert contents(tmp_path) == before


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_still_has_one_run_at_a_time(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr(fcntl, "flock", flock)
    with completed(read_config(POINT), tmp_path, False, None, None), pytest.raises(InputError, match="Another run is"):
        run(POINT, tmp_path)
    run(POINT, tmp_path)
    marker = tmp_path / ".lock.holder"
    killed = f"import filelock, os; lock = filelock.SoftFileLock({str(marker)!r}); lock.acquire(); os._exit(0)"
    subprocess.run([sys.executable, "-c", killed], check=True)
    assert marker.exists()
    assert run(SWEEP, tmp_path).accurate.all()
