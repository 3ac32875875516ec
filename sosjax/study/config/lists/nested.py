"""A list inside other lists and mappings, as JSON, DataFrames and two-dimensional arrays hold it."""

import itertools
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from sosjax.study.config.document import Node, add_entry, check_limits
from sosjax.study.config.lists.cells import is_one_cell
from sosjax.study.config.lists.headings import COUNTERS, check_names, check_unit, columns_for, is_summary, name_of
from sosjax.study.config.lists.numerals import joined
from sosjax.study.config.text import listing


def unwrapped(name: str, node: Node) -> Node:
    """The list or the number that is left once a column is chosen and each level of one item is dropped."""
    if isinstance(node.value, dict):
        return unwrapped(name, _chosen(name, node, node.value))
    if not isinstance(node.value, list) or node.source:
        return node
    items = [item if isinstance(item.value, str) else unwrapped(name, item) for item in node.value]
    if len(items) == 1 and isinstance(items[0].value, list):
        return items[0]
    return replace(node, value=[_single(name, item) for item in items])


def from_json(text: str, lines: list[str], origin: Node) -> Node:
    """Read JSON with objects in it, whole or one record to a line. A bare array is a list like any other."""
    for whole in (text, f"[{','.join(lines)}]"):
        with suppress(json.JSONDecodeError, RecursionError):
            strict = re.sub(r",\s*(?=[\]}])", "", whole)
            data = json.loads(strict, parse_float=str, parse_int=str, object_pairs_hook=tuple)
            return _tree(data, origin, itertools.count(1))
    raise origin.refusal("this is not valid JSON. Check that it is whole.")


def _tree(data: object, origin: Node, counter: Iterator[int], depth: int = 0) -> Node:
    check_limits(origin, depth, next(counter))
    if isinstance(data, list):
        return replace(origin, value=[_tree(item, origin, counter, depth + 1) for item in data])
    if not isinstance(data, tuple):
        return replace(origin, value=None if data is None else str(data))
    entries: dict[str, Node] = {}
    for key, item in data:
        add_entry(entries, key, _tree(item, replace(origin, place=f"{origin.place}[{key!r}]"), counter, depth + 1))
    return replace(origin, value=entries)


def _single(name: str, item: Node) -> Node:
    if not isinstance(item.value, list):
        return item
    if len(item.value) != 1 or (item.source and not is_one_cell(item.source[1:-1])):
        raise item.refusal(f"{name} is given as a table with several rows and columns. Give one row or one column.")
    return item.value[0]


def _chosen(name: str, node: Node, entries: dict[str, Node]) -> Node:
    keys = list(entries)
    for key, entry in entries.items():
        check_unit(name, key.replace("_", " "), entry)
        labels = entry.value.values() if isinstance(entry.value, dict) else entry.value
        if any(is_summary(str(label.value)) for label in ([entry] if isinstance(labels, str) else labels or ())):
            raise entry.refusal("a row of this table is a summary of the others. Remove it.")
    if keys and all(key.isdecimal() and len(key) < 10 for key in keys):
        if keys != sorted(keys, key=int):
            raise node.refusal(f"the index of {name} is out of order, so the order is ambiguous. Give a plain list.")
        return entries[keys[0]] if len(keys) == 1 and _is_nested(entries[keys[0]]) else _list(node, [*entries.values()])
    if "data" in entries:
        return _data(name, entries)
    names = [name_of(key) for key in keys]
    columns = [entries[keys[index]] for index in columns_for(name, names)]
    if len(columns) == 2:
        return _complex(name, *(unwrapped(name, column) for column in columns))
    if not columns:
        check_names(name, names, node)
    columns = columns or [entries[key] for key, found in zip(keys, names, strict=True) if found not in COUNTERS]
    if len(columns) != 1 or (name not in names and not _is_nested(columns[0]) and names[-1] not in ("values", "0")):
        raise node.refusal(
            f"{name} is a mapping of {listing(keys[:6]) or 'nothing'}. "
            f"Give a list, {{start, stop}}, or a table with a column called {name}."
        )
    return columns[0]


def _data(name: str, entries: dict[str, Node]) -> Node:
    """Return the values that pandas writes under orient="split", which keeps the names apart from them."""
    data = entries["data"]
    if "name" in entries:
        check_names(name, [name_of(str(entries["name"].value))], entries["name"])
        check_unit(name, str(entries["name"].value), entries["name"])
    headings = entries["columns"].value if "columns" in entries else None
    if not isinstance(headings, list) or not isinstance(data.value, list) or len(headings) == 0:
        return data
    keys = [str(heading.value) for heading in headings]
    records = []
    for row in data.value:
        if not isinstance(row.value, list) or not len(row.value) == len(keys) == len(set(keys)):
            raise row.refusal("the rows do not match the columns. Give each column its own name.")
        records.append(replace(row, value=dict(zip(keys, row.value, strict=True))))
    return _list(data, records)


def _complex(name: str, real: Node, imaginary: Node) -> Node:
    if not _is_nested(real) and not _is_nested(imaginary):
        return joined(real, imaginary)
    if isinstance(real.value, list) and isinstance(imaginary.value, list) and len(real.value) == len(imaginary.value):
        return _list(real, [_complex(name, *parts) for parts in zip(real.value, imaginary.value, strict=True)])
    raise real.refusal(f"the real and imaginary parts of {name} do not match. Give one of each for every value.")


def _list(node: Node, items: list[Node]) -> Node:
    return Node(items, node.place, node.folders)


def _is_nested(node: Node) -> bool:
    return isinstance(node.value, list | dict)
