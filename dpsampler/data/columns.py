"""Choose the columns to read: those asked for, or else the only numeric one."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from dpsampler.data.cells import is_count, is_missing, is_number
from dpsampler.data.grid import SAMPLE_ROWS, Row
from dpsampler.data.wording import listed, quoted
from dpsampler.errors import InputError

# What pandas, R and polars call row labels when they write them, or read them back and write them again.
_ROW_LABELS = frozenset({"", "unnamed: 0", "unnamed: 0.1", "...1", "row.names", "rownames"})
_ROW_COUNTERS = frozenset({"index", "level_0", "X", "row_nr"})
_NEARLY_NUMBER = re.compile(r"[<>]\s*[\d.,]+|[-\d.,]+\s*[^\d]+")


def folded(name: str) -> str:
    """A name without the differences of case, spacing and Unicode form that users do not mean."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _labels(names: Sequence[str], columns: Iterable[int]) -> str:
    return listed([quoted(names[column]) if names[column] else str(column + 1) for column in columns])


def named_columns(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The indices of the `wanted` columns: by exact name, else in any case, else by number from 1."""
    columns = [_named_column(names, name) for name in wanted]
    for name, column in zip(wanted, columns, strict=True):
        if columns.count(column) > 1:
            raise InputError(f"Column {quoted(name)} is chosen twice. Give each --column once.")
    return columns


def _named_column(names: Sequence[str], wanted: str) -> int:
    matches = [column for column, name in enumerate(names) if name == wanted] or [
        column for column, name in enumerate(names) if folded(name) == folded(wanted)
    ]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"Columns {listed([str(column + 1) for column in matches])} are all named {quoted(wanted)}. "
            "Choose one by its number, with --column NUMBER."
        )
    if is_count(wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    if any(names):
        fix = f"Give --column one of: {_labels(names, range(len(names)))}."
    else:
        fix = f"The columns have no names: give --column a number from 1 to {len(names)}."
    raise InputError(f"There is no column {quoted(wanted)}. {fix}")


def only_numeric_column(
    names: Sequence[str], rows: Iterable[Row], has_header: bool, unit: str
) -> tuple[int, list[str]]:
    """The index of the one column that mostly holds numbers, row labels aside, and notices."""
    if len(names) == 1:
        return 0, []
    samples = _first_values(rows, len(names))
    columns = [column for column, sample in enumerate(samples) if sample]
    while has_header and columns and columns[0] < 2 and _labels_rows(names, columns[0], samples[columns[0]]):
        del columns[0]
    if len(columns) == 1:
        return columns[0], []
    shares = {c: sum(is_number(cell) for _, cell in samples[c]) / len(samples[c]) for c in columns}
    numeric = [column for column in columns if shares[column] >= 0.5]
    if len(numeric) > 1:
        one_row = all(len(sample) <= 1 for sample in samples)
        raise InputError(
            f"Several columns hold numbers: {_labels(names, numeric)}. Choose with --column "
            f"{'NAME' if has_header else 'NUMBER'}."
            + (f" If they are values of one quantity, put each on its own {unit}." if one_row else "")
        )
    if not columns:
        raise InputError("Every value is missing. Give at least one row of numbers.")
    if not numeric:
        best = max(reversed(columns), key=shares.__getitem__)
        line, cell = next(entry for entry in samples[best] if not is_number(entry[1]))
        raise InputError(
            f"None of the columns {_labels(names, columns)} holds numbers: {unit} {line} has {quoted(cell)}, "
            "for example. Write each measurement as a bare number in a column of its own."
        )
    # A column of "12 kg" or "<0.5" may be the one that the user has in mind.
    rivals = [c for c in columns if c != numeric[0] and (shares[c] or _NEARLY_NUMBER.fullmatch(samples[c][0][1]))]
    notice = f"Read column {_labels(names, numeric)}, the only numeric one; to read another, give --column NAME."
    return numeric[0], [notice] if rivals else []


def _first_values(rows: Iterable[Row], width: int) -> list[list[tuple[int, str]]]:
    """For each column, the lines and cells of its first values, however far down they start."""
    samples: list[list[tuple[int, str]]] = [[] for _ in range(width)]
    wanting = list(range(width))
    for row in rows:
        for column in wanting:
            if column >= len(row.cells):
                break
            if not is_missing(row.cells[column]):
                samples[column].append((row.line, row.cells[column]))
                if len(samples[column]) == SAMPLE_ROWS:
                    wanting = [other for other in wanting if other != column]
        if not wanting:
            break
    return samples


def _labels_rows(names: Sequence[str], column: int, sample: Sequence[tuple[int, str]]) -> bool:
    """Whether a leading column is an index that a program added."""
    cells = [cell for _, cell in sample]
    name = folded(names[column])
    if not any(names[column + 1 :]) or not all(map(is_count, cells)):
        return False
    counts_up = list(map(int, cells)) in (list(range(len(cells))), list(range(1, len(cells) + 1)))
    return name in _ROW_LABELS or (names[column] in _ROW_COUNTERS and counts_up and len(cells) > 1)
