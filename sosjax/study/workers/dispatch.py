"""Handing batches to Dask workers, and collecting their rows."""

import pickle
import threading
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import TypeAlias

import distributed
from distributed.client import ClosedClientError
from distributed.scheduler import NoValidWorkerError, NoWorkerError

from sosjax.errors import InputError, SosjaxError
from sosjax.study.points import Batch
from sosjax.study.rows import Computed
from sosjax.study.workers.attempts import GO_ON, Attempt, Attempts
from sosjax.study.workers.remote import Report, task_for

# Is told again and again which workers can compute, and whether there has been any. It raises to give up.
Watch: TypeAlias = Callable[[Collection[str], bool], None]

_BATCHES_FOR_A_WORKER = 2
_POLL_SECONDS = 0.25


def dispatch(client: distributed.Client, watch: Watch, batches: Iterable[Batch]) -> Iterator[Computed]:
    """Yield the rows of the batches.

    Only a few batches are out at a time, so that memory does not grow with the sweep.
    """
    with _cluster_errors():
        tasks = _Tasks(client, Attempts(batches))
    try:
        while True:
            with _cluster_errors():
                workers = client.scheduler_info(n_workers=-1)["workers"]
                if not tasks.fill(_BATCHES_FOR_A_WORKER * max(1, len(workers))):
                    return
                found = tasks.collect()
            yield from found
            with _cluster_errors():
                tasks.check()
            able = [
                address
                for address, worker in workers.items()
                if worker["status"] != "paused" or worker["metrics"]["task_counts"].get("executing")
            ]
            if able or not found:
                watch(able, tasks.has_report or bool(workers))
    finally:
        with suppress(SosjaxError), _cluster_errors():
            tasks.close()


class _Tasks:
    """The batches that are out, by the names of their events."""

    def __init__(self, client: distributed.Client, attempts: Attempts) -> None:
        self._client, self._attempts = client, attempts
        self._reports = distributed.Queue(client=client)
        self._out: dict[str, tuple[Attempt, distributed.Future[None]]] = {}
        self._some_task_ended = threading.Event()
        self._given_up_since_report = 0
        self.has_report = False

    def fill(self, count: int) -> int:
        """Send batches until so many are out, and say how many are."""
        while len(self._out) < count and (attempt := self._attempts.take()):
            self._submit(attempt, f"sosjax-{uuid.uuid4().hex}")
        return len(self._out)

    def collect(self) -> list[Computed]:
        """The rows that have come, after a short wait for some."""
        has_news = self._some_task_ended.wait(_POLL_SECONDS)
        self._some_task_ended.clear()
        # An orphan may have been finished, so its own report must come first.
        orphans = [] if has_news else self._orphans()
        reports = [*map(pickle.loads, self._reports.get(batch=True)), *orphans]
        return [computed for report in reports for computed in self._settle(report)]

    def check(self) -> None:
        """Raise what a task has raised."""
        for event, (attempt, future) in list(self._out.items()):
            if future.status not in ("error", "cancelled"):
                continue
            with suppress(distributed.KilledWorker):
                future.result()
            # Dask gives up a task that was on several workers as they died, even if it only waited there.
            self._given_up_since_report += 1
            if self._given_up_since_report > 2 * len(self._out):
                raise SosjaxError(f"The workers die before they begin a point. See their logs for the cause. {GO_ON}")
            self._submit(attempt, event)

    def close(self) -> None:
        if self._client.status == "running":
            for event in list(self._out):
                self._withdraw(event)
            self._reports.close()

    def _submit(self, attempt: Attempt, event: str) -> None:
        task = task_for(attempt.batch, event, self._reports.name)
        future = self._client.submit(task, key=f"sosjax-{uuid.uuid4().hex}")
        self._out[event] = attempt, future
        future.add_done_callback(lambda _: self._some_task_ended.set())

    def _orphans(self) -> list[Report]:
        """What was begun, if no worker is left to report it."""
        if self._client.nthreads():
            return []
        begun = [event for event in self._out if distributed.Event(event, self._client).is_set()]
        return [] if self._client.nthreads() else [Report(event, None) for event in begun]

    def _withdraw(self, event: str) -> Attempt:
        attempt, future = self._out.pop(event)
        future.release()
        distributed.Event(event, self._client).clear()
        return attempt

    def _settle(self, report: Report) -> list[Computed]:
        if report.event not in self._out:
            return []
        self.has_report, self._given_up_since_report = True, 0
        attempt = self._withdraw(report.event)
        return [report.computed] if report.computed else self._attempts.blame(attempt)


@contextmanager
def _cluster_errors() -> Iterator[None]:
    try:
        yield
    except (OSError, CancelledError, ClosedClientError):
        raise SosjaxError(f"The Dask cluster is lost. {GO_ON}") from None
    except (NoValidWorkerError, NoWorkerError):
        raise SosjaxError(
            f"The cluster has no worker, or only ones that are paused for lack of memory. {GO_ON}"
        ) from None
    except ImportError as error:
        raise InputError(f"{error}. Install the same on all the workers.") from None
