"""Real clusters on loopback, whose workers die."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import dask
import distributed
import psutil
import pytest

import sosjax
from sosjax.errors import SosjaxError
from sosjax.study.config.reader import read_config
from sosjax.study.points import Batch
from sosjax.study.workers.executors import executor_for
from tests.study.support import POINT, written

pytestmark = pytest.mark.usefixtures("no_plots")

DEADLY = str(Path(__file__).with_name("deadly.py"))
EXITS, IS_KILLED, SEGFAULTS, HOLDS = 11, 12, 13, 14
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(autouse=True)
def computed_thetas(tmp_path, monkeypatch):
    monkeypatch.setenv("DEADLY_LOG", str(tmp_path / "log"))
    with dask.config.set({"distributed.worker.preload": [DEADLY]}):
        yield lambda: sorted(map(int, (tmp_path / "log").read_text().split()))


def statuses(executor, *groups):
    """Each group of θ is a batch, and a point's index is its θ."""
    batches = [Batch(read_config(POINT).settings, {theta: {"theta": theta} for theta in group}) for group in groups]
    for computed in executor(batches):
        yield from ((row["index"], row["status"]) for row in computed.rows)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.slow
def test_the_only_worker_is_started_again_and_no_other_point_is_blamed_or_repeated(tmp_path, computed_thetas):
    results = sosjax.run(POINT | {"sweep": {"theta": [2, EXITS, 3, 4]}}, tmp_path / "out", workers=1)
    assert list(results.status.values) == ["ok", "failed", "ok", "ok"]
    assert computed_thetas() == [2, 3, 4]


@pytest.mark.slow
def test_several_workers_find_the_deadly_point_of_a_batch(computed_thetas):
    with executor_for(2, None, "cpu") as executor:
        found = sorted(statuses(executor, [2, 3], [4, SEGFAULTS, 5], [6], [7]))
    assert found == [*((theta, "ok") for theta in range(2, 8)), (SEGFAULTS, "failed")]
    assert computed_thetas() == [*range(2, 8)]


@pytest.mark.slow
def test_a_joined_cluster_with_a_nanny_that_gives_up_every_task_of_a_dead_worker(monkeypatch):
    monkeypatch.setattr(os, "environ", dict(os.environ))
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **LOOPBACK) as cluster,
        executor_for(None, cluster.scheduler_address, "cpu") as executor,
    ):
        found = sorted(statuses(executor, [2], [IS_KILLED], [3], [4]))
    assert found == [(2, "ok"), (3, "ok"), (4, "ok"), (IS_KILLED, "failed")]


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_joined_cluster_that_replaces_no_worker(workers):
    with ExitStack() as stack:
        cluster = stack.enter_context(distributed.LocalCluster(n_workers=0, **LOOPBACK))
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--nthreads", "1", "--preload", DEADLY]
        for _ in range(workers):
            stack.callback(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)).kill)
        cluster.wait_for_workers(workers, timeout=120)
        stack.enter_context(dask.config.set({"distributed.scheduler.no-workers-timeout": "2s"}))
        rows = statuses(stack.enter_context(executor_for(None, cluster.scheduler_address, "cpu")), [2], [EXITS], [3])
        if workers == 2:
            assert sorted(rows) == [(2, "ok"), (3, "ok"), (EXITS, "failed")]
        else:
            with pytest.raises(SosjaxError, match="has had no worker for 2 s"):
                assert all(status == "ok" for _, status in rows)


@pytest.mark.slow
def test_a_busy_worker_does_not_outlive_a_killed_run(tmp_path):
    code = f"import sosjax; sosjax.run({POINT | {'sweep': {'theta': [HOLDS, 2]}}}, 'out', workers=1)"
    variables = os.environ | {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([DEADLY]), "TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-"], stdin=subprocess.PIPE, cwd=tmp_path, env=variables) as run:
        try:
            run.stdin.write(code.encode())
            run.stdin.close()
            wait_until((tmp_path / "log.held").exists)
            children = psutil.Process(run.pid).children(recursive=True)
        finally:
            run.kill()

    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert children
    wait_until(lambda: all(map(has_ended, children)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first_line", "message"),
    [
        ("", "asks for workers again"),
        ("if __name__ != '__main__': sys.exit(5)", "3 times as it started, with status 5"),
    ],
)
def test_a_script_that_a_worker_cannot_import_gets_one_line(tmp_path, first_line, message):
    script = f"""import sys
{first_line}
import sosjax
try:
    sosjax.run({POINT}, "out", workers=1)
except sosjax.SosjaxError as error:
    sys.exit(str(error))
"""
    command = [sys.executable, written(tmp_path, script, "script.py")]
    [line] = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120).stderr.splitlines()
    assert message in line
    assert '__name__ == "__main__"' in line
