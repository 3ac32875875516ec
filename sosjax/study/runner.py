"""From a study to a folder of results."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sosjax.numerics.expressions import Expression
from sosjax.progress import progress
from sosjax.quantities import asked_for
from sosjax.study.config.study import Study
from sosjax.study.points import Batch, batches, search_settings
from sosjax.study.results import Results
from sosjax.study.retrying import better
from sosjax.study.rows import Row, raise_unless_worth_storing, step_row
from sosjax.study.storage import DATASET
from sosjax.study.storage.dataset import open_dataset
from sosjax.study.storage.folder import Folder, claimed
from sosjax.study.summary import warn_of_idle_keys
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
    cluster = executor_for(study, workers, scheduler)
    path = None if out is None else Path(out).expanduser()
    with claimed(path, study, overwrite=overwrite, workers=workers or scheduler) as folder:
        verdict = folder.manifest.optimisation if folder.is_up_to_date else None
        if study.is_path and not folder.is_up_to_date:
            with cluster as executor:
                verdict = _search(study, folder, executor)
        elif not study.is_path and (due := folder.saved.due()).any():
            with cluster as executor:
                _sweep(study, folder, executor, due)
        results = folder.saved.results(verdict)
        if study.is_single_point:
            raise_unless_worth_storing(next(results.rows([0])))
        folder.finish(results, lambda path: _draw(study, path))
        warn_of_idle_keys(results)
        yield results, folder


def _sweep(study: Study, folder: Folder, executor: Executor, due: NDArray[np.bool_]) -> None:
    pace = Pace()
    with progress(study.name, int(due.sum()), "point") as bar:
        for computed in executor(batches(study, due, pace.length)):
            if study.is_single_point:
                [earlier], [row] = folder.saved.sound_rows(np.zeros(1, int)), computed.rows
                raise_unless_worth_storing(better(earlier, row) if earlier else row)
            folder.save(computed)
            pace.note(computed)
            if study.count > 1:
                bar.update(len(computed.rows))


def _search(study: Study, folder: Folder, executor: Executor) -> dict[str, Any]:
    from sosjax.study.analysis.landscape import Landscape
    from sosjax.study.analysis.optimisation import optimise

    saved = folder.saved
    with progress(study.name) as bar:

        def evaluate(moved: dict[str, Expression]) -> Row:
            index = saved.add_step(moved)
            [row] = saved.sound_rows(np.array([index]))
            if row is None:
                [computed] = executor([Batch(search_settings(study), {index: moved})])
                row = step_row(computed.rows[0], moved)
                folder.save(replace(computed, rows=[row]))
            bar.update()
            return row | {"index": index}

        end, verdict = optimise(Landscape(study, evaluate))
    if end["index"] != len(saved.keys) - 1:
        # The path ends on the answer, and not on a trial step beside it.
        saved.extend(saved.keys[[end["index"]]])
    return verdict


def _draw(study: Study, folder: Path) -> None:
    has_pictures = any(quantity.picture_names for quantity in asked_for(study.settings))
    if study.count == 1 and not study.is_path and not has_pictures:
        return
    from sosjax.study.plots import draw

    with open_dataset(folder / DATASET) as dataset:
        draw(dataset, folder)
