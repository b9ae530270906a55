"""What `--all-columns` and `--drop` choose."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.data.choice import Content, reasons, with_roles
from dpsampler.data.columns import labels, named_column
from dpsampler.data.wording import counted, listed, quoted
from dpsampler.errors import InputError

_MOST_CODES = 8  # A column of whole numbers with no more distinct values may hold classes,
_ROWS_A_CODE = 5  # if they occur so often on average.
_NO_DATA = (Content.EMPTY, Content.ROW_LABELS, Content.IDENTIFIER, Content.COUNTS, Content.TAKEN)


class AllColumns(NamedTuple):
    dropped: Sequence[str] = ()  # Each names a column, as `--column` does.
    numeric: bool = True  # Whether only columns of numbers are wanted.

    def choose(
        self, names: Sequence[str], contents: Sequence[Content], located: Sequence[tuple[str, int]]
    ) -> tuple[list[int], list[str]]:
        """The columns' indices, and a notice. `located` has the columns that other flags take, with their roles."""
        dropped, contents = (
            {named_column(names, text, "--drop") for text in self.dropped},
            with_roles(contents, located),
        )
        if Content.COUNTS in contents and Content.NUMBERS not in contents:
            # The values of a frequency table can be consecutive.
            contents = [Content.NUMBERS if each is Content.IDENTIFIER else each for each in contents]
        left = [column for column in range(len(names)) if column not in dropped]
        chosen = [c for c in left if (contents[c] is Content.NUMBERS if self.numeric else contents[c] not in _NO_DATA)]
        others = reasons(names, contents, {*chosen, *dropped})
        if not chosen:
            found = f": there remain only {others}" if others else ""
            raise InputError(f"No column is left to fit{found}. Drop fewer, or name the columns with --column.")
        passed = f", and passed over {others}" if others else ""
        return chosen, [f"Read {counted(len(chosen), 'column')}: {labels(names, chosen)}{passed}."]

    def about_codes(self, values: Floats, names: Sequence[str]) -> list[str]:
        """A notice, if some of the columns of numbers that were swept in look like classes."""
        most = min(_MOST_CODES, len(values) / _ROWS_A_CODE)
        levels = [np.unique(column[np.isfinite(column)]) for column in values.T]
        codes = [
            quoted(name) for name, seen in zip(names, levels, strict=True) if len(seen) <= most and not any(seen % 1)
        ]
        if not codes or not self.numeric:
            return []
        return [
            f"Only a few whole numbers occur in {listed(codes, 6)}, and clusters will follow them; --drop any codes."
        ]
