"""Handing batches to Dask workers, and collecting their rows."""

import itertools
import os
import queue
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

import distributed
from distributed.client import ClosedClientError

from sosjax.errors import InputError, SosjaxError
from sosjax.study.points import Batch
from sosjax.study.rows import Computed, refused_row, shape_of
from sosjax.study.workers.compute import compute
from sosjax.version import __version__

_BATCHES_FOR_A_WORKER = 2

# A worker may have several threads, but a batch counts on the whole memory budget of its process.
_one_at_a_time = threading.Lock()


def _compute_on_worker(batch: Batch, memory_share: int | None, version: str) -> Computed:
    if __version__ != version:
        raise InputError(f"A worker has sosjax {__version__}, not {version}. Install the same on all.")
    # On a cluster that someone else started, this is in time as long as JAX has not touched the GPU.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    with _one_at_a_time:
        return compute(batch, memory_share)


def dispatch(client: distributed.Client, memory_share: int | None, batches: Iterable[Batch]) -> Iterator[Computed]:
    """Only a few batches are out at a time, so that memory does not grow with the sweep."""
    waiting = iter(batches)
    running: dict[distributed.Future[Computed], Batch] = {}
    finished: queue.SimpleQueue[distributed.Future[Computed]] = queue.SimpleQueue()

    def submit(more: Iterable[Batch]) -> None:
        for batch in more:
            future = client.submit(_compute_on_worker, batch, memory_share, __version__, pure=False)
            running[future] = batch
            future.add_done_callback(finished.put)

    while True:
        with _cluster_errors():
            room = _BATCHES_FOR_A_WORKER * max(1, len(client.nthreads())) - len(running)
            submit(itertools.islice(waiting, max(room, 0)))
            if not running:
                return
            try:
                # The timeout lets workers that join in the meantime get work.
                future = finished.get(timeout=5)
            except queue.Empty:
                continue
            batch = running.pop(future)
            try:
                computed = future.result()
            except distributed.KilledWorker:
                # Dask has retried the batch on other workers, so one of its points is to blame.
                if len(batch.points) > 1:
                    submit(batch.halves())
                    continue
                computed = _lost(batch)
        yield computed


@contextmanager
def _cluster_errors() -> Iterator[None]:
    try:
        yield
    except (OSError, CancelledError, ClosedClientError):
        raise SosjaxError("The Dask cluster is lost. Run the command again to go on from the saved points.") from None
    except ModuleNotFoundError as error:
        raise InputError(f"A worker lacks {error.name}. Install sosjax where the workers run.") from None


def _lost(batch: Batch) -> Computed:
    error = SosjaxError("Every worker that took this point died, perhaps for lack of memory. Lower 'memory:'.")
    return Computed([refused_row(index, error) for index in batch.points], shape_of(batch.settings))
