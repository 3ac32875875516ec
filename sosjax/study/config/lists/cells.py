"""Where one number of a line ends and the next begins."""

import re
from collections.abc import Iterable
from itertools import pairwise

from sosjax.study.config.document import MOST_VALUES, Node
from sosjax.study.config.lists.lines import Line
from sosjax.study.config.lists.readings import Ambiguity, Request
from sosjax.study.config.lists.spelling import REAL, SIGN, UNIT, UNSIGNED, is_number, unquoted

Row = list[Node]

SPACES = " "

# Spaces part two numbers, unless they stand round an operator as in 0.3 + 0.2i.
_GAP = re.compile(rf"(?<![-+−*/^×·\s])\s++(?!{SIGN}\s|[*/^×·])")
_IMAGINARY = rf"{SIGN}?{UNSIGNED}{UNIT}"
_COMPLEX = rf"\(?\s*{REAL}\s*{SIGN}\s*{_IMAGINARY}\s*\)?"
_LITERAL = re.compile(rf"{REAL}|\(?{_IMAGINARY}\)?|{_COMPLEX}")
_FACTOR = re.compile(r"(?i)(?:pi|im|sqrt|[ijπL])(?![a-z])|\(")
_NUMPY_COMPLEX = re.compile(r"-?\d+\.(\d* *[-+]\d+)\.\d*(?:e[-+]\d+)?j")
_DECIMAL_COMMA = re.compile(r"(?<![\d.,])\d++,\d++(?![.,])")


def outline(text: str) -> str:
    """The text with `_` for whatever stands inside brackets or quotes, and for the stars of an overflow."""
    parts, depth, quoted = [], 0, False
    for part in re.split(r'(["()\[\]{}])', re.sub(r"\*{3,}", lambda stars: "_" * len(stars[0]), text)):
        if part == '"':
            quoted = not quoted
        elif not quoted and part in (")", "]", "}"):
            depth = max(depth - 1, 0)
        parts.append("_" * len(part) if depth or quoted else part)
        depth += not quoted and part in ("(", "[", "{")
    return "".join(parts)


def delimiter_of(lines: Iterable[str]) -> str:
    """Return the mark that parts the cells.

    A comma comes after the marks that are used where it is the decimal sign.
    """
    text = "\n".join(map(outline, lines))
    for mark in ";\t":
        if re.search(rf"[^\s,;] *+{mark}[ {mark}]*+[^\s,;]", text):
            return mark
    if "," in text and "," not in _DECIMAL_COMMA.sub("", text):
        if ";" in text:
            return ";"
        if re.search(rf",\d++(?:[eEdD]{SIGN}?\d+)? ++{SIGN}?\d", text):
            return SPACES
    return next((mark for mark in ",|;" if mark in text), SPACES)


def rows_of(lines: list[Line], delimiter: str, width: int | None, request: Request) -> list[Row]:
    """Return the cells of each line. `width` is the count that the heading gives, which settles ambiguous spaces."""
    rows = []
    for line in lines:
        if len(line.text) > MOST_VALUES and len(re.findall(r"[^\s,;|]+", outline(line.text))) > 3 * MOST_VALUES:
            raise line.node.refusal(f"this line has more than the limit of {MOST_VALUES:,} values. Shorten it.")
        many, few, ambiguities = _splits(line.text, delimiter)
        if ambiguities and width not in (len(many), len(few)):
            is_joined = request.takes_first(
                Ambiguity.SPACE, line.cell(" ".join(ambiguities[0])), _evident(many, few, ambiguities)
            )
        else:
            is_joined = len(few) == width
        rows.append(list(map(line.cell, few if is_joined else many)))
    return rows


def split(line: str, delimiter: str | None = None, width: int | None = None) -> list[str]:
    """Return the cells for a look at a line's shape. Ambiguous spaces part them, unless that misses the width."""
    many, few, _ = _splits(line, delimiter or delimiter_of([line]))
    return few if len(few) == width else many


def pieces(line: str) -> list[str]:
    """The line, cut at every space that might part two numbers."""
    return [line[start:end] for start, end in _spans(line)]


def is_one_cell(line: str) -> bool:
    if len(line) >= 1000:
        return False
    many, few, ambiguities = _splits(line, SPACES)
    return len(few) == 1 and (not ambiguities or bool(_evident(many, few, ambiguities)))


def has_loose_minus(text: str, *, imaginary: bool = False) -> bool:
    """Return whether a minus has a space only before it, as in 1/3 -1/2. That of 0.3 -0.2i counts on request."""
    later = pieces(text)[1:] if " " in text else []
    return any(piece[0] in "-−" and (imaginary or not re.fullmatch(_IMAGINARY, piece)) for piece in later if piece)


def is_several(text: str) -> bool:
    """Whether text that would also pass as arithmetic, such as 6e-1 -7e-1, is a list."""
    if " " not in text and "\n" not in text:
        return False
    if any("\n" in gap[0] for gap in _GAP.finditer(outline(text))):
        return True
    parts = pieces(text)
    if len(parts) < 2 or not all(map(_LITERAL.fullmatch, parts)):
        return False
    if len(parts) == 2 and any(re.fullmatch(REAL, a) and re.fullmatch(_IMAGINARY, b) for a, b in (parts, parts[::-1])):
        return not re.match(SIGN, parts[1])
    return parts[0].startswith("+") or not all(part.startswith("+") for part in parts[1:])


def _spans(line: str) -> list[tuple[int, int]]:
    edges = [0, *(edge for gap in _GAP.finditer(outline(line)) for edge in gap.span()), len(line)]
    return list(zip(edges[::2], edges[1::2], strict=True))


def _splits(line: str, delimiter: str) -> tuple[list[str], list[str], list[tuple[str, str]]]:
    """Return the cells if every ambiguous space parts two, and if none does; and the texts round those spaces."""
    if delimiter != SPACES:
        marks = [-1, *(mark.start() for mark in re.finditer(re.escape(delimiter), outline(line))), len(line)]
        cells = [unquoted(line[start + 1 : end]).rstrip(";") for start, end in pairwise(marks)]
        return cells, cells, []
    line = line.strip()
    first, *rest = _spans(line)
    apart, together, ambiguities = [first], [first], []
    for start, end in rest:
        left, right = line[slice(*apart[-1])], line[start:end]
        is_joined = _belong_together(left, right)
        if is_ambiguous := not is_joined and _may_belong_together(left, right):
            ambiguities.append((left, right))
        apart.append((apart.pop()[0] if is_joined else start, end))
        together.append((together.pop()[0] if is_joined or is_ambiguous else start, end))
    many, few = ([unquoted(line[start:end]) for start, end in reading] for reading in (apart, together))
    return many, few, ambiguities


def _belong_together(left: str, right: str) -> bool:
    if len(left) > 1000:
        return False
    if re.fullmatch(UNIT, right):
        is_second_term = re.fullmatch(rf"{REAL}\s*{SIGN}\s*{UNSIGNED}", left)
        return bool(is_second_term or (right in ("I", "im") and "." in left) or re.search("(?i)pi$|π$", left))
    if re.fullmatch(rf"\+{UNSIGNED}{UNIT}", right):
        return bool(re.fullmatch(rf"[-−]?{UNSIGNED}", left))
    is_thousands = left.isdigit() and re.match(r"0\d\d\b", right)
    return bool(is_thousands or (re.fullmatch(rf"{SIGN}?[iI]", left) and re.match("(?i)pi|π", right)))


def _may_belong_together(left: str, right: str) -> bool:
    if re.fullmatch(REAL, left) and re.fullmatch(rf"{SIGN}{UNSIGNED}{UNIT}", right):
        return True
    if right.startswith("10^"):
        return "." in left
    if right.startswith("+"):
        return not re.match(SIGN, left)
    if not _FACTOR.match(right) or left == "0" or _LITERAL.fullmatch(right):
        return False
    return is_number(f"{left} {right}")


def _evident(many: list[str], few: list[str], ambiguities: list[tuple[str, str]]) -> bool | None:
    """Return whether the spaces join, where the line shows it: a writer gives all its numbers one form."""
    parted = set(many)
    is_uniform = all(cell not in parted or re.fullmatch(_COMPLEX, cell) for cell in few)
    is_mathematica = [right[0] in "IPS" for _, right in ambiguities]
    if is_uniform and (all(is_mathematica) or _is_padded(few)):
        return True
    has_loose_factor = any("." in left and re.fullmatch(rf"{UNIT}|10\^.*", right) for left, right in ambiguities)
    return None if is_uniform or any(is_mathematica) or has_loose_factor else False


def _is_padded(cells: list[str]) -> bool:
    """Whether the spaces are those with which a program lines up the parts of complex numbers."""
    if not all(re.fullmatch(_COMPLEX, cell) for cell in cells):
        return False
    widths = {len(match[1]) if (match := _NUMPY_COMPLEX.fullmatch(cell)) else None for cell in cells}
    is_numpy = len(widths) == 1 and None not in widths and any(" " not in cell for cell in cells)
    return is_numpy or any(" +" in cell and " + " not in cell and cell[0] != "+" for cell in cells)
