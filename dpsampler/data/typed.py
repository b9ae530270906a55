"""Choose and read the columns of a file that states their types, as .npy and Parquet files do."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from numpy.typing import NDArray

from dpsampler.data import roles
from dpsampler.data.choice import Content, choose_column, frequency_tables, with_roles
from dpsampler.data.codes import MissingCodes
from dpsampler.data.columns import labels, named_columns
from dpsampler.data.memory import column_floats, columns_table
from dpsampler.data.observations import Observations, default_names
from dpsampler.data.options import ReadOptions
from dpsampler.errors import InputError

_MOST_COMPARED = 6  # Numeric columns that are read to tell their roles. Of more, only those named as frequencies are.
_CONTENTS = dict.fromkeys("fiu", Content.NUMBERS) | dict.fromkeys("SU", Content.TEXT)
_CONTENTS |= {"m": Content.DURATIONS, "M": Content.DATES}


def content_of(column: NDArray[Any]) -> Content:
    """What an array holds, by its type."""
    return _CONTENTS.get(column.dtype.kind, Content.OTHER) if column.ndim == 1 else Content.OTHER


def typed_table(
    names: Sequence[str],
    contents: Sequence[Content],
    read: Callable[[int], NDArray[Any]],
    options: ReadOptions,
    unit: str,
) -> Observations:
    """The chosen columns, or the only one that holds measurements. `read` gives a column by its index."""
    read, chosen, notices = cache(read), named_columns(names, options.columns), list[str]()
    numeric = [column for column, content in enumerate(contents) if content is Content.NUMBERS]
    if options.all_columns:
        identifiers = [column for column in numeric if roles.is_identifier(column_floats(read(column), names[column]))]
        contents = [Content.IDENTIFIER if column in identifiers else each for column, each in enumerate(contents)]
        chosen, notices = options.all_columns.choose(names, contents, options.taken(names))
    if len(numeric) > _MOST_COMPARED:
        numeric = [column for column in numeric if column in chosen or roles.is_named_as_frequency(names[column])]
    samples = {column: roles.Sample(names[column], column_floats(read(column), names[column])) for column in numeric}
    located = options.rows.locate(names, chosen)
    named = options.categories.locate(names, located)
    if not chosen and options.rows.lower is None and not options.categories.every:
        identifiers = [column for column, sample in samples.items() if roles.is_identifier(sample.values)]
        contents = [Content.IDENTIFIER if column in identifiers else each for column, each in enumerate(contents)]
        only, notices = _default_column(names, with_roles(contents, [*located, *named]), samples)
        chosen, located = [only], options.rows.locate(names, [only])
    chosen, categorical = options.categories.arranged(chosen, named)
    codes = MissingCodes(options.na)
    found = [(role, c, column_floats(read(c), names[c], codes, unit, options.duration)) for role, c in located]
    table = columns_table(
        [names[column] or default for column, default in zip(chosen, default_names(chosen), strict=True)],
        [read(column) for column in chosen],
        codes,
        unit,
        frequency_tables(samples, chosen),
        options.duration,
        options.rows.columns(names, found, len(read(chosen[0] if chosen else located[0][1]))),
        categorical,
        options.categories.keep_gaps,
    )
    return replace(table, notices=(*notices, *table.notices))


def _default_column(
    names: Sequence[str], contents: Sequence[Content], samples: dict[int, roles.Sample]
) -> tuple[int, list[str]]:
    if not names:
        raise InputError("There are no columns. Give at least one row of numbers.")
    found = choose_column(names, contents, samples) if len(names) > 1 else (0, [])
    if found is None:
        raise InputError(
            f"None of the columns {labels(names, range(len(names)))} is stored as numbers. If one holds numbers as "
            "text, choose it with --column."
        )
    return found
