"""Work out what separates the columns of a text file.

Tabs, semicolons and bars never occur in a number, so they are tried first. Commas and spaces do ("3,6",
"1 234"): there the header, the regularity of the rows or the user has to decide.
"""

import re
from collections.abc import Sequence

from dpsampler.data.advice import is_censored
from dpsampler.data.cells import is_number, is_word, split_symbol, value_of
from dpsampler.data.durations import is_duration
from dpsampler.data.fields import split_line
from dpsampler.data.grid import SPACES
from dpsampler.data.wording import quoted
from dpsampler.errors import InputError

_STARTS_A_NUMBER = re.compile(r"(?:^|[\s,;|\"$€£¥₹])[+\-−]?[.,]?\d")


def find_separator(lines: Sequence[str], decimal: str | None, choosing: bool) -> tuple[str | None, list[str]]:
    """The separator, or None for a single column, and notices.

    Args:
        lines: The first lines of the file, without blank ones and comments.
        decimal: The user's decimal mark, if given.
        choosing: Whether the user named columns, and so expects several.
    """
    numeric = [line for line in lines if _STARTS_A_NUMBER.search(line)] or list(lines)
    body = numeric[min(len(numeric) // 2, 20) :]  # Titles may hold numbers too.
    if _is_column_of_durations(lines, body, decimal):
        return None, []
    for separator in "\t;|":
        if not _separates(body, separator) or (separator == "\t" and _tabs_are_padding(body)):
            continue
        if _yields_numbers(body, separator) or not any(_yields_numbers(body, mark) for mark in ",;|"):
            return separator, []

    for separator in (",", SPACES):
        above = _line_above_numbers(lines, separator)
        named = len(split_line(above, separator)) > 1
        split = [line for line in body if len(split_line(line, separator)) > 1]
        if not (_separates(body, separator) or (separator == "," and named and split)):
            continue
        if not all(_only_within_numbers(line, separator) for line in split):
            return separator, []
        first = next(index for index, line in enumerate(lines) if _only_within_numbers(line, separator))
        data = [line for line in lines[first:] if line in numeric]
        separates, notices = _decide(data, above, separator, decimal, choosing)
        if separates or notices:
            return (separator if separates else _without_commas(body, separator)), notices
    # With no number in sight, the columns are still worth finding for the message that lists them.
    return next((mark for mark in "\t;," if _splits_words(body, mark)), None), []


def _is_column_of_durations(lines: Sequence[str], body: Sequence[str], decimal: str | None) -> bool:
    """Whether the lines are like "31:07,5" or "0 days 02:02:04", and no header says that they have two columns."""
    if 2 * sum(is_duration(line.strip()) for line in body) <= len(body):
        return False
    headed = not is_duration(lines[0].strip()) and "," not in _line_above_numbers(lines, ",")
    return headed or decimal == "comma" or not any("," in line and "day" not in line for line in body)


def _separates(body: Sequence[str], separator: str) -> bool:
    """Whether at least half the lines fall into several cells, not all of them words."""
    # The space in "< 0.5" parts no columns.
    rows = [
        [line] if separator == SPACES and is_censored(line.strip()) else split_line(line, separator) for line in body
    ]
    split = [cells for cells in rows if len(cells) > 1]
    return 2 * sum(any(map(is_duration, cells)) or not all(map(is_word, cells)) for cells in split) >= max(len(rows), 1)


def _yields_numbers(body: Sequence[str], separator: str) -> bool:
    return any(is_number(cell) for line in body for cell in split_line(line, separator))


def _splits_words(body: Sequence[str], separator: str) -> bool:
    rows = [split_line(line, separator) for line in body]
    return all(len(cells) > 1 and all(map(is_word, cells)) for cells in rows)


def _tabs_are_padding(body: Sequence[str]) -> bool:
    """Whether tabs only align columns that something else separates, as in "1.5,<tab>2" or "1.5 2<tab>3"."""

    def padded(line: str) -> bool:
        cells = split_line(line, "\t")
        if all(cell.endswith((",", ";")) for cell in cells[:-1]):
            return True
        return any(is_word(cell) and "." in cell and all(map(is_number, cell.split())) for cell in cells)

    return all(padded(line) for line in body if "\t" in line)


def _line_above_numbers(lines: Sequence[str], separator: str) -> str:
    """The likely header: the last line of words that is followed by a line with a number, or ""."""
    above = ""
    for line in lines:
        cells = split_line(line, separator)
        has_number = any(is_number(cell) for cell in cells)
        if has_number and (above or not is_word(cells[0])):
            break
        if any(is_number(cell) for cell in split_line(line, SPACES)) and "," in line and has_number:
            break
        if not has_number and any(map(is_word, cells)):
            above = line
    return above


def _only_within_numbers(line: str, separator: str) -> bool:
    """Whether each `separator` in the line could be part of a number."""
    if is_number(line.strip()):
        return True
    marked = [token for token in line.split() if "," in token] if separator == "," else []
    return bool(marked) and all(is_number(token) and not token.endswith(",") for token in marked)


def _without_commas(body: Sequence[str], rejected: str) -> str | None:
    several = _separates(body, SPACES) and not all(is_number(line.strip()) for line in body)
    return SPACES if rejected == "," and several else None


def _decide(
    data: Sequence[str], above: str, separator: str, decimal: str | None, choosing: bool
) -> tuple[bool, list[str]]:
    """Whether a comma or a space that could be part of a number is a separator, and notices."""
    example = next(line.strip() for line in reversed(data) if len(split_line(line, separator)) > 1)
    widths = {len(split_line(line, separator)) for line in data}
    n_names = len(split_line(above, separator))
    mark = "comma" if separator == "," else "space"
    if separator == "," and decimal == "comma":
        return False, []
    if separator == "," and n_names > 1 and ", " not in above:
        return True, []
    if separator == "," and all(is_number(token) for token in example.split()) and not is_number(example):
        return False, []
    if n_names == 1 or (len(widths) > 1 and (n_names == 0 or separator == SPACES)):
        if decimal or len(widths) > 1:
            return False, []
        return False, [f"The {mark} in lines such as {quoted(example)} was read as part of a number."]
    if choosing or (decimal == "point" and not all(_is_point_number(line) for line in data)):
        return True, [
            f"Lines such as {quoted(example)} were split into columns at the {mark}; if it is part of a "
            "number, give --decimal point|comma and no --column."
        ]
    if decimal:
        return False, []
    raise InputError(
        f"In lines such as {quoted(example)}, the {mark} may separate columns or be part of a number. "
        "If it separates columns, choose one with --column NAME or --column NUMBER. If not, name the "
        "decimal mark with --decimal comma or --decimal point."
    )


def _is_point_number(line: str) -> bool:
    return value_of(split_symbol(line.strip())[0], "point") is not None
