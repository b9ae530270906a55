"""The scale of each column of a table, in spite of outliers, wide gaps and rounding. Both default priors start here."""

import math

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.data.outliers import far_values
from dpsampler.model.rounding import resolution_of

_WIDE_GAP, _MOST_GAPS = 6.0, 30  # In standard deviations of the groups between such gaps.
_MOST_CHARGE = 1e4  # The factor by which reaching outliers may lower the odds of each further cluster.
_LEAST_GROUP = 10  # Distinct values: enough to tell a width by.
_REPEATED_SHARE = 0.25  # Of the distinct rows.
_FINE_SHARE = 0.7  # Of those, in distinct values of one column. A table on a coarse grid has far fewer.
_LEAST_VARIANCE = 1e-12  # Of the whole, lest rounding errors swamp the scatter of a cluster.


def without_outliers(y: Floats) -> Floats:
    """The rows to which the default prior adapts.

    A kappa small enough to reach very far outliers charges every cluster for the distance, and so merges them. Left
    out, they get a wide component, whose mean is free. Nearer outliers, and a far group with many values, keep their
    say, and so their true width.
    """
    far = np.column_stack([far_values(column) for column in y.T])
    bulk, d = y[~far.any(axis=1)], y.shape[1]
    is_group = any(len(np.unique(column[rows])) >= _LEAST_GROUP for column, rows in zip(y.T, far.T, strict=True))
    if is_group or len(bulk) <= d or not np.ptp(bulk, axis=0).all():
        return y
    log_charge = d * float(np.max(np.log(y.std(axis=0)) - np.log(bulk.std(axis=0))))
    return bulk if log_charge > math.log(_MOST_CHARGE) else y


def repeats_beyond_chance(y: Floats) -> bool:
    """Whether many whole rows occur again, though the table is too finely rounded for chance to make them."""
    counts = np.unique(y, axis=0, return_counts=True)[1]
    finest = max(len(np.unique(column)) for column in y.T)
    return bool(np.mean(counts > 1) >= _REPEATED_SHARE and finest >= max(_FINE_SHARE * len(counts), _LEAST_GROUP))


def rounding(column: Floats, step: float | None) -> tuple[float, int]:
    """The step, and the size of the largest tie. In S, the scatter that they hide keeps clusters from collapsing."""
    values, counts = np.unique(column, return_counts=True)
    if counts.max() == 1:
        return 0.0, 0
    if step is None:
        step = resolution_of(column, None) if len(values) > 3 else float(np.diff(values).min())
    return step, int(counts.max())


def variance_without_gaps(column: Floats, step: float) -> float:
    """The variance once wide gaps are narrowed, so that an outlier or a distant cluster widens no other."""
    ordered, whole = np.sort(column), float(column.var())
    gaps = np.diff(ordered)
    widest = np.argsort(-gaps, kind="stable")[: min(_MOST_GAPS, len(column) // 5)]
    for count in range(len(widest), 0, -1):
        groups = np.split(ordered, np.sort(widest[:count]) + 1)
        within = sum(len(group) * group.var() for group in groups) / (len(column) - len(groups))
        limit = _WIDE_GAP * math.sqrt(within + step * step / 12)
        if gaps[widest[count - 1]] > limit > 0:
            return max(float(np.cumsum(np.append(0, np.minimum(gaps, limit))).var()), _LEAST_VARIANCE * whole)
    return whole
