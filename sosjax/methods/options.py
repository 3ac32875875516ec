"""The settings of one evaluation."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np

from sosjax.errors import InputError
from sosjax.numerics.reading import whole_number

AUTO = "auto"
# The default tolerance of the pure functions, which give no number past it.
PURE_TOLERANCE = 1e-6
Device = Literal["auto", "cpu", "gpu"]

_BYTES = re.compile(r"\s*([0-9]+\.?[0-9]*(?:e[0-9]{1,2})?)\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `sosjax.evaluate`, checked.

    `memory` is in bytes, for each device. `points` is how many points of this size are to be computed in all.
    """

    method: str = AUTO
    gradient: bool = False
    susceptibilities: bool = False
    tolerance: float = 1e-9
    digits: int | None = None
    max_bond: int | None = None
    optimize: Any = None
    memory: int | None = None
    device: str = "auto"
    devices: int = 1
    points: int = 1

    def __post_init__(self) -> None:
        check_choice("device", self.device, get_args(Device))
        if isinstance(self.tolerance, bool) or not isinstance(self.tolerance, Real) or not self.tolerance > 0:
            raise InputError(f"tolerance must be a positive number such as 1e-9, not {self.tolerance!r}.")
        for name in ("digits", "max_bond", "memory", "devices", "points"):
            if (value := getattr(self, name)) is not None or getattr(Options, name) is not None:
                object.__setattr__(self, name, whole_number(name, value, 1))


def read_options(keywords: dict[str, Any], allowed: Collection[str] | None = None) -> Options:
    """Options from the keywords of a public function, which may take only some of them."""
    for name in keywords:
        check_choice("keyword", name, tuple(allowed or (option.name for option in fields(Options))))
    others = {name: value for name, value in keywords.items() if name != "memory"}
    return Options(memory=read_bytes(keywords.get("memory")), **others)


def read_bytes(amount: float | str | None) -> int | None:
    """A number of bytes, from a number or from text such as "4 GB" or "512MiB"."""
    if amount is None:
        return None
    if isinstance(amount, str) and (match := _BYTES.fullmatch(amount)):
        power = " kmgt".index((match[2] or " ").lower())
        amount = float(match[1]) * (1024 if match[3] else 1000) ** power
    if (
        isinstance(amount, bool)
        or not isinstance(amount, int | float | np.integer | np.floating)
        or not 1 <= amount < math.inf
    ):
        raise InputError(f'memory must be a number of bytes or text such as "4 GB", not {amount!r}.')
    return int(amount)


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        nearest = get_close_matches(str(value), choices, n=1)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        raise InputError(f"Unknown {name} {value!r}.{hint} Choose from {', '.join(choices)}.")
