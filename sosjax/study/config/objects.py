"""A config that is given as Python objects: any mapping, any sequence, and numbers of any type."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, MappingView, Set
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from sosjax.errors import InputError
from sosjax.numerics.foreign import exact_text
from sosjax.study.config.document import Node, add_entry, check_limits
from sosjax.study.config.lists.headings import PARAMETERS, check_unit, is_summary, mismatch, name_of

_SCALARS = (str, int, float, complex, bytes, os.PathLike)


def from_python(value: Any, origin: Node) -> Node:
    return _Converter().node(value, origin, 0)


def scalar_text(value: Any) -> str:
    """The one place where a Python scalar becomes text. A float stands for the decimal that it prints as."""
    return os.fsdecode(value) if isinstance(value, os.PathLike) else exact_text(value) or str(value)


@contextmanager
def resolving(origin: Node) -> Iterator[None]:
    """Turn OmegaConf's errors into refusals. It finds a value missing only when that is asked for."""
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith("omegaconf"):
            raise
        cause = str(error).splitlines()[0].replace("$FULL_KEY", "?")
        raise origin.refusal(f"OmegaConf cannot give a value here. {cause}. Set it first.") from None


def _check_labels(value: Any, origin: Node) -> None:
    """Refuse labels that do not fit.

    The name of a Series or a DataArray is its heading, and the index of a table labels its rows.
    """
    # The place ends in the key, both in a config and in its overrides.
    place = re.search(r"['.](\w+)'\]$", origin.place)
    key = name_of(place[1]) if place else ""
    if hasattr(type(value), "iloc") and any(is_summary(str(label)) for label in value.index):
        raise origin.refusal("a row of this table is a summary of the others. Remove it.")
    if hasattr(type(value), "name") and value.shape and re.sub(r"_\d+$", "", key) in PARAMETERS:
        check_unit(key, name := str(value.name), origin)
        if mismatch(key, [name_of(name)]):
            raise origin.refusal(f"these values are named {name[:40]}, not {key}. If they are meant, pass .values.")


class _Converter:
    def __init__(self) -> None:
        self.count = 0

    def node(self, value: Any, origin: Node, depth: int) -> Node:
        self.count += 1
        check_limits(origin, depth, self.count)
        if type(value) not in _SCALARS:
            if hasattr(type(value), "shape"):
                check_limits(origin, depth, self.count + math.prod(value.shape))
                _check_labels(value, origin)
            value = self._without_arrays(value)
        if value is None:
            return origin
        if isinstance(value, _SCALARS) or not isinstance(value, Iterable):
            try:
                return Node(scalar_text(value), origin.place, origin.folders)
            except InputError as error:
                raise origin.refusal(str(error)) from None
            except ValueError:
                raise origin.refusal("this number has too many digits to write out. Round it.") from None
        if isinstance(value, Mapping):
            return replace(origin, value=self._entries(value, origin, depth))
        if isinstance(value, Set) and not isinstance(value, MappingView):
            raise origin.refusal("a set has no order. Give a list.")
        with resolving(origin):
            return replace(origin, value=[self.node(item, origin, depth + 1) for item in value])

    def _entries(self, mapping: Mapping[Any, Any], origin: Node, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        for key in mapping:
            inner = replace(origin, place=f"{origin.place}[{key!r}]")
            with resolving(inner):
                add_entry(entries, str(key), self.node(mapping[key], inner, depth + 1))
        return entries

    def _without_arrays(self, value: Any) -> Any:
        """Arrays as lists of Python's numbers, which hold their values exactly, and a table as its columns."""
        # The class is asked, because a mapping may answer for any attribute.
        kind = type(value)
        if hasattr(kind, "dtype") and (fields := getattr(value.dtype, "names", None)):
            return {field: value[field] for field in fields}
        if hasattr(kind, "columns") and hasattr(kind, "to_numpy"):
            return {column: value[column] for column in value.columns}
        if hasattr(kind, "to_numpy") and not hasattr(kind, "tolist"):
            return value.to_numpy().tolist()
        return value.tolist() if hasattr(kind, "tolist") else value
