import json
import signal
import sys
from pickle import loads
from types import SimpleNamespace

import distributed
import psutil
import pytest
import xarray as xr

import sosjax.study
from sosjax.errors import InputError, SosjaxError
from sosjax.study import run
from sosjax.study.storage.folder import Folder
from sosjax.study.workers import cluster, remote
from tests.machine.snapshot import changes, snapshot
from tests.study.support import POINT

pytestmark = pytest.mark.usefixtures("no_plots")

SWEEP = POINT | {"sweep": {"theta": {"start": -0.7, "stop": 2, "num": 60}, "method": ["determinant", "corner"]}}


@pytest.mark.slow
def test_local_workers_listen_nowhere_and_with_one_lost_give_the_serial_results(tmp_path, monkeypatch, capfd):
    usual, this, seen = Folder.save, psutil.Process(), {}
    before = set(this.children(recursive=True))
    listening = {s.laddr for s in this.net_connections("all")}

    def save_and_kill(folder, computed):
        usual(folder, computed)
        if not seen and len(folder.saved) > 5:
            children = set(this.children(recursive=True)) - before
            workers = [child for child in children if "LokyProcess" in " ".join(child.cmdline())]
            sockets = [s for process in (this, *children) for s in process.net_connections("all")]
            seen["listening"] = {s.laddr for s in sockets if s.status == psutil.CONN_LISTEN} - listening
            seen["workers"] = len(workers)
            workers[1].send_signal(signal.SIGINT)
            workers[0].kill()

    serial = run(SWEEP, tmp_path / "serial")
    monkeypatch.setattr(Folder, "save", save_and_kill)
    xr.testing.assert_equal(run(SWEEP, tmp_path / "cluster", workers=2), serial)
    assert seen == {"listening": set(), "workers": 2}
    assert "Traceback" not in capfd.readouterr().err
    assert [entry["points"] for entry in json.loads((tmp_path / "cluster/study.json").read_text())["runs"]] == [120]
    assert (tmp_path / "cluster/results.csv").read_bytes() == (tmp_path / "serial/results.csv").read_bytes()


def test_an_existing_scheduler_is_joined_and_left_as_it_was(tmp_path, monkeypatch):
    config = POINT | {"sweep": {"theta": [1, 2, 3]}}
    serial = run(config, tmp_path / "serial")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://", "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as existing:
        address, before = existing.scheduler_address, snapshot()
        xr.testing.assert_equal(run(config, tmp_path / "a", scheduler=address), serial)
        assert changes(before) == {}
        # Another version may not even have the module that computes.
        monkeypatch.setattr(remote, "pickle", SimpleNamespace(dumps=lambda work: b"csosjax.gone\nwork\n.", loads=loads))
        with pytest.raises(InputError, match=r"lacks sosjax .* Install the same"):
            run(config, tmp_path / "b", scheduler=address)
        monkeypatch.setattr(remote, "__version__", "0.0.0")
        with pytest.raises(InputError, match=r"not 0\.0\.0\. Install the same"):
            run(config, tmp_path / "c", scheduler=address)
        monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with pytest.raises(InputError, match="No Dask scheduler answers"):
        run(config, tmp_path / "d", scheduler=address)


def test_the_first_worker_may_take_any_time_and_a_restart_a_minute(monkeypatch, capsys):
    watch = cluster._Patience("the address")
    for now, workers in [(1, ()), (10**6, ()), (10**6 + 1, ["one"]), (10**6 + 2, ()), (10**6 + 61, ())]:
        monkeypatch.setattr(cluster, "time", SimpleNamespace(monotonic=lambda now=now: now))
        watch(workers, has_begun=False)
    assert capsys.readouterr().err == "Waiting for a worker to join the address.\n" * 2
    monkeypatch.setattr(cluster, "time", SimpleNamespace(monotonic=lambda: 10**6 + 62))
    with pytest.raises(SosjaxError, match="no worker for 60 s"):
        watch((), has_begun=False)


def test_without_dask_the_message_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "sosjax.study.workers.cluster")
    monkeypatch.delattr(sosjax.study.workers, "cluster")
    with pytest.raises(InputError, match=r"\[cluster\]"):
        run(POINT, tmp_path, scheduler="tcp://127.0.0.1:1")
