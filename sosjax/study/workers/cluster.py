"""Starting a Dask cluster on this machine, or joining one."""

import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import dask
import distributed

from sosjax.errors import InputError
from sosjax.machine.devices import start_only_backend_for
from sosjax.machine.memory import host_memory
from sosjax.study.workers.compute import Executor
from sosjax.study.workers.dispatch import dispatch

_CONNECT_SECONDS = 10
_LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


class _CpuWorker(distributed.Worker):
    """JAX reads JAX_PLATFORMS on import, and a worker imports the main script before Dask sets its environment."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        start_only_backend_for("cpu")
        super().__init__(*arguments, **options)


@contextmanager
def started(workers: int, device: str = "auto") -> Iterator[Executor]:
    """A cluster of processes on this machine, which only this machine can reach. `device` is the study's."""
    gpus = [] if device == "cpu" else _visible_gpus()
    # Forking a process that has started JAX's threads can deadlock.
    settings = {
        "distributed.worker.multiprocessing-method": "spawn",
        "distributed.worker.profile.enabled": False,
    }
    with tempfile.TemporaryDirectory(prefix="sosjax-") as scratch, dask.config.set(settings):
        # The memory budget is sosjax's own: Dask's limit would kill a worker that keeps to it.
        common = _LOOPBACK | {"nthreads": 1, "memory_limit": 0, "local_directory": scratch}
        common |= {"silence_logs": logging.CRITICAL}
        common |= {"worker_class": _CpuWorker if device == "cpu" else distributed.Worker}
        nannies = {
            str(number): {
                "cls": distributed.Nanny,
                "options": common | {"env": worker_environment(number, gpus, device)},
            }
            for number in range(workers)
        }
        scheduler = {"cls": distributed.Scheduler, "options": _LOOPBACK | {"port": 0}}
        with ExitStack() as stack:
            with _ctrl_c_held_back():
                cluster = stack.enter_context(
                    distributed.SpecCluster(nannies, scheduler, silence_logs=logging.CRITICAL)
                )
            client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
            yield partial(dispatch, client, None if gpus else host_memory() // workers)


@contextmanager
def joined(address: str) -> Iterator[Executor]:
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, such as tcp://host:8786."
        ) from None
    with _client_log_silenced(), client:
        if not client.nthreads():
            print(f"Waiting for a worker to join {address}.", file=sys.stderr)
        yield partial(dispatch, client, None)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Workers that start in here never see Ctrl-C, so that this process can close them in good order."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # The first lock starts multiprocessing's helper process, which would undo the mask.
    multiprocessing.get_context("spawn").Lock()
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


@contextmanager
def _client_log_silenced() -> Iterator[None]:
    """Dask logs a traceback for a lost scheduler, which is reported here in one line."""
    logger = logging.getLogger("distributed.client")
    usual = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(usual)


def worker_environment(number: int, gpus: list[str], device: str = "auto") -> dict[str, str]:
    """Each worker sees one GPU, and takes its memory as it needs it. With `cpu` it starts none."""
    environment = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "SOSJAX_PROGRESS": "0"}
    if device == "cpu":
        return environment | {"JAX_PLATFORMS": "cpu"}
    return environment | {"CUDA_VISIBLE_DEVICES": gpus[number % len(gpus)]} if gpus else environment


def _visible_gpus() -> list[str]:
    # Asking JAX would make this process claim them.
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [name.strip() for name in visible.split(",") if name.strip() not in ("", "-1")]
    try:
        query = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
        return subprocess.run(query, capture_output=True, text=True, check=True, timeout=30).stdout.split()
    except (OSError, subprocess.SubprocessError):
        return []
