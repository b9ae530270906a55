"""Where row columns are valid one by one, yet may not mean what the user thinks: notices, cautions and refusals."""

from collections.abc import Sequence

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.data.row_columns import RowColumn
from dpsampler.data.wording import listed, quoted
from dpsampler.errors import InputError

_LEAST_BINS = 3  # Fewer can be evenly apart by chance.
_EVEN = 1e-6  # Of a gap between bins: how much others may differ from it.


def check_errors(values: Floats, columns: Sequence[RowColumn], categories: bool, keep_gaps: bool) -> None:
    """Known errors go with neither categories nor gaps. A row that was to be kept is not dropped for that."""
    errors = [column.values for column in columns if column.role == "errors"]
    if errors and categories:
        raise InputError("Categories cannot be combined with --errors. Leave out one or the other.")
    if keep_gaps and len(errors) == values.shape[1]:
        missing = np.isnan(values + np.column_stack(errors))
        if (missing.any(axis=1) & ~missing.all(axis=1)).any():
            raise InputError("Missing cells cannot be combined with --errors. Leave out --missing keep, or the errors.")


def about_errors(names: Sequence[str], columns: Sequence[RowColumn]) -> list[str]:
    """Several columns get their errors by order alone. Those from Python have no names of their own."""
    errors = [column.name for column in columns if column.role == "errors" and column.name != column.role]
    if len(errors) < 2:
        return []
    pairs = [f"{quoted(error)} for {quoted(name)}" for error, name in zip(errors, names, strict=True)]
    return [f"The errors were matched in order: {listed(pairs, len(pairs))}."]


def about_bins(lower: Floats, upper: Floats) -> list[str]:
    """A caution if they look like the class limits of a printed table, such as 10 to 14 and 15 to 19."""
    if len(ends := np.unique(lower)) < _LEAST_BINS:
        return []
    bins = np.unique(np.column_stack([lower, upper]), axis=0)
    if len(bins) > len(ends) or (bins[:, 0] == bins[:, 1]).all():
        return []
    gaps, closed = bins[1:, 0] - bins[:-1, 1], np.flatnonzero(np.isfinite(bins).all(axis=1) & (bins[:, 0] < bins[:, 1]))
    if not len(closed) or not 0 < gaps.min() <= np.ptp(bins[closed], axis=1).min():
        return []
    if np.count_nonzero(gaps < (1 + _EVEN) * (gap := gaps.min())) < max(len(gaps) / 2, _LEAST_BINS - 1):
        return []
    (low, high), first = bins[closed[0]], int(gaps.argmin())
    return [
        f"The intervals leave gaps of {gap:.6g}, as from {bins[first, 1]:.9g} to {bins[first + 1, 0]:.9g}, in which no "
        f"value is taken to lie, so each may become a component. If the values were rounded, write {low:.9g} to "
        f"{high:.9g} as {low - gap / 2:.9g} to {high + gap / 2:.9g}; or if rounded down, as ages are, as "
        f"{low:.9g} to {high + gap:.9g}."
    ]
