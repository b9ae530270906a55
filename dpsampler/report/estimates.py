"""Plots of what the posterior says."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dpsampler.arrays import Floats, Ints
from dpsampler.posterior.density import Band, Curves
from dpsampler.posterior.run import Run
from dpsampler.posterior.summary import k_is_exact, k_table
from dpsampler.report.page import BLUE, GREY, INK, ORANGE
from dpsampler.report.spikes import Height, broad_height
from dpsampler.report.view import View

_HEADROOM = 1.14  # The plot's height over that of its curves, which leaves room for the legend.
# Each band may raise the plot by this factor at most, since it can spike where the density does not. Beside a spike
# that is cut it always does, so it gets less.
_BAND_ROOM, _BAND_ROOM_IF_CUT = 1.75, 1.2
_LEGEND = 0.34  # The inches to leave for one, over whiskers.
_TICKS = 1000  # Marks of the data, at most.


def spaced(count: int, most: int) -> Ints:
    """Up to `most` evenly spaced positions among `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def draw_density(ax: Axes, view: View, curves: Curves, simultaneous: tuple[Floats, Floats] | None = None) -> None:
    seen, discrete, edges = view.visible(curves.grid), view.run.kernel.discrete, view.edges
    grid, bars = curves.grid[seen], view.bars()
    band = Band(*(view.drawn(grid, values[seen]) for values in curves.band))
    limits = [view.drawn(grid, limit[seen]) for limit in simultaneous or ()]

    height = Height(view.spikes)
    height.add_bars(edges, bars)
    height.add_curve(grid, band.mean)
    top, room = height.top, _BAND_ROOM_IF_CUT if height.cuts else _BAND_ROOM
    for upper in (band.upper, *limits[1:]):
        top = float(np.clip(upper.max(), top, room * top))

    step: Literal["mid"] | None = "mid" if discrete else None
    drawn = [
        ax.stairs(bars, edges, fill=True, color=GREY, label=view.data_label),
        ax.fill_between(grid, band.lower, band.upper, step=step, color=BLUE, alpha=0.25, lw=0, label="95% band"),
        *ax.plot(grid, band.mean, "o" if step else "-", color=BLUE, lw=1.4, ms=2.5, label="posterior mean"),
    ]
    for limit, label in zip(limits, ("95% simultaneous", None), strict=False):
        drawn += ax.plot(grid, limit, ":", ds="steps-mid" if step else "default", color=BLUE, lw=0.8, label=label)
    y = view.y[(view.y >= edges[0]) & (view.y <= edges[-1])]
    marks = np.unique(np.quantile(y, np.linspace(0, 1, min(len(y), _TICKS)), method="nearest"))
    ax.plot(marks, np.zeros(len(marks)), "|", color=INK, ms=5, mew=0.4, clip_on=False)
    ax.set(ylim=(0, _HEADROOM * top), ylabel=view.quantity)
    view.frame(ax, curves.grid[0] - discrete / 2, curves.grid[-1] + discrete / 2)
    height.cut(ax, drawn, top)
    ax.legend(loc="upper right", ncols=4, borderaxespad=0, columnspacing=1.2)


def draw_variances(ax: Axes, view: View, curves: Sequence[tuple[Floats, Floats, dict[str, Any]]], room: float) -> None:
    """Each is a grid, the density's variance on it, and a style. The plot is `room` times as tall as they are."""
    height, drawn, broad = Height(view.spikes), [], 0.0
    for grid, variance, style in curves:
        seen = view.visible(grid)
        drawn += ax.plot(grid[seen], variance[seen], **style)
        height.add_curve(grid[seen], variance[seen])
        broad = max(broad, broad_height(view.places(grid[seen]), variance[seen]))
    # Where components can be that narrow, one in a single draw makes a spike of the variance but not of the density.
    top = min(height.top, _BAND_ROOM * broad) if view.spikes and broad else height.top
    ax.set(ylim=(0, room * top), ylabel="variance")
    view.frame(ax, grid[0], grid[-1])
    height.cut(ax, drawn, top)


def draw_k(ax: Axes, run: Run) -> None:
    table, prior, exact = k_table(run), run.weights.prior_k(), k_is_exact(run)
    table = {k: row for k, row in table.items() if row[0] >= 1e-4 or not exact}
    shares, errors, _ = np.array(list(table.values())).T
    ax.bar(
        list(table), shares, yerr=None if exact else 2 * errors, color=BLUE, ecolor=INK, capsize=2, label="posterior"
    )
    tops = shares if exact else np.minimum(shares + 2 * errors, 1)
    shown = np.arange(1, min(max(table) + 1, len(prior) - 1) + 1)
    ax.plot(shown, prior[shown], "o", color=ORANGE, ms=4, mec="white", mew=0.5, label="prior")
    room = max(1.2, 1 + _LEGEND / (ax.bbox.height / ax.figure.dpi))
    ax.set(xlabel="number of components K", ylabel="probability", ylim=(0, room * max(*tops, *prior[shown])))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.legend(loc="upper right", ncols=2, borderaxespad=0)


def draw_alpha(ax: Axes, alpha: Floats) -> None:
    heights, edges = np.histogram(alpha, 40, (0, float(np.quantile(alpha, 0.999))), density=True)
    ax.stairs(heights, edges, fill=True, color=BLUE)
    ax.set(xlabel="α", ylabel="density", xlim=(0, edges[-1]))
