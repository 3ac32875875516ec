"""Starting a Dask cluster on this machine, or joining one."""

import logging
import math
import os
import subprocess
import tempfile
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial

import dask
import distributed
from dask.utils import parse_timedelta

from sosjax.errors import InputError, SosjaxError
from sosjax.machine.host import Shared, loggers_kept
from sosjax.machine.memory import host_memory
from sosjax.machine.pool import share_of_card
from sosjax.progress import say
from sosjax.study.workers.compute import Executor
from sosjax.study.workers.dispatch import GO_ON, dispatch
from sosjax.study.workers.processes import LOOPBACK, NO_PROFILER, Processes

_CONNECT_SECONDS = 10
_PATIENCE_SETTING = "distributed.scheduler.no-workers-timeout"
_PATIENCE_SECONDS = 60
# Long enough for most restarts to pass without a word.
_QUIET_SECONDS = 10


@contextmanager
def started(workers: int, device: str = "auto") -> Iterator[Executor]:
    """A cluster of processes on this machine, which only this machine can reach. `device` is the study's."""
    gpus = [] if device == "cpu" else _visible_gpus()
    environments = [worker_environment(number, workers, gpus, device) for number in range(workers)]
    memory_share = host_memory() // workers
    with ExitStack() as stack:
        stack.enter_context(_quiet_scheduler)
        stack.enter_context(_quiet_client)
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="sosjax-", ignore_cleanup_errors=True))
        scheduler = {"cls": distributed.Scheduler, "options": LOOPBACK | {"port": 0, "local_directory": scratch}}
        with dask.config.set(NO_PROFILER):
            cluster = stack.enter_context(distributed.SpecCluster({}, scheduler))
        client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        processes = stack.enter_context(closing(Processes(cluster.scheduler_address, environments, scratch)))
        processes.start()
        yield partial(dispatch, client, memory_share, lambda addresses, _: processes.tend(addresses))


@contextmanager
def joined(address: str) -> Iterator[Executor]:
    with _quiet_client:
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Check the address, such as tcp://host:8786."
            ) from None
        with closing(client):
            yield partial(dispatch, client, None, _Patience(address))


class _Patience:
    """Waits for workers that someone else starts: for the first as long as a queue may take, and later not long."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._setting = parse_timedelta(dask.config.get(_PATIENCE_SETTING, None))
        self._most_seconds, self._quiet_seconds = self._setting or math.inf, 0.0
        self._alone_since: float | None = None

    def __call__(self, workers: Collection[str], has_begun: bool) -> None:
        # A worker may come and die between two calls.
        if workers or has_begun:
            self._most_seconds = self._setting or _PATIENCE_SECONDS
        if workers:
            self._quiet_seconds, self._alone_since = _QUIET_SECONDS, None
            return
        self._alone_since = self._alone_since or time.monotonic()
        seconds = time.monotonic() - self._alone_since
        if seconds >= self._most_seconds:
            raise SosjaxError(
                f"The cluster at {self._address} has had no worker for {self._most_seconds:g} s. Start some, or raise "
                f"Dask's {_PATIENCE_SETTING} to wait longer. {GO_ON}"
            )
        if seconds >= self._quiet_seconds:
            self._quiet_seconds = math.inf
            say(f"Waiting for a worker to join {self._address}.")


@contextmanager
def _silenced(*names: str) -> Iterator[None]:
    """Dask logs tracebacks for lost workers and schedulers, which are mended here or reported in one line."""
    with loggers_kept(*names) as loggers:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        yield


_quiet_scheduler = Shared(partial(_silenced, "distributed", "distributed.gc", "distributed.scheduler"))
_quiet_client = Shared(partial(_silenced, "distributed.client"))


def worker_environment(number: int, workers: int, gpus: list[str], device: str = "auto") -> dict[str, str]:
    """Return the variables of a worker. It sees one GPU and has its share of that, or with `cpu` it starts none."""
    # As under a nanny, Dask's defaults yield to the user's own: one thread for NumPy, and the like.
    defaults = dask.config.get("distributed.nanny.pre-spawn-environ") | dask.config.get("distributed.nanny.environ")
    variables = {name: os.environ.get(name, str(value)) for name, value in defaults.items() if value is not None}
    variables |= {"SOSJAX_PROGRESS": "0"}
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
