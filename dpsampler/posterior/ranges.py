"""Where the body of a column lies, which its plots and their grid are made to suit."""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.posterior.run import Run

MARGIN = 0.1  # Of a range, left free at either end of its axis.
FEW = 0.1  # Up to this share of a column counts as outliers, and more as a group.
LEAST_BODY = 10  # Fewer values than this show no shape that others could hide.

# A gap leaves what is beyond it off the axis if it is this many times as wide as the body. Hiding a group costs more
# than hiding outliers, so it waits until the body would have less than a tenth of the axis.
_GAP_TO_OUTLIERS, _GAP_TO_GROUP = 3.0, 10.0
_WIDEST_GAPS = 24  # Only these are tried as the body's ends.
_LEAST_DISTINCT = 3  # In a body. The distance between two values is no measure of its width.
_TAIL, _TAIL_VALUES = 200, 2  # A tail is one value in 200, or two if they are `FEW`.
_TAIL_REACH = 2.0  # A tail stays on the axis for this many ranges of the other values.
_SKEW = 50  # Beyond this ratio of the greatest to the median, an even axis has half the data in its first 2%.
# A value is heaped if it has this many rows, this share of them, and this many times as many as its neighbours.
_HEAP_ROWS, _HEAP_SHARE, _HEAP_RATIO, _HEAP_NEIGHBOURS = 5, 0.02, 4.0, 2


class Range(NamedTuple):
    """From the least to the greatest value that a plot shows, and whether its axis is logarithmic."""

    low: float
    high: float
    logarithmic: bool = False

    def holds(self, values: Floats) -> np.ndarray:
        return (values >= self.low) & (values <= self.high)

    def with_margin(self, discrete: bool = False) -> tuple[float, float]:
        """A logarithmic axis of `discrete` values is that of one more than each, since they can be zero."""
        if self.logarithmic:
            factor = ((self.high + discrete) / (self.low + discrete)) ** MARGIN
            return (self.low + discrete) / factor - discrete, (self.high + discrete) * factor - discrete
        margin = MARGIN * (self.high - self.low)
        return self.low - margin, self.high + margin


def main_range(run: Run, column: int = 0) -> Range:
    """The range of a column, less what lies so far out that it would squeeze the rest into a sliver.

    Counts and positive values that are very skewed get a logarithmic axis, and are judged on that.
    """
    y, shift = np.sort(run.written[:, column]), float(run.kernel.discrete)
    if run.kernel.support[0] == 0 and y[0] + shift > 0:
        logs = np.log(y + shift)
        near = y[_without_far_groups(logs).holds(logs)]
        if near[-1] + shift > _SKEW * np.median(near + shift):
            return Range(float(near[0]), float(near[-1]), logarithmic=True)
    return body(y)


def body(values: Floats) -> Range:
    """The same for any finite values, on an even axis."""
    y = np.sort(values)
    y = y[_without_far_groups(y).holds(y)]
    rest = _without_heaps(y)  # A heap would make the others look like its tails.
    tail = max(len(rest) // _TAIL, min(int(FEW * len(rest)), _TAIL_VALUES))
    low, high = rest[tail], rest[-1 - tail]
    if high > low:
        reach = _TAIL_REACH * (high - low)
        y = y[Range(low - reach, high + reach).holds(y) | np.isin(y, heaped_values(y))]
    return Range(float(y[0]), float(y[-1]))


def heaped_values(y: Floats) -> Floats:
    """The values that far more rows have than rounding explains, such as zeros, a ceiling or a code."""
    values, counts = np.unique(y, return_counts=True)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(counts, _HEAP_NEIGHBOURS), 2 * _HEAP_NEIGHBOURS + 1)
    # The second most, so that two heaps side by side do not hide each other.
    neighbours = np.sort(np.delete(windows, _HEAP_NEIGHBOURS, axis=1))[:, -2].clip(1)
    return values[counts >= np.maximum(_HEAP_RATIO * neighbours, max(_HEAP_ROWS, _HEAP_SHARE * len(y)))]


def _without_heaps(y: Floats) -> Floats:
    """Unless too little else is left."""
    rest = y[~np.isin(y, heaped_values(y))]
    return rest if len(rest) >= LEAST_BODY and len(np.unique(rest)) >= _LEAST_DISTINCT else y


def _without_far_groups(y: Floats) -> Range:
    """The narrowest stretch of the sorted `y` that holds half of it and has a wide gap, or nothing, on both sides.

    A heap has no shape to show, so it is not counted towards the half.
    """
    rest, gaps = _without_heaps(y), np.diff(y)
    cuts = 1 + np.argsort(gaps)[-_WIDEST_GAPS:]
    cuts = np.concatenate([[0], np.sort(cuts[gaps[cuts - 1] > 0]), [len(y)]])
    start, stop = (cuts[ends] for ends in np.triu_indices(len(cuts), 1))
    low, high, gaps = y[start], y[stop - 1], np.concatenate([[np.inf], gaps, [np.inf]])
    held, distinct = (np.searchsorted(v, high, "right") - np.searchsorted(v, low) for v in (rest, np.unique(y)))
    ratio = np.where(len(rest) - held > FEW * len(rest), _GAP_TO_GROUP, _GAP_TO_OUTLIERS)
    apart = np.minimum(gaps[start], gaps[stop]) > ratio * (high - low)
    bodies = np.flatnonzero(apart & (held >= max(len(rest) / 2, LEAST_BODY)) & (distinct >= _LEAST_DISTINCT))
    if not len(bodies):
        return Range(float(y[0]), float(y[-1]))
    best = bodies[np.argmin((high - low)[bodies])]
    return Range(float(low[best]), float(high[best]))
