"""From a value of the config to the text of each number in its list."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial

from sosjax.errors import InputError
from sosjax.study.config.document import MOST_VALUES, Node
from sosjax.study.config.lists import headings
from sosjax.study.config.lists.brackets import bracketed_rows
from sosjax.study.config.lists.cells import has_loose_minus, is_one_cell, is_several, outline, pieces, split
from sosjax.study.config.lists.files import contents, named_file
from sosjax.study.config.lists.lines import Page, read_page
from sosjax.study.config.lists.nested import from_json, unwrapped
from sosjax.study.config.lists.numerals import as_pairs, numbers_in
from sosjax.study.config.lists.readings import Ambiguity, Cells, Request, only_reading
from sosjax.study.config.lists.spelling import PAIR, is_number, unquoted
from sosjax.study.config.lists.tables import cells_of, check_units, titles_and_body


def read_list(node: Node, request: Request) -> Cells:
    """Return the numbers of a list in any form, or None if the value is meant for one number."""
    if path := named_file(node := unwrapped(request.name, node)):
        with node.blamed():
            node, request = unwrapped(request.name, contents(path)), replace(request, in_file=True)
    if isinstance(node.value, list) and not node.source:
        return only_reading(partial(numbers_in, node.value), request)
    text = node.source or str(node.value or "")
    if not (path or node.source) and _is_one_number(number := unquoted(text)):
        return only_reading(partial(_one_or_several, replace(node, value=number)), request)
    page = read_page(text if path else text.strip(), node, numbered=request.in_file)
    if page.lines and re.match(r'[\s\[]*+\{\s*"[^"]*"\s*:', page.lines[0].text):
        found = unwrapped(request.name, from_json(text, [line.text for line in page.lines], node))
        return only_reading(partial(numbers_in, found.value if isinstance(found.value, list) else [found]), request)
    if cells := only_reading(partial(_from_page, page, node), request):
        return cells
    if path:
        raise InputError(f"{path} holds no numbers. Give one on each line.")
    raise node.refusal(f"{request.name}: {text[:40]!r} is not a number, a list or a file. Check its spelling.")


def matrix_rows(node: Node, request: Request) -> list[Node]:
    """Return each row of a matrix, in brackets or in a file, as a list of its own. For anything else, none."""
    if isinstance(node.value, list) and len(node.value) == 1 and not node.source:
        node = node.value[0]  # To YAML, rows with no commas between them are one item.
    if path := named_file(node):
        with node.blamed():
            rows = _rows_of_file(contents(path), request)
        with suppress(InputError):
            if rows and read_list(node, request):
                return []
        return rows
    rows = [Node(row, node.place) for row in bracketed_rows(node.source or str(node.value or "")) or ()]
    return _as_lists(rows) if node.source or isinstance(node.value, str) else []


def _rows_of_file(file: Node, request: Request) -> list[Node]:
    if isinstance(file.value, list):
        return [row for row in file.value if isinstance(row.value, list)]
    page = read_page(str(file.value), file, numbered=True)
    check_units(request.name, page.lines, page)
    titles, body = titles_and_body(page.lines)
    rows = [line.cell(row) for line in body for row in bracketed_rows(line.text) or [line.text]]
    if len(widths := {len(split(str(row.value))) for row in rows}) != 1 or any(line.gap for line in body[1:]):
        return []
    (width,), numbers = widths, [split(str(row.value)) for row in rows]
    # Names or numbers over the columns, or an index, make a table of it.
    for line in (*titles, *(comment for _, comment in page.comments)):
        names = headings.names_in(line.text)
        is_in_order = names == [f"{request.name}_{j + 1}" for j in range(width)]
        if not is_in_order and (len(names) == width or headings.mismatch(request.name, names)):
            return []
    counts = [list(map(str, range(start, start + length))) for length in (width, len(rows)) for start in (0, 1)]
    has_index = numbers[0] == counts[0] or [row[0] for row in numbers] in counts[2:]
    return [] if has_index or page.scale or request.length not in (None, width) else _as_lists(rows)


def _as_lists(rows: list[Node]) -> list[Node]:
    texts = [str(row.value) for row in rows]
    # After three dots MATLAB goes on with the same row.
    if len(rows) < 2 or any("..." in x or (is_one_cell(x) and not ("," in outline(x) and "." in x)) for x in texts):
        return []
    return [replace(row, value=f"[{row.value}]") for row in rows]


def _is_one_number(text: str) -> bool:
    if is_number(text):
        return not is_several(text)
    return not re.search(r"[\s,;\[{]", text) or bool(re.fullmatch(r"[-+−]?\d+,\d+", text))


def _one_or_several(number: Node, request: Request) -> Cells:
    text = str(number.value)
    if PAIR.fullmatch(text) and is_number(text):
        # A tuple of the wrong length must not pass for a number that serves every row.
        if request.length in (None, 2) or (request.length != 1 and re.match(r"\(\S+, ", text)):
            raise request.refusal(Ambiguity.PAIR, number)
    elif has_loose_minus(text, imaginary=True) and is_number(text) and not request.takes_first(Ambiguity.MINUS, number):
        return [replace(number, value=piece) for piece in pieces(text)]
    return None


def _from_page(page: Page, origin: Node, request: Request) -> list[Node]:
    cells = cells_of(page, request)
    if len(cells) > MOST_VALUES:
        raise origin.refusal(f"{request.name} has more than the limit of {MOST_VALUES:,} values. Shorten it.")
    if empty := next((cell for cell in cells if not cell.value), None):
        request.needs_size(Ambiguity.EMPTY, empty)
    cells = numbers_in([cell for cell in cells if cell.value], request, is_namelist=page.is_namelist)
    if any(re.match(r"type: (float )?complex ", comment.text) for _, comment in page.comments):  # Octave's save
        cells = as_pairs(cells)
    return [_scaled(cell, page.scale) for cell in cells] if page.scale else cells


def _scaled(cell: Node, power: int) -> Node:
    if not re.fullmatch(r"[-+\d. ij]+", text := str(cell.value)):
        raise cell.refusal(f"{text[:40]!r} cannot stand under a common factor. Write the numbers out in full.")
    return replace(cell, value=re.sub(r"[\d.]+", lambda digits: f"{digits[0]}e{power}", text))
