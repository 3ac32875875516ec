"""Lists with a name in front, as in `lambda = [0.6 -0.7]` and `lambda,0.6,-0.7`. A text may hold several."""

import re
from dataclasses import dataclass, replace

from sosjax.study.config.lists.headings import PARAMETERS, check_names, is_word, name_of
from sosjax.study.config.lists.lines import Line
from sosjax.study.config.lists.spelling import REAL, is_number

_ASSIGNMENT = re.compile(r"\s*(?:(Out) ?\[\d+\](?://\w+)?[=:]|(?:const )?([^\W\d][\w.]*+)(?:\([\d:]*\))?\s*:?=)")
_LABEL = re.compile(r"""\s*+["']?([^\W\d]\w*+)["']?(?: *[,;\t|:]| )""")


@dataclass(frozen=True)
class _Section:
    name: str
    start: Line
    lines: list[Line]


def own_lines(name: str, lines: list[Line]) -> list[Line]:
    """The lines of the list of that name, or of the only list, without the name."""
    sections: list[_Section] = []
    for index, line in enumerate(lines):
        label, rest = _label(name, line.text, is_alone=len(lines) == 1)
        ends_own = sections and sections[-1].name == name and sections[-1].lines
        if label and label != name and _is_note(label, rest) and index + 1 < len(lines) and not ends_own:
            continue
        if label or not sections:
            sections.append(_Section(label, line, []))
        if rest.strip():
            sections[-1].lines.append(replace(line, text=rest))
    own = [section for section in sections if section.name == name]
    if len(own) > 1:
        raise own[1].start.node.refusal(f"{name} is given twice. Keep one.")
    if own:
        if not sections[0].name and any(re.match(rf"\s*{REAL}", line.text) for line in sections[0].lines):
            raise own[0].start.node.refusal("numbers stand above this name. Put the name first.")
        if re.match(r"[^=(]*\((?![01]?[:)])\d+[\d:]*\)\s*=", own[0].start.text):
            raise own[0].start.node.refusal(f"this sets only a part of {name}. Give the whole list.")
        check_names(name, [section.name for section in sections], own[0].start.node)
        return own[0].lines
    if len(sections) > 1 and not any(re.search(r"\d", line.text) for line in sections[0].lines):
        del sections[0]
    for section in sections:
        check_names(name, [section.name], section.start.node)
    if len(sections) > 1:
        raise sections[1].start.node.refusal(f"there are several lists, and none is called {name}. Call one {name}.")
    if sections and sections[0].name and len(sections[0].lines) > 1:
        _check_not_a_note(name, sections[0])
    return sections[0].lines if sections else []


def with_commented_names(name: str, lines: list[Line], comments: list[tuple[int, Line]]) -> list[Line]:
    """Turn comments that name a list into assignments.

    Two calls of savetxt on one file leave `# lambda` and `# mu` as the only marks between the lists.
    """
    marks = {
        at: comment
        for at, comment in comments
        if at < len(lines) and re.sub("_(re|im)$", "", name_of(comment.text)) in PARAMETERS
    }
    if not any(marks) or all(name_of(comment.text) == name for comment in marks.values()):
        return lines
    named = []
    for at, line in enumerate(lines):
        if at in marks:
            named.append(replace(marks[at], text=f"{name_of(marks[at].text)} ="))
        named.append(line)
    return named


def starts_row(name: str, line: str) -> bool:
    return _label(name, line, is_alone=False)[0] == name


def _label(name: str, text: str, *, is_alone: bool) -> tuple[str, str]:
    if assignment := _ASSIGNMENT.match(text):
        return name_of(assignment[1] or assignment[2]), text[assignment.end() :]
    if label := _LABEL.match(text):
        found, rest = name_of(label[1]), text[label.end() :]
        is_name = found in (name, *PARAMETERS) or (is_alone and is_word(label[1]) and label[0][-1] != " ")
        first = re.split(r"[\s,;|]+", rest.strip(' \t"'))[0].strip('"')
        if is_name and (
            re.match(rf"[(\[{{]*{REAL}|\[$", first) or (is_number(first) and first.lower() not in ("i", "j", "im"))
        ):
            return found, rest
    return "", text


def _is_note(label: str, rest: str) -> bool:
    """Return whether a line is a note above a list, such as `L = 3` or `gamma = 0.35`."""
    return label in ("size", "n", "gamma", "theta") and is_number(rest.strip(" ,;"))


def _check_not_a_note(name: str, section: _Section) -> None:
    first = section.lines[0]
    if (
        first.node is section.start.node
        and first.text in section.start.text.partition("=")[2]
        and is_number(first.text)
    ):
        raise first.node.refusal(
            f"{section.start.text.strip()[:40]!r} is ambiguous: a note, or the first value of {name}. "
            "Put # before a note."
        )
