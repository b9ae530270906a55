"""What the data rows of a table look like, and how a row above them compares."""

import re
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence

from dpsampler.data.advice import is_censored
from dpsampler.data.cells import is_count, is_number, is_word
from dpsampler.data.grid import SPACES, Row

_UNIT = re.compile(
    r"[(\[].*[)\]]|:?[-=]+:?|%|°.?|units?|\w{1,4}/\w{1,4}|[kcmµμn](?:m|g|s|l|L|mol)[23²³]?"
    r"|[gms]|sec|min|h|(?:second|minute|hour|day|year)s|k?Hz|k?Pa|pp[mb]|USD|EUR"
    r"|mas|deg|arc(?:sec|min)|mag|[kM]?pc|yr|[mk]?[VWJK]|[kMG]?eV|m?Jy|dB|(?:hh?:)?mm?:ss|hh?:mm"
)
_RULE = re.compile(r"[-=_+:|~–—─━═┼╪├┤ ]+")
_STROKE = re.compile(r"[-=_~–—─━═]{2}")
_DAMAGED_NUMBER = re.compile(r"\W{0,3}\d[\d.,]*+\s*\S?|\W{0,3}\d+[.,]\d+\s*\S+|\w+ [+-]?\d+[.,]\d+|#[A-Z/0]+[!?]")


class Shape:
    """The width and the numeric columns of a sample of rows, of which at least one holds a number."""

    def __init__(self, rows: Sequence[Row], separator: str | None) -> None:
        numbered = [row for row in rows if any(map(is_number, row.cells))]
        self.body = numbered[min(len(numbered) // 2, 20) :]  # Export details may hold numbers too.
        self.separator = separator
        self.first_cells = [row.cells[0] for row in numbered if row.width == self.body[-1].width]
        self.labels = {
            (column, _pattern(cell)) for row in numbered for column, cell in enumerate(row.cells) if is_word(cell)
        }
        self.width = usual_width(row.width for row in self.body)
        words = Counter(c for row in self.body for c, cell in enumerate(row.cells) if is_word(cell))
        seen = Counter(c for row in self.body for c, cell in enumerate(row.cells) if is_number(cell))
        self.numeric = [column for column in seen if seen[column] >= max(words[column], 1)] or list(seen)

    def has_number(self, row: Row) -> bool:
        """Whether the row has a number in a numeric column."""
        return any(is_number(row.cell(column)) for column in self.numeric)

    def has_word(self, row: Row) -> bool:
        """Whether the row has a word in a numeric column."""
        return any(is_word(row.cell(column)) for column in self.numeric)

    def spans(self, row: Row) -> bool:
        """Whether the row is as wide as a row of the table, and so not a title."""
        if self.separator == SPACES:
            return row.width == self.width
        return row.width >= self.width or sum(map(bool, row.cells)) > 1

    def omits_row_names(self, row: Row) -> bool:
        """Whether the row is a header as R writes it, with no entry above the row names."""
        if self.separator is None or any(len(data.cells) != len(row.cells) + 1 for data in self.body):
            return False
        if self.separator == SPACES and all(_UNIT.fullmatch(" ".join(data.cells[1:])) for data in self.body):
            return False  # As in "5 min".
        labels = self.first_cells
        if self.width <= len(row.cells) or len(set(labels)) < len(labels):
            return False
        if all(map(is_count, labels)):  # After a comma, these could be the whole parts of decimal numbers.
            return self.separator != "," or (len(labels) > 1 and labels == sorted(labels, key=int))
        return all(map(is_word, labels))

    def could_name(self, row: Row) -> bool:
        """Whether the row could be the header."""
        if self.has_number(row):
            return False
        if self.numeric == [0] and not row.cells[0] and all(map(is_count, self.first_cells)):
            return self.spans(row)  # The only numbers are those of an index.
        return (self.has_word(row) and self.spans(row)) or self.omits_row_names(row)

    def is_damaged_data(self, row: Row) -> bool:
        """Whether a row without numbers is data all the same: it has "<0.5", or a label like the data's."""
        words = [row.cell(column) for column in self.numeric if is_word(row.cell(column))]
        if words and all(_DAMAGED_NUMBER.fullmatch(word) for word in words):
            return True
        return not self.omits_row_names(row) and any(
            (column, _pattern(cell)) in self.labels
            for column, cell in enumerate(row.cells)
            if column not in self.numeric
        )

    def is_censored_data(self, row: Row) -> bool:
        """Whether the row has only bounds such as "<LOD" where the numbers are. A header can too, as "under 5" is."""
        words = [row.cell(column) for column in self.numeric if is_word(row.cell(column))]
        return bool(words) and all(map(is_censored, words))

    def is_complete(self, row: Row) -> bool:
        """Whether the row has a different text for each of several columns, as group names do not."""
        return 1 < self.width == row.width == len(set(row.cells) - {""}) and not row.cells[0].endswith(":")


def usual_width(widths: Iterable[int]) -> int:
    """The most common width, or the largest of several."""
    return max(statistics.multimode(widths))


def is_rule(row: Row) -> bool:
    """Whether the row is a line drawn with dashes or the like."""
    text = row.text
    return _RULE.fullmatch(text) is not None and _STROKE.search(text) is not None


def is_units(row: Row) -> bool:
    """Whether the row is mostly units."""
    cells = [cell for cell in row.cells if cell]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) >= len(cells) and not any(map(is_number, cells))


def _pattern(cell: str) -> str:
    """The cell with its digits made alike, so that one date or identifier matches another."""
    return re.sub(r"\d+", "0", cell)
