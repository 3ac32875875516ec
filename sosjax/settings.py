"""How a setting is declared. Its keyword in Python, its config key, its flag and its schema all follow from that."""

import math
import re
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np

from sosjax.errors import InputError
from sosjax.numerics.reading import whole_number

_BYTES = re.compile(r"\s*([0-9]+\.?[0-9]*(?:e[0-9]{1,2})?)\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE)


class Kind:
    """What values a setting takes. `study/config/kinds.py` reads each kind from the text of a config."""

    def checked(self, name: str, value: Any) -> Any:
        """Return a value from Python as the package takes it, or raise an InputError."""
        return value


@dataclass(frozen=True)
class Setting:
    """`meaning` is its help, and `config_key` is needed only where it differs from the name.

    One that `changes_value` counts towards the key of a stored point. Its default must then be None or False, or the
    points that are stored already would lose their keys.
    """

    name: str
    meaning: str
    kind: Kind
    default: Any = None
    config_key: str = ""
    changes_value: bool = True
    may_be_swept: bool = False

    @property
    def key(self) -> str:
        return self.config_key or self.name

    def checked(self, value: Any) -> Any:
        return None if value is None and self.default is None else self.kind.checked(self.name, value)


class Switch(Kind):
    def checked(self, name: str, value: Any) -> bool:
        return bool(value)


@dataclass(frozen=True)
class Whole(Kind):
    """`largest` is the limit in a config."""

    least: int = 1
    largest: int = 10**9

    def checked(self, name: str, value: Any) -> int:
        return whole_number(name, value, self.least)


class Positive(Kind):
    def checked(self, name: str, value: Any) -> Any:
        if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
            raise InputError(f"{name} must be a positive number such as 1e-9, not {value!r}.")
        return value


class Bytes(Kind):
    """A number of bytes, or text such as "4 GB" or "512MiB"."""

    def checked(self, name: str, value: Any) -> int:
        if isinstance(value, str) and (match := _BYTES.fullmatch(value)):
            power = " kmgt".index((match[2] or " ").lower())
            value = float(match[1]) * (1024 if match[3] else 1000) ** power
        is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
        if not (is_number and 1 <= value < math.inf):
            raise InputError(f'{name} must be a number of bytes or text such as "4 GB", not {value!r}.')
        return int(value)


@dataclass(frozen=True)
class Choice(Kind):
    """One of some words. Where it `takes_objects`, Python may pass anything else too."""

    words: tuple[str, ...]
    takes_objects: bool = False

    def checked(self, name: str, value: Any) -> Any:
        if not self.takes_objects:
            check_choice(name, value, self.words)
        return value


class MethodName(Kind):
    """`auto`, or one of the methods that there are when a job starts."""


class Place(Kind):
    """A (row, column), each counted from 0. In a config they may depend on L."""


@dataclass(frozen=True)
class Section(Kind):
    """Several settings, which make a `holder`. In a config, one value alone stands for the first."""

    holder: type
    settings: tuple[Setting, ...]


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        nearest = get_close_matches(str(value), choices, n=1)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        raise InputError(f"Unknown {name} {value!r}.{hint} Choose from {', '.join(choices)}.")
