"""The result of reading, and the dropping of missing values that every reader ends with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.data.plausibility import cautions_on
from dpsampler.data.row_columns import ROLES, RowColumn, qualified
from dpsampler.data.wording import counted, listed, quoted
from dpsampler.errors import InputError


@dataclass(frozen=True)
class Observations:
    """Measurements that are ready to fit.

    Attributes:
        values: Finite numbers, shape (n, d).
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

    @property
    def row_columns(self) -> dict[str, Floats]:
        """Those of `counts` to `exposure` that there are, by role."""
        return {role: values for role in ROLES if (values := getattr(self, role)) is not None}

    def with_row_columns(self, arrays: Mapping[str, Any]) -> Self:
        return replace(self, **arrays)


def default_names(columns: Sequence[int]) -> list[str]:
    """Names for columns that have none: "y" for one, else "y1", "y2"... by their place in the input."""
    return ["y"] if len(columns) == 1 else [f"y{column + 1}" for column in columns]


def build_observations(
    values: Floats,
    names: Sequence[str],
    lines: Ints,
    unit: str,
    notices: Sequence[str] = (),
    tables: Sequence[tuple[str, str]] = (),
    row_columns: Sequence[RowColumn] = (),
) -> Observations:
    """Drop the rows of `values`, shape (rows, d), that hold a NaN. `unit` is what `lines` counts.

    `tables` names the values and the counts of any frequency table of which only one column was read. With bounds among
    the `row_columns`, d may be 0.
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
    values, arrays, void, remarks = qualified(values, row_columns, lines, unit)
    missing, notices = np.isnan(values), [*notices, *remarks]
    kept = np.asarray(~missing.any(axis=1) & ~void)
    if not kept.any():
        empty = [quoted(name) for column, name in enumerate(names) if missing[:, column].all()]
        if empty:
            raise InputError(f"Every value of {listed(empty)} is missing. Choose a column that has numbers.")
        raise InputError("Every row has a missing value in one of the columns. Choose fewer columns.")
    if not (kept | void).all():
        dropped = lines[~(kept | void)]
        places = listed([str(line) for line in dropped[:5]]) + (", ..." if len(dropped) > 5 else "")
        notices = [
            *notices,
            f"Dropped {len(dropped):,} of {counted(len(kept), 'row')} for a missing value "
            f"({unit}{'s' if len(dropped) > 1 else ''} {places}).",
        ]
    values, lines = np.ascontiguousarray(values[kept]), lines[kept]
    cautions = cautions_on(values, names, lines, unit, tables, set(arrays))
    observations = Observations(values, tuple(names), kept, lines, unit, tuple(notices), tuple(cautions))
    return observations.with_row_columns({role: array[kept] for role, array in arrays.items()})
