"""Every top-level key that holds a setting: how it is read, and what it means."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

from sosjax.lattice.bounds import SHAPES
from sosjax.methods import method_choices
from sosjax.methods.options import Device, Options
from sosjax.models import MODELS
from sosjax.models.model import Model
from sosjax.models.parameter import Parameter, parameters_of
from sosjax.study.config import values
from sosjax.study.config.boundary import LatticeRequest, read_lattice
from sosjax.study.config.document import Node
from sosjax.study.config.sampling import read_samples
from sosjax.study.config.scaling import has_size

# Points that agree in these share their compiled programs.
SHAPE_KEYS = ("size", "method", "tolerance", "digits", "max_bond")
WHOLE_KEYS = ("size", "digits", "max_bond")


@dataclass(frozen=True)
class Key:
    read: Callable[[str, Node], Any]
    meaning: str
    default: Any = None
    choices: tuple[str, ...] = ()

    def value(self, name: str, node: Node, length: int | None) -> Any:
        """A list is told its length, which settles some text that has two readings."""
        if name in SHAPE_KEYS and name not in ("size", "method") and has_size(values.word(name, node)):
            return values.number(name, node)
        return values.spectral(name, node, length) if self.read is values.spectral else self.read(name, node)


def choice_key(meaning: str, choices: tuple[str, ...], default: str | None = None) -> Key:
    return Key(partial(values.choice, choices=choices), meaning, default, choices)


_FORMS = "one number, a list, {start, stop}, or a text or .npy file"
_PATH_OPTIMISERS = ("auto", "auto-hq", "greedy", "random-greedy", "random-greedy-128")


def config_keys(*models: type[Model]) -> dict[str, Key]:
    """The keys of a config of one model; or, for a schema and for flags, those of several together."""
    keys = {
        "title": Key(values.title, "Text for the plots and the table."),
        "model": choice_key("The face weights.", tuple(MODELS), next(iter(MODELS))),
        "size": Key(values.size, "L, the number of faces along the top."),
        "lattice": Key(read_lattice, f"One of {', '.join(SHAPES)}; or a mapping with rows, sides or pinned sites."),
    }
    own: dict[str, Key] = {}
    for model in models:
        for name, parameter in parameter_keys(model).items():
            own[name] = _joined(own.get(name), _parameter_key(parameter))
    settings = _setting_keys()
    if taken := own.keys() & {*keys, *settings}:
        raise ValueError(f"A model has a parameter called {taken.pop()}, which is another key already. Rename it.")
    return keys | own | settings


def parameter_keys(model: type[Model]) -> dict[str, Parameter]:
    """A model's parameters by their keys, in the order in which the class takes them."""
    return {"lambda" if parameter.name == "lam" else parameter.name: parameter for parameter in parameters_of(model)}


def stored_name(key: str) -> str:
    """The name of a key in results and in Python, where `lambda` is a keyword."""
    return re.sub(r"^lambda(?=$|_\d+$)", "lam", key)


def element_of(key: str, model: type[Model]) -> tuple[str, int] | None:
    """("lambda", 2) for lambda_3: the list that a key reaches into, and the index from 0."""
    name, _, position = key.rpartition("_")
    is_element = position.isdecimal() and name in list_keys(model)
    return (name, int(position) - 1) if is_element else None


def list_keys(model: type[Model]) -> list[str]:
    """The parameters that may differ from row to row, or from column to column."""
    return [key for key, parameter in parameter_keys(model).items() if parameter.is_list]


def lattice_request(settings: dict[str, Any]) -> LatticeRequest:
    request: LatticeRequest = settings.get("lattice") or LatticeRequest(MODELS[settings["model"]].usual_lattice)
    return request


def list_lengths(settings: dict[str, Any], size: int) -> dict[str, int]:
    """How many values each list has on the lattice of this size."""
    rows, parameters = lattice_request(settings).rows_at(size), parameter_keys(MODELS[settings["model"]])
    return {key: parameter.full_shape(rows, size)[0] for key, parameter in parameters.items() if parameter.is_list}


def variable_keys(model: type[Model], section: Node) -> list[str]:
    """The parameters that a sweep or an optimisation may move, with the single λ and μ that it names."""
    named = section.value if isinstance(section.value, dict) else {}
    return [*parameter_keys(model), *(key for key in named if element_of(key, model))]


def _parameter_key(parameter: Parameter) -> Key:
    if parameter.is_list:
        unless = f", {parameter.default} unless given" if parameter.default else ""
        return Key(values.spectral, f"{parameter.meaning}{unless}: {_FORMS}.")
    return Key(values.number_or_infinity if parameter.infinite else values.number, parameter.meaning)


def _joined(earlier: Key | None, later: Key) -> Key:
    """One key for the parameters of two models. A list's reader takes one number too."""
    if earlier is None:
        return later
    first_words = later.meaning.removesuffix(f": {_FORMS}.")
    meaning = earlier.meaning if first_words in earlier.meaning else f"{earlier.meaning} Or: {first_words}"
    return Key(earlier.read if earlier.read is values.spectral else later.read, meaning.removesuffix(".") + ".")


def _setting_keys() -> dict[str, Key]:
    return {
        "method": choice_key("How Z is computed.", method_choices(), Options.method),
        "gradient": Key(values.truth, "Give the first derivatives of log Z.", False),
        "susceptibilities": Key(values.truth, "Give the second derivatives of log Z in λ and θ.", False),
        "observables": Key(values.truth, "Store and draw the face probabilities and the heights.", False),
        "samples": Key(read_samples, "Store and draw random configurations: a count, or {count, seed, tolerance}."),
        "extrapolate": Key(values.truth, "Extrapolate the free energy over the swept sizes to L = ∞.", False),
        "tolerance": Key(values.positive, "The largest error in log Z that is accurate.", Options.tolerance),
        "digits": Key(values.whole, "Give log Z to this many digits, from inputs read at that precision."),
        "max_bond": Key(values.whole, "The largest bond dimension of the mps method."),
        "path_optimiser": choice_key("The opt_einsum optimiser of the network method.", _PATH_OPTIMISERS),
        "memory": Key(values.memory, "The memory budget for each device, such as 4 GB."),
        "device": choice_key("Where contractions run.", get_args(Device), Options.device),
        "devices": Key(values.whole, "How many devices share one contraction.", Options.devices),
    }
