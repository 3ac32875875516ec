"""Joining a Dask cluster that someone else has started."""

import logging
import math
import time
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from functools import partial

import dask
import distributed
from dask.utils import parse_timedelta

from sosjax.errors import InputError, SosjaxError
from sosjax.machine.process_state import Shared, loggers_kept
from sosjax.progress import say
from sosjax.study.workers.attempts import GO_ON
from sosjax.study.workers.compute import Executor
from sosjax.study.workers.dispatch import dispatch

_CONNECT_SECONDS = 10
_PATIENCE_SETTING = "distributed.scheduler.no-workers-timeout"
_PATIENCE_SECONDS = 60
# Long enough for most restarts to pass without a word.
_QUIET_SECONDS = 10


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
            yield partial(dispatch, client, _Patience(address))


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
                f"The cluster at {self._address} has had no worker for {self._most_seconds:g} s, or only ones that are "
                f"paused for lack of memory. Start others, or raise Dask's {_PATIENCE_SETTING} to wait longer. {GO_ON}"
            )
        if seconds >= self._quiet_seconds:
            self._quiet_seconds = math.inf
            say(f"Waiting for a worker to join {self._address}.")


@contextmanager
def _silenced() -> Iterator[None]:
    """Silence Dask's traceback for a lost scheduler, which is reported here in one line."""
    with loggers_kept("distributed.client") as (logger,):
        logger.setLevel(logging.CRITICAL)
        yield


_quiet_client = Shared(_silenced)
