"""Find the columns that the user names."""

import unicodedata
from collections.abc import Iterable, Sequence

from dpsampler.data.cells import is_count
from dpsampler.data.wording import listed, quoted
from dpsampler.errors import InputError


def folded(name: str) -> str:
    """A name without the differences of case, spacing and Unicode form that users do not mean."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def labels(names: Sequence[str], columns: Iterable[int]) -> str:
    """The columns by name, or by number where they have none."""
    return listed([quoted(names[column]) if names[column] else str(column + 1) for column in columns])


def named_columns(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The indices of the `wanted` columns: by exact name, else in any case, else by number from 1."""
    columns = [named_column(names, name) for name in wanted]
    for name, column in zip(wanted, columns, strict=True):
        if columns.count(column) > 1:
            raise InputError(f"Column {quoted(name)} is chosen twice. Give each --column once.")
    return columns


def named_column(names: Sequence[str], wanted: str, flag: str = "--column") -> int:
    """The index of one column, which was given to `flag`."""
    matches = [column for column, name in enumerate(names) if name == wanted] or [
        column for column, name in enumerate(names) if folded(name) == folded(wanted)
    ]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"Columns {listed([str(column + 1) for column in matches])} are all named {quoted(wanted)}. "
            f"Choose one by its number, with {flag} NUMBER."
        )
    if is_count(wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    if any(names):
        fix = f"Give {flag} one of: {labels(names, range(len(names)))}."
    else:
        fix = f"The columns have no names: give {flag} a number from 1 to {len(names)}."
    raise InputError(f"There is no column {quoted(wanted)}. {fix}")
