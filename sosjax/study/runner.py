"""From a study to a folder of results."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from sosjax.progress import progress
from sosjax.study.config.keys import stored_name
from sosjax.study.config.study import Study
from sosjax.study.points import Batch, batches
from sosjax.study.results import Results
from sosjax.study.rows import Computed, Row, raise_if_refused, shape_of
from sosjax.study.storage.folder import Folder, claimed, default_folder
from sosjax.study.workers.compute import Executor
from sosjax.study.workers.executors import Pace, executor_for


@contextmanager
def completed(
    study: Study,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
) -> Iterator[tuple[Results, Folder]]:
    """Compute what the folder lacks and write its files. The results can be read until the block ends."""
    path = default_folder(study) if out is None else Path(out).expanduser()
    cluster = executor_for(workers, scheduler, study.settings["device"])
    with claimed(path, study, overwrite=overwrite, workers=workers or scheduler) as folder:
        verdict = folder.manifest.optimisation
        if study.search and not (folder.manifest.finished and folder.saved):
            with cluster as executor:
                verdict = _search(study, folder, executor)
        elif not study.search and len(folder.saved) < study.count:
            with cluster as executor:
                _sweep(study, folder, executor)
        results = Results(study, folder.saved, verdict)
        folder.finish(results, lambda path: _draw(study, path))
        yield results, folder


def _sweep(study: Study, folder: Folder, executor: Executor) -> None:
    pace, done = Pace(), folder.saved
    with progress(study.name, study.count - len(done), "point") as bar:
        for computed in executor(batches(study, done, pace.length)):
            if study.is_single_point:
                raise_if_refused(computed.rows[0])
            folder.save(computed)
            pace.note(computed)
            if study.count > 1:
                bar.update(len(computed.rows))


def _search(study: Study, folder: Folder, executor: Executor) -> dict[str, Any]:
    from sosjax.study.analysis.landscape import Landscape
    from sosjax.study.analysis.optimisation import optimise

    with progress(study.name) as bar:

        def evaluate(batch: Batch) -> Row:
            [computed], [moved] = executor([batch]), batch.points.values()
            row = computed.rows[0] | {stored_name(key): complex(value) for key, value in moved.items()}
            if row["status"] != "pole":
                raise_if_refused(row)
            folder.save(replace(computed, rows=[row]))
            bar.update()
            return row

        landscape = Landscape(study, folder.saved, evaluate)
        end, verdict = optimise(landscape)
    if end["index"] != landscape.next_index - 1:
        # The path ends on the answer, and not on a trial step beside it.
        folder.save(Computed([end | {"index": landscape.next_index}], shape_of(study.settings)))
    return verdict


def _draw(study: Study, folder: Path) -> None:
    if study.count > 1 or study.search or study.settings["observables"]:
        from sosjax.study.plots import draw_folder

        draw_folder(folder)
