"""A batch as a Dask task, and what the worker does with it.

A worker may die at any moment, so all that it has to say goes to the scheduler at once: an event when it begins
a batch, and the rows into a queue when it ends.
"""

import os
import pickle
import threading
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import NamedTuple

import dask
import distributed
import psutil

from sosjax.machine.process_state import environment
from sosjax.study.points import Batch
from sosjax.study.rows import Computed
from sosjax.study.workers.compute import compute
from sosjax.version import __version__

PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"

# A worker may have several threads, but a batch counts on the whole memory budget of its process.
_one_at_a_time = threading.Lock()


class Report(NamedTuple):
    """Nothing is `computed` if a worker that is now dead had begun the batch."""

    event: str
    computed: Computed | None


def task_for(batch: Batch, event: str, queue: str) -> Callable[[], None]:
    """Return the task of a batch.

    The task is sent by value, with the work sealed inside, so that it can speak from a worker with other modules.
    """
    sealed, version = pickle.dumps(partial(_compute_once, batch, event, queue)), __version__

    def task() -> None:
        try:
            from sosjax.version import __version__ as found

            work = pickle.loads(sealed) if found == version else None
        except (ImportError, AttributeError) as error:
            raise ImportError(f"A worker lacks sosjax {version}, or a part of it ({error})") from None
        if work is None:
            raise ImportError(f"A worker has sosjax {found}, not {version}")
        work()

    return task


def _compute_once(batch: Batch, event: str, queue: str) -> None:
    """Compute a batch, unless a worker has died on it.

    Dask runs all the tasks of a dead worker again. The event tells those that it had begun from the rest.
    """
    worker = distributed.get_worker()
    # The worker's own client would stay behind as the default of its process.
    client = distributed.Client(worker.scheduler.address, security=worker.security, set_as_default=False)
    # The variable is in time as long as JAX has not touched the GPU.
    with closing(client), _one_at_a_time, environment({PREALLOCATE: os.environ.get(PREALLOCATE, "false")}):
        begun, computed = distributed.Event(event, client), None
        if not begun.is_set():
            begun.set()
            computed = compute(batch, _free_below(worker.memory_manager.memory_limit))
        distributed.Queue(queue, client).put(pickle.dumps(Report(event, computed)))


def _free_below(limit: int | None) -> int | None:
    """Return the bytes that the worker can take before Dask pauses it."""
    share = dask.config.get("distributed.worker.memory.pause") or 0.8
    return max(int(share * limit) - psutil.Process().memory_info().rss, 1) if limit else None
