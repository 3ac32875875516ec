"""The compilation cache. Each `compiled` makes its function anew, so that only the disk can know it."""

import errno
import fcntl
import os
import resource
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import filelock
import jax
import pytest
from jax.experimental.compilation_cache import compilation_cache

from sosjax.errors import InputError
from sosjax.machine import cache_view
from sosjax.machine.cache import own_compilation_cache
from sosjax.machine.programs import compile_in_background
from tests.machine.snapshot import changes, snapshot

pytestmark = pytest.mark.filterwarnings("error")


@contextmanager
def host_options(**options):
    usual = {name: jax.config.values[name] for name in options}

    def apply(values):
        for name, value in values.items():
            jax.config.update(name, value)
        compilation_cache.reset_cache()

    apply(options)
    try:
        yield
    finally:
        apply(usual)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SOSJAX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache_view, "_OUR_LEAST_SECONDS", 0.0)
    with host_options(jax_compilation_cache_dir=None, jax_persistent_cache_min_compile_time_secs=1.0):
        yield tmp_path / "cache"


@contextmanager
def listening(listener):
    jax.monitoring.register_event_listener(listener)
    try:
        yield
    finally:
        jax.monitoring.unregister_event_listener(listener)


def program(name, step=1.0):
    def add(x):
        return x + step

    add.__name__ = name
    return jax.jit(add)


def is_found(name, step=1.0):
    """Runs a program as one of sosjax's, and says whether it came from the disk."""
    events = []
    with listening(lambda event, **_: events.append(event)), own_compilation_cache():
        assert float(program(name, step)(1.0)) == 1 + step
    return "/jax/compilation_cache/cache_hits" in events


def names(folder):
    return sorted(path.name.split("-")[0] for path in folder.glob("*"))


def test_own_programs_are_kept_and_the_hosts_are_not(folder):
    before = snapshot()
    assert [is_found("ours"), is_found("ours"), is_found("<lambda>"), is_found("<lambda>")] == [False, True] * 2
    assert changes(before) == {}
    with host_options(jax_persistent_cache_min_compile_time_secs=0.0):
        program("hosts")(1.0)
    assert names(folder) == ["jit__lambda", "jit_ours"]


def test_a_host_thread_that_compiles_at_the_same_time_stays_out(folder):
    seen = []

    def compile_beside(event, **_):
        if event.endswith("compile_requests_use_cache") and not seen:
            seen.append(jax.config.values)
            thread = threading.Thread(target=program("hosts"), args=[1.0])
            thread.start()
            thread.join()

    with listening(compile_beside):
        is_found("ours")
    assert names(folder) == ["jit_ours"]
    assert seen[0]["jax_persistent_cache_enable_xla_caches"] == "none"


def test_own_threads_share_the_cache(folder):
    before, together = snapshot(), threading.Barrier(3, timeout=60)

    def work(name):
        with own_compilation_cache():
            program(name)(1.0)

    threads = [threading.Thread(target=work, args=[name]) for name in "ab"]
    with listening(lambda event, **_: event.endswith("requests_use_cache") and together.wait()):
        for thread in threads:
            thread.start()
        with own_compilation_cache():
            compile_in_background(program("c"), 1.0).result()
        for thread in threads:
            thread.join()
    assert changes(before) == {}
    assert all(map(is_found, "abc"))


def test_the_settings_come_back_after_an_exception_beside_a_compilation(folder):
    before, compiling, may_go_on = snapshot(), threading.Event(), threading.Event()

    def hold(event, **_):
        if event.endswith("compile_requests_use_cache"):
            compiling.set()
            may_go_on.wait(60)

    def interrupted():
        with own_compilation_cache():
            futures.append(compile_in_background(program("slow"), 1.0))
            assert compiling.wait(60)
            raise KeyboardInterrupt

    futures = []
    with listening(hold), pytest.raises(KeyboardInterrupt):
        interrupted()
    changed = changes(before)
    may_go_on.set()
    futures[0].result()
    assert changed == {}


def test_the_hosts_own_choice_stands(folder, tmp_path, monkeypatch):
    is_found("before")
    with host_options(jax_compilation_cache_dir=str(tmp_path / "own"), jax_persistent_cache_min_compile_time_secs=0.0):
        is_found("ours")
        program("hosts")(1.0)
    assert names(tmp_path / "own") == ["jit_hosts", "jit_ours"]
    for options in ({"jax_enable_compilation_cache": False}, {"jax_persistent_cache_min_compile_time_secs": 600.0}):
        with host_options(**options):
            is_found("unwanted")
    monkeypatch.setenv("SOSJAX_CACHE", "0")
    assert not is_found("before")
    assert names(folder) == ["jit_before"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-40],
        lambda content: content[:300] + bytes([content[300] ^ 1]) + content[301:],
        lambda content: content[:-1] + bytes([content[-1] ^ 1]),
    ],
    ids=["empty", "cut", "bit", "last bit"],
)
def test_a_damaged_entry_is_not_run_and_is_replaced(folder, damage):
    assert [is_found("ours"), is_found("ours")] == [False, True]
    [entry] = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [is_found("ours"), is_found("ours")] == [False, True]


def test_the_entries_used_longest_ago_go_first_and_other_files_stay(folder, monkeypatch):
    for step in (1.0, 2.0):
        is_found("ours", step)
    size = max(entry.stat().st_size for entry in folder.iterdir())
    others = ["notes.txt", "my-cache"]
    for name in [*others, f"jit_old-{'0' * 64}-cache", f"jit_old-{'1' * 64}-cache.0a.draft"]:
        (folder / name).write_bytes(bytes(size))
    for age, path in enumerate(sorted(folder.iterdir(), key=lambda path: -path.stat().st_mtime_ns)):
        os.utime(path, (10**9 - age,) * 2)
    monkeypatch.setenv("SOSJAX_CACHE_MB", str(6 * size / 1e6))
    assert is_found("ours", 1.0)
    monkeypatch.setenv("SOSJAX_CACHE_MB", str(2.5 * size / 1e6))
    is_found("ours", 3.0)
    assert names(folder) == ["jit_ours", "jit_ours", "my", "notes.txt"]
    assert [is_found("ours", step) for step in (1.0, 3.0, 2.0)] == [True, True, False]


@pytest.mark.parametrize("limit", ["2 GB", "-1", "nan"])
def test_a_limit_that_is_no_number_is_refused(folder, monkeypatch, limit):
    monkeypatch.setenv("SOSJAX_CACHE_MB", limit)
    with pytest.raises(InputError, match="SOSJAX_CACHE_MB must be"):
        is_found("ours")


def failing(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_it_needs_no_lock(folder, monkeypatch, number):
    monkeypatch.setattr(fcntl, "flock", failing(number))
    monkeypatch.setattr(filelock.FileLock, "acquire", failing(number))
    assert [is_found("ours"), is_found("ours")] == [False, True]


def test_a_folder_that_cannot_be_written_is_still_read(folder, monkeypatch):
    is_found("ours")
    monkeypatch.setattr(os, "utime", failing(errno.EROFS))
    monkeypatch.setattr(Path, "replace", failing(errno.EROFS))
    assert [is_found("ours"), is_found("new")] == [True, False]
    assert names(folder) == ["jit_ours"]
    monkeypatch.setenv("SOSJAX_CACHE", str(next(folder.iterdir()) / "inside a file"))
    assert not is_found("ours")


def test_a_write_that_is_cut_short_leaves_no_entry(folder):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, usual[1]))
    try:
        with own_compilation_cache():
            program("ours")(1.0)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert names(folder) == []


@pytest.mark.slow
def test_processes_fill_the_cache_together_and_the_next_finds_it(tmp_path):
    code = """
import jax, sosjax
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
print(sosjax.evaluate([0.7] * 2, 0, 0.3, 1.5, method="network").log_z, any("cache_hits" in e for e in events))
"""

    def results(count):
        options = {"env": os.environ | {"SOSJAX_CACHE": str(tmp_path)}, "text": True}
        options |= {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        processes = [subprocess.Popen([sys.executable, "-c", code], **options) for _ in range(count)]
        return [process.communicate()[0].split() for process in processes]

    (first, _), (second, _) = results(2)
    assert results(1) == [[first, "True"]] == [[second, "True"]]
