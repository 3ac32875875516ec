"""The points of a study, and the batches in which they are computed."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sosjax.evaluation.keywords import job_from
from sosjax.lattice.bounds import Lattice
from sosjax.methods.job import Job
from sosjax.models.model import Model
from sosjax.models.trigonometric import Trigonometric
from sosjax.numerics.expressions import Expression
from sosjax.quantities import asked_for
from sosjax.quantities.quantity import Quantity
from sosjax.study.config.boundary import lattice_at
from sosjax.study.config.keys import (
    SHAPE_KEYS,
    declared_settings,
    element_of,
    is_element_of,
    lattice_request,
    list_keys,
    list_lengths,
    model_class,
    parameter_keys,
)
from sosjax.study.config.ranges import Range
from sosjax.study.config.scaling import SizeDependent
from sosjax.study.config.sizing import at_size, numbers_in
from sosjax.study.config.study import Search, Study
from sosjax.study.config.values import Span, Spectral

MOST_SHAPES_KEPT_COMPILED = 4
_USUAL_STEPS_OF_A_SEARCH = 30


@dataclass(frozen=True)
class Batch:
    """Points of one shape: the settings that they share, and by index what each one changes.

    With a `search`, each point is where an optimisation starts.
    """

    settings: dict[str, Any]
    points: dict[int, dict[str, Any]]
    drop_other_programs: bool = False
    search: Search | None = None

    def halves(self) -> list["Batch"]:
        points, middle = list(self.points.items()), len(self.points) // 2
        return [Batch(self.settings, dict(part), search=self.search) for part in (points[:middle], points[middle:])]


def shapes(study: Study) -> Iterator[tuple[int, dict[str, Any]]]:
    """The index of the first point of each shape, and that shape's settings, with how many points it has.

    That counts the finished points too, so that a study takes the same methods however often it is stopped.
    """
    points = math.prod(len(axis) for key, axis in study.axes.items() if key not in SHAPE_KEYS)
    keys = [key for key in study.axes if key in SHAPE_KEYS]
    for index in map(int, _offsets(study, keys)):
        yield index, study.settings | _values_at(study, keys, index) | {"points": points}


def batches(study: Study, due: NDArray[np.bool_], length: Callable[[dict[str, Any]], int]) -> Iterator[Batch]:
    """The points that are due, one shape after another. An index counts through the grid in C order."""
    # θ moves fastest, because the determinant's work does not depend on it.
    within = sorted((key for key in study.axes if key not in SHAPE_KEYS), key=lambda key: key == "theta")
    offsets = _offsets(study, within)
    for first, settings in shapes(study):
        indices = first + offsets[due[first + offsets]]
        waiting = ((index, _values_at(study, within, index)) for index in map(int, indices))
        while points := dict(itertools.islice(waiting, length(settings))):
            yield Batch(settings, points, study.count > MOST_SHAPES_KEPT_COMPILED * len(offsets), study.search)


def _offsets(study: Study, keys: list[str]) -> NDArray[np.int64]:
    """The indices at which only these axes have moved, the last of them fastest."""
    offsets = np.zeros(1, np.int64)
    for key in keys:
        offsets = np.add.outer(offsets, study.strides[key] * np.arange(len(study.axes[key]))).ravel()
    return offsets


def _values_at(study: Study, keys: list[str], index: int) -> dict[str, Any]:
    return {key: study.axes[key][index // study.strides[key] % len(study.axes[key])] for key in keys}


def settings_at(study: Study, index: int) -> dict[str, Any]:
    return study.settings | _values_at(study, list(study.axes), index)


def search_settings(study: Study) -> dict[str, Any]:
    return study.settings | {"gradient": True, "points": _USUAL_STEPS_OF_A_SEARCH * study.settings.get("points", 1)}


def lattice_of(settings: dict[str, Any]) -> Lattice:
    return lattice_at(lattice_request(settings), settings["size"])


def job_for(settings: dict[str, Any]) -> Job:
    """Return the job of log Z, which has all the quantities but the separate ones."""
    given = {each.name: at_size(key, settings.get(key), settings["size"]) for key, each in declared_settings().items()}
    apart = [quantity.key for quantity in separate_quantities(settings)]
    return job_from(lattice_of(settings), {k: v for k, v in given.items() if v is not None and k not in apart})


def separate_quantities(settings: dict[str, Any]) -> list[Quantity]:
    return [quantity for quantity in asked_for(settings) if quantity.is_separate]


def model_of(settings: dict[str, Any]) -> Model:
    model = model_class(settings)
    return model(*(value_of(key, settings) for key in parameter_keys(model)))


def value_of(key: str, settings: dict[str, Any]) -> Any:
    """What a key comes to at a point: at its size, and for λ and μ the whole list."""
    is_list = key in list_keys(model_class(settings))
    return spectral_list(key, settings) if is_list else at_size(key, settings[key], settings["size"])


def spectral_list(key: str, settings: dict[str, Any]) -> tuple[Expression, ...]:
    """All values of λ or μ, with those that are set singly."""
    listed = list(spread(key, settings[key], settings["size"], list_lengths(settings, settings["size"])[key]))
    for other, value in settings.items():
        if other.startswith(f"{key}_") and (element := element_of(other, model_class(settings))):
            listed[element[1]] = at_size(key, value, settings["size"])
    return tuple(listed)


def axes_of_value(study: Study, key: str) -> list[str]:
    """The axes along which `value_of` may change."""
    return [axis for axis in study.axes if axis in ("size", key) or is_element_of(axis, key, study.model)]


@lru_cache(maxsize=8)
def spread(key: str, given: Spectral, size: int, length: int) -> tuple[Expression, ...]:
    value = at_size(key, given, size)
    if isinstance(value, Span):
        return tuple(Range(value.start, value.stop, length))
    return value if isinstance(value, tuple) else (value,) * length


def searched_bounds(study: Study) -> dict[str, tuple[Expression, Expression]]:
    """The variables of an optimisation. A λ or μ that is not one number gives a whole list, at the largest L."""
    bounds: dict[str, tuple[Expression, Expression]] = {}
    for key, given in study.search.over.items() if study.search else ():
        ends = at_size(key, given, max(study.sizes))
        if key in list_keys(study.model) and not isinstance(study.settings[key], Expression):
            bounds |= {f"{key}_{j + 1}": ends for j in range(list_lengths(study.settings, max(study.sizes))[key])}
        else:
            bounds[key] = ends
    return bounds


def is_real(study: Study) -> bool:
    """Whether every parameter is real at every point."""
    return not any(number.imag for number in _written_numbers(study))


def has_real_weights(study: Study) -> bool:
    return is_real(study) and not (study.weights and study.weights.are_complex)


def has_real_probabilities(study: Study) -> bool:
    """Return whether the parameters are real, or are imaginary in a model whose phases then cancel."""
    may_cancel = study.model is Trigonometric and lattice_request(study.settings).shape == "domain-wall"
    is_imaginary = may_cancel and all(abs(x.real) in (0, math.inf) for x in _written_numbers(study))
    return is_imaginary or has_real_weights(study)


def _written_numbers(study: Study) -> Iterator[complex]:
    bounds = study.search.over.values() if study.search else ()
    for number in numbers_in((*study.settings.values(), *study.axes.values(), *bounds)):
        yield from map(complex, map(number.at, study.sizes) if isinstance(number, SizeDependent) else [number])
