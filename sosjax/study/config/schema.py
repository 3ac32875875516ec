"""The JSON Schema of a config, for editors. It is made from the table that the reader uses."""

from typing import Any

from sosjax.lattice.bounds import LARGEST_SIDE, SHAPES
from sosjax.lattice.fixing import SIDES
from sosjax.models import MODELS
from sosjax.study.config import values
from sosjax.study.config.boundary import FREE, read_lattice
from sosjax.study.config.document import SPELLINGS
from sosjax.study.config.keys import (
    SHAPE_KEYS,
    Key,
    config_keys,
    list_keys,
    parameter_keys,
)
from sosjax.study.config.ranges import MOST_POINTS, SCALES
from sosjax.study.config.sampling import LARGEST_SEED, SampleRequest, read_samples
from sosjax.study.config.study import GOALS, Search

_NUMBER = {"$ref": "#/definitions/number"}
_WHOLE = {"type": ["integer", "string"], "minimum": 1}
_POSITIVE = {"type": ["number", "string"], "exclusiveMinimum": 0}


def config_schema() -> dict[str, Any]:
    keys = config_keys(*MODELS.values())
    parameters = dict.fromkeys(key for model in MODELS.values() for key in parameter_keys(model))
    lists = dict.fromkeys(key for model in MODELS.values() for key in list_keys(model))
    spelled = [name for key in lists for name in (key, *(other for other in SPELLINGS if SPELLINGS[other] == key))]
    element = f"^({'|'.join(spelled)})_?[0-9]+$"
    ends = {"start": _NUMBER, "stop": _NUMBER}
    spacing = {"num": _WHOLE | {"maximum": MOST_POINTS}, "step": _NUMBER, "scale": {"enum": list(SCALES)}}
    axis, bounds = {"$ref": "#/definitions/axis"}, {"$ref": "#/definitions/bounds"}
    axes = dict.fromkeys(parameters, axis) | {key: _axis(_value(keys[key])) for key in (*lists, *SHAPE_KEYS)}
    search = {
        "find": {"enum": list(GOALS)},
        "over": _spelled("/definitions/search/properties/over", dict.fromkeys(parameters, bounds))
        | {"patternProperties": {element: bounds}},
        "tolerance": _POSITIVE | {"default": Search.tolerance},
        "max_steps": _WHOLE | {"default": Search.max_steps},
    }
    samples = {
        "count": _WHOLE,
        "seed": _WHOLE | {"minimum": 0, "maximum": LARGEST_SEED, "default": SampleRequest.seed},
        "tolerance": _POSITIVE | {"default": SampleRequest.tolerance},
    }
    shape, side = {"enum": list(SHAPES)}, {"anyOf": [{"const": FREE}, _list({"type": ["integer", "string", "null"]})]}
    pin = _list({"type": ["integer", "string"]}) | {
        "minItems": 3,
        "maxItems": 3,
        "description": "[row, column, height]",
    }
    lattice = {"shape": shape, "rows": _WHOLE, **dict.fromkeys(SIDES, side), "pinned": {"type": "array", "items": pin}}
    definitions = {
        "number": {"type": ["number", "string"]},
        "spectral": {"anyOf": [_NUMBER, _list(_NUMBER), _mapping(ends, "start", "stop")]},
        "samples": {"anyOf": [_WHOLE, _mapping(samples, "count")]},
        "lattice": {"anyOf": [shape, _mapping(lattice)]},
        "range": _mapping(ends | spacing, "start", "stop"),
        "axis": _axis(_NUMBER),
        "bounds": _list(_NUMBER) | {"minItems": 2, "maxItems": 2, "description": "[low, high]"},
        "sweep": _spelled("/definitions/sweep", axes)
        | {"patternProperties": {element: axis}, "description": "A grid: the values of each key."},
        "search": _mapping(search, "find", "over")
        | {"description": "Look for a minimum, maximum or stationary point of the free energy."},
    }
    sections = {"sweep": {"$ref": "#/definitions/sweep"}, "optimise": {"$ref": "#/definitions/search"}}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "sosjax config",
        **_spelled("", {name: _described(key) for name, key in keys.items()} | sections),
        "definitions": definitions,
    }


def _list(item: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": item, "minItems": 1}


def _axis(item: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [_list(item), {"$ref": "#/definitions/range"}, item]}


def _mapping(properties: dict[str, Any], *required: str) -> dict[str, Any]:
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    return schema | {"required": list(required)} if required else schema


def _spelled(pointer: str, properties: dict[str, Any]) -> dict[str, Any]:
    """The mapping at `pointer` in the schema, with the other spellings of its keys."""
    others = {other: {"$ref": f"#{pointer}/properties/{key}"} for other, key in SPELLINGS.items() if key in properties}
    return _mapping(properties | others)


def _described(key: Key) -> dict[str, Any]:
    value = _value(key)
    # Draft 7 ignores whatever stands beside a $ref.
    described = ({"allOf": [value]} if "$ref" in value else value) | {"description": key.meaning}
    return described if key.default is None else described | {"default": key.default}


def _value(key: Key) -> dict[str, Any]:
    if key.choices:
        return {"enum": list(key.choices)}
    by_reader: dict[Any, dict[str, Any]] = {
        values.number: _NUMBER,
        values.number_or_infinity: _NUMBER,
        values.memory: _POSITIVE,
        values.positive: _POSITIVE,
        values.whole: _WHOLE,
        values.size: _WHOLE | {"maximum": LARGEST_SIDE},
        values.truth: {"type": "boolean"},
        values.title: {"type": "string", "maxLength": values.LONGEST_TITLE},
        values.spectral: {"$ref": "#/definitions/spectral"},
        read_lattice: {"$ref": "#/definitions/lattice"},
        read_samples: {"$ref": "#/definitions/samples"},
    }
    return by_reader[key.read]
