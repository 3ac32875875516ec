"""What local workers are given on a machine with GPUs. No process is started."""

import os
from types import SimpleNamespace

import pytest

from sosjax.evaluation import assignment
from sosjax.study.config.reader import read_config
from sosjax.study.points import Batch
from sosjax.study.workers import processes
from sosjax.study.workers.compute import compute
from tests.study.support import POINT


@pytest.mark.parametrize(("device", "gpus", "platforms"), [("cpu", [None] * 3, "cpu"), ("auto", ["2", "5", "2"], None)])
def test_workers_share_the_host_and_take_turns_at_the_gpus(monkeypatch, device, gpus, platforms):
    given = []

    def worker(environment):
        given.append(environment)
        return SimpleNamespace(pool=SimpleNamespace(shutdown=lambda kill_workers: None))

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5")
    monkeypatch.setenv("MKL_NUM_THREADS", "3")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(processes, "_Worker", worker)
    monkeypatch.setattr(processes, "host_memory", lambda: 9000)
    monkeypatch.setattr(processes, "_dispatch", lambda workers, memory_share, batches: memory_share)

    with processes.started(3, device) as executor:
        assert executor([]) == 3000
    assert [variables.get("CUDA_VISIBLE_DEVICES") for variables in given] == gpus
    names = ("JAX_PLATFORMS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
    assert {tuple(map(variables.get, names)) for variables in given} == {(platforms, "1", "3")}


@pytest.mark.parametrize(
    ("own", "name", "shares"),
    [
        ({}, "XLA_CLIENT_MEM_FRACTION", ["0.375", "0.75", "0.375"]),
        ({"XLA_CLIENT_MEM_FRACTION": ".9"}, "XLA_CLIENT_MEM_FRACTION", ["0.45", "0.9", "0.45"]),
        ({"XLA_PYTHON_CLIENT_MEM_FRACTION": ".9"}, "XLA_PYTHON_CLIENT_MEM_FRACTION", ["0.45", "0.9", "0.45"]),
    ],
)
def test_each_worker_preallocates_its_share_of_a_gpu(monkeypatch, own, name, shares):
    monkeypatch.setattr(os, "environ", own)
    given = [processes.worker_environment(number, 3, ["2", "5"]) for number in range(3)]
    for variables, share in zip(given, shares, strict=True):
        of_xla = {key: value for key, value in variables.items() if key.startswith("XLA")}
        assert of_xla == {"XLA_PYTHON_CLIENT_PREALLOCATE": "true", name: share}


def test_the_share_binds_work_on_the_cpu_alone(monkeypatch):
    def row(**keys):
        return compute(Batch(read_config(POINT | keys).settings, {0: {}}), memory_share=10**6).rows[0]

    assert "1.0 MB are available" in row()["reason"]
    assert row(memory="1 GB")["status"] == "ok"
    card = SimpleNamespace(platform="gpu", process_index=0, local_hardware_id=0, memory_stats=dict)
    monkeypatch.setattr(assignment, "choose_devices", lambda kind, count: [card])
    monkeypatch.setattr(assignment, "device_memory", lambda devices: 2 * 10**6)
    assert "2.0 MB are available" in row(method="corner", size=26)["reason"]
