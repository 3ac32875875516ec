"""The names, types and dimensions of a study's results, which the table and the dataset share."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sosjax.display.labels import symbol
from sosjax.lattice.faces import KINDS
from sosjax.numerics.expressions import Expression
from sosjax.quantities import asked_for
from sosjax.quantities.quantity import Average, Derivative, Variable
from sosjax.study.config.keys import is_element_of, list_keys, list_lengths, stored_name
from sosjax.study.config.ranges import Range
from sosjax.study.config.sizing import at_size, depends_on_size
from sosjax.study.config.study import Axis, Study, holds_single_numbers, plain
from sosjax.study.points import has_real_probabilities, has_real_weights, is_real, search_settings, searched_bounds

_MULTIPLE = re.compile(r"([-+]?[0-9.]+)([ij]?[*/](?:L|L\^[0-9.]+|sqrt\(L\)))")


@dataclass(frozen=True)
class DatasetLayout:
    axes: dict[str, NDArray[Any]]
    fixed: dict[str, Any]
    variables: list[Variable]
    inner: dict[str, NDArray[Any]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def inner_shape(self, variable: Variable) -> tuple[int, ...]:
        return tuple(len(self.inner[name]) for name in variable.inner)

    def positions(self, indices: NDArray[np.int64]) -> dict[str, NDArray[np.intp]]:
        """Where points are on each axis."""
        return dict(zip(self.axes, np.unravel_index(indices, self.shape), strict=True)) if self.axes else {}

    def padded_to(self, study: Study, size: int) -> "DatasetLayout":
        return replace(self, inner=_inner(self.variables, study, size))


def axis_name(key: str) -> str:
    """Return the name of an axis in the results. xarray's `sel` has keywords of its own with two of the names."""
    return f"{key}_asked" if key in ("method", "tolerance") else stored_name(key)


def layout_of(study: Study, largest_size: int, steps: int) -> DatasetLayout:
    """Return the layout. Lists are padded to `largest_size`. An optimisation has `steps` points."""
    axes = {axis_name(key): _coordinate(axis) for key, axis in study.axes.items()}
    if study.is_path:
        axes = {"step": np.arange(steps)}
    moving = {*searched_bounds(study), *scaled_names(study)}
    fixed = {
        stored_name(key): _coordinate((at_size(key, value, study.sizes[0]),))[0]
        for key in ("size", *study.parameter_keys)
        if isinstance(value := study.settings.get(key), int | Expression) and key not in moving
    }
    variables = _variables(study)
    return DatasetLayout(axes, fixed, variables, _inner(variables, study, largest_size))


def _inner(variables: list[Variable], study: Study, largest_size: int) -> dict[str, NDArray[Any]]:
    size = max((each for each in study.sizes if each <= largest_size), key=study.rows_at)
    rows, longest = study.rows_at(size), max([largest_size, *list_lengths(study.settings, size).values()])
    inner: dict[str, NDArray[Any]] = {
        "j": np.arange(longest) + 1,
        "row": np.arange(rows),
        "column": np.arange(largest_size),
    }
    inner |= {
        "kind": np.array(KINDS, object),
        "site_row": np.arange(rows + 1),
        "site_column": np.arange(largest_size + 1),
    }
    for quantity in asked_for(study.settings):
        inner |= quantity.dimensions(study.settings[quantity.key])
    used = {name for variable in variables for name in variable.inner}
    return {name: inner[name] for name in inner if name in used}


def listed_keys(study: Study) -> list[str]:
    """Those of λ and μ that differ from row to row, and so are stored in full at every point."""
    moved = [*study.axes, *searched_bounds(study)]

    def is_listed(key: str) -> bool:
        is_moved_in_part = any(is_element_of(other, key, study.model) for other in moved)
        return is_moved_in_part or not holds_single_numbers(study.values_of(key))

    return [key for key in list_keys(study.model) if is_listed(key)]


def scaled_names(study: Study) -> dict[str, str]:
    """The parameters that move with L, each with the name of the variable that holds its value at every point."""
    others = {*listed_keys(study), *searched_bounds(study)}
    return {
        key: stored_name(key) + ("_value" if key in study.axes else "")
        for key in study.parameter_keys
        if depends_on_size(study.values_of(key)) and {key, "size"} & study.axes.keys() and key not in others
    }


def _coordinate(axis: Axis) -> NDArray[Any]:
    if depends_on_size(axis):
        return _as_text(_labels(axis))
    if isinstance(axis, Range) or all(isinstance(value, Expression) for value in axis):
        numbers = np.fromiter(axis.floats() if isinstance(axis, Range) else map(complex, axis), complex, len(axis))
        return numbers if numbers.imag.any() else numbers.real.copy()
    if all(isinstance(value, int | float) for value in axis):
        return np.array(axis)
    return _as_text(_labels(axis))


def _as_text(labels: list[str]) -> NDArray[Any]:
    """Return the labels as an array. In brackets, one with a sign is no formula to a spreadsheet."""
    return np.array([f"({label})" if label[0] in "+-" else label for label in labels], object)


def _labels(axis: Axis) -> list[str]:
    """Return the labels of an axis. A range from 1/L to 5/L has the labels 1/L, 2/L and so on."""
    if isinstance(axis, Range):
        ends = [_MULTIPLE.fullmatch(end.text) for end in (axis.start, axis.stop)]
        if ends[0] and ends[1] and ends[0][2] == ends[1][2]:
            factors = replace(axis, start=Expression(ends[0][1]), stop=Expression(ends[1][1]))
            return [f"{factor.real:.15g}{ends[0][2]}" for factor in factors.floats()]
    return [str(plain(value)).replace("'", "") for value in axis]


def _variables(study: Study) -> list[Variable]:
    number = float if is_real(study) else complex
    found = [
        Variable(stored_name(key), complex if any(complex(end).imag for end in ends) else float, "")
        for key, ends in searched_bounds(study).items()
    ]
    found = [variable._replace(label=symbol(variable.name)) for variable in found]
    found += [Variable(name, number, symbol(stored_name(key))) for key, name in scaled_names(study).items()]
    found += [
        Variable("method_used" if "method" in study.axes else "method", str, "the method that ran"),
        Variable("status", str, "ok, or why there is no value"),
        Variable("accurate", bool, "whether the error is within the tolerance"),
        Variable("log_z", complex, "log Z"),
        Variable("error", float, "estimated error of log Z"),
        Variable("free_energy", float, "free energy, −log|Z| " + ("/ L²" if study.has_plain_walls else "per face")),
    ]
    if not study.has_plain_walls:
        found.append(Variable("rows", int, "rows of faces"))
    if study.search and study.axes:
        found += [
            Variable("optimise_outcome", str, "how the search ended"),
            Variable("optimise_steps", float, "its steps"),
        ]
    if study.values_of("digits"):
        found += [Variable(f"log_z_{part}_digits", str, f"{part.title()} log Z") for part in ("re", "im")]
    types: dict[type, type] = {
        Derivative: float if has_real_weights(study) else complex,
        Average: float if has_real_probabilities(study) else complex,
    }
    for quantity in asked_for(search_settings(study) if study.search else study.settings):
        found += [
            each._replace(dtype=types.get(each.dtype, each.dtype)) for each in quantity.variables_for(study.model)
        ]
    found += [
        Variable(f"{name}_list", number, f"every {symbol(name)}", ("j",))
        for name in map(stored_name, listed_keys(study))
    ]
    return [*found, Variable("reason", str, "why the point failed or is inaccurate")]
