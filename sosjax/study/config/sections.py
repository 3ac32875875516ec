"""The `sweep:` and `optimise:` sections."""

import math
from dataclasses import replace
from typing import Any

from sosjax.models.model import Model
from sosjax.numerics.expressions import Expression
from sosjax.study.config import values
from sosjax.study.config.document import Node
from sosjax.study.config.keys import (
    NUMBER,
    SHAPE_KEYS,
    WHOLE_KEYS,
    config_keys,
    is_element_of,
    parameter_keys,
    read_value,
    variable_keys,
)
from sosjax.study.config.lists.cells import is_several
from sosjax.study.config.lists.files import named_file
from sosjax.study.config.lists.reader import matrix_rows, read_list
from sosjax.study.config.lists.readings import Request
from sosjax.study.config.lists.spelling import is_number
from sosjax.study.config.names import with_own_spelling
from sosjax.study.config.ranges import MOST_POINTS, Range, read_range
from sosjax.study.config.scaling import sample
from sosjax.study.config.sizing import depends_on_size
from sosjax.study.config.study import GOALS, Axis, Search, plain
from sosjax.study.config.values import Key

MOST_SHAPES_ON_AN_AXIS = 4096


def read_sweep(node: Node, model: type[Model], lengths: dict[str, int]) -> dict[str, Axis]:
    node = with_own_spelling(node, model)
    given = values.entries("sweep", node, [*variable_keys(model, node), *SHAPE_KEYS])
    axes = {key: _axis(key, entry, config_keys(model), lengths.get(key)) for key, entry in given.items()}
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise node.refusal(
            f"the sweep has {count:,} points, and the limit is {MOST_POINTS:,}. Thin it out or split it."
        )
    return axes


def _axis(key: str, node: Node, keys: dict[str, Key], length: int | None) -> Axis:
    spec = keys.get(key, Key(values.number, "One value of a list.", NUMBER))
    if values.is_range(node) and key != "method":
        spaced = read_range(key, node, whole=key in WHOLE_KEYS)
        if key not in SHAPE_KEYS:
            return spaced
        if depends_on_size(spaced):
            raise node.refusal(f"a range of {key} cannot depend on L. List its values.")
        if len(spaced) > MOST_SHAPES_ON_AN_AXIS:
            raise node.refusal(f"{key} may take at most {MOST_SHAPES_ON_AN_AXIS} values. Thin out its range.")
        items = [replace(node, value=f"{complex(value):.14g}".removesuffix("+0j")) for value in spaced]
    else:
        items = _listed(key, node, spec, length)
    if not items:
        raise node.refusal(f"the sweep of {key} is empty. Give at least one value.")
    axis = tuple(read_value(spec, key, item, length) for item in items)
    seen = set()
    for item, value in zip(items, axis, strict=True):
        spelled = complex(value) if type(value) is Expression else str(plain(value, as_written=False))
        if spelled in seen:
            raise item.refusal(f"the sweep of {key} has {plain(value)} twice. Keep one.")
        seen.add(spelled)
    return axis


def _listed(key: str, node: Node, spec: Key, length: int | None) -> list[Node]:
    """Return the items of an axis. On an axis of λ or μ, a file, an inner list or a row of a matrix is one value."""
    items = node.value if isinstance(node.value, list) else [node]
    if spec.choices or node.is_literal or node.value == []:
        return items
    if spec.read is values.spectral and not isinstance(node.value, dict):
        if rows := matrix_rows(node, Request(key, length)):
            return rows
        if isinstance(node.value, list) and (not node.source or any(map(named_file, items))):
            return [_number_or_list(key, item) for item in items]
        if not named_file(node) and (cells := read_list(node, Request(key))):
            return [_number_or_list(key, cell) for cell in cells]
        return items
    return read_list(node, Request(key)) or [node]


def _number_or_list(key: str, item: Node) -> Node:
    """Mark one number of an axis of λ or μ as such. Anything else is left to the key's own reader."""
    if not isinstance(item.value, str) or not is_number(item.value) or is_several(item.value):
        return item
    number, *others = read_list(replace(item, value=[item]), Request(key)) or [item]
    if others:
        return replace(item, value=[number, *others])
    return replace(number, value=values.number(key, number).text, is_literal=True)


def read_search(node: Node, model: type[Model], settings: dict[str, Any]) -> Search:
    """Read the section, and put a start into `settings` for each parameter that has none: the middle of its bounds."""
    given = values.entries("optimise", node, ("find", "over", "tolerance", "max_steps"), ("find", "over"))
    named = with_own_spelling(given["over"], model)
    moved = values.entries("optimise.over", named, variable_keys(model, named))
    if not moved:
        raise node.refusal("optimise.over is empty. Name a parameter and its bounds, as in theta: [1, 2].")
    over = {key: _bounds(key, entry) for key, entry in moved.items()}
    for key, (low, high) in over.items():
        if key in parameter_keys(model) and key not in settings:
            if not math.isfinite(abs(sample(high) - sample(low))):
                raise moved[key].refusal(f"{key} has an infinite bound and no value to start from. Add one.")
            settings[key] = Range(low, high, 3)[1]
        if any(is_element_of(other, key, model) for other in over):
            raise moved[key].refusal(f"optimise.over has {key} both whole and in part. Keep one.")
    search = Search(values.choice("find", given["find"], GOALS), over)
    if "tolerance" in given:
        search = replace(search, tolerance=values.positive("tolerance", given["tolerance"]))
    if "max_steps" in given:
        search = replace(search, max_steps=values.whole("max_steps", given["max_steps"], 100_000))
    return search


def _bounds(key: str, node: Node) -> tuple[Expression, Expression]:
    ends = None if isinstance(node.value, dict) else values.listed(node, Request(key, length=2))
    if ends is None or len(ends) != 2:
        raise node.refusal(f"give the bounds of {key} as [low, high].")
    low, high = (values.number(f"a bound of {key}", end, infinite=True) for end in ends)
    a, b = sample(low), sample(high)
    if not ((a.imag == b.imag and a.real < b.real) or (a.real == b.real and a.imag < b.imag)):
        raise node.refusal(
            f"the bounds of {key} must rise, and differ in the real or in the imaginary part alone, "
            "as in [0.2, 0.9] or [0.2i, 0.9i]."
        )
    return low, high
