"""From the cells of a list to its numbers: Fortran's short forms, decimal commas, and what only looks like a number."""

import re
from dataclasses import replace

from sosjax.study.config.document import MOST_VALUES, Node
from sosjax.study.config.lists.cells import has_loose_minus, is_several, pieces
from sosjax.study.config.lists.readings import Ambiguity, Request
from sosjax.study.config.lists.spelling import (
    BARE_EXPONENT,
    CELL_ERROR,
    DATE,
    PAIR,
    PRINTED_DECIMALS,
    REAL,
    SIGN,
    UNIT,
    complex_text,
    imaginary_part,
    is_number,
    respelled,
    with_exponent,
)

_FIELD = r"\d*+\.(\d++)(?:[eEdDqQ][-+]\d++|[-+][1-9]\d\d(?![\d.]))?"
_RUN_TOGETHER = re.compile(rf"-?{_FIELD}(?:-{_FIELD})+")
_REPEAT = re.compile(rf"([1-9]\d{{0,8}})\*({REAL}|{PAIR.pattern})")

_COMMA_UNSIGNED = rf"\d++(?:,\d++)?(?:[eEdD]{SIGN}?\d++)?"
_COMMA_REAL = rf"{SIGN}?{_COMMA_UNSIGNED}"
WITH_COMMA = re.compile(
    rf"{_COMMA_REAL}(?:(?: *{SIGN} *{_COMMA_UNSIGNED})?{UNIT})?|\( *{_COMMA_REAL} *; *{_COMMA_REAL} *\)"
)
_THOUSANDS = re.compile(rf"{SIGN}?[1-9]\d{{0,2}},\d{{3}}")
_GROUPED = re.compile(rf"{SIGN}?[1-9]\d{{0,2}}([,. '])\d{{3}}(?:\1\d{{3}})*(?!\1)[.,]\d+")

_NO_NUMBERS = {
    re.compile(r".*\*{3}.*|\*+"): "is a number that did not fit its Fortran format. Widen the format.",
    re.compile(r"\.\.\.|…|Ellipsis"): "stands for values that were left out in printing. Give the whole list.",
    re.compile(r"[-+\d.e]+:[-+\d.e]+:[-+\d.e]+"): "is a range. Write its values out, or give {start, stop}.",
    CELL_ERROR: "is not a number but a spreadsheet's error. Mend the cell, or widen it.",
}
_NO_NUMBERS_IN_A_FILE = _NO_NUMBERS | {
    re.compile(r"\([\d.]+([eE][-+]?\d+)?\)"): "is ambiguous: spreadsheets write negatives so. Use a minus sign.",
}


def numbers_in(cells: list[Node], request: Request, *, is_namelist: bool = False) -> list[Node]:
    """Return a cell for each number."""
    cells = [number for cell in _repeated(cells, request, is_namelist) for number in _checked(cell, request)]
    return as_pairs(cells) if any(PAIR.fullmatch(str(c.value)) and "." in str(c.value) for c in cells) else cells


def check_cell(cell: Node, request: Request) -> None:
    text = str(cell.value)
    for pattern, cause in (_NO_NUMBERS_IN_A_FILE if request.in_file else _NO_NUMBERS).items():
        if len(text) < 100 and pattern.fullmatch(text):
            raise cell.refusal(f"{text[:40]!r} {cause}")
    if DATE.fullmatch(text) and (request.in_file or not is_number(text)):
        raise cell.refusal(f"{text} is a date. Put # before a note, or store the cell as a number.")


def as_pairs(cells: list[Node]) -> list[Node]:
    """Mark (0,1) as a complex number, and so no decimal."""
    return [replace(cell, value=re.sub(r"^(\(-?\d+,)(?=\d+\)$)", r"\1 ", str(cell.value or ""))) for cell in cells]


def parted(row: list[Node], request: Request) -> list[Node]:
    """Part fields of a fixed width, where a minus sign may take the only space between two numbers."""
    if not (joint := next((cell for cell in row if _RUN_TOGETHER.fullmatch(str(cell.value))), None)):
        return row
    decimals = {len(digits) for cell in row for digits in re.findall(_FIELD, str(cell.value))}
    is_printed = len(decimals) == 1 and min(decimals) >= PRINTED_DECIMALS
    if request.takes_first(Ambiguity.DASH, joint, evident=False if is_printed else None):
        return row
    fields = (re.sub(r"(?<=\d)-(?=\d*\.)", "\n-", str(cell.value)) for cell in row)
    return [replace(cell, value=field) for cell, text in zip(row, fields, strict=True) for field in text.split("\n")]


def with_points(cells: list[Node], delimiter: str) -> list[Node]:
    """Respell cells that are already apart, so that a comma in one is a decimal sign unless it groups thousands."""
    texts = [str(cell.value) for cell in cells]
    texts = [text.replace(grouped[1], "") if (grouped := _GROUPED.fullmatch(text)) else text for text in texts]
    marked = [index for index, text in enumerate(texts) if "," in text and WITH_COMMA.fullmatch(text)]
    may_be_thousands = delimiter != ";" and all(_THOUSANDS.fullmatch(texts[index]) for index in marked)
    if marked and (may_be_thousands or any("." in text for text in texts)):
        raise cells[marked[0]].refusal(
            f"the comma in {texts[marked[0]][:40]!r} is ambiguous: it may mark decimals or thousands. "
            "Use a point for every decimal, and nothing for thousands."
        )
    for index in marked:
        texts[index] = texts[index].replace(",", ".").replace(";", ", ")
    return [cell if text == cell.value else replace(cell, value=text) for cell, text in zip(cells, texts, strict=True)]


def joined(real: Node, imaginary: Node) -> Node:
    """Return one number from its parts. A column of whole complex numbers may have their imaginary parts beside it."""
    if not (real.value and imaginary.value):
        return imaginary if real.value else real
    a, b = respelled(str(real.value)), respelled(str(imaginary.value))
    if not imaginary_part(a) and not imaginary_part(b):
        return replace(real, value=complex_text(a, b))
    if is_number(b) and not imaginary_part(b) and imaginary_part(a) == imaginary_part(complex_text("0", b)):
        return real
    raise real.refusal(f"{a[:40]!r} and {b[:40]!r} stand for a real and an imaginary part. Make both real numbers.")


def _checked(cell: Node, request: Request) -> list[Node]:
    if not isinstance(text := cell.value, str):
        return [cell]
    check_cell(cell, request)
    if bare := BARE_EXPONENT.fullmatch(text):
        if not request.in_file and len(bare[2]) < PRINTED_DECIMALS:
            raise cell.refusal(
                f"{text!r} is ambiguous: a sum, or Fortran's {with_exponent(text)}. "
                "Put spaces round the sign, or an e before it."
            )
        return [replace(cell, value=with_exponent(text))]
    if (is_several(text) or has_loose_minus(text)) and is_number(text):
        is_one = request.takes_first(Ambiguity.MINUS, cell)
        return [cell] if is_one else [replace(cell, value=piece) for piece in pieces(text)]
    return [cell]


def _repeated(cells: list[Node], request: Request, is_namelist: bool) -> list[Node]:
    repeats = [_REPEAT.fullmatch(cell.value) if isinstance(cell.value, str) else None for cell in cells]
    if not (found := [(cell, repeat[2]) for cell, repeat in zip(cells, repeats, strict=True) if repeat]):
        return cells
    cell, factor = found[0]
    is_padded = bool(re.search(r"\.\d*000([eEdD]|$)", factor))
    if request.in_file:
        evident = False if is_padded or "," in factor else None
    else:
        evident = None if is_padded or re.search(r",|\.\d{7}", factor) else True
    if not is_namelist and request.takes_first(Ambiguity.STAR, cell, evident):
        return cells
    counts = [int(repeat[1]) if repeat else 1 for repeat in repeats]
    if sum(counts) > MOST_VALUES:
        raise cell.refusal(f"the repeat counts give more than the limit of {MOST_VALUES:,} values. Lower them.")
    once = (replace(cell, value=repeat[2]) if repeat else cell for cell, repeat in zip(cells, repeats, strict=True))
    return [cell for cell, count in zip(once, counts, strict=True) for _ in range(count)]
