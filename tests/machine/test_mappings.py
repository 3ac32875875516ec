"""Compiled programs are dropped before they use up the memory mappings of the process."""

import gc
import mmap
import sys

import jax
import pytest

import sosjax
from sosjax.machine import mappings

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows its mappings")

ICE = sosjax.SixVertex(1, 1, 1)
COUNTS = {3: 7, 4: 42, 5: 429, 6: 7436, 7: 218348}


def evaluated(size):
    return sosjax.evaluate_model(ICE, sosjax.Lattice.domain_wall(size), method="network").log_z


def pure(size):
    return sosjax.model_log_z(ICE, sosjax.Lattice.domain_wall(size), method="network")


@pytest.fixture
def allow(monkeypatch):
    def allow(limit):
        monkeypatch.setattr(mappings, "mapping_limit", lambda: limit)

    monkeypatch.setattr(mappings, "_watch", mappings._Watch())
    monkeypatch.setattr(mappings, "_SECONDS_BETWEEN_COUNTS", 0)
    return allow


def compiled_by(action, caplog):
    caplog.clear()
    with jax.log_compiles():
        action()
    return {message.split()[1] for message in caplog.messages if message.startswith("Compiling")}


def test_the_mappings_are_counted():
    gc.collect()
    before = mappings.mappings_in_use()
    held = [mmap.mmap(-1, 4096) for _ in range(500)]
    assert mappings.mappings_in_use() - before == pytest.approx(len(held), abs=50)
    assert before < mappings.mapping_limit() < 2**32


@pytest.mark.slow
@pytest.mark.parametrize("compute", [evaluated, pure])
def test_a_loop_over_sizes_gives_its_mappings_back(compute, allow):
    jax.clear_caches()
    gc.collect()
    start = mappings.mappings_in_use()
    for size in COUNTS:
        compute(size)
    full = mappings.mappings_in_use()
    allow(full)
    assert jax.numpy.exp(compute(3)) == pytest.approx(COUNTS[3])
    assert mappings.mappings_in_use() - start < (full - start) / 2


@pytest.mark.slow
@pytest.mark.parametrize(("share", "are_dropped"), [(0.2, False), (0.6, True)])
def test_programs_are_kept_until_half_of_the_mappings_are_taken(share, are_dropped, allow, caplog):
    jax.clear_caches()
    evaluated(3)
    gc.collect()
    allow(mappings.mappings_in_use() / share)
    assert ("jit(contract)" in compiled_by(lambda: evaluated(3), caplog)) == are_dropped


def test_mappings_that_are_no_programs_cause_one_drop_only(allow, caplog):
    held = [mmap.mmap(-1, 4096) for _ in range(5000)]
    evaluated(3)
    allow(mappings.mappings_in_use() + len(held) / 2)
    assert compiled_by(lambda: evaluated(3), caplog)
    assert not compiled_by(lambda: evaluated(3), caplog)
