"""Judge what each column of a grid holds, from its first values."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.data import roles
from dpsampler.data.advice import is_censored, is_date, is_nearly_number
from dpsampler.data.cells import PLAIN, is_count, is_missing, is_number, split_symbol, value_of
from dpsampler.data.choice import Content, choose_column, with_roles
from dpsampler.data.columns import folded, labels
from dpsampler.data.durations import is_duration
from dpsampler.data.grid import SAMPLE_ROWS, Row
from dpsampler.data.wording import quoted
from dpsampler.errors import InputError

# What pandas, R and polars call row labels when they write them, or read them back and write them again.
_ROW_LABELS = frozenset({"", "unnamed: 0", "unnamed: 0.1", "...1", "row.names", "rownames"})
_ROW_COUNTERS = frozenset({"index", "level_0", "X", "row_nr"})
_MOST_SAMPLED = 30  # Columns among which frequencies are sought by their values. In a wider table, only by name.

Entries = Sequence[tuple[int, str]]  # Lines and cells.


def default_column(
    names: Sequence[str],
    rows: Callable[[], Iterator[Row]],
    samples: dict[int, roles.Sample],
    unit: str,
    located: Sequence[tuple[str, int]] = (),
) -> tuple[int, list[str]]:
    """The index of the one column that holds measurements, and notices. `rows` starts a pass over the data.

    `located` has the columns that other flags take, with their roles.
    """
    if len({column for _, column in located}) == len(names):
        raise InputError("No column is left for the values. Give a table with them in a column of their own.")
    if len(names) == 1:
        return 0, []
    firsts = _first_values(rows(), len(names))
    contents = _contents(names, firsts, rows, alone=True)
    contents = with_roles(contents, located)
    one_row = all(len(entries) <= 1 for entries in firsts)
    advice = f" If they are values of one quantity, put each on its own {unit}." if one_row else ""
    if found := choose_column(names, contents, samples, advice):
        return found
    unusable = (Content.EMPTY, Content.ROW_LABELS, Content.COUNTS, Content.TAKEN)
    left = [column for column, content in enumerate(contents) if content not in unusable]
    if not left:
        raise InputError("Every value is missing. Give at least one row of numbers.")
    if len(left) == 1:
        return left[0], []  # Its cells will be refused, with advice that fits them.
    line, cell = firsts[left[-1]][0]
    raise InputError(
        f"None of the columns {labels(names, left)} holds numbers: {unit} {line} has {quoted(cell)}, "
        "for example. Write each measurement as a bare number in a column of its own."
    )


def column_contents(names: Sequence[str], rows: Callable[[], Iterator[Row]]) -> list[Content]:
    """What each column holds."""
    return _contents(names, _first_values(rows(), len(names)), rows, alone=False)


def _contents(
    names: Sequence[str], firsts: Sequence[Entries], rows: Callable[[], Iterator[Row]], alone: bool
) -> list[Content]:
    """`alone` says that just one column will be read."""
    contents = [_content(entries) for entries in firsts]
    for column in range(min(2, len(names))):
        if firsts[column] and not _labels_rows(names, column, firsts[column]):
            break
        contents[column] = Content.ROW_LABELS if firsts[column] else Content.EMPTY
    for column in _identifiers(firsts, contents, rows, alone):
        contents[column] = Content.IDENTIFIER
    return contents


def numeric_samples(names: Sequence[str], rows: Sequence[Row], chosen: Sequence[int] = ()) -> dict[int, roles.Sample]:
    """The values in `rows` of the columns that mostly hold numbers there, by index."""
    samples = {}
    for column, name in enumerate(names):
        if len(names) <= _MOST_SAMPLED or column in chosen or roles.is_named_as_frequency(name):
            values = _rough_values(row.cell(column) for row in rows)
            if 2 * np.isfinite(values).sum() > len(values):
                samples[column] = roles.Sample(name, values)
    return samples


def binned_tables(
    names: Sequence[str], rows: Sequence[Row], samples: dict[int, roles.Sample], chosen: Sequence[int]
) -> list[tuple[str, str]]:
    """The names of a column of ranges such as 10-20 and of the chosen counts, if the table has no other."""
    if len(names) != 2 or len(chosen) != 1 or chosen[0] not in samples:
        return []
    bins = [row.cell(1 - chosen[0]) for row in rows]
    if (
        len(set(bins)) < len(bins)
        or not all(map(is_censored, bins))
        or not roles.could_count(samples[chosen[0]].values)
    ):
        return []
    return [(names[1 - chosen[0]] or str(2 - chosen[0]), names[chosen[0]] or "y")]


def _rough_values(cells: Iterable[str]) -> Floats:
    """Good enough to judge a column by: each cell is read alone, and is NaN if it is no number."""

    def value(cell: str) -> float:
        if PLAIN.fullmatch(cell):
            return float(cell)
        text, _ = split_symbol(cell)
        return next((x for mark in ("point", "comma") if (x := value_of(text, mark)) is not None), math.nan)

    return np.fromiter(map(value, cells), float)


def _content(entries: Entries) -> Content:
    def mostly(test: Callable[[str], bool]) -> bool:
        return 2 * sum(test(cell) for _, cell in entries) >= len(entries)

    if not entries:
        return Content.EMPTY
    if mostly(is_number):
        return Content.NUMBERS
    if mostly(is_duration):
        return Content.DURATIONS
    if mostly(lambda cell: is_number(cell) or is_nearly_number(cell)):
        return Content.NEARLY_NUMBERS
    if mostly(is_date):
        return Content.DATES
    return Content.NEARLY_NUMBERS if any(is_number(cell) for _, cell in entries) else Content.TEXT


def _identifiers(
    firsts: Sequence[Entries], contents: Sequence[Content], rows: Callable[[], Iterator[Row]], alone: bool
) -> list[int]:
    """Shuffled identifiers show only in the whole column, which is read if its first values allow it."""
    numeric = [column for column, content in enumerate(contents) if content is Content.NUMBERS]
    possible = [c for c in numeric if roles.are_distinct_whole_numbers(_rough_values(cell for _, cell in firsts[c]))]
    if alone and (len(numeric) - len(possible) > 1 or len(possible) > _MOST_SAMPLED):
        return []  # The user has to choose in any case.
    cells: dict[int, list[str]] = {column: [] for column in possible}
    for row in rows() if possible else ():
        for column, found in cells.items():
            found.append(row.cell(column))
    return [column for column, found in cells.items() if roles.is_identifier(_rough_values(found))]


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
