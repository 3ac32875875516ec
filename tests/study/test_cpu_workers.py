"""What local workers are given on a machine with GPUs. No process is started."""

from contextlib import nullcontext

import distributed
import pytest

from sosjax.study.workers import cluster


@pytest.mark.parametrize(
    ("device", "gpus", "platforms", "share", "narrowed"),
    [("cpu", [None, None], "cpu", 4000, ["cpu", "cpu"]), ("auto", ["2", "5"], None, None, [])],
)
def test_cpu_workers_share_the_host_and_start_no_gpu(monkeypatch, device, gpus, platforms, share, narrowed):
    workers, calls = [], []

    def spec_cluster(nannies, *_, **__):
        workers.extend(nanny["options"] for nanny in nannies.values())
        return nullcontext()

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5")
    monkeypatch.setattr(distributed, "SpecCluster", spec_cluster)
    monkeypatch.setattr(distributed, "Client", lambda *_, **__: nullcontext())
    monkeypatch.setattr(distributed.Worker, "__init__", lambda _: None)
    monkeypatch.setattr(cluster, "host_memory", lambda: 8000)
    monkeypatch.setattr(cluster, "dispatch", lambda client, memory_share, batches: memory_share)
    monkeypatch.setattr(cluster, "start_only_backend_for", calls.append)

    with cluster.started(2, device) as executor:
        assert executor([]) == share
    assert [worker["env"].get("CUDA_VISIBLE_DEVICES") for worker in workers] == gpus
    assert {worker["env"].get("JAX_PLATFORMS") for worker in workers} == {platforms}
    for worker in workers:
        worker["worker_class"]()
    assert calls == narrowed
