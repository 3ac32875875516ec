"""The points of a study, and the batches in which they are computed."""

import itertools
import math
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np

from sosjax.lattice.bounds import Lattice
from sosjax.methods.job import Job
from sosjax.methods.options import Options
from sosjax.models import MODELS
from sosjax.models.model import Model
from sosjax.numerics.expressions import Expression
from sosjax.study.config.keys import (
    SHAPE_KEYS,
    element_of,
    list_keys,
    parameter_keys,
)
from sosjax.study.config.ranges import Range
from sosjax.study.config.study import Study
from sosjax.study.config.values import Span, Spectral

MOST_SHAPES_KEPT_COMPILED = 4
_USUAL_STEPS_OF_A_SEARCH = 30


@dataclass(frozen=True)
class Batch:
    """Points of one shape: the settings that they share, and by index what each one changes."""

    settings: dict[str, Any]
    points: dict[int, dict[str, Any]]
    drop_other_programs: bool = False

    def halves(self) -> list["Batch"]:
        points, middle = list(self.points.items()), len(self.points) // 2
        return [Batch(self.settings, dict(part)) for part in (points[:middle], points[middle:])]


def shapes(study: Study) -> Iterator[tuple[int, dict[str, Any]]]:
    """The index of the first point of each shape, and that shape's settings, with how many points it has.

    That counts the finished points too, so that a study takes the same methods however often it is stopped.
    """
    points = math.prod(len(axis) for key, axis in study.axes.items() if key not in SHAPE_KEYS)
    for index, moved in _subgrid(study, [key for key in study.axes if key in SHAPE_KEYS]):
        yield index, study.settings | {key: study.axes[key][at] for key, at in moved.items()} | {"points": points}


def batches(study: Study, done: Container[int], length: Callable[[dict[str, Any]], int]) -> Iterator[Batch]:
    """The points that are not done, one shape after another. An index counts through the grid in C order."""
    # θ moves fastest, because the determinant's work does not depend on it.
    within = sorted((key for key in study.axes if key not in SHAPE_KEYS), key=lambda key: key == "theta")
    shape_count = math.prod(len(axis) for key, axis in study.axes.items() if key in SHAPE_KEYS)
    for first, settings in shapes(study):
        waiting = (
            (first + offset, {key: study.axes[key][position] for key, position in moved.items()})
            for offset, moved in _subgrid(study, within)
            if first + offset not in done
        )
        while points := dict(itertools.islice(waiting, length(settings))):
            yield Batch(settings, points, shape_count > MOST_SHAPES_KEPT_COMPILED)


def _subgrid(study: Study, keys: list[str]) -> Iterator[tuple[int, dict[str, int]]]:
    strides = {key: math.prod(study.shape[axis + 1 :]) for axis, key in enumerate(study.axes)}
    for positions in np.ndindex(*(len(study.axes[key]) for key in keys)):
        moved = dict(zip(keys, positions, strict=True))
        yield sum(strides[key] * position for key, position in moved.items()), moved


def search_settings(study: Study) -> dict[str, Any]:
    return study.settings | {"gradient": True, "points": _USUAL_STEPS_OF_A_SEARCH}


def first_point(study: Study) -> dict[str, Any]:
    return study.settings | {key: axis[0] for key, axis in study.axes.items()}


def options_of(settings: dict[str, Any]) -> Options:
    given = {field.name: settings[field.name] for field in fields(Options) if field.name in settings}
    return Options(**given, optimize=settings.get("path_optimiser"))


def job_for(settings: dict[str, Any]) -> Job:
    return Job(Lattice.domain_wall(settings["size"]), options_of(settings), observables=settings["observables"])


def model_of(settings: dict[str, Any]) -> Model:
    model = MODELS[settings["model"]]
    keys = parameter_keys(model).items()
    return model(*(spectral_list(key, settings) if parameter.is_list else settings[key] for key, parameter in keys))


def spectral_list(key: str, settings: dict[str, Any]) -> tuple[Expression, ...]:
    """All L values of λ or μ, with those that are set singly."""
    listed = list(_spread(settings[key], settings["size"]))
    for other, value in settings.items():
        if other.startswith(f"{key}_") and (element := element_of(other, MODELS[settings["model"]])):
            listed[element[1]] = value
    return tuple(listed)


@lru_cache(maxsize=8)
def _spread(value: Spectral, size: int) -> tuple[Expression, ...]:
    if isinstance(value, Span):
        return tuple(Range(value.start, value.stop, size))
    return value if isinstance(value, tuple) else (value,) * size


def searched_bounds(study: Study) -> dict[str, tuple[Expression, Expression]]:
    """The variables of an optimisation. A λ or μ that is not one number gives L of them."""
    bounds: dict[str, tuple[Expression, Expression]] = {}
    for key, ends in study.search.over.items() if study.search else ():
        if key in list_keys(study.model) and not isinstance(study.settings[key], Expression):
            bounds |= {f"{key}_{j + 1}": ends for j in range(study.settings["size"])}
        else:
            bounds[key] = ends
    return bounds


def is_real(study: Study) -> bool:
    """Whether every parameter is real at every point."""

    def real(value: Any) -> bool:
        if isinstance(value, Range | Span):
            return real(value.start) and real(value.stop)
        if isinstance(value, tuple):
            return all(map(real, value))
        return not (isinstance(value, Expression) and complex(value).imag)

    return real((*study.settings.values(), *study.axes.values(), *searched_bounds(study).values()))
