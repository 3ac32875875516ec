"""Running batches in this process, and choosing how long they are."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from sosjax.errors import InputError
from sosjax.machine.process_state import loggers_kept
from sosjax.study.config.study import Study
from sosjax.study.rows import Computed, shape_of
from sosjax.study.workers.compute import Executor, compute

MOST_WORKERS = 256

_LONGEST_BATCH = 1024
_SECONDS_FOR_A_BATCH = 1.0
_LOGGERS_THAT_DASK_SETS_UP = (
    "distributed",
    "distributed.client",
    "distributed.gc",
    "tornado",
    "tornado.application",
    "bokeh",
)


def executor_for(study: Study, workers: int | None, scheduler: str | None) -> AbstractContextManager[Executor]:
    if workers is None and scheduler is None:
        return nullcontext(lambda batches: map(compute, batches))
    if workers is not None and scheduler is not None:
        raise InputError("workers starts processes here, and scheduler joins a cluster. Give only one of them.")
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MOST_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {MOST_WORKERS}, not {workers!r}.")
    try:
        if study.weights:
            # A model that cannot be sent is refused before a worker starts.
            _ = study.weights.for_workers
        if workers:
            from sosjax.study.workers import processes

            return processes.started(workers, study.settings["device"])
        with loggers_kept(*_LOGGERS_THAT_DASK_SETS_UP):
            from sosjax.study.workers import cluster
    except ImportError as error:
        raise InputError(
            f"Workers need a package that is not installed ({error}). Install sosjax with its cluster extra: "
            'pip install ".[cluster]" in its folder.'
        ) from None
    return cluster.joined(str(scheduler))


class Pace:
    """Keeps a batch to about a second, which is then the most that a crash can cost."""

    def __init__(self) -> None:
        self._shape: tuple[Any, ...] = ()
        self._length = 1

    def length(self, settings: dict[str, Any]) -> int:
        if shape_of(settings) != self._shape:
            self._shape, self._length = shape_of(settings), 1
        return self._length

    def note(self, computed: Computed) -> None:
        if computed.shape == self._shape:
            fitting = len(computed.rows) * _SECONDS_FOR_A_BATCH / max(computed.seconds, 1e-6)
            self._length = max(1, min(int(fitting), 4 * len(computed.rows), _LONGEST_BATCH))
