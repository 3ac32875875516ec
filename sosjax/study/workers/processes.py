"""Workers on this machine. They talk to the run through pipes, so nobody else can reach them."""

import ctypes
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import loky

from sosjax.errors import InputError, SosjaxError
from sosjax.machine.cache import default_cache
from sosjax.machine.memory import host_memory
from sosjax.machine.pool import share_of_card
from sosjax.study.points import Batch
from sosjax.study.rows import Computed
from sosjax.study.workers.attempts import GO_ON, Attempt, Attempts
from sosjax.study.workers.compute import Executor, compute

_MOST_FAILED_STARTS = 3
_PR_SET_PDEATHSIG = 1
# Unless the user has set them. loky would take the growth by compiled programs for a leak.
_DEFAULTS = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_DEFAULTS |= {"MALLOC_TRIM_THRESHOLD_": "65536", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}


class _Worker:
    """A pool of one process, since a death breaks a whole pool. Its `task` has no `attempt` while it starts."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.environment, self.failed_starts = environment, 0
        self.start()

    def start(self) -> None:
        self.pool = loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),), env=self.environment)
        self.task: Future[Any] | None = self.pool.submit(os.getpid)
        self.attempt: Attempt | None = None


@contextmanager
def started(count: int, device: str = "auto") -> Iterator[Executor]:
    """Start the workers, and yield their executor. `device` is the study's."""
    if multiprocessing.current_process().daemon:
        raise InputError("A daemon process, such as one of a Pool, cannot start workers. Leave out workers here.")
    gpus, memory_share = [] if device == "cpu" else _visible_gpus(), host_memory() // count
    workers: list[_Worker] = []
    try:
        workers += (_Worker(worker_environment(number, count, gpus, device)) for number in range(count))
        yield partial(_dispatch, workers, memory_share)
    finally:
        for worker in workers:
            worker.pool.shutdown(kill_workers=True)


def _dispatch(workers: list[_Worker], memory_share: int, batches: Iterable[Batch]) -> Iterator[Computed]:
    attempts, found = Attempts(batches), list[Computed]()
    waiting = attempts.take()
    while True:
        for worker in workers:
            if waiting and not worker.task:
                try:
                    worker.task, worker.attempt = worker.pool.submit(compute, waiting.batch, memory_share), waiting
                    waiting = attempts.take()
                except loky.BrokenProcessPool:
                    worker.start()
        # The workers go on while these are saved.
        yield from found
        if not waiting and not any(worker.attempt for worker in workers):
            return
        if not workers:
            raise SosjaxError(
                f"Each worker ended {_MOST_FAILED_STARTS} times as it started. Start fewer if memory is short. {GO_ON}"
            )
        done = wait([worker.task for worker in workers if worker.task], return_when=FIRST_COMPLETED).done
        found = [computed for worker in workers if worker.task in done for computed in _settled(worker, attempts)]
        workers[:] = [worker for worker in workers if worker.failed_starts < _MOST_FAILED_STARTS]
        waiting = waiting or attempts.take()


def _settled(worker: _Worker, attempts: Attempts) -> list[Computed]:
    """Return the rows of a task that has ended, and start its worker again if that has died."""
    task, attempt, worker.task, worker.attempt = worker.task, worker.attempt, None, None
    assert task
    with suppress(loky.BrokenProcessPool):
        result, worker.failed_starts = task.result(), 0
        return [result] if attempt else []
    worker.failed_starts += not attempt
    if worker.failed_starts < _MOST_FAILED_STARTS:
        worker.start()
    return attempts.blame(attempt) if attempt else []


def _serve(run: int) -> None:
    """Make this process end with the run, even one that is killed, and leave Ctrl-C to the run."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == run:
            time.sleep(0.5)
        os._exit(1)

    # For other systems, and for a run that ended before this started. It waits while FLINT holds the interpreter.
    threading.Thread(target=watch, daemon=True).start()


def worker_environment(number: int, workers: int, gpus: list[str], device: str = "auto") -> dict[str, str]:
    """Return the variables of a worker. It sees one GPU and has its share of that, or with `cpu` it starts none."""
    variables = {name: os.environ.get(name, value) for name, value in _DEFAULTS.items()}
    variables |= {"SOSJAX_PROGRESS": "0", "SOSJAX_CACHE": default_cache()}
    if device == "cpu":
        return variables | {"JAX_PLATFORMS": "cpu"}
    if not gpus:
        return variables
    card = number % len(gpus)
    return variables | {"CUDA_VISIBLE_DEVICES": gpus[card]} | share_of_card(len(range(card, workers, len(gpus))))


def _visible_gpus() -> list[str]:
    # Asking JAX would make this process claim them.
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [name.strip() for name in visible.split(",") if name.strip() not in ("", "-1")]
    try:
        query = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
        return subprocess.run(query, capture_output=True, text=True, check=True, timeout=30).stdout.split()
    except (OSError, subprocess.SubprocessError):
        return []
