"""Plots of what the posterior says."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, TransformedBbox

from dpsampler.arrays import Floats, Ints
from dpsampler.data.wording import counted
from dpsampler.posterior.density import Band, Curves, bulk, geometric, spans_magnitudes, with_margin
from dpsampler.posterior.run import Run
from dpsampler.posterior.summary import k_is_exact, k_table
from dpsampler.report.page import BLUE, GREY, INK, ORANGE, printable


def label_data_axis(ax: Axes, run: Run, most: int = 45) -> None:
    ax.set_xlabel(printable(run.columns[0], most), parse_math=False)
    if spans_magnitudes(run):
        ax.set_xscale("symlog", linthresh=1, linscale=0.4) if run.kernel.discrete else ax.set_xscale("log")
    elif run.kernel.discrete:
        ax.locator_params("x", integer=True)


def zoom(ax: Axes, run: Run) -> None:
    """Leave far outliers of one column off the axis, and say so."""
    y, (low, high) = run.data[:, 0], bulk(run)
    if beyond := np.count_nonzero((y < low) | (y > high)):
        (left, right), (first, last) = ax.get_xlim(), with_margin(low, high)
        ax.set_xlim(max(left, first), min(right, last))
        ax.set_xlabel(f"{ax.get_xlabel()} ({counted(int(beyond), 'outlier')} not shown)", parse_math=False)


def spaced(count: int, most: int) -> Ints:
    """Up to `most` evenly spaced positions among `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def bin_edges(run: Run) -> Floats:
    """Bins, even on the axis, each a whole number of rounding steps wide, lest rounded data look like a comb."""
    y, step = run.data[:, 0], run.observation_model.step
    count = np.clip(3.5 * np.sqrt(len(y)), 8, 100)
    if spans_magnitudes(run):
        edges = geometric(run, y.min(), 1.01 * y.max() + step, int(count))
        edges = y.min() + step * (np.floor((edges - y.min()) / step) - 0.5) if step else edges
        return np.unique(edges if run.kernel.discrete else np.maximum(edges, y.min() / 2))
    low, high = bulk(run)
    width = (high - low or 1.0) / count
    if step:
        width = step * max(round(width / step), 1)
    start = low - step / 2 if step else max(low - width / 2, run.kernel.support[0])
    return start + width * np.arange(int((high - start) / width) + 2)


def draw_density(ax: Axes, run: Run, curves: Curves, simultaneous: tuple[Floats, Floats] | None = None) -> None:
    y, (grid, band) = run.data[:, 0], curves
    counts, edges = np.histogram(y, bin_edges(run))
    heights = counts / np.diff(edges) / len(y)
    pad, name = (0.5, "probability") if run.kernel.discrete else (0.0, "density")
    if spans_magnitudes(run) and not run.kernel.discrete:  # So that areas on the logarithmic axis are probabilities.
        heights, name = heights * np.diff(edges) / np.diff(np.log(edges)), "density of the logarithm"
        band = Band(*(values * grid for values in band))
        simultaneous = simultaneous and (simultaneous[0] * grid, simultaneous[1] * grid)
    ax.stairs(heights, edges, fill=True, color=GREY, label="data")
    step: Literal["mid"] | None = "mid" if run.kernel.discrete else None
    ax.fill_between(grid, band.lower, band.upper, step=step, color=BLUE, alpha=0.25, lw=0, label="95% band")
    ax.plot(grid, band.mean, "o" if step else "-", color=BLUE, lw=1.4, ms=2.5, label="posterior mean")
    below_legend = TransformedBbox(Bbox.from_extents(0, 0, 1, 0.89), ax.transAxes)  # The upper limit can spike.
    for limit, label in zip(simultaneous or (), ("95% simultaneous", None), strict=False):
        (line,) = ax.plot(grid, limit, ":", ds="steps-mid" if step else "default", color=BLUE, lw=0.8, label=label)
        line.set_clip_box(below_legend)
    marks = np.unique(np.quantile(y, np.linspace(0, 1, min(len(y), 1000)), method="nearest"))
    marks = marks[(marks >= edges[0]) & (marks <= edges[-1])]
    ax.plot(marks, np.zeros(len(marks)), "|", color=INK, ms=5, mew=0.4, clip_on=False)
    top = max(band.upper.max(), heights.max())
    top = max(top, min(simultaneous[1].max(), 1.5 * top)) if simultaneous else top
    ax.set(xlim=(grid[0] - pad, grid[-1] + pad), ylim=(0, 1.14 * top), ylabel=name)
    label_data_axis(ax, run, 90)
    zoom(ax, run)
    ax.legend(loc="upper right", ncols=4, borderaxespad=0, columnspacing=1.2)


def draw_k(ax: Axes, run: Run) -> None:
    table, prior, exact = k_table(run), run.weights.prior_k(), k_is_exact(run)
    table = {k: row for k, row in table.items() if row[0] >= 1e-4 or not exact}
    shares, errors, _ = np.array(list(table.values())).T
    ax.bar(
        list(table), shares, yerr=None if exact else 2 * errors, color=BLUE, ecolor=INK, capsize=2, label="posterior"
    )
    shown = np.arange(1, min(max(table) + 1, len(prior) - 1) + 1)
    ax.plot(shown, prior[shown], "o", color=ORANGE, ms=4, mec="white", mew=0.5, label="prior")
    ax.set(xlabel="number of components K", ylabel="probability", ylim=(0, 1.2 * max(*shares, *prior[shown])))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.legend(loc="upper right", ncols=2, borderaxespad=0)


def draw_alpha(ax: Axes, alpha: Floats) -> None:
    heights, edges = np.histogram(alpha, 40, (0, float(np.quantile(alpha, 0.999))), density=True)
    ax.stairs(heights, edges, fill=True, color=BLUE)
    ax.set(xlabel="α", ylabel="density", xlim=(0, edges[-1]))
