"""From text to the lines that hold data, less comments and what a console prints round a list."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import pairwise

from sosjax.study.config.document import MOST_VALUES, Node
from sosjax.study.config.lists.spelling import CELL_ERROR, UNSIGNED

# Excel's errors, such as #DIV/0! and #N/A, are values. So is 50 %.
_COMMENT = re.compile(
    rf"(?<!\S)(?!{CELL_ERROR.pattern})#|(?<= )#(?=#+ *$)|^#(?=#+\t+[^\W\d])|^\s*+(?:[%!]|//)|(?<=\s)[%!]++(?= *[^\W\d])"
)
_MATHEMATICA_COMMENT = re.compile(r"\(\*(?!\*)((?:(?!\(\*|\*\)).)*+)\*\)", re.DOTALL)
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|"")*+"(?![^,;\t\n])')
# Stands for a line break inside a quoted cell. No text that is read has it.
_INNER_BREAK = "\v"
_EMPTY_ROW = re.compile(r'[\s,;"]*+(?:###[\s,;"#]*)?')
_NAMELIST_ENTRY = re.compile(r"""'[^']*'|"[^"]*"|(?<![^\s,;])([^\W\d][\w%]*+ *(?:\([\d:, ]*\))? *=)""")
_CONSOLE = re.compile(
    r"sep=.|```\w*|(?:julia>|>>>?|In ?\[\d+\]:=?) .*|\[\d+ rows x \d+ columns\]"
    r"|\d+(?:-element|[×x]\d+) [A-Za-z].*"
)
_BLOCK = re.compile(r"Columns? \d+(?: (?:through|to|and) \d+)?:?")
_SCALE = re.compile(r"(1\.0+e[-+]\d{1,3}) +\*|Common scale factor is +(1(?:\.0+)?e[-+]\d{1,3}|10{1,20}|0\.0{,20}10*)")
_SERIES_FOOTER = re.compile(r"(?:Name: (.*?), )?(?:Length: \d+, )?dtype: \w+")
_OCTAVE_NAME = re.compile(r"# name: (\w+)")
# Octave saves a range as these three numbers, which must not pass for its values.
_OCTAVE_RANGE = "base, limit, increment"
_ELISION = re.compile(r"(?<![^\s,])(?:\.{2,3}|[…⋮⋯⋱]|<<\d+>>)(?![^\s,\]}])")
_CONTINUATION = re.compile(r"(?<![^\s,])(?:\.\.\.|&) *\n(?: *&)?")


@dataclass(frozen=True)
class Line:
    """It spans several lines of the text if a bracket stays open."""

    text: str
    node: Node
    # The row just above, if it holds only delimiters or ####: harmless, except between two values.
    gap: Node | None = None

    def cell(self, text: str) -> Node:
        return Node(text, self.node.place)


@dataclass
class Page:
    lines: list[Line] = field(default_factory=list)
    # Each comment, with the number of lines before it.
    comments: list[tuple[int, Line]] = field(default_factory=list)
    # MATLAB's common factor, as a power of ten.
    scale: int = 0
    has_index: bool = False
    has_semicolons: bool = False
    is_namelist: bool = False


def read_page(text: str, origin: Node, *, numbered: bool) -> Page:
    page, blocks, gap = Page(), [], None
    for line in _without_comments(text, origin, numbered, page):
        content = line.text.strip()
        if scale := _SCALE.fullmatch(content):
            if page.scale or any(re.search(r"\.\d", earlier.text) for earlier in page.lines):
                raise line.node.refusal("a common factor stands among the numbers. Keep one list to a file.")
            page.scale = Decimal(scale[1] or scale[2]).adjusted()
        elif _BLOCK.fullmatch(content):
            blocks.append(len(page.lines))
        elif footer := _SERIES_FOOTER.fullmatch(content):
            page.has_index = True
            page.comments.append((0, replace(line, text=footer[1] or "")))
        elif content != '""' and _EMPTY_ROW.fullmatch(content):
            gap = gap or (line.cell(content or line.text) if _is_gap(line, page) else None)
        elif page.is_namelist or re.match(r"&\w+(?!\S)", content):
            page.is_namelist = True
            page.lines += map(_continued, _entries(line))
        elif [(at, x.text) for at, x in page.comments[-1:]] == [(len(page.lines), _OCTAVE_RANGE)]:
            page.lines.append(replace(line, text=":".join(content.split())))
        elif _CONSOLE.fullmatch(content):
            page.has_semicolons |= content == "sep=;"
        else:
            # Rows of # round a comment are its frame.
            is_frame = gap and "#" in str(gap.value) and page.comments and page.comments[-1][0] == len(page.lines)
            page.lines.append(replace(_continued(line), gap=None if is_frame else gap))
            gap = None
    if blocks:
        page.lines[blocks[0] :] = [_one_row(page.lines, blocks, origin)]
    return page


def _is_gap(empty: Line, page: Page) -> bool:
    """Return whether an empty row may be a lost value. A tab alone is a blank line, unless tabs part the columns."""
    return bool(empty.text.strip() or ("\t" in empty.text and page.lines and "\t" in page.lines[-1].text.strip()))


def _entries(line: Line) -> list[Line]:
    """Each name of a namelist on a line of its own, without the marks that open and close the group."""
    text = re.sub(r"^\s*&\w+|(?:/|&(?i:end))\s*$", "", line.text)
    starts = [entry.start() for entry in _NAMELIST_ENTRY.finditer(text) if entry[1]]
    return [replace(line, text=text[a:b]) for a, b in pairwise([0, *starts, len(text)]) if text[a:b].strip()]


def _without_comments(text: str, origin: Node, numbered: bool, page: Page) -> Iterator[Line]:
    if text.count("\n") > 2 * MOST_VALUES or len(re.findall(r"(?m)^[^\w\n#%!]*+\d", text)) > MOST_VALUES:
        raise origin.refusal(f"there are more lines than the limit of {MOST_VALUES:,}. Shorten the list.")
    text = _MATHEMATICA_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n") or comment[0], text)
    text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", _INNER_BREAK), text)
    parts: list[str] = []
    depth, node, number = 0, origin, 1
    for written in text.split("\n"):
        if not parts:
            node = Node(None, f"{origin.place}, line {number}") if numbered else origin
        number, written = number + 1 + written.count(_INNER_BREAK), written.replace(_INNER_BREAK, " ")
        if variable := _OCTAVE_NAME.fullmatch(written):
            written = f"{variable[1]} ="
        if comment := _MATHEMATICA_COMMENT.match(written.lstrip()):
            page.comments.append((len(page.lines), Line(comment[1].strip(), node)))
        written = _MATHEMATICA_COMMENT.sub("", written)
        bare = _QUOTED_CELL.sub(lambda cell: "_" * len(cell[0]), written)
        if not _EMPTY_ROW.fullmatch(written) and (comment := _COMMENT.search(bare)):
            written, remark, bare = written[: comment.start()], written[comment.end() :], bare[: comment.start()]
            if not written.strip():
                page.comments.append((len(page.lines), Line(remark.lstrip("#%! "), node)))
        parts.append("" if parts and not written.strip("# ") else written)
        depth += sum(map(bare.count, ("[", "{", "(/"))) - sum(map(bare.count, ("]", "}", "/)")))
        if depth <= 0 and not written.rstrip().endswith(("\\", "],")):
            yield Line("\n".join(parts), node)
            parts, depth = [], 0
    if depth > 0:
        raise node.refusal("a bracket is not closed. Check that the list is whole.")
    yield Line("\n".join(parts), node)


def _continued(line: Line) -> Line:
    """Join a continued line.

    MATLAB goes on after three dots at the end of a line. NumPy leaves out the middle with them.
    """
    text = re.sub(r"\\ *\n", "", line.text)
    halves = [len(re.findall(UNSIGNED, half)) for half in text.split("...", 2)] if "..." in text else []
    if not (len(halves) == 2 and (halves[0] == halves[1] or 0 in halves)):
        text = _CONTINUATION.sub(" ", text)
    is_printed = re.search(r"[\[{]\W*\d", text) or not re.search(r"[,;|\t]|[^\W\d]{2}", text)
    if is_printed and (gap := _ELISION.search(text)):
        raise line.node.refusal(
            f"{gap[0]!r} stands for values that were left out in printing. Write the whole list to a file, "
            "as numpy.savetxt does."
        )
    return replace(line, text=text)


def _one_row(lines: list[Line], blocks: list[int], origin: Node) -> Line:
    """Join the blocks in which MATLAB prints a long row, each under "Columns 1 through 8"."""
    if blocks != list(range(blocks[0], len(lines))):
        raise origin.refusal("this is a matrix, printed in blocks of columns. Give one row or one column.")
    return replace(lines[blocks[0]], text="  ".join(line.text for line in lines[blocks[0] :]))
