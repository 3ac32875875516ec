"""Flags that stand for the keys of a config. Their text goes through the same reader."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any

import typer

from sosjax.models import MODELS
from sosjax.quantities import QUANTITIES
from sosjax.study.config import values
from sosjax.study.config.document import Node, from_text
from sosjax.study.config.keys import config_keys
from sosjax.study.config.values import Key

Command = Callable[..., None]

_OTHER_NAMES = {"size": ["-L"], "lambda": ["--lam"]}
_OWN_FLAGS = ("help", "json", "set", "complex", "points")


def with_point_flags(command: Command) -> Command:
    """Give a command that takes `**flags` one flag for each key that describes a point."""
    signature = inspect.signature(command)
    parameters = [p for p in signature.parameters.values() if p.kind < p.KEYWORD_ONLY]
    for number, (key, spec) in enumerate(_point_keys().items()):
        is_switch, choices = spec.read is values.truth, spec.choices
        meaning = spec.meaning + (f" One of {', '.join(choices)}." if choices else "")
        option = typer.Option(
            _flag(key),
            *_OTHER_NAMES.get(key, ()),
            help=meaning,
            metavar="" if is_switch else "VALUE",
            show_default=False,
        )
        annotation: Any = Annotated[bool, option] if is_switch else Annotated[str | None, option]
        default = False if is_switch else None
        parameters.append(
            inspect.Parameter(f"flag_{number}", inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        )
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def given_flags(flags: Mapping[str, Any]) -> dict[str, str]:
    """The text of each flag that was given, by its key."""
    found = {key: flags[f"flag_{number}"] for number, key in enumerate(_point_keys())}
    return {key: str(text) for key, text in found.items() if text is not None and text is not False}


def tree_of(given: Mapping[str, str]) -> Node:
    origin = Node(None, "")
    return replace(origin, value={key: from_text(text, Node(None, _flag(key))) for key, text in given.items()})


def _point_keys() -> dict[str, Key]:
    """Return the keys but for those that need a folder, and those whose flags the commands have for themselves."""
    stored = [quantity.key for quantity in QUANTITIES if any(variable.inner for variable in quantity.variables)]
    left_out = {"title", "extrapolate", *stored, *_OWN_FLAGS}
    return {key: spec for key, spec in config_keys(*MODELS.values()).items() if key not in left_out}


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")
