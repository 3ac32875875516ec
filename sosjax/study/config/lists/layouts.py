"""Which cells are the list where no heading picks a column: the only row or column, less any index or count."""

import re
from dataclasses import replace

from sosjax.study.config.document import Node
from sosjax.study.config.lists import headings
from sosjax.study.config.lists.brackets import bracketed_rows
from sosjax.study.config.lists.cells import SPACES, Row, delimiter_of, is_one_cell, rows_of, split
from sosjax.study.config.lists.lines import Line, Page
from sosjax.study.config.lists.numerals import WITH_COMMA, check_cell, parted, with_points
from sosjax.study.config.lists.readings import Ambiguity, Request
from sosjax.study.config.lists.spelling import PAIR, SIGN
from sosjax.study.config.text import comma_advice, decimal_comma

# A program that wraps a row puts at least this many on a line, and two columns are a common table.
_FEWEST_ON_A_WRAPPED_LINE = 3
# No program writes a whole number as -0, as 05 or as 50E+00.
_NOT_TWO_INTEGERS = re.compile(r"[-−]0,|,0\d|,\d\d+[eEdD]")
_DECIMALS = re.compile(r"[.eEj]|\d,\d")


def only_list(heading: Line | None, body: list[Line], page: Page, request: Request) -> list[Node]:
    for line in body:
        # Before such a cell can pass for two, or spoil a column of decimal commas.
        check_cell(line.cell(line.text.strip(' \t,;"')), request)
    if len(body) == 1 and re.fullmatch(r'"[^"]*[ \[{][^"]*"', body[0].text.strip()):
        body = [replace(body[0], text=body[0].text.strip()[1:-1])]
    if page.is_namelist:
        body = [replace(body[0], text=" ".join(line.text for line in body))]
    inside = [bracketed_rows(line.text) for line in body]
    if is_bracketed := None not in inside:
        body = [replace(line, text=text) for line, texts in zip(body, inside, strict=True) for text in texts or ()]
    if is_numbered := not is_bracketed and is_numbering(body):
        heading, body = body[0], body[1:]
    delimiter, labels = _delimiter_and_labels(heading, body, page)
    width = 1 if len(body) > 1 and any(is_one_cell(line.text) for line in body) else None
    if is_numbered and heading:
        width = len(re.findall(r"\d+", heading.text)) + 1
    rows = rows_of(body, delimiter, width, request)
    if delimiter == SPACES:
        rows = [parted(row, request) for row in rows]
    has_counter = len(labels) == 2 and labels[0] in headings.COUNTERS and labels[1] != ""
    is_indexed = page.has_index or is_numbered or (has_counter and (labels[0] == "" or is_counted(rows[:-1] or rows)))
    if is_numbered and len(rows) == 1:
        cells = rows[0][1:]
    elif is_indexed and all(len(row) == 2 for row in rows):
        cells = [row[1] for row in without_totals(rows, request)]
    elif len(rows) == 1:
        labels = labels if heading and delimiter_of([heading.text]) == delimiter else []
        cells = _one_row(body[0], _trimmed(rows[0]), labels, request)
        if delimiter == ",":
            _check_commas(body[0], request, is_bracketed)
        if not (is_bracketed or page.is_namelist or len(labels) == len(rows[0])):
            cells = _without_count(cells, request)
    elif is_bracketed and all(len(row) == 1 for row in rows):
        cells = [row[0] for row in rows]
    else:
        cells = _one_column(heading, body, list(map(_trimmed, rows)), delimiter, request)
    return with_points(cells, delimiter)


def without_totals(rows: list[Row], request: Request) -> list[Row]:
    """Drop the rows that are labelled as a summary, or that lack the number which all rows before them have."""
    counted = next((index for index, row in enumerate(rows) if not str(row[0].value).isdecimal()), len(rows))
    has_index = counted > 1 and len(rows[0]) > 1 and is_counted(rows[:counted])
    kept = []
    for row in rows:
        label = next((cell for cell in row if headings.is_summary(str(cell.value))), None)
        if label or (has_index and not re.search(r"\d", str(row[0].value))):
            request.needs_size(Ambiguity.TOTAL, label or row[0])
        else:
            kept.append(row)
    return kept


def is_numbering(lines: list[Line]) -> bool:
    """Return whether the first line is pandas' 0, 1, 2 over columns with no names, with room for the index."""
    if len(lines) < 2 or not (top := re.fullmatch(r'(?:""|)[,;\t]"?0[\d",;\t]*|( {2,})0[\d ]*', lines[0].text)):
        return False
    numbers = re.findall(r"\d+", top[0])
    if numbers != [str(index) for index in range(len(numbers))]:
        return False
    if top[1] and not re.match(rf"\w\S{{0,{len(top[1]) - 2}}} ", lines[1].text):
        return False
    row = split(lines[1].text, width=len(numbers) + 1)
    return len(row) == len(numbers) + 1 and (len(numbers) == 1 or "." not in row[0])


def is_counted(rows: list[Row]) -> bool:
    first = [row[0].value for row in rows]
    return any(first == [str(start + index) for index in range(len(rows))] for start in (0, 1))


def _delimiter_and_labels(heading: Line | None, body: list[Line], page: Page) -> tuple[str, list[str]]:
    delimiter, labels = delimiter_of(line.text for line in body), headings.names_in(heading.text) if heading else []
    if delimiter != ",":
        return delimiter, labels
    if heading and delimiter_of([heading.text]) == SPACES and sum(map(headings.is_known, labels)) < 2:
        labels = labels[:1]  # Words over commas are a title, unless they are names.
    if len(labels) > 1 or not _may_be_decimals(body):
        return delimiter, labels
    shows_decimals = labels or any("," not in line.text or _NOT_TWO_INTEGERS.search(line.text) for line in body)
    return ";" if page.has_semicolons else "\t" if len(body) > 1 and shows_decimals else delimiter, labels


def _may_be_decimals(lines: list[Line]) -> bool:
    return all(WITH_COMMA.fullmatch(line.text.strip()) for line in lines)


def _check_commas(line: Line, request: Request, is_bracketed: bool) -> None:
    text = line.text.strip()
    if not is_bracketed and _may_be_decimals([line]):
        if not request.in_file or re.match(rf"{SIGN}?0,", text) or _NOT_TWO_INTEGERS.search(text):
            raise line.node.refusal(comma_advice(text[:40]))
        request.needs_size(Ambiguity.COMMA, line.cell(text))
    if ambiguous := decimal_comma(text):
        raise line.node.refusal(comma_advice(ambiguous))


def _trimmed(row: Row) -> Row:
    """Drop the empty cells that a spreadsheet leaves on either side."""
    filled = [index for index, cell in enumerate(row) if cell.value] or [0]
    return row[filled[0] : filled[-1] + 1]


def _one_row(line: Line, row: Row, labels: list[str], request: Request) -> Row:
    elements = [re.fullmatch(rf"{request.name}_(\d{{1,5}})", label) for label in labels]
    if any(elements) and len(labels) == len(row):
        numbered = sorted((int(element[1]), index) for index, element in enumerate(elements) if element)
        if [number - numbered[0][0] for number, _ in numbered] != list(range(len(numbered))):
            raise line.node.refusal(f"the headings skip or repeat a number of {request.name}. Give each once.")
        return [row[index] for _, index in numbered]
    if len(labels) == len(row) and all(labels) and len({re.sub(r"_?\d+$", "", label) for label in labels}) > 1:
        request.needs_size(Ambiguity.ROW, line.cell(line.text))
    if len(row) == 1 and re.fullmatch(r"\([^,()]+, [^,()]+\)", text := line.text.strip()):
        is_one = request.takes_first(Ambiguity.PAIR, line.cell(text))
        return row if is_one else [line.cell(part.strip()) for part in text[1:-1].split(",")]
    return row


def _one_column(heading: Line | None, body: list[Line], rows: list[Row], delimiter: str, request: Request) -> Row:
    widths, cells = [len(row) for row in rows], [cell for row in rows for cell in row]
    if max(widths) == 1:
        is_alike = len({_has_decimals([cell]) for cell in cells[1:]}) == 1
        # MATLAB and Julia head a column Var1 and x1.
        is_named = heading and re.fullmatch(rf"{request.name}|(var|x)\d+", headings.name_of(heading.text))
        if cells[0].value == "0" and is_alike and not is_named:
            return cells if request.takes_first(Ambiguity.ZERO, cells[0]) else cells[1:]
        return _without_count(cells, request)
    wide = next(line.cell(line.text) for line, width in zip(body, widths, strict=True) if width > 1)
    if set(widths) == {2} and is_counted(rows) and _has_decimals(cells) and not _may_be_decimals(body):
        # pandas prints no name over the index.
        if not (heading and heading.text.startswith("  ") and len(heading.text.split()) == 1):
            request.needs_size(Ambiguity.INDEX, wide)
        return [row[1] for row in rows]
    # Above one row: pandas' numbers for its columns, or the count of its values.
    is_numbered = [cell.value for cell in rows[0]] in (list(map(str, range(widths[1]))), [str(widths[1])])
    if is_numbered and len(rows) == 2 and _has_decimals(rows[1]) and widths[1] > 2:
        return rows[1]
    is_printed = delimiter == SPACES and not any(str(cell.value).isdigit() for cell in cells)
    is_wide = widths[0] >= _FEWEST_ON_A_WRAPPED_LINE or all(PAIR.fullmatch(str(cell.value)) for cell in cells)
    if is_printed and is_wide and len(set(widths[:-1])) == 1 and widths[0] >= widths[-1]:
        request.needs_size(Ambiguity.WRAP, wide)
        return cells
    raise wide.refusal(
        f"{str(wide.value).strip()[:40]!r} is ambiguous: several columns, or a decimal comma. Give one number on each "
        f"line, with a point, or head one column {request.name}, or two of them re and im."
    )


def _without_count(cells: Row, request: Request) -> Row:
    """Return the cells without the count, which Fortran programs often write first."""
    if cells[0].value != str(len(cells) - 1) or not _has_decimals(cells):
        return cells
    return cells if request.takes_first(Ambiguity.COUNT, cells[0]) else cells[1:]


def _has_decimals(cells: Row) -> bool:
    return any(_DECIMALS.search(str(cell.value)) for cell in cells)
