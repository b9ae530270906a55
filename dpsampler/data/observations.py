"""The result of reading, and the dropping of missing values that every reader ends with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.data.levels import Levels, cautions_on_levels, seen_only
from dpsampler.data.plausibility import cautions_on
from dpsampler.data.row_columns import ROLES, RowColumn, qualified
from dpsampler.data.row_remarks import about_bins, about_errors, check_errors
from dpsampler.data.wording import counted, listed, quoted
from dpsampler.errors import InputError

# Rows with counts are written out in full up to the larger of these, which takes a few hundredths of a second.
_MOST_WRITTEN, _WRITTEN_PER_ROW = 100_000, 10
_SPARSE = 0.2  # The share of missing cells from which a column is named as the cause of dropped rows.


@dataclass(frozen=True)
class Observations:
    """Measurements that are ready to fit.

    Attributes:
        values: Shape (n, d). A category is the number of its level. All are finite, but for any gaps that were kept.
        names: One name a column, as the user wrote it.
        kept: One entry for every data row of the input, False where a value was missing.
        lines: For each kept row, its line in the file or its position in the array, counted from 1.
        unit: What `lines` counts, such as "line" or "position".
        notices: One-line sentences on what was assumed or left out.
        cautions: Likewise, on values that were kept but may not be measurements, such as codes for "missing".
        counts: How many rows each stands for, from 1. This and the rest have shape (n,), or are None.
        lower, upper: The ends of each row's interval, infinite where open. `values` then has a point of it.
        errors: The known standard errors, shape (n, d).
        trials: The trials, from 1, of which the values are the successes.
        exposure: The positive time or size over which each value was counted.
        levels: For each column its categories, and none if it holds numbers. Empty if all columns do.
    """

    values: Floats
    names: tuple[str, ...]
    kept: NDArray[np.bool_]
    lines: Ints
    unit: str
    notices: tuple[str, ...]
    cautions: tuple[str, ...] = ()
    counts: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    errors: Floats | None = None
    trials: Floats | None = None
    exposure: Floats | None = None
    levels: tuple[Levels, ...] = ()

    @property
    def has_categories_or_gaps(self) -> bool:
        return any(self.levels) or bool(np.isnan(self.values).any())

    @property
    def row_columns(self) -> dict[str, Floats]:
        """Those of `counts` to `exposure` that there are, by role."""
        return {role: values for role in ROLES if (values := getattr(self, role)) is not None}

    def with_row_columns(self, arrays: Mapping[str, Any]) -> Self:
        return replace(self, **arrays)

    @property
    def repeats(self) -> Floats:
        """The `counts`, which are ones if there are none."""
        return np.ones(len(self.values)) if self.counts is None else self.counts

    @property
    def total(self) -> int:
        """How many observations the rows stand for."""
        return len(self.values) if self.counts is None else int(self.counts.sum())

    @property
    def written_out(self) -> Ints:
        """Each row's position as often as its count; or, if that is too many, in proportion to it.

        It is for what needs only the look of the data, as default priors and axes do. No row or tie is ever lost.
        """
        counts, most = self.repeats, max(_MOST_WRITTEN, _WRITTEN_PER_ROW * len(self.values))
        if self.total > most:
            counts = np.maximum(np.round(counts * (most / self.total)), np.minimum(counts, 2))
        return np.repeat(np.arange(len(counts)), counts.astype(np.int64))

    def expanded(self) -> Self:
        """The rows that are `written_out`, with no counts."""
        return self if self.counts is None else replace(self.take(self.written_out), counts=None)

    def take(self, rows: Ints) -> Self:
        """Those rows, as if the input had no others."""
        some = replace(self, values=self.values[rows], kept=np.ones(len(rows), bool), lines=self.lines[rows])
        return some.with_row_columns({role: values[rows] for role, values in self.row_columns.items()})

    def without_one(self, row: int) -> Self:
        """Less one of the observations for which that row stands."""
        left = self.repeats - (np.arange(len(self.values)) == row)
        return (self if self.counts is None else replace(self, counts=left)).take(np.flatnonzero(left))


def default_names(columns: Sequence[int]) -> list[str]:
    """Names for columns that have none: "y" for one, else "y1", "y2"... by their place in the input."""
    return ["y"] if len(columns) == 1 else [f"y{column + 1}" for column in columns]


def _at_fault(missing: NDArray[np.bool_], names: Sequence[str], keep_gaps: bool) -> str:
    """A sentence on the columns that cost a table many of its rows, if any do."""
    sparse = [quoted(name) for name, share in zip(names, missing.mean(axis=0), strict=True) if share >= _SPARSE]
    if keep_gaps or not 0 < len(sparse) < len(names):
        return ""
    return f" Many are in {listed(sparse, 4)}: to keep those rows, fit other columns or give --missing keep."


def build_observations(
    values: Floats,
    names: Sequence[str],
    lines: Ints,
    unit: str,
    notices: Sequence[str] = (),
    tables: Sequence[tuple[str, str]] = (),
    row_columns: Sequence[RowColumn] = (),
    levels: Sequence[Levels] = (),
    keep_gaps: bool = False,
) -> Observations:
    """Drop the rows of `values`, shape (rows, d), that hold a NaN; with `keep_gaps`, only those that hold nothing else.

    `unit` is what `lines` counts. `tables` names the values and the counts of any frequency table of which only one
    column was read. With bounds among the `row_columns`, d may be 0.
    """
    if row_columns and not names:
        values, names = np.full((len(values), 1), np.nan), default_names([0])
    if values.size == 0:
        raise InputError("There are no values. Give at least one row of numbers.")
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"{unit.capitalize()} {lines[row]} of column {quoted(names[column])} is infinite "
            f"({values[row, column]}). Correct it, or mark it as missing with NaN."
        )
    check_errors(values, row_columns, any(levels), keep_gaps)
    values, arrays, void, remarks = qualified(values, row_columns, lines, unit)
    missing, notices = np.isnan(values), [*notices, *remarks, *about_errors(names, row_columns)]
    kept = np.asarray(~(missing.all(axis=1) if keep_gaps else missing.any(axis=1)) & ~void)
    if missing[kept].all(axis=0).any():
        empty = [quoted(name) for column, name in enumerate(names) if missing[~void, column].all()]
        if empty:
            raise InputError(f"Every value of {listed(empty)} is missing. Choose a column that has numbers.")
        raise InputError(
            "Every row has a missing value in one of the columns. Choose fewer columns, or --missing keep."
        )
    if not (kept | void).all():
        dropped = lines[~(kept | void)]
        places = listed([str(line) for line in dropped[:5]]) + (", ..." if len(dropped) > 5 else "")
        notices = [
            *notices,
            f"Dropped {len(dropped):,} of {counted(len(kept), 'row')} for a missing value "
            f"({unit}{'s' if len(dropped) > 1 else ''} {places}).{_at_fault(missing[~void], names, keep_gaps)}",
        ]
    values, lines = np.ascontiguousarray(values[kept]), lines[kept]
    if gaps := int(missing[kept].any(axis=1).sum()):
        notices.append(f"Kept {counted(gaps, 'row')} with missing cells, which are taken to be missing at random.")
    values, seen = seen_only(values, levels) if any(levels) else (values, ())
    cautions = cautions_on_levels(values, names, seen) if seen else []
    numeric = [column for column in range(len(names)) if not (seen and seen[column])]
    if numeric and (whole := ~np.isnan(values[:, numeric]).any(axis=1)).any():
        numbers, qualifiers = values[whole][:, numeric], {role: array[kept][whole] for role, array in arrays.items()}
        cautions += cautions_on(numbers, [names[c] for c in numeric], lines[whole], unit, tables, qualifiers)
    if "lower" in arrays:  # Bins with a count of 0 are part of the pattern.
        cautions += about_bins(arrays["lower"][kept | void], arrays["upper"][kept | void])
    observations = Observations(values, tuple(names), kept, lines, unit, tuple(notices), tuple(cautions), levels=seen)
    return observations.with_row_columns({role: array[kept] for role, array in arrays.items()})
