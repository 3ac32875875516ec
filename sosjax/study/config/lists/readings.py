"""The rule for all lists: follow every reading, keep those that fit, and take the result only if one is left."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import TypeAlias

from sosjax.errors import InputError
from sosjax.study.config.document import Node, canonical_key

# The numbers of a list, or None for one number, which fits any size.
Cells: TypeAlias = list[Node] | None

_TABLE = "head the column that you mean {name}"


class Ambiguity(Enum):
    """A kind of text with two readings: what each means, and how to write it."""

    SPACE = "one number or two", "leave out the space, or put * in its place", "put a comma in its place"
    MINUS = "one number or several", "put a space on both sides of each sign", "put commas between all the numbers"
    DASH = "a difference, or two numbers", "put spaces round the minus", "put a comma before it"
    STAR = "a product, or Fortran's repeat count", "put spaces round the *", "write the values out"
    PAIR = "one complex number, or a list of two", "write it like 0.3+0.2i", "write it like [0.3, 0.2]"
    COMMA = "two whole numbers, or one with a decimal comma", "put a space after the comma", "use a point"
    ZERO = "a value, or the heading that pandas gives a Series", "write 0.0", "write {name} in its place"
    COUNT = "a value, or the count of the values", "add .0 to it", "remove it"
    INDEX = "an index and a value, or several columns of values", "head the columns j and {name}", _TABLE
    WRAP = "the start of one long list, or a row of several columns", "put it all on one line", _TABLE
    ROW = "one list, or a row of several columns", "remove the line of names above it", _TABLE
    CAPTION = "a title, or the names of columns", "write only {name} there", "put commas between names and values"
    COMMENT = "the names of columns, or a remark", "remove its comment sign", _TABLE
    DIVIDER = "a divider, or missing values, as of a number too wide for its cell", "remove the line", "fill it in"
    EMPTY = "a spare cell, or an entry with no value", "remove it", "fill it in"
    TOTAL = "a summary of the other rows, or one more of them", "remove the row", "label it like the others"


@dataclass(frozen=True)
class Request:
    """The key that a list is read for, and the length that the config's size gives it.

    A file is taken to come from a program, and the config from a person, who may write arithmetic.
    """

    name: str
    length: int | None = None
    in_file: bool = False
    # The reading that is being followed: for each ambiguity met so far, whether it is the first, and the text.
    followed: Mapping[Ambiguity, tuple[bool, Node]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Headings are read in any letter case. But a column j counts the rows, and must not pass for a parameter J.
        if self.name not in ("I", "J", "K", "N"):
            object.__setattr__(self, "name", canonical_key(self.name))

    def takes_first(self, ambiguity: Ambiguity, text: Node, evident: bool | None = None) -> bool:
        """Return which reading to follow, which is the same throughout a text.

        Where the way of writing makes the answer `evident`, only the size can bring up the other reading.
        """
        if evident is not None and self.length is None:
            return evident
        if ambiguity not in self.followed:
            raise _ForkError(ambiguity, text)
        return self.followed[ambiguity][0]

    def needs_size(self, ambiguity: Ambiguity, text: Node) -> None:
        """Go on with the first reading. The second gives no list, so only the size can rule it out."""
        if not self.takes_first(ambiguity, text):
            raise self.refusal(ambiguity, text)

    def refusal(self, ambiguity: Ambiguity, text: Node) -> InputError:
        readings, first, second = (part.format(name=self.name) for part in ambiguity.value)
        size = "" if self.length is None else f" The size, which asks for {self.length:,}, does not settle it."
        shown = " ".join(str(text.value).split())[:40]
        return text.refusal(f"{shown!r} is ambiguous: {readings}. For the first, {first}; otherwise {second}.{size}")


def only_reading(read: Callable[[Request], Cells], request: Request) -> Cells:
    """Return what `read` gives in the one reading that is left, or raise the first ambiguity that is not settled."""
    readings = list(_readings(read, request))
    lists = [(each, cells) for each, cells in readings if not isinstance(cells, InputError)]
    if not lists:
        readings = readings[:1]
    elif request.length is not None:
        readings = [(each, cells) for each, cells in lists if cells is None or len(cells) == request.length] or readings
    (first, outcome), *others = readings
    rivals = [each for each, cells in others if _texts(cells) != _texts(outcome)]
    for ambiguity, (is_first, text) in first.followed.items():
        if any(rival.followed[ambiguity][0] != is_first for rival in rivals):
            raise request.refusal(ambiguity, text)
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


class _ForkError(Exception):
    """Stops a reading at an ambiguity, so that it can be run again with each answer."""


def _readings(read: Callable[[Request], Cells], request: Request) -> Iterator[tuple[Request, Cells | InputError]]:
    try:
        yield request, read(request)
    except InputError as error:
        yield request, error
    except _ForkError as fork:
        ambiguity, text = fork.args
        for is_first in (True, False):
            yield from _readings(read, replace(request, followed={**request.followed, ambiguity: (is_first, text)}))


def _texts(outcome: Cells | InputError) -> object:
    return [cell.value for cell in outcome] if isinstance(outcome, list) else outcome
