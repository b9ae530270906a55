"""Find far outliers: a few values that a wide, empty gap parts from the rest, which is called the bulk.

The rule uses only ratios of differences, so it does not depend on units, origin or the order of rows.
"""

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats

# In ranges of the bulk. A prior on the means that spanned such a gap would charge each cluster a factor of 20 more.
_FAR_GAP = 20.0
_FEW_ROWS, _SMALL_SHARE = 3, 0.1  # More rows than both are a group of the data, however far away...
_FEW_CODES = 2  # ...unless they repeat so few values, as codes for "missing" do.
_LEAST_ROWS, _LEAST_DISTINCT = 8, 3  # A smaller bulk has no range to judge by.
_VAST_GAP = 1e6  # Beyond it any minority is far, from any bulk: no one prior could serve both.
_LEAST_DISTINCT_BESIDE_CODES = 8  # With fewer, the bulk may itself be a few heaps.
_NOISE = 1e-13  # Values that differ by a smaller share of their size are one value, computed in several ways.


def far_values(column: Floats) -> NDArray[np.bool_]:
    """Which of the values (n,) are far outliers."""
    distinct, counts = np.unique(column / 4, return_counts=True)  # Differences of quarters cannot overflow.
    if len(distinct) <= _LEAST_DISTINCT:
        return np.zeros(len(column), bool)
    distances = np.abs(distinct - np.median(distinct))
    order = np.argsort(distances, kind="stable")
    # Entry i of each array describes the bulk made of the i + 1 values that are nearest to the median.
    low, high = np.minimum.accumulate(distinct[order])[:-1], np.maximum.accumulate(distinct[order])[:-1]
    n_rows, n_distinct = np.cumsum(counts[order])[:-1], np.arange(1, len(distinct))
    few = len(column) - n_rows <= max(_FEW_ROWS, _SMALL_SHARE * len(column))
    codes = (len(distinct) - n_distinct <= _FEW_CODES) & (n_distinct >= _LEAST_DISTINCT_BESIDE_CODES)
    gaps = np.diff(distances[order])
    far = (gaps / _FAR_GAP > high - low) & (few | codes) & (n_rows >= _LEAST_ROWS)
    vast = (gaps / _VAST_GAP > high - low) & (2 * n_rows > len(column)) & (high - low > _NOISE * np.abs(high))
    found = np.flatnonzero((far | vast) & (n_distinct >= _LEAST_DISTINCT))
    if not len(found):
        return np.zeros(len(column), bool)
    return (column / 4 < low[found[0]]) | (column / 4 > high[found[0]])


def bulk_values(column: Floats) -> Floats:
    """The values (n,) without their far outliers."""
    return column[~far_values(column)]


def far_rows(values: Floats) -> NDArray[np.bool_]:
    """Which rows of `values` (n, columns) hold a far outlier."""
    return np.logical_or.reduce([far_values(column) for column in values.T])
