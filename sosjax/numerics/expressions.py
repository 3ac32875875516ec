"""Numbers as people and programs write them, such as `0.3 + 0.2i`, `iπ/3` and `1.5D-3`. They are parsed, never run."""

import cmath
import math
import operator
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from sosjax.errors import InputError

LONGEST_TEXT = 20_000
DEEPEST_NESTING = 30

_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "‐": "-", "×": "*", "·": "*", "⋅": "*", "⁄": "/", "π": "pi", "∞": "inf"}
)
_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_TOKEN = re.compile(rf"\s*({_DECIMAL}|pi|sqrt|[ij]|\*\*|[-+*/^()\[\]])")
_PLAIN = re.compile(rf"[-+]?{_DECIMAL}", re.IGNORECASE)
_UNIT = r"(?:[ij]|im)"
# What the parser would take in one way and its writer may mean in another, with the cause and the cure.
_TWO_READINGS = {
    rf"[0-9.] ?\( ?[-+]?{_DECIMAL} ?\)|^-?{_DECIMAL} ?\+ ?- ?{_DECIMAL}$": (
        "arithmetic, or a value with its uncertainty. Leave an uncertainty out, and write a product with *"
    ),
    r"(?<![0-9.a-z])j(?![a-z])": (
        "j may be the imaginary unit or the number of a row. Write i for the unit, and {start, stop} for even steps"
    ),
    rf"[0-9.]{_UNIT} ?(?:\^|\*\*)|(?<!\*)(?:\^|\*\*) ?[-+]?{_DECIMAL}(?:{_UNIT}|pi)": (
        "the power may or may not take in the factor beside it. Add brackets, or a *"
    ),
}
# The second is enough to bring what cancels in the range of float64 below its least number.
_PRECISIONS = (128, 2400)
_OTHER_LANGUAGES = {
    re.compile(r"(?<=[0-9.])``?(?:[0-9]+(?:\.[0-9]*)?)?(?![0-9.])"): "",  # Mathematica's precision marks
    re.compile(r"(?<=[0-9.])(?:[dqf]|\*\^)(?=[-+]?[0-9])"): "e",  # Fortran's, Julia's and Mathematica's exponents
    re.compile(r"(?<=[0-9])//(?=[0-9])"): "/",
    re.compile(r"im\b|\\\[imaginary[ij]\]"): "i",
    re.compile(r"\\\[pi\]"): "pi",
}
_FOREIGN = re.compile(r"[`dfm\\]|\*\^|//|q(?!r)")
_INFINITY = re.compile(r"([-+]?)\s*\.?inf(inity)?")
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


@dataclass(frozen=True)
class Arithmetic:
    """The number type in which an expression is worked out."""

    decimal: Callable[[str], Any]
    pi: Any
    i: Any
    sqrt: Callable[[Any], Any]


_FLOAT64 = Arithmetic(decimal=float, pi=math.pi, i=1j, sqrt=cmath.sqrt)


class UnreadableError(InputError):
    def __init__(self, text: str, cause: str) -> None:
        shown, self.cause = text if len(text) <= 40 else text[:37] + "...", cause
        super().__init__(f"{shown!r} is not a number: {cause}. Write it like 0.35, 1e-3, 0.2+0.5i or i*pi/3.")


class Expression:
    """A number that keeps its text, so that it can be read again at any precision.

    `in_floats` is what float arithmetic makes of the text. `complex` gives the float64 nearest to its exact value;
    or `in_floats` if that is next to it and the text has π, so that a result is found under Python's own pi / 3.
    """

    __slots__ = ("_nearest", "in_floats", "text")
    follows_python = True

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        is_plain = len(self.text) <= LONGEST_TEXT and _PLAIN.fullmatch(self.text)
        try:
            self.in_floats = complex(float(self.text) if is_plain else self.evaluate(_FLOAT64))
        except ZeroDivisionError:
            raise UnreadableError(text, "it divides by zero") from None
        except OverflowError:
            raise UnreadableError(text, "it is past the float64 range") from None
        is_finite = cmath.isfinite(self.in_floats)
        if not is_finite and not _INFINITY.fullmatch(_normalised(self.text)):
            raise UnreadableError(text, "it is past the float64 range")
        self._nearest = self.in_floats if is_plain or not is_finite else None

    def evaluate(self, arithmetic: Arithmetic) -> Any:
        if len(self.text) > LONGEST_TEXT:
            raise UnreadableError(self.text, f"it is longer than {LONGEST_TEXT} characters")
        if infinity := _INFINITY.fullmatch(_normalised(self.text)):
            return arithmetic.decimal(infinity[1] + "inf")
        return _Parser(self.text, arithmetic).whole()

    def ball(self) -> Any:
        """Return the value at python-flint's working precision."""
        from flint import acb, arb

        return self.evaluate(Arithmetic(lambda text: acb(arb(text)), acb.pi(), acb(0, 1), acb.sqrt))

    @property
    def may_be_rounded(self) -> bool:
        """Whether float64 may round it. That is false for a decimal such as 2 or 0.25."""
        is_short = len(self.text) < 16 and "e" not in self.text.lower() and _PLAIN.fullmatch(self.text)
        return not (is_short and Fraction(self.text) == self.in_floats.real)

    @property
    def underflows(self) -> bool:
        """Whether its float64 is zero and it is not."""
        return not complex(self) and self.text != "0" and not self._enclosure(_PRECISIONS[-1]).contains(0)

    def _enclosure(self, bits: int) -> Any:
        from sosjax.numerics.balls.arithmetic import working_precision

        with working_precision(bits):
            return self.ball()

    def __complex__(self) -> complex:
        for bits in _PRECISIONS if self._nearest is None else ():
            ball = self._enclosure(bits)
            if all(part.rel_accuracy_bits() > 100 or float(part.rad()) == 0 for part in (ball.real, ball.imag)):
                nearest = complex(ball.mid()) + 0
                pairs = (nearest.real, self.in_floats.real), (nearest.imag, self.in_floats.imag)
                is_next = all(abs(a - b) <= math.ulp(a) for a, b in pairs)
                keeps_floats = self.follows_python and is_next and "pi" in _normalised(self.text)
                self._nearest = self.in_floats + 0 if keeps_floats else nearest
                break
        if self._nearest is None:
            raise UnreadableError(self.text, "it divides by zero, or takes a root where rounding decides the sign")
        return self._nearest

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"


def _normalised(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower().translate(_SPELLINGS)


def check_one_reading(text: str) -> None:
    """Refuse what a user may mean otherwise than the parser reads it. Text that sosjax has stored is exempt."""
    spelled = " ".join(_normalised(text[:LONGEST_TEXT]).split())
    for pattern, cause in () if _PLAIN.fullmatch(spelled) else _TWO_READINGS.items():
        if re.search(pattern, spelled):
            raise InputError(f"{text[:40]!r} is ambiguous: {cause}.")


class _Parser:
    """Recursive descent over + − * / ^, brackets, sqrt, pi and i."""

    def __init__(self, text: str, arithmetic: Arithmetic) -> None:
        self.text, self.arithmetic, self.depth = text, arithmetic, 0
        self.tokens = self._split(_normalised(text))[::-1]

    def _split(self, text: str) -> list[str]:
        if "," in text:
            raise UnreadableError(self.text, "a comma is ambiguous; use a point for decimals, and [ ] round a list")
        if "nan" in text:
            raise UnreadableError(self.text, "NaN has no value")
        # Normalising would read 10² as 102, and 1½ as 11/2.
        if any(character.isnumeric() and not character.isdecimal() for character in self.text):
            raise UnreadableError(self.text, "use ^ for powers and / for fractions")
        if _FOREIGN.search(text):
            for spelling, ours in _OTHER_LANGUAGES.items():
                text = spelling.sub(ours, text)
        tokens, position = [], 0
        while position < len(text):
            match = _TOKEN.match(text, position)
            if not match:
                raise UnreadableError(self.text, f"{text[position:].strip()[:10]!r} is not understood")
            tokens.append(match[1])
            position = match.end()
        return tokens

    def _next(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def whole(self) -> Any:
        value = self._sum()
        if self.tokens:
            raise UnreadableError(self.text, f"{self._next()!r} is out of place")
        return value

    def _sum(self) -> Any:
        value = self._product()
        while self._next() in ("+", "-"):
            value = _OPERATORS[self.tokens.pop()](value, self._product())
        return value

    def _product(self) -> Any:
        value, symbol = self._signed(), "*"
        while True:
            if self._next() in ("*", "/"):
                symbol = self.tokens.pop()
            elif self._next() not in ("pi", "i", "j", "sqrt", "("):
                return value
            elif symbol == "/":
                raise UnreadableError(
                    self.text, "the division is ambiguous, for it is unclear where it ends; add brackets"
                )
            value = _OPERATORS[symbol](value, self._signed())

    def _signed(self) -> Any:
        self.depth += 1
        if self.depth > DEEPEST_NESTING:
            raise UnreadableError(self.text, f"it nests more than {DEEPEST_NESTING} deep")
        if self._next() in ("+", "-"):
            value = -self._signed() if self.tokens.pop() == "-" else self._signed()
        else:
            value = self._atom()
            if self._next() in ("^", "**"):
                self.tokens.pop()
                value = value ** self._signed()
        self.depth -= 1
        return value

    def _atom(self) -> Any:
        token = self.tokens.pop() if self.tokens else ""
        if token == "(":
            return self._bracketed(token)
        if token == "sqrt" and self._next() in ("(", "["):
            return self.arithmetic.sqrt(self._bracketed(self.tokens.pop()))
        if token in ("pi", "i", "j"):
            return self.arithmetic.pi if token == "pi" else self.arithmetic.i
        if token[-1:].isdigit() or token.endswith("."):
            return self.arithmetic.decimal(token)
        raise UnreadableError(self.text, f"{token!r} is out of place" if token else "a value is missing")

    def _bracketed(self, opening: str) -> Any:
        value = self._sum()
        if self._next() != (")" if opening == "(" else "]"):
            raise UnreadableError(self.text, "a bracket is not closed")
        self.tokens.pop()
        return value
