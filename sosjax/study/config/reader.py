"""From a file or a mapping to a checked study."""

import itertools
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from sosjax.errors import InputError
from sosjax.models import MODELS
from sosjax.models.model import Model
from sosjax.models.tabulated import TabulatedModel, rules_of
from sosjax.numerics.expressions import Expression
from sosjax.quantities import asked_for
from sosjax.study.config import values
from sosjax.study.config.boundary import LatticeRequest, lattice_at, read_lattice
from sosjax.study.config.document import Node, from_file
from sosjax.study.config.keys import (
    config_keys,
    element_of,
    is_element_of,
    lattice_request,
    list_keys,
    list_lengths,
    parameter_keys,
    read_value,
)
from sosjax.study.config.names import check_names, with_own_spelling
from sosjax.study.config.objects import from_python
from sosjax.study.config.overrides import Overrides, overridden
from sosjax.study.config.sections import read_search, read_sweep
from sosjax.study.config.sizing import at_size, depends_on_size, numbers_in
from sosjax.study.config.study import FEWEST_SIZES, Study
from sosjax.study.config.text import listing
from sosjax.study.config.weights import WEIGHTS, Weights

Config: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


def read_config(config: Config, overrides: Overrides = ()) -> Study:
    if isinstance(config, Mapping):
        name, tree = "study", from_python(config, Node(None, "config"))
    elif isinstance(config, str | os.PathLike):
        name, tree = Path(config).stem, from_file(Path(config))
        if not isinstance(tree.value, dict):
            raise tree.refusal(
                "a config is lines of 'key: value', with a space after each colon. "
                "'sosjax example quickstart' prints one."
            )
        tree = replace(tree, place=str(config))
    else:
        raise InputError(f"A config is the path of a YAML file or a mapping, not {type(config).__name__}.")
    return read_study(name, overridden(tree, overrides))


def read_study(name: str, tree: Node, *, stand_ins: bool = False, stored: Weights | None = None) -> Study:
    """Return the checked study. With `stand_ins`, a parameter that is not given is 1, which is enough for a plan.

    `stored` are the weights that a folder has recorded, which take the place of the model's class.
    """
    model = stored.model if stored else _read_model(tree)
    keys, parameters = config_keys(model), parameter_keys(model)
    given = _entries(with_own_spelling(tree, model), model)
    given.pop("model", None)
    settings = {key: spec.default for key, spec in keys.items() if spec.default is not None}
    settings |= {"model": model.name} | _lattice_settings(given.get("lattice"), rules_of(model).usual_lattice)
    if not issubclass(model, TabulatedModel):
        settings[WEIGHTS] = stored or Weights(model)
    lengths = _known_lengths(given, settings)
    settings |= {
        key: read_value(keys[key], key, node, lengths.get(key))
        for key, node in given.items()
        if key in keys.keys() - {"lattice"}
    }
    axes = read_sweep(given["sweep"], model, lengths) if "sweep" in given else {}
    search = read_search(given["optimise"], model, settings) if "optimise" in given else None
    for key, parameter in parameters.items():
        if parameter.default or stand_ins:
            settings.setdefault(key, Expression(parameter.default or "1"))
    # Those of the lists that are as long as the size can give it.
    telling = [key for key, each in parameters.items() if each.is_list and (each.per != "row" or _is_square(settings))]
    if lists := [value for key in telling if isinstance(value := settings.get(key), tuple)]:
        settings.setdefault("size", len(lists[0]))
    if missing := [key for key in ("size", *parameters) if key not in settings and key not in axes]:
        raise tree.refusal(f"no value is given for {listing(missing)}. Add what is missing.")
    fixed = {key: settings[key] for key in (*keys, WEIGHTS) if key in settings and key not in axes}
    study = Study(name, fixed, axes, search)
    _check_lattices(study, given.get("lattice") or tree)
    _check_lengths(study, given)
    _check_combinations(study, given)
    _check_every_size(study, given)
    _check_quantities(study, given)
    if study.weights and not stored:
        study.weights.trace({size: study.rows_at(size) for size in study.sizes})
    return study


def _lattice_settings(node: Node | None, usual: str) -> dict[str, Any]:
    """The lattice unless it is the model's usual one, and the size if its sides give one."""
    request = read_lattice("lattice", node) if node else LatticeRequest()
    if request.size:
        return {"lattice": request, "size": request.size}
    request = replace(request, shape=request.shape or usual)
    return {} if request == LatticeRequest(usual) else {"lattice": request}


def _is_square(settings: dict[str, Any]) -> bool:
    return lattice_request(settings).shape == "domain-wall"


def _known_lengths(given: dict[str, Node], settings: dict[str, Any]) -> dict[str, int]:
    """Return the lengths of the lists, if the config fixes its size."""
    swept = given["sweep"].value if "sweep" in given else None
    is_swept = isinstance(swept, dict) and "size" in swept and swept["size"].value is not None
    size = values.size("size", given["size"]) if "size" in given and not is_swept else settings.get("size")
    with suppress(InputError):
        return list_lengths(settings, size) if size else {}
    return {}


def _read_model(tree: Node) -> type[Model]:
    key, node = config_keys()["model"], tree.value.get("model") if isinstance(tree.value, dict) else None
    model = MODELS[key.read("model", node) if node and node.value is not None else key.default]
    check_names(model)
    return model


def _entries(tree: Node, model: type[Model]) -> dict[str, Node]:
    """Return the entries of a config, whose parameters must all be those of its model."""
    own = [*config_keys(model), "sweep", "optimise"]
    given = values.entries("the config", tree, dict.fromkeys([*config_keys(*MODELS.values()), *own]))
    if name := next((name for name in given if name not in own), None):
        owners = [other.name for other in MODELS.values() if name in parameter_keys(other)]
        raise given[name].refusal(
            f"{name} belongs to the {' or '.join(owners)} model, and the model is {model.name}. "
            f"Remove it, or set 'model: {owners[0]}'."
        )
    return given


def _check_lattices(study: Study, place: Node) -> None:
    for size in () if study.has_plain_walls else study.sizes:
        try:
            lattice = lattice_at(lattice_request(study.settings), size)
            rules_of(study.model).check_lattice(lattice)
        except InputError as error:
            raise place.refusal(f"the lattice at L = {size}: {error}") from None


def _check_lengths(study: Study, given: dict[str, Node]) -> None:
    lengths = {size: list_lengths(study.settings, size) for size in study.sizes}
    for key in list_keys(study.model):
        taken = study.values_of(key)
        for length in {len(v) for v in taken if isinstance(v, tuple)} if isinstance(taken, tuple) else ():
            if size := next((size for size in lengths if lengths[size][key] != length), None):
                raise given["sweep" if key in study.axes else key].refusal(
                    f"{key} has {length} values and the size is {size}. Give {lengths[size][key]} values, one number, "
                    "or {start, stop}."
                )
    for section, keys in (("sweep", study.axes), ("optimise", study.search.over if study.search else ())):
        for key in keys:
            name, index = element_of(key, study.model) or (None, 0)
            if name and index not in range(least := min(each[name] for each in lengths.values())):
                raise given[section].refusal(f"there is no {key}: the numbers run from 1 to {least}.")


def _check_every_size(study: Study, given: dict[str, Node]) -> None:
    sections: dict[str, Mapping[str, Any]] = {key: {key: value} for key, value in study.settings.items()}
    sections |= {"sweep": study.axes, "optimise": study.search.over if study.search else {}}
    for section, entries in sections.items():
        for key, value in entries.items():
            dependent = [number for number in numbers_in(value) if depends_on_size(number)]
            for number, size in itertools.product(dependent, study.sizes):
                try:
                    at_size(key, number, size)
                except InputError as error:
                    place = given.get(section) or given["optimise"]
                    raise place.refusal(f"{key} = {number.text[:40]} at L = {size}: {error}") from None


def _check_quantities(study: Study, given: dict[str, Node]) -> None:
    for quantity in asked_for(study.settings):
        key = quantity.key
        if quantity.is_separate and study.search:
            raise given[key].refusal(
                f"{key} and optimise do not go together. Search first, then run a config with the values found."
            )
        with given[key].blamed():
            for size in sorted(study.sizes, reverse=True):
                quantity.check(at_size(key, study.settings[key], size), study.model, study.rows_at(size), size)


def _check_combinations(study: Study, given: dict[str, Node]) -> None:
    for key in study.search.over if study.search else ():
        if both := next((axis for axis in study.axes if axis == key or is_element_of(axis, key, study.model)), None):
            raise given["optimise"].refusal(f"{both} is both swept and optimised. Keep one.")
    if study.settings["extrapolate"] and len(study.sizes) < FEWEST_SIZES:
        raise given["extrapolate"].refusal(
            f"extrapolate needs a sweep over at least {FEWEST_SIZES} sizes, as in "
            "'sweep: {size: [8, 10, 12, 14, 16]}'."
        )
    if study.settings["extrapolate"] and not study.has_plain_walls:
        raise given["extrapolate"].refusal(
            "extrapolate knows only the domain-wall lattice. Remove the key, and fit the sizes yourself."
        )
