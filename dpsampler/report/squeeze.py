"""An axis that keeps every point, with the far ones squeezed into its margins."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dpsampler.arrays import Floats
from dpsampler.posterior.ranges import Range
from dpsampler.report.page import GREY
from dpsampler.report.wording import number

_LEAST_SHARE = 0.25  # Of an even axis, in which the main range can still be read.
_MARGIN = 0.16  # Of the main range: where the farthest point is put.
_BEYOND = 0.04  # The same, from there to the edge.
_TICKS, _DIGITS = 5, 6


def squeeze(ax: Axes, side: Literal["x", "y"], values: Floats, main: Range) -> bool:
    """Make the axis even over `main`, and logarithmic in the distance beyond it. Returns whether that was needed."""
    (low, high), least, greatest = main.with_margin(), float(values.min()), float(values.max())
    if not 0 < high - low < _LEAST_SHARE * (greatest - least):
        return False
    width = high - low
    # How many units of log distance each margin holds. A side with no far point is never seen.
    below, above = (np.log1p(far / width) if far > 0 else _MARGIN for far in (low - least, greatest - high))

    def forward(x: Floats) -> Floats:
        z = (x - low) / width
        return z.clip(0, 1) + _MARGIN * (np.log1p((z - 1).clip(0)) / above - np.log1p((-z).clip(0)) / below)

    def inverse(t: Floats) -> Floats:
        with np.errstate(over="ignore"):
            beyond = np.expm1((t - 1).clip(0) * above / _MARGIN) - np.expm1((-t).clip(0) * below / _MARGIN)
        return low + width * (t.clip(0, 1) + beyond)

    reach = _MARGIN + _BEYOND
    ends = inverse(np.array([-reach if least < low else 0.0, 1 + reach if greatest > high else 1.0]))
    getattr(ax, f"set_{side}scale")("function", functions=(forward, inverse))
    ax.set(**{f"{side}lim": ends})
    ticks = [tick for tick in MaxNLocator(_TICKS).tick_values(main.low, main.high) if low <= tick <= high]
    labels = [number(tick, 12) for tick in ticks]
    for far, edge, end in ((least, low, ends[0]), (greatest, high, ends[1])):
        if not low <= far <= high:
            (ax.axvspan if side == "x" else ax.axhspan)(edge, end, color=GREY, alpha=0.35, lw=0, zorder=0)
            ticks, labels = [*ticks, far], [*labels, number(far, _DIGITS if side == "x" else 2)]
    (ax.xaxis if side == "x" else ax.yaxis).set_ticks(ticks, labels)
    return True
