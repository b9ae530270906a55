"""What the cells that are not numbers look like, and what to do about each kind."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from dpsampler.data.durations import is_duration
from dpsampler.data.wording import listed, quoted

_NUMBER = r"[-+−]?[$€£]?[.,]?\d[\d.,]*+(?:e[-+]?\d+)?"
_LIMIT = r"(?:l\.?o\.?[dq]\.?|[lu]loq|[mr]?dl|m?rl|(?:the |detection |reporting )*limit(?: of \w+)?)"
_BIAS = "Leaving them out would bias the density."
_ALONE = "Limits can be fitted only in a single column, with no known errors: from a table, --drop this one."
_AS_BOUNDS = "or give each row's ends with --lower and --upper"
_LONGEST = 60  # A longer cell is prose.


class _Kind(NamedTuple):
    pattern: re.Pattern[str]
    looks: str
    advice: str


def _kind(pattern: str, looks: str, advice: str) -> _Kind:
    return _Kind(re.compile(pattern, re.IGNORECASE), looks, advice)


_LEFT = _kind(
    rf"(?:<=?|≤|＜|less than|below|under|up to)\s*(?:{_NUMBER}.*|{_LIMIT})|b?{_LIMIT}|b[lq][lq]|n\.?d\.?|trace"
    rf"|(?:not |non-?|un)detect(?:ed|able)?|{_NUMBER} or (?:less|fewer|under)",
    "left-censored (known only to lie below a limit)",
    f"{_BIAS} {_ALONE} Alone, write each as its limit after a sign, such as <0.5, {_AS_BOUNDS}.",
)
_RIGHT = _kind(
    rf"(?:>=?|≥|＞|(?:more|greater) than|above|over)\s*(?:{_NUMBER}.*|{_LIMIT})|{_NUMBER}\s*(?:\+|or (?:more|over))"
    r"|tntc|over ?(?:range|flow)|\d[\d:.]*+\+",
    "right-censored (known only to lie above a limit)",
    f"{_BIAS} {_ALONE} Alone, write each as its limit after a sign, such as >200, {_AS_BOUNDS}.",
)
_INTERVAL = _kind(
    rf"{_NUMBER}\s*(?:-|–|—|to)\s*{_NUMBER}|[\[(]\s*{_NUMBER}\s*[,;]\s*{_NUMBER}\s*[\])]",
    "interval-censored (known only to lie in a range)",
    f"{_BIAS} Put the ends of the ranges in two columns, and name them with --lower and --upper.",
)
_DATE = _kind(
    r"(?:\d{1,4}[-/.](?:\d\d?|[a-z]{3})[-/.]\d{1,4}|\d\d?[- ](?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*"
    r"(?:[- ]\d+)?|(?:19|20)\d\d-(?:0\d|1[012]))(?:[ T]\d\d?:.*)?|\d\d?:\d\d(?::\d\d)?\s*[ap]\.?m\.?",
    "written as a date or a time of day",
    "Convert them to numbers, such as days from a fixed date. If a spreadsheet turned numbers into dates, retype them.",
)
_ERROR = _kind(
    r"#[A-Z/0_]+[!?]|#{3,}|Err:\d+", "the error of a failed formula", "Correct the formulas in the spreadsheet."
)
_TRUTH = _kind(r"true|false|yes|no", "true or false", "Choose a column of measurements.")
_UNIT = _kind(
    rf"{_NUMBER}\s*(?:[^\W\d_]|[°‰'\"])[^\s]*(?: [^\W\d]+|(?: \d+[a-z]+)+)?",
    "a number with a unit or a letter",
    "Write bare numbers, all in the same unit.",
)
_MARKED = _kind(
    rf"[~≈(\[]\s*{_NUMBER}\s*[)\]]?|(?:ca?\.?|approx\.?|about)\s*{_NUMBER}|{_NUMBER}\s*(?:[-*†?!]+|(?:±|\+/?-|\().*)",
    "a number with a mark or a remark",
    "Write bare numbers, and keep remarks in a column of their own.",
)
_DURATION = _kind("", "a duration", "Write all values as plain numbers, or all as h:mm:ss.")
_TEXT = _kind("", "text", "")
_CENSORED = (_LEFT, _RIGHT, _INTERVAL)


def _kind_of(cell: str) -> _Kind:
    if len(cell) > _LONGEST:
        return _TEXT
    kinds = (_DATE, *_CENSORED, _ERROR, _TRUTH, _UNIT, _MARKED)
    return next((kind for kind in kinds if kind.pattern.fullmatch(cell)), _DURATION if is_duration(cell) else _TEXT)


def is_censored(cell: str) -> bool:
    """Whether the cell gives only a bound, or a range, for its value."""
    return _kind_of(cell) in _CENSORED


def is_nearly_number(cell: str) -> bool:
    """Whether the cell is a measurement that is not written as a bare number."""
    return _kind_of(cell) in (*_CENSORED, _UNIT, _MARKED) and any(map(str.isdecimal, cell))


def is_date(cell: str) -> bool:
    """Whether the cell is a date, or a time with a.m. or p.m."""
    return _kind_of(cell) is _DATE


def explain_non_numbers(cells: Sequence[str], n_values: int, in_file: bool = True) -> str:
    """Sentences that count the `cells` that are not numbers, among a column's `n_values`, and advise on each kind."""
    kinds: dict[_Kind, Counter[str]] = {}
    for cell, count in Counter(cells).items():
        kinds.setdefault(_kind_of(cell), Counter())[cell] = count
    censored = any(kind in _CENSORED for kind in kinds)
    sentences = []
    for kind, found in sorted(kinds.items(), key=lambda item: item[0] not in _CENSORED):
        commonest = [cell for cell, _ in found.most_common(3)]
        count = found.total()
        examples = listed([quoted(cell, 20) for cell in commonest]) + (", ..." if len(found) > len(commonest) else "")
        sentences.append(f"{count:,} of {n_values:,} values {'is' if count == 1 else 'are'} {kind.looks}: {examples}.")
        if kind is _TEXT and 2 * count > n_values and len(found) > len(commonest):
            sentences.append("Choose a column of measurements.")
        elif kind in (_TEXT, _ERROR):
            sentences.append(_missing_advice(kind, commonest, in_file, censored))
        elif kind.advice not in sentences:
            sentences.append(kind.advice)
    return " ".join(sentences)


def _missing_advice(kind: _Kind, cells: Sequence[str], in_file: bool, beside_censored: bool) -> str:
    correct = kind.advice.rstrip(".") or f"Correct {'it' if len(cells) == 1 else 'them'}"
    if beside_censored:  # A word among bounds is most likely another way to write one.
        return f"{correct}."
    if not in_file:
        return f"{correct}, or write None for a value that is missing."
    short = [shlex.quote(cell) for cell in cells if cell.isprintable() and len(cell) <= _LONGEST] or ["VALUE"]
    return f"{correct}, or if the value is missing, give {' '.join(f'--na {cell}' for cell in short)}."
