"""The cost of a study, without running it."""

from collections.abc import Iterator
from dataclasses import replace

from sosjax.errors import MethodError
from sosjax.evaluation.plan import plan
from sosjax.study.config.keys import SHAPE_KEYS
from sosjax.study.config.study import Study, plain
from sosjax.study.points import is_real, job_for, model_of, search_settings, shapes
from sosjax.study.workers.sampling import slow_log_z


def plans(study: Study, *, complex_weights: bool, points: int | None, has_values: bool) -> Iterator[str]:
    """The plan of each shape, at its last point: the first of a complex range is often real."""
    complex_weights = complex_weights or not is_real(study)
    last = {key: axis[len(axis) - 1] for key, axis in study.axes.items() if key not in SHAPE_KEYS}
    for _, settings in shapes(study):
        settings = (search_settings(replace(study, settings=settings)) if study.search else settings) | (
            {} if points is None else {"points": points}
        )
        job = job_for(settings)
        if study.axes:
            swept = [f"{key} {plain(settings[key])}" for key in SHAPE_KEYS if key in study.axes or key == "size"]
            yield f"{', '.join(swept)}: {job.options.points:,} × this"
        work = {
            "model": model_of(settings | last) if has_values else None,
            "observables": job.observables,
            "complex_weights": complex_weights,
        }
        try:
            if "samples" in settings and (refusal := slow_log_z(settings | last)):
                raise refusal
            yield str(plan(job.lattice, **work, **vars(job.options)))  # type: ignore[arg-type]
        except MethodError as error:
            if not study.axes:
                raise
            yield str(error)
    if "samples" in study.settings:
        yield "This leaves out the time and the memory of the samples, which are a second job by the mps method."
