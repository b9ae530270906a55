"""What one cell of text is: a number, a mark for a missing value, or a word."""

import re
import unicodedata
from typing import Self

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "-nan", "+nan", "null", "none", "nil"}
    | {"missing", "\\n", ".", "?", "-", "--", "---", "–", "—"}
)
_SYMBOLS = "$€£¥₹%"
_INFINITY = re.compile(r"[+-]?(?:inf|infinity|∞)", re.IGNORECASE)
_RESPELL = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": "", "\u200e": "", "\u200f": ""})


def _grammar(point: str, group: str) -> re.Pattern[str]:
    """Numbers with the decimal mark `point`. Groups must be of three digits, or Indian lakhs and crores."""
    grouped = [rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+" for mark in (group, " ", "'")]
    whole = "|".join([r"\d+", *grouped, rf"[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"])
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eEdD][+-]\d+|[eE]\d+)?")


_GRAMMARS = {"point": _grammar(r"\.", ","), "comma": _grammar(",", r"\.")}
_TO_PYTHON = {
    "point": str.maketrans("dD", "ee", ", '"),
    "comma": str.maketrans("dD,", "ee.", ". '"),
}
PLAIN = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?")


class Stored(str):
    """The text of a value that was stored as a number, to which no decimal convention applies."""


class Uncomputed(str):
    """A formula whose result the file lacks. Its text is a number, so that its column is judged as it will be."""

    problem: str

    @classmethod
    def of(cls, problem: str) -> Self:
        """`problem` completes "The cell holds a formula ..."."""
        cell = cls("0")
        cell.problem = problem
        return cell


def is_missing(cell: str) -> bool:
    """Whether the cell marks a missing value. "Na" does not: it is sodium."""
    return cell.lower() in _MISSING and cell != "Na"


def split_symbol(cell: str) -> tuple[str, str]:
    """The cell in plain characters without its currency or percent sign, and that sign."""
    if not cell.isascii():
        # Full-width forms and fixed spaces only: folding superscripts too would turn 10² into 102.
        cell = "".join(
            unicodedata.normalize("NFKC", letter) if letter.isspace() or letter >= "\uff00" else letter
            for letter in cell.translate(_RESPELL)
        )
    if cell and cell[-1] in _SYMBOLS:
        return cell[:-1].strip(), cell[-1]
    sign, rest = (cell[0], cell[1:]) if cell.startswith(("+", "-")) else ("", cell)
    if rest and rest[0] in _SYMBOLS:
        return sign + rest[1:].strip(), rest[0]
    return cell, ""


def value_of(text: str, decimal: str) -> float | None:
    """The number that `text` spells with a decimal "point" or "comma", if any."""
    if _GRAMMARS[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    return None


def is_infinity(text: str) -> bool:
    """Whether `text` spells an infinity."""
    return _INFINITY.fullmatch(text) is not None


def is_number(cell: str) -> bool:
    """Whether the cell is a number in either convention. An infinity counts, so that it gets reported."""
    if PLAIN.fullmatch(cell):
        return True
    text, _ = split_symbol(cell)
    return is_infinity(text) or any(grammar.fullmatch(text) for grammar in _GRAMMARS.values())


def is_word(cell: str) -> bool:
    """Whether the cell is neither a number nor missing."""
    return not is_missing(cell) and not is_number(cell)


def is_count(cell: str) -> bool:
    """Whether the cell is a whole number that could number a row."""
    return cell.isdecimal() and len(cell) < 19
