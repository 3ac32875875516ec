"""Which cells of a table are the list: the titles are passed over, and a heading picks the column."""

import re
from dataclasses import replace
from itertools import dropwhile, takewhile

from sosjax.study.config.document import Node
from sosjax.study.config.lists import headings
from sosjax.study.config.lists.brackets import bracketed_rows
from sosjax.study.config.lists.cells import SPACES, delimiter_of, is_one_cell, rows_of, split
from sosjax.study.config.lists.layouts import is_counted, is_numbering, only_list, without_totals
from sosjax.study.config.lists.lines import Line, Page
from sosjax.study.config.lists.numerals import joined, with_points
from sosjax.study.config.lists.readings import Ambiguity, Request
from sosjax.study.config.lists.sections import own_lines, starts_row, with_commented_names
from sosjax.study.config.lists.spelling import DATE, is_number

_ONLY_DIGITS = re.compile(r"[\W\deEij]*")
_RULE = re.compile(r"(?=.*[-=_~]{3})[-=_~+|: \t,;]+")


def cells_of(page: Page, request: Request) -> list[Node]:
    lines = page.lines
    # A table in brackets, with its headings in quotes.
    if len(lines) == 1 and re.match(r"\s*[\[{]\s*[\[{]\s*[\"'][^\W\d]{2}", lines[0].text):
        lines = [replace(lines[0], text=row) for row in bracketed_rows(lines[0].text) or [lines[0].text]]
    check_units(request.name, lines, page)
    if is_numbering(lines) and (own := [line for line in lines if starts_row(request.name, line.text)]):
        headings.check_names(request.name, [headings.name_of(split(line.text)[0]) for line in lines], own[0].node)
        lines = own
    for index, line in enumerate(lines):
        if _is_heading(request.name, lines, index):
            above = takewhile(lambda x: headings.name_of(x.text) not in headings.PARAMETERS, lines[:index])
            if any(is_number(split(x.text)[0]) and not DATE.match(x.text) for x in above):
                raise line.node.refusal("numbers stand above this heading. Put the heading first.")
            return _under(line, list(dropwhile(lambda x: _RULE.fullmatch(x.text), lines[index + 1 :])), page, request)
    return _without_heading(with_commented_names(request.name, lines, page.comments), page, request)


def check_units(name: str, lines: list[Line], page: Page) -> None:
    for line in (*lines, *(comment for _, comment in page.comments)):
        if not _ONLY_DIGITS.fullmatch(line.text):
            headings.check_unit(name, line.text, line.node)


def titles_and_body(lines: list[Line]) -> tuple[list[Line], list[Line]]:
    """Part the titles from the lines of data.

    Stars are an overflow and "" is a missing value, unless they stand among the titles.
    """
    titles, start = [], 0
    for index, line in enumerate(lines):
        text = line.text.strip()
        is_list = bracketed_rows(text) is not None and not (text[1:-1].isalpha() and headings.is_word(text[1:-1]))
        if not is_list and headings.is_title(line.text):
            titles.append(line)
        elif not _RULE.fullmatch(text) and not (titles and text == lines[0].text.strip()):
            if text.strip('*"'):
                break
            continue
        start = index + 1
    return titles, lines[start:]


def _without_heading(lines: list[Line], page: Page, request: Request) -> list[Node]:
    """Return the list where no line has the name among its cells. A comment may have it."""
    titles, body = titles_and_body(own_lines(request.name, lines))
    if not body:
        return []
    first = next(index for index, line in enumerate(lines) if line.node.place == body[0].node.place)
    for line in lines[: first + len(titles)] if len(body) == 1 else ():
        if any(map(headings.is_summary, split(line.text)[1:])):
            raise line.node.refusal("a column of this line holds a summary of the others. Remove that column.")
    remarks = [comment for position, comment in page.comments if position <= first + len(titles)]
    for remark in reversed(remarks):
        if _is_commented_heading(remark, body, request):
            return _under(remark, body, page, request)
    labels = [(line, headings.names_in(line.text)) for line in titles]
    labels += [(line, names) for line in remarks if all(map(headings.is_known, names := headings.names_in(line.text)))]
    if labels and not any(starts_row(request.name, line.text) for line in lines):
        named = next((line for line, names in labels[::-1] if any(map(headings.is_known, names))), labels[0][0])
        headings.check_names(request.name, [name for _, names in labels for name in names], named.node)
    return only_list(titles[-1] if titles else None, _unbroken(body, request), page, request)


def _is_heading(name: str, lines: list[Line], index: int) -> bool:
    text = lines[index].text
    if _ONLY_DIGITS.fullmatch(text) or len(text) > 100_000 or not headings.columns_for(name, headings.names_in(text)):
        return False
    if not starts_row(name, text):
        return True
    # pandas numbers the columns that have no name.
    numbered = re.fullmatch(r"\w+([,;\t])\d+(?:\1\d+)*", text)
    return bool(numbered and any(is_number(x.text.split(numbered[1])[0]) for x in lines[index + 1 : index + 2]))


def _is_commented_heading(remark: Line, body: list[Line], request: Request) -> bool:
    """Return whether a comment is a heading, for which it needs a name for each column."""
    names, delimiter = headings.names_in(remark.text), delimiter_of(line.text for line in body)
    if len(names) < 2 or not headings.columns_for(request.name, names):
        return False
    if len(split(body[0].text, delimiter, len(names))) != len(names):
        return False
    is_evident = sum(map(headings.is_known, names)) > 1 or delimiter_of([remark.text]) != SPACES
    return is_evident or request.takes_first(Ambiguity.COMMENT, remark.cell(remark.text))


def _is_title(heading: Line, names: list[str], body: list[Line], request: Request) -> bool:
    """Return whether a line that has the name, such as "my lambda", stands over one list and not over columns."""
    if len(names) == 1 or (len(body) == 1 and not any(names[1:])):
        return True
    is_spaced, delimiter = delimiter_of([heading.text]) == SPACES, delimiter_of(line.text for line in body)
    if is_spaced and delimiter == "," and not any("." in line.text for line in body):
        return True
    if sum(map(headings.is_known, filter(None, names))) > 1:
        return False
    if delimiter != SPACES:
        return is_spaced and all(names)
    if is_spaced and len(body) == 1:
        has_a_cell_for_each = len(split(body[0].text, SPACES, len(names))) == len(names)
        return not has_a_cell_for_each or request.takes_first(Ambiguity.CAPTION, heading.cell(heading.text))
    return all(is_one_cell(line.text) for line in body)


def _under(heading: Line, body: list[Line], page: Page, request: Request) -> list[Node]:
    names = headings.names_in(heading.text)
    if names.count(request.name) > 1:
        raise heading.node.refusal(f"two columns are headed {request.name}. Keep one.")
    if _is_title(heading, names, body, request):
        headings.check_names(request.name, names, heading.node)
        own = list(takewhile(lambda line: headings.name_of(line.text) not in headings.PARAMETERS, body))
        return only_list(heading, _unbroken(own, request), page, request) if own else []
    delimiter = delimiter_of(line.text for line in body)
    if (own_delimiter := delimiter_of([heading.text])) != SPACES and any(own_delimiter in x.text for x in body):
        delimiter = own_delimiter
    rows = without_totals(rows_of(_unbroken(body, request), delimiter, len(names), request), request)
    if delimiter == SPACES and rows and all(len(row) == len(names) + 1 for row in rows) and is_counted(rows):
        rows = [row[1:] for row in rows]
    columns = headings.columns_for(request.name, names)
    for row in rows:
        # Spaces do not show which cell is the empty one.
        is_short = len(row) <= max(columns) or (delimiter == SPACES and any(map(headings.is_known, names[len(row) :])))
        if is_short or any(cell.value for cell in row[len(names) :]):
            raise row[0].refusal(
                f"this line has {len(row)} cells under {len(names)} headings. Use a point for decimals, "
                "and give every line the same columns."
            )
    parts = [with_points([row[column] for row in rows], delimiter) for column in columns]
    return parts[0] if len(parts) == 1 else list(map(joined, *parts))


def _unbroken(body: list[Line], request: Request) -> list[Line]:
    if gap := next((line.gap for line in body[1:] if line.gap), None):
        request.needs_size(Ambiguity.DIVIDER, gap)
    return body
