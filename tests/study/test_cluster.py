import signal
import sys
from concurrent.futures import Future
from types import SimpleNamespace

import distributed
import psutil
import pytest
import xarray as xr

import sosjax.study
from sosjax.errors import InputError
from sosjax.study import run
from sosjax.study.config.reader import read_config
from sosjax.study.points import Batch
from sosjax.study.storage.folder import Folder
from sosjax.study.workers import cluster, dispatch
from tests.study.support import POINT, saved_points

pytestmark = pytest.mark.usefixtures("no_plots")

SWEEP = POINT | {"sweep": {"theta": {"start": -0.7, "stop": 2, "num": 60}, "method": ["determinant", "corner"]}}


def test_a_local_cluster_that_loses_a_worker_gives_the_serial_results(tmp_path, monkeypatch, capfd):
    usual, this, seen = Folder.save, psutil.Process(), {}
    before = set(this.children(recursive=True))

    def save_and_kill(folder, computed):
        usual(folder, computed)
        if not seen and len(folder.saved) > 5:
            children = set(this.children(recursive=True)) - before
            workers = [child for child in children if "spawn_main" in " ".join(child.cmdline())]
            sockets = [s for process in (this, *workers) for s in process.net_connections()]
            seen["hosts"] = {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN}
            seen["workers"] = len(workers)
            workers[1].send_signal(signal.SIGINT)
            workers[0].kill()

    serial = run(SWEEP, tmp_path / "serial")
    monkeypatch.setattr(Folder, "save", save_and_kill)
    xr.testing.assert_equal(run(SWEEP, tmp_path / "cluster", workers=2), serial)
    assert seen == {"hosts": {"127.0.0.1"}, "workers": 2}
    assert "Traceback" not in capfd.readouterr().err
    assert saved_points(tmp_path / "cluster") == 120
    assert (tmp_path / "cluster/results.csv").read_bytes() == (tmp_path / "serial/results.csv").read_bytes()


def test_an_existing_scheduler_is_joined_and_left_running(tmp_path, monkeypatch):
    config = POINT | {"sweep": {"theta": [1, 2, 3]}}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as existing:
        address = existing.scheduler_address
        xr.testing.assert_equal(run(config, tmp_path / "a", scheduler=address), run(config, tmp_path / "b"))
        monkeypatch.setattr(dispatch, "__version__", "0.0.0")
        with pytest.raises(InputError, match="Install the same"):
            run(config, tmp_path / "c", scheduler=address)
        monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with pytest.raises(InputError, match="No Dask scheduler answers"):
        run(config, tmp_path / "d", scheduler=address)


def test_a_point_that_kills_every_worker_costs_only_its_own_row():
    class Client:
        def nthreads(self):
            return {"only": 1}

        def submit(self, work, batch, *arguments, pure):
            future = Future()
            if 2 in batch.points:
                future.set_exception(distributed.KilledWorker("task", SimpleNamespace(address="only"), 3))
            else:
                future.set_result(work(batch, *arguments))
            return future

    batch = Batch(read_config(POINT).settings, {index: {} for index in range(5)})
    rows = [row for computed in dispatch.dispatch(Client(), None, [batch]) for row in computed.rows]
    assert sorted((row["index"], row["status"]) for row in rows) == [*enumerate(["ok", "ok", "failed", "ok", "ok"])]


def test_workers_take_turns_at_the_gpus_and_claim_no_memory():
    environments = [cluster.worker_environment(number, ["2", "5"]) for number in range(3)]
    assert [environment["CUDA_VISIBLE_DEVICES"] for environment in environments] == ["2", "5", "2"]
    assert {environment["XLA_PYTHON_CLIENT_PREALLOCATE"] for environment in environments} == {"false"}


def test_without_dask_the_message_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "sosjax.study.workers.cluster")
    monkeypatch.delattr(sosjax.study.workers, "cluster")
    with pytest.raises(InputError, match=r"\[cluster\]"):
        run(POINT, tmp_path, workers=2)
