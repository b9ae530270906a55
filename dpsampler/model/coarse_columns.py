"""The default prior for a long column that takes only a few values on a grid, such as a score or a day of the month.

With hundreds of rows for each value, any excess at one value is significant. The usual prior learns how wide components
are, and so would let them shrink until each fitted a single value. That is slow to sample and shows no groups.
"""

import numpy as np

from dpsampler.arrays import Floats

_VALUES = range(10, 50)  # The numbers of distinct values for which the prior is changed.
_LEAST_COPIES = 100  # Rows for each distinct value, on average.
_LEAST_FILLED = 0.7  # The share of the points of the grid, from the least value to the greatest, that must occur.
_RATE_IN_STEPS, _RATE_IN_VARIANCES = 60.0, 3.0  # A component of standard deviation σ costs the lesser rate over σ².
_FIRM = 1e4  # This shape of β's prior holds it to within a percent.


def smoothing_constants(values: Floats) -> dict[str, float]:
    """Constants of the adaptive prior that keep components wider than a step; none for any other kind of column."""
    distinct = np.unique(values)
    if len(distinct) not in _VALUES or len(values) < _LEAST_COPIES * len(distinct):
        return {}
    step = float(np.median(np.diff(distinct)))
    places = (distinct - distinct[0]) / step
    if np.abs(places - places.round()).max() > 0.1 or len(distinct) < _LEAST_FILLED * (places[-1] + 1):
        return {}
    return {"g": _FIRM, "h": _FIRM / min(_RATE_IN_STEPS * step**2, _RATE_IN_VARIANCES * float(values.var()))}
