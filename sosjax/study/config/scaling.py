"""Numbers that depend on the size of the lattice, such as 3/L."""

import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

from sosjax.errors import InputError
from sosjax.numerics.expressions import Arithmetic, Expression, UnreadableError

_SIZE = re.compile(r"(?<![A-Za-z])L(?![A-Za-z])")
# For checks that come before the sizes are known.
_SAMPLE_SIZES = (7, 11, 1)


class SizeDependent(Expression):
    """It has no value until `at` gives it a size, so that it can never stand in for one."""

    __slots__ = ()

    def __init__(self, text: str) -> None:
        self.text = text.strip()

    def at(self, size: int) -> Expression:
        return _at(self.text, size)

    def evaluate(self, arithmetic: Arithmetic) -> Any:
        raise TypeError(f"{self.text} has no value without a size.")

    def __complex__(self) -> complex:
        raise TypeError(f"{self.text} has no value without a size.")


def has_size(text: str) -> bool:
    """Whether the text is a number once L is one."""
    with suppress(InputError):
        return isinstance(expression(text), SizeDependent)
    return False


def expression(text: str) -> Expression:
    if not _SIZE.search(text):
        return Expression(text)
    _sampled(text)
    return SizeDependent(text)


def sample(number: Expression) -> complex:
    """Its value, at some size if it needs one."""
    return complex(_sampled(number.text) if isinstance(number, SizeDependent) else number)


def _sampled(text: str) -> Expression:
    for size in _SAMPLE_SIZES:
        try:
            return _at(text, size)
        except UnreadableError as error:
            cause = error.cause
    raise UnreadableError(text, cause)


@lru_cache(maxsize=4096)
def _at(text: str, size: int) -> Expression:
    return Expression(_SIZE.sub(f"({size})", text))
