"""Convert a column of cells to numbers, under one decimal convention for the whole column."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.data.cells import PLAIN, Stored, is_infinity, is_missing, split_symbol, value_of
from dpsampler.data.wording import quoted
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


def parse_column(column: Column, decimal: str | None, nearby: set[str], semicolons: bool) -> tuple[Floats, list[str]]:
    """The column's values, with NaN for missing ones, and notices.

    Args:
        column: The cells to convert.
        decimal: "point" or "comma", or None to work it out.
        nearby: The conventions that the file's other columns show.
        semicolons: Whether fields are separated by semicolons, which suggests a decimal comma.
    """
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
        cause = "which is infinite or too large. Correct it, or write NA to leave it out."
    elif value_of(text, _OTHER[decimal]) is None:
        cause = "which is not a number. Correct it, or write NA to leave it out."
        if row == 0 and text[:1].isalpha():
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
