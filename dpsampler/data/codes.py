"""The further marks for a missing value that the user gives with `--na`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats
from dpsampler.data.advice import is_censored
from dpsampler.data.cells import PLAIN, is_infinity, is_number, split_symbol, value_of
from dpsampler.data.columns import folded
from dpsampler.data.grid import Grid, Row
from dpsampler.data.wording import quoted

# A fill value is often quoted short, as 9.97e36 for 9.969209968386869e36. Smaller codes must match in full.
_LEAST_FILL, _LEAST_DIGITS = 1e15, 3


class Coded(str):
    """A missing cell, which remembers the code that it held."""

    code: str

    @classmethod
    def of(cls, code: str) -> Self:
        cell = cls("NA")
        cell.code = code
        return cell


class MissingCodes:
    """Codes match a cell by its text in any case, and by its value: -999 also matches -999.0 and -9.99e2."""

    def __init__(self, codes: Sequence[str] = ()) -> None:
        self._codes = list(dict.fromkeys(code.strip() for code in codes if code.strip()))
        self._cells = {folded(code): Coded.of(code) for code in self._codes}
        self._used: set[str] = set()

    def mask_words(self, grid: Grid) -> Grid:
        """The grid without the codes that are words, which would make their rows look like headers."""
        words = {text: cell for text, cell in self._cells.items() if not is_number(text)}

        def rows() -> Iterator[Row]:
            for row in grid.rows():
                yield Row(row.line, [words.get(folded(cell), cell) for cell in row.cells])

        return replace(grid, rows=rows) if words else grid

    def mask_cells(self, cells: Sequence[str]) -> Sequence[str]:
        """A chosen column's cells, with a missing one for each that spells a code."""
        if not self._codes:
            return cells
        masked = [self._cells.get(folded(cell), cell) for cell in cells]
        self._used.update(cell.code for cell in masked if isinstance(cell, Coded))
        return masked

    def mask_values(self, values: Floats) -> Floats:
        """A chosen column's values, with NaN for each that equals a code."""
        for code in self._codes:
            found = _matches(values, code)
            if found.any():
                self._used.add(code)
                values = np.where(found, np.nan, values)
        return values

    def notices(self) -> list[str]:
        """Once all columns are masked: the codes that matched nothing, or that should not have been left out."""
        notices = []
        for code in self._codes:
            if code not in self._used:
                notices.append(f"No value matches --na {quoted(code)}.")
            elif is_censored(code):
                notices.append(f"{quoted(code)} looks like a censored value; leaving those out biases the density.")
        return notices


def _matches(values: Floats, code: str) -> NDArray[np.bool_]:
    number = _value(code)
    if number is None:
        return np.zeros(len(values), bool)
    with np.errstate(over="ignore"):
        single = float(np.float32(number))  # What the code became, if it was stored in single precision.
    found = (values == number) | ((values == single) & (np.isfinite(single) and not _rounds_to_whole(number, single)))
    if found.any() or not _LEAST_FILL <= abs(number) < np.inf:
        return found
    digits = max(len(Decimal(repr(number)).normalize().as_tuple().digits), _LEAST_DIGITS)
    with np.errstate(over="ignore"):
        near = np.abs(values - number) <= 0.5 * 10.0 ** (np.floor(np.log10(abs(number))) + 1 - digits)
    return near if len(np.unique(values[near])) == 1 else found


def _rounds_to_whole(number: float, single: float) -> bool:
    """Whether single precision turns the code into an ordinary value, as 99999999 into 100000000."""
    return abs(number) < _LEAST_FILL and single.is_integer()


def _value(code: str) -> float | None:
    """The number that the code spells, unless it can be read in two ways, as 9,999 can."""
    text, _ = split_symbol(code)
    if PLAIN.fullmatch(text) or is_infinity(text):
        return float(text.replace("∞", "inf"))
    readings = {value for decimal in ("point", "comma") if (value := value_of(text, decimal)) is not None}
    return readings.pop() if len(readings) == 1 else None
