"""`dpsampler.Observations`: values with their counts, bounds, errors, trials, exposure or categories."""

from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows that are more than plain numbers, for `sample`. Each argument is a list, an array or a data frame's column.

    All have one entry a row, and are matched by position. They are checked when they are used. By default a row with
    a missing entry is dropped, but a missing bound is an open end.

    With counts, the sizes of clusters and the leave-one-out total count observations. Labels, memberships and scores
    are one for each row: those of any one of its observations.

    Args:
        values: the measurements, shape (n,) or (n, columns). They may be left out where there are bounds. Beside
            bounds, they give the exact values of the rows that have none.
        counts: how many rows each stands for, as in a frequency table: whole numbers from 0.
        lower: for each row, a value that its own is known to exceed; None, NaN or -inf if there is none.
        upper: likewise from above. A row whose bounds are equal is exact.
        errors: the known standard error of each value, in the shape of `values`, or one number for all.
        trials: for the binomial kernel, the trials of which the values are the successes; or one number for all.
        exposure: for the Poisson kernel, the time or the size over which each value was counted.
        categorical: the columns of `values` that hold categories, by name or by position from 0. With the categorical
            kernel all do, and so does a data frame's column of a categorical type whose levels are text.
        missing: "drop" a row in which some values are missing, or "keep" it if it has any.

    Example:
        >>> import dpsampler
        >>> table = dpsampler.Observations([0, 1, 2, 9], counts=[40, 25, 8, 3])
        >>> table.counts
        [40, 25, 8, 3]
    """

    values: Any = None
    _: KW_ONLY
    counts: Any = None
    lower: Any = None
    upper: Any = None
    errors: Any = None
    trials: Any = None
    exposure: Any = None
    categorical: Any = ()
    missing: str = "drop"
