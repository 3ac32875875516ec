"""Every top-level key that holds a setting: how it is read, and what it means."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

from sosjax.methods.options import Device, Method, Options
from sosjax.models.weights import SixVertex, ThreeColouring, Trigonometric
from sosjax.study.config import values
from sosjax.study.config.document import Node

# Each model's class, and the keys of its parameters in the order that the class takes them.
MODELS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "trigonometric": (Trigonometric, ("lambda", "mu", "gamma", "theta")),
    "six-vertex": (SixVertex, ("a", "b", "c")),
    "three-colouring": (ThreeColouring, ("t0", "t1", "t2")),
}
SPECTRAL = ("lambda", "mu")

# Points that agree in these share their compiled programs.
SHAPE_KEYS = ("size", "method", "tolerance", "digits", "max_bond")
WHOLE_KEYS = ("size", "digits", "max_bond")


@dataclass(frozen=True)
class Key:
    read: Callable[[str, Node], Any]
    meaning: str
    default: Any = None
    choices: tuple[str, ...] = ()


def choice_key(meaning: str, choices: tuple[str, ...], default: str | None = None) -> Key:
    return Key(partial(values.choice, choices=choices), meaning, default, choices)


_FORMS = "one number, a list, {start, stop}, or a .npy, .txt or .csv file"
_PATH_OPTIMISERS = ("auto", "auto-hq", "greedy", "random-greedy", "random-greedy-128")

KEYS = {
    "title": Key(values.title, "Text for the plots and the table."),
    "model": choice_key("The face weights.", tuple(MODELS), "trigonometric"),
    "size": Key(values.size, "L, the number of faces along a side."),
    "lambda": Key(values.spectral, f"λ of each row: {_FORMS}."),
    "mu": Key(values.spectral, f"μ of each column, 0 unless given: {_FORMS}."),
    "gamma": Key(values.number, "γ, the step between heights."),
    "theta": Key(values.number, "θ, the dynamical parameter. inf or -inf is the six-vertex limit."),
    **{name: Key(values.number, f"The six-vertex weight {name}.") for name in MODELS["six-vertex"][1]},
    **{name: Key(values.number, f"The weight of colour {name[1]}.") for name in MODELS["three-colouring"][1]},
    "method": choice_key("How Z is computed.", get_args(Method), Options.method),
    "gradient": Key(values.truth, "Give the first derivatives of log Z.", False),
    "susceptibilities": Key(values.truth, "Give the second derivatives of log Z in λ and θ.", False),
    "observables": Key(values.truth, "Store and draw the face probabilities and the heights.", False),
    "extrapolate": Key(values.truth, "Extrapolate the free energy over the swept sizes to L = ∞.", False),
    "tolerance": Key(values.positive, "The largest error in log Z that is accurate.", Options.tolerance),
    "digits": Key(values.whole, "Give log Z to this many digits, from inputs read at that precision."),
    "max_bond": Key(values.whole, "The largest bond dimension of the mps method."),
    "path_optimiser": choice_key("The opt_einsum optimiser of the network method.", _PATH_OPTIMISERS),
    "memory": Key(values.memory, "The memory budget for each device, such as 4 GB."),
    "device": choice_key("Where contractions run.", get_args(Device), Options.device),
    "devices": Key(values.whole, "How many devices share one contraction.", Options.devices),
}


def element_of(key: str) -> tuple[str, int] | None:
    """("lambda", 2) for lambda_3: the list that a key reaches into, and the index from 0."""
    name, _, position = key.partition("_")
    return (name, int(position) - 1) if name in SPECTRAL and position.isdecimal() else None


def variable_keys(model: str, section: Node) -> list[str]:
    """The parameters that a sweep or an optimisation may move, with the single λ and μ that it names."""
    parameters = MODELS[model][1]
    named = section.value if isinstance(section.value, dict) else {}
    return [*parameters, *(key for key in named if (found := element_of(key)) and found[0] in parameters)]


def stored_name(key: str) -> str:
    """The name of a key in results, where `lambda` would be a Python keyword."""
    return key.replace("lambda", "lam")
