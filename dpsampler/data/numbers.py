"""Convert a column of cells to numbers, under one decimal convention for the whole column."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.data import durations
from dpsampler.data.advice import explain_non_numbers, is_censored
from dpsampler.data.cells import PLAIN, Stored, Uncomputed, is_infinity, is_missing, is_number, split_symbol, value_of
from dpsampler.data.wording import counted, quoted
from dpsampler.errors import InputError

_OTHER = {"point": "comma", "comma": "point"}


@dataclass(frozen=True)
class Column:
    """The cells of one column, with what a message needs to point at one of them."""

    name: str
    cells: Sequence[str]
    lines: Sequence[int]
    unit: str

    def at(self, row: int) -> str:
        """As in "Line 7 of column 'mass' holds '1,2'"."""
        place = f"{self.unit.capitalize()} {self.lines[row]} of column {quoted(self.name)}"
        return f"{place} holds {quoted(self.cells[row])}"


def conventions_shown(cells: Iterable[str]) -> set[str]:
    """The conventions, of "point" and "comma", without which some cell would not be a number."""
    return {shown for cell in cells if (shown := _only_convention(split_symbol(cell)[0]))}


def _only_convention(text: str) -> str | None:
    valid = [decimal for decimal in _OTHER if value_of(text, decimal) is not None]
    return valid[0] if len(valid) == 1 else None


def parse_column(
    column: Column, decimal: str | None, duration: str | None, nearby: set[str], semicolons: bool
) -> tuple[Floats, list[str]]:
    """The column's values, with NaN for missing ones, and notices.

    Args:
        column: The cells to convert.
        decimal: "point" or "comma", or None to work it out.
        duration: What a duration of two fields means, "h:mm" or "m:ss", or None to work it out.
        nearby: The conventions that the file's other columns show.
        semicolons: Whether fields are separated by semicolons, which suggests a decimal comma.
    """
    _refuse_uncomputed(column)
    if 2 * sum(":" in cell and durations.is_duration(cell) for cell in column.cells) > len(_present(column)):
        return _parse_durations(column, duration)
    values = np.full(len(column.cells), np.nan)
    texts: dict[int, str] = {}
    symbols: dict[str, int] = {}
    for row, cell in enumerate(column.cells):
        if isinstance(cell, Stored):
            values[row] = float(cell)
        elif not is_missing(cell):
            texts[row], symbol = (cell, "") if PLAIN.fullmatch(cell) else split_symbol(cell)
            symbols.setdefault(symbol, row)

    notices: list[str] = []
    proof = None
    if decimal is None:
        proof = next((row for row, text in texts.items() if _only_convention(text)), None)
        if proof is None:
            decimal, notices = _settle(column, texts, nearby, semicolons)
        else:
            decimal = "comma" if value_of(texts[proof], "point") is None else "point"
    for row, text in texts.items():
        value = value_of(text, decimal)
        if value is None or math.isinf(value):
            raise _refusal(column, row, text, decimal, proof)
        values[row] = value
    odd = [row for row, text in texts.items() if "," in text or " " in text]
    if len(odd) == 1 and len(texts) > 4:  # It may be two numbers on one line.
        notices.append(f"{column.at(odd[0])}, which was read as {values[odd[0]]:.12g}.")
    return values, notices + _symbol_notices(column, symbols)


def _present(column: Column) -> list[int]:
    return [row for row, cell in enumerate(column.cells) if not is_missing(cell)]


def _refuse_uncomputed(column: Column) -> None:
    found = [(row, cell) for row, cell in enumerate(column.cells) if isinstance(cell, Uncomputed)]
    if found:
        more = f", and so {'do' if len(found) > 2 else 'does'} {counted(len(found) - 1, 'more cell')}"
        raise InputError(
            f"{found[0][1].problem}{more * (len(found) > 1)} of column {quoted(column.name)}. Open the workbook in a "
            "spreadsheet program, recalculate it and save it again."
        )


def _parse_durations(column: Column, form: str | None) -> tuple[Floats, list[str]]:
    rows = _present(column)
    others = [row for row in rows if not durations.is_duration(column.cells[row])]
    if words := [row for row in others if not is_number(column.cells[row])]:
        explanation = explain_non_numbers([column.cells[row] for row in words], len(rows))
        raise InputError(f"{column.at(words[0])}, which is not a duration. {explanation}")
    if others:
        raise InputError(
            f"{column.at(others[0])}, which has no unit, among durations ({counted(len(others), 'such value')} in "
            f"all). Write it as h:mm:ss, or if it means missing, give --na {column.cells[others[0]]}."
        )
    example = next((row for row in rows if durations.has_two_fields(column.cells[row])), rows[0])
    form = form or durations.evident_form(column.cells[row] for row in rows)
    if form is None:
        raise InputError(
            f"{column.at(example)}, which can be read in two ways. Give --duration h:mm if it means hours and "
            "minutes, or --duration m:ss if it means minutes and seconds."
        )
    values = np.full(len(column.cells), np.nan)
    values[rows] = [durations.seconds(column.cells[row], form) for row in rows]
    return values, [
        f"The durations in column {quoted(column.name)} were read as seconds: {quoted(column.cells[example])} is "
        f"{values[example]:.12g}."
    ]


def _settle(column: Column, texts: dict[int, str], nearby: set[str], semicolons: bool) -> tuple[str, list[str]]:
    """The convention of a column where no cell shows it: all are like 12, 1.234 or 1,234."""
    marked = [row for row, text in texts.items() if ("," in text or "." in text) and value_of(text, "point")]
    if not marked:
        return "point", []
    commas = [row for row in marked if "," in texts[row]]
    if not commas and "comma" not in nearby and (nearby or not (semicolons or _thousands_likely(texts))):
        return "point", []
    row = (commas or marked)[0]
    readings = {decimal: f"{value_of(texts[row], decimal):.12g}" for decimal in _OTHER}
    if len(nearby) == 1 and len(commas) == len(marked):
        (decimal,) = nearby
        return decimal, [
            f"{column.at(row)}, which was read as {readings[decimal]} because other columns have a decimal "
            f"{decimal}; if that is wrong, give --decimal {_OTHER[decimal]}."
        ]
    raise InputError(
        f"{column.at(row)}, which can be read in two ways. Give --decimal point if it means "
        f"{readings['point']}, or --decimal comma if it means {readings['comma']}."
    )


def _thousands_likely(texts: dict[int, str]) -> bool:
    """Whether the column is like 870, 1.020, 995: far more regular if the points group thousands."""
    whole = [abs(float(text)) for text in texts.values() if text.lstrip("+-").isdecimal()]
    pointed = [abs(float(text)) for text in texts.values() if "." in text and PLAIN.fullmatch(text)]
    return bool(whole and pointed) and statistics.median(whole) > 30 * statistics.median(pointed)


def _refusal(column: Column, row: int, text: str, decimal: str, proof: int | None) -> InputError:
    if is_infinity(text) or value_of(text, decimal) is not None:
        cause = f"which is infinite or too large. Correct it, or give --na {text} to leave it out."
    elif value_of(text, _OTHER[decimal]) is None:
        present = [column.cells[each] for each in _present(column)]
        words = [cell for cell in present if not is_number(cell)]
        cause = f"which is not a number. {explain_non_numbers(words, len(present))}"
        if row == 0 and text[:1].isalpha() and not is_censored(text):
            cause += " If it is the column's name, give it with --column NAME."
    elif proof is None:
        cause = f"which does not fit --decimal {decimal}. Correct it, or give --decimal {_OTHER[decimal]}."
    else:
        cause = (
            f"but {column.unit} {column.lines[proof]} ({quoted(column.cells[proof])}) implies a decimal "
            f"{decimal}. Use one decimal mark throughout the column."
        )
    return InputError(f"{column.at(row)}, {cause}")


def _symbol_notices(column: Column, symbols: dict[str, int]) -> list[str]:
    """Accept a currency or percent sign only if every value has the same one."""
    if len(symbols) > 1:
        first, second = list(symbols.values())[:2]
        raise InputError(
            f"{column.at(second)}, but {column.unit} {column.lines[first]} holds "
            f"{quoted(column.cells[first])}. Write all values in the same unit."
        )
    return [
        f"The values of {quoted(column.name)} were read as written, without their {symbol} sign."
        for symbol in symbols
        if symbol
    ]
