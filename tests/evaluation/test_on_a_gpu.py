"""Plans and refusals on a machine with a stand-in for a GPU. Nothing runs on it."""

from types import SimpleNamespace

import jax
import pytest

import sosjax
from sosjax import Lattice, SixVertex
from sosjax.evaluation.choice import choose
from sosjax.evaluation.keywords import job_from
from sosjax.machine import pool
from sosjax.machine.cuda import CardMemory
from sosjax.methods.job import Job
from sosjax.methods.mps import sampling
from sosjax.methods.mps.banded import sizes_of
from sosjax.methods.options import Options
from sosjax.quantities.samples import SampleRequest

CARD_BYTES = 85 * 10**9


@pytest.fixture(autouse=True)
def gpu(monkeypatch):
    usage = {"bytes_limit": CARD_BYTES * 3 // 4, "bytes_in_use": 0, "pool_bytes": 0, "largest_alloc_size": 0}
    card = SimpleNamespace(platform="gpu", process_index=0, local_hardware_id=0, memory_stats=lambda: usage)
    usual = jax.local_devices
    monkeypatch.setattr(jax, "local_devices", lambda backend=None: usual(backend="cpu") if backend == "cpu" else [card])
    monkeypatch.setattr(pool, "card_memory", lambda ordinal: CardMemory(CARD_BYTES - 10**9, CARD_BYTES))
    for name in ("XLA_PYTHON_CLIENT_PREALLOCATE", "XLA_PYTHON_CLIENT_MEM_FRACTION"):
        monkeypatch.delenv(name, raising=False)
    return usage


def is_on_gpu(size, method="corner", **options):
    return choose(job_from(Lattice.domain_wall(size), {"method": method, **options})).is_on_gpu


def test_a_job_takes_the_gpu_once_that_repays_the_compilation():
    assert not is_on_gpu(12)
    assert not is_on_gpu(12, "network")
    assert not is_on_gpu(64, "mps", tolerance=1e-2)
    assert is_on_gpu(32)
    assert is_on_gpu(20, points=10**4)
    assert is_on_gpu(512, "mps", tolerance=1e-2)


def test_a_small_job_runs_on_the_cpu():
    found = sosjax.evaluate_model(SixVertex(1, 1, 1), Lattice.domain_wall(4), method="corner")
    assert found.log_z == pytest.approx(3.7376696182833684)  # log 42


def test_a_device_that_is_named_stands():
    assert is_on_gpu(12, device="gpu")
    with jax.default_device("gpu"):
        assert is_on_gpu(12)
    assert choose(Job(Lattice.domain_wall(12), Options(method="corner"), pure_order=0)).is_on_gpu


@pytest.mark.parametrize(("method", "size", "measured"), [("corner", 28, 18), ("network", 12, 12)])
def test_the_plan_counts_the_seconds_that_compiling_for_an_h100_took(method, size, measured):
    found = choose(Job(Lattice.domain_wall(size), Options(method=method, device="gpu")))
    assert measured / 2 < found.plan.cost.start_seconds < 2 * measured


def test_the_ceiling_of_the_bond_follows_the_device():
    def sizes(device):
        return sizes_of(Job(Lattice.domain_wall(512), Options(tolerance=1e-2, device=device)))

    assert sizes("cpu").wanted_bond < sizes("gpu").likely_bond <= sizes("gpu").wanted_bond


def test_a_gpu_draws_thousands_of_samples_in_a_call_if_they_fit():
    def at_once(count, **options):
        return 64 * sampling._stack(
            Job(Lattice.domain_wall(128), Options(**options), {"samples": SampleRequest(count)})
        )

    assert [at_once(10**4, device="cpu"), at_once(1), at_once(10**4)] == [64, 512, 8192]
    assert at_once(10**4, memory=10**9) == 512


def refusal(size, **options):
    with pytest.raises(sosjax.MemoryLimitError) as raised:
        sosjax.evaluate([0.7] * size, 0, 0.35, 1.5, method="corner", device="gpu", **options)
    return str(raised.value)


def test_a_refusal_names_the_fraction_only_if_that_admits_the_job(gpu):
    assert "XLA_CLIENT_MEM_FRACTION=0.95" in refusal(35)
    assert "XLA_" not in refusal(36)
    assert "XLA_" not in refusal(35, memory="60 GB")
    gpu["bytes_limit"] = int(0.95 * CARD_BYTES)
    assert sosjax.plan(35, method="corner").fits


def test_a_refusal_names_preallocation_where_the_pool_is_in_pieces(gpu, monkeypatch):
    assert sosjax.plan(34, method="corner").fits
    monkeypatch.setenv("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    gpu.update(pool_bytes=3 * 2**34, largest_alloc_size=2**34)
    assert "or XLA_PYTHON_CLIENT_PREALLOCATE=true" in refusal(34)


@pytest.mark.parametrize(("size", "assigned"), [(32, 46.1e9), (33, 63.8e9)])
def test_the_plan_of_a_gradient_covers_the_most_that_xla_has_assigned_for_an_h100(size, assigned):
    assert sosjax.plan(size, method="corner", gradient=True).array_bytes > assigned
