"""The words among the numbers: titles, headings and the names in them."""

import re
from functools import lru_cache
from itertools import pairwise

from sosjax.study.config.document import Node, canonical_key
from sosjax.study.config.lists.cells import SPACES, delimiter_of, split
from sosjax.study.config.lists.spelling import DATE, is_number, unquoted

# Names such as a, b and c are too common to say what a column holds.
PARAMETERS = ("lambda", "mu", "gamma", "theta")
COUNTERS = ("", "i", "j", "k", "n", "index", "idx", "row", "site", "#", "no", "unnamed:_0")

_PROSE = {"of", "the", "for", "in", "and", "values", "list", "complex", "parameters"}
# What programs write where a number is missing or has no digits. None of it may pass for a heading.
_VALUES = re.compile(
    r"(?i:[-+]?(np\.)?(nan\w*|<?na>?|n/a|none|null|missing|nothing|indeterminate|complexinfinity|true|false))"
    r"|-?(E|ℯ|Degree|GoldenRatio|EulerGamma|Catalan)|.*\b(?i:pi|sqrt|exp|log|sin|cos|tan)[(\[*/^].*|.*[(\[](?i:pi)\b.*"
)
_WORD_WITH_DIGITS = re.compile(r"(?!(?i:pi|im|inf)(?![a-z]))([^\W\d]{2,}+(?![(\[.])[^*^]*|(?![oOlIieE])[^\W\d]\d+)")
_UNITS = re.compile(r"\s+[(\[][^()\[\]]*[)\]]|[(\[][ijkn:][)\]]|[\\$]")
_UNIT_WORDS = (
    r"(?<![^\W_])(?:deg(?:rees?)?|gon|[mμµu]rad|per ?cent|(?:units?|multiples?) of(?! rad)|scaled)(?![^\W_])|°"
    r"|(?<![^\W_])(?:over|per|by|in|times|[x×*])[ _]?(?:2? ?(?:pi|π)(?![^\W_])|10(?:00+\b|[\^⁻])|1e)"
)
_SUMMARY = re.compile(
    r"(?i)(?:grand |sub-?)?(?:totale?s?|sum|summe|somme|suma|soma|gesamt\w*|ergebnis|итого|合计|合計|Σ|all"
    r"|mean|average|avg|mittelwert|moyenne|median|min|max|std|count)\W*"
)
_PART = re.compile(r"(?i)\b(re|im)(?:al|ag)?[ _.(\[]*(lambda|lam|mu|gamma|theta|[λμγθ])\b[)\]]?")
_PART_AFTER = re.compile(
    r"(?i)\b(lambda|lam|mu|gamma|theta|[λμγθ])(?: ?[(\[])?(re|im)(?:al|ag|aginary)?(?: part)?\b[)\]]?"
)


def name_of(heading: str) -> str:
    """`lambda` for λ_j, lambdas or "Lambda (rad)", and `lambda_re` for Re(λ)."""
    key = canonical_key(_PART.sub(r"\2_\1", _bare(unquoted(heading)[:200])))
    if part := re.fullmatch(r"(?:(.+)[_.])?(re|im)(?:al|ag|aginary)?(?:_part)?", key):
        return f"{canonical_key(part[1])}_{part[2]}" if part[1] else part[2]
    stem = canonical_key(re.sub(r"^values_of_|(s|_?(values|vals|list)|_[ijkn]):?$|:$", "", key))
    return stem if stem in PARAMETERS else key


def _bare(heading: str) -> str:
    """Return the heading without units, which "lambda (imag)" only seems to have."""
    return _UNITS.sub("", _PART_AFTER.sub(r"\1_\2", heading))


def names_in(line: str) -> list[str]:
    """The name of each column, if the line is a heading. A sentence counts as one name."""
    delimiter = delimiter_of([line])
    if delimiter != SPACES:
        return [name_of(cell) for cell in split(line, delimiter)]
    bare = _bare(line)
    has_parts = len(_PART.findall(bare)) > 1 or _PART.fullmatch(bare.strip())
    words = re.findall(r'"[^"]*"|\S+', _PART.sub(r"\2_\1", bare) if has_parts else bare)
    if len(words) == 1:
        return [name_of(cell) for cell in line.split("\t")]
    is_prose = _PROSE.intersection(map(str.lower, words)) and not any(word.lower() in COUNTERS for word in words)
    # In "lambda im Test", im is German.
    is_german = "re" not in words and any(a == "im" and b.istitle() for a, b in pairwise(words))
    return [name_of(line)] if is_prose or is_german or "=" in line else [name_of(word) for word in words]


def columns_for(name: str, names: list[str]) -> list[int]:
    """The column of that name, or those of its real and imaginary parts."""
    if name in names and f"{name}_re" in names:
        return [names.index(name)]
    for real in (name, f"{name}_re"):
        if real in names:
            at = names.index(real)
            if f"{name}_im" in names:
                return [at, names.index(f"{name}_im")]
            if names[at + 1 : at + 2] == ["im"]:
                return [at, at + 1]
            return [at] if real == name else []
    is_unnamed = {"re", "im"} <= set(names) and not set(PARAMETERS) & set(names)
    return [names.index("re"), names.index("im")] if is_unnamed else []


def is_known(name: str) -> bool:
    return name in COUNTERS or re.sub("_?(re|im)$", "", name) in ("", *PARAMETERS)


def mismatch(name: str, names: list[str]) -> str:
    """Why values under these names, of which none picks a column, are not those of `name`. Empty if they may be."""
    owners = [re.sub(r"_(re|im|\d+)$", "", heading) for heading in (name, *names)]
    if owners[0] not in owners[1:] and (other := next((o for o in owners[1:] if o in PARAMETERS), None)):
        return f"there is a heading for {other} and none for {name}. Head the values {name}."
    imaginary = rf"{re.escape(name)}(_?\d+)?_im" + ("|im" if all(map(is_known, names)) else "")
    if any(re.fullmatch(imaginary, heading) for heading in names):
        return (
            f"a heading names imaginary parts of {name}, with no column of real parts to go with them. "
            f"Give the columns {name}_re and {name}_im, or write the numbers like 0.2i."
        )
    return ""


def check_names(name: str, names: list[str], place: Node) -> None:
    if reason := mismatch(name, names):
        raise place.refusal(reason)


@lru_cache(maxsize=64)
def _unit_patterns(name: str) -> tuple[str, re.Pattern[str]]:
    """Return the patterns of any parameter's name, this one among them, and of a heading in another unit."""
    stem = re.escape(re.sub(r"_\d+$", "", name))
    word = rf"(?<![^\W_])(?:lambda|lam|mu|gamma|theta|[λμµγθ]|{stem}(?![^\W_]))s?(?:_(?:[ijkn\d]+|re|im))?"
    # A name with arithmetic on it, or with one word or number in brackets that is no index, part or radian.
    reworked = (
        rf"{word} ?(?:[/*×·^]+ ?[\w(]|[²³]|[-+] ?(?:pi\b|π|[\d.]+$))|(?:[\w)] ?[*×·]|\b\d+ ?/) ?{word}(?!\w)"
        rf"|^(?:-|[\d.]+ ?|i|(?!re|im)\w+\(){word}\)?$"
        rf"|{word} ?[(\[](?!(?:rad(?:ians?)?|re|im|real|imag\w*|[ijkn:-]|\d+:\d*|\d\d?|rows?|columns?)[)\]])"
        r"(?:[^\s()\[\],]+[)\]]|[^()\[\],=]*(?:\bpi\b|π))"
    )
    return word, re.compile(f"{_UNIT_WORDS}|{reworked}", re.IGNORECASE)


def check_unit(name: str, text: str, place: Node) -> None:
    """Refuse a heading or a title which says that the numbers are not `name` itself, as "lambda/pi" does."""
    word, other_unit = _unit_patterns(name)
    # What follows an equals sign is a value, and each cell speaks of its own column.
    cells = re.split(rf"(?i)[,;\t|]| (?={word} ?[(\[/])", text[:300].partition("=")[0])
    owners = [{name_of(found).partition("_")[0] for found in re.findall(f"(?i){word}", cell)} for cell in cells]
    has_own_column = len(cells) > 1 and name in map(name_of, cells) and not any(map(is_number, cells))
    for cell, named in zip(cells, owners, strict=True):
        if (
            name.partition("_")[0] in named if named else not has_own_column or _is_bare_unit(cell)
        ) and other_unit.search(unquoted(cell)):
            raise place.refusal(
                f"{cell.strip()[:40]!r} is ambiguous: the numbers may be in other units, or be {name} as they stand. "
                f"Convert them if need be, and write only {name} here."
            )


def _is_bare_unit(cell: str) -> bool:
    """Return whether a cell is a unit that heads no column of its own, as in "lambda, in degrees"."""
    return bool(re.match(rf"(?i)\W*(?:in )?(?:{_UNIT_WORDS})", cell))


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(label))


def is_word(cell: str) -> bool:
    """Return whether a cell is a word. A mistyped or missing first number must not pass for a heading."""
    cell = cell[:200]
    if not re.search(r"[^\W\d_]", cell) or cell.startswith("#") or _VALUES.fullmatch(cell) or is_number(cell):
        return False
    return not re.search(r"\d", cell) or bool(_WORD_WITH_DIGITS.fullmatch(cell))


def is_title(line: str) -> bool:
    """A line of words. It may hold a number too, as "Run 7" does, but not one that looks like a labelled value."""
    if DATE.fullmatch(line.strip(' \t,;"')):
        return False
    # Above a list, Im is hardly the imaginary unit.
    if len(line) < 40 and (name := name_of(line)).endswith("im") and is_known(name):
        return True
    delimiter = delimiter_of([line])
    cells = [cell for cell in (line.split() if delimiter == SPACES else split(line, delimiter)) if cell][:100]
    words = [is_word(unquoted(cell)) for cell in cells]
    if not cells or not (words[0] or (cells[0] in COUNTERS and any(words))) or _VALUES.fullmatch(line.strip()[:200]):
        return False
    numbers = [cell for cell in cells if is_number(cell) and cell not in COUNTERS]
    return not numbers or (delimiter == SPACES and (sum(words) > 1 or (len(numbers) == 1 and numbers[0].isdigit())))
