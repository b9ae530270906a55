"""What the plots of one column show of it: the axis, its bins and spikes, and the note on what lies outside."""

from functools import cached_property

import numpy as np
from matplotlib.axes import Axes

from dpsampler.arrays import Floats
from dpsampler.data.wording import counted
from dpsampler.posterior import density
from dpsampler.posterior.density import Curves
from dpsampler.posterior.ranges import FEW, Range, main_range
from dpsampler.posterior.run import Run
from dpsampler.posterior.turnbull import Turnbull, turnbull
from dpsampler.report.page import printable, width_of
from dpsampler.report.spikes import Spike, find_spikes
from dpsampler.report.wording import percent, where

WIDE, HALF = 90, 48  # Letters that fit under a plot as wide as the page, and under one of two.
_LEAST_NAME = 16  # Letters of a column's name that no note displaces.
_BINS_PER_ROOT, _LEAST_BINS, _MOST_BINS = 3.5, 8, 100  # Finer than is usual, since the curve does the smoothing.
_MOST_OWN_BINS = 300  # More are too thin to see.


def left_out(y: Floats, shown: Range, counts: Floats | None = None) -> tuple[str, str]:
    """How many values are not shown, and where they lie. Both are empty if there are none."""
    below, above, counts = y[y < shown.low], y[y > shown.high], np.ones(len(y)) if counts is None else counts
    n_below, n_above, total = (int(some.sum()) for some in (counts[y < shown.low], counts[y > shown.high], counts))
    if not (count := n_below + n_above):
        return "", ""
    if n_below and n_above:
        return not_shown(count, total), f"{n_below:,} {where(below)} and {n_above:,} {where(above)}"
    return not_shown(count, total), where(np.append(below, above))


def not_shown(count: int, total: int) -> str:
    few = count <= max(FEW * total, 1)
    return f"{counted(count, 'outlier') if few else percent(count / total) + ' of the values'} not shown"


def axis_label(name: str, y: Floats, shown: Range, most: int, counts: Floats | None = None) -> str:
    """The column's name, with as much of the note on what is not shown as fits in about `most` letters."""
    count, places = left_out(y, shown, counts)
    if not count:
        return printable(name, most)
    fits = min(width_of(name), _LEAST_NAME) + len(f" ({count}: {places})") <= most
    note = f" ({count}: {places})" if fits else f" ({count})"
    return printable(name, max(most - len(note), _LEAST_NAME)) + note


class View:
    """Of a run with one column. By default it shows the main range. `curves` is the density, if that is known."""

    def __init__(self, run: Run, curves: Curves | None = None, shown: Range | None = None, least_bins: int = 0) -> None:
        self.run, self.y, self._curves, self._least_bins = run, run.written[:, 0], curves, least_bins
        self.shown = shown or main_range(run)
        self.of_logarithm = self.shown.logarithmic and not run.kernel.discrete
        self.quantity = "probability" if run.kernel.discrete else "density" + " of the logarithm" * self.of_logarithm

    @cached_property
    def limits(self) -> tuple[float, float]:
        """What no plot goes beyond. There are none if nothing is left out."""
        return (-np.inf, np.inf) if self.shown.holds(self.y).all() else self.shown.with_margin(self.run.kernel.discrete)

    def visible(self, x: Floats) -> np.ndarray:
        return Range(*self.limits).holds(x)

    def drawn(self, x: Floats, densities: Floats) -> Floats:
        """On a logarithmic axis the density of the logarithm, so that areas are probabilities."""
        return densities * x if self.of_logarithm else densities

    @cached_property
    def spikes(self) -> list[Spike]:
        grid, band = self._curves or density.curves(self.run.thinned(density.ROUGH_DRAWS))
        if (seen := self.visible(grid)).sum() < 2:
            return []
        grid, heights = grid[seen], self.drawn(grid, band.mean)[seen]
        if self.turnbull is not None:  # Rows that share a limit are no heap.
            return []
        return find_spikes(self.y, grid, self.places(grid), heights)

    def places(self, grid: Floats) -> Floats:
        """Where its points lie, from 0 to 1, on an axis that it spans."""
        places = np.log(grid + self.run.kernel.discrete) if self.shown.logarithmic else grid
        return (places - places[0]) / np.ptp(places)

    @cached_property
    def edges(self) -> Floats:
        """Of bins, even on the axis, each a whole number of rounding steps wide, lest rounded data look like a comb."""
        run, (low, high, logarithmic), step = self.run, self.shown, self.run.observation_model.step
        if self._own_edges is not None:
            return self._own_edges
        step = step if self.turnbull is None else run.observation_model.resolution
        count = np.clip(_BINS_PER_ROOT * np.sqrt(self.shown.holds(self.y).sum()), _LEAST_BINS, _MOST_BINS)
        count = max(count, self._least_bins)
        if logarithmic:
            edges = density.geometric(run, low, 1.01 * high + step, int(count))
            edges = low + step * (np.floor((edges - low) / step) - 0.5) if step else edges
            return np.unique(edges if run.kernel.discrete else np.maximum(edges, low / 2))
        width = (high - low or 1.0) / count
        if step:
            width = step * max(round(width / step), 1)
        start = low - step / 2 if step else max(low - width / 2, run.kernel.support[0])
        return start + width * np.arange(int((high - start) / width) + 2)

    def bars(self) -> Floats:
        """The histogram on `edges`, on the scale of the density as it is drawn."""
        widths = np.diff(np.log(self.edges) if self.of_logarithm else self.edges)
        if self.turnbull is not None:
            return self.turnbull.histogram(self.edges) / widths
        return self.histogram() / widths / self.run.observations.total

    def histogram(self, rows: np.ndarray | slice = slice(None)) -> Floats:
        """How many observations of those rows each bin has. An interval counts at its middle, or at its one end.

        Among the data's own bins, an open one has no bar, as that end belongs to its neighbour.
        """
        counts, lower, upper = self.run.counts, self.run.observations.lower, self.run.observations.upper
        if lower is not None and upper is not None and self._own_edges is not None:
            counts = counts * np.isfinite(upper - lower)
        return np.histogram(self.run.data[rows, 0], self.edges, weights=counts[rows])[0]

    @cached_property
    def turnbull(self) -> Turnbull | None:
        """The data's own distribution, if they are intervals."""
        rows = self.run.observations
        return None if rows.lower is None or rows.upper is None else turnbull(rows.lower, rows.upper, rows.repeats)

    @property
    def data_label(self) -> str:
        if self.run.observations.errors is not None:
            return "measured values"
        return "data" if self.turnbull is None or self._own_edges is not None else "data (Turnbull)"

    @cached_property
    def _own_edges(self) -> Floats | None:
        """Those of the data's own bins, if the rows are intervals that do not overlap."""
        lower, upper = self.run.observations.lower, self.run.observations.upper
        if lower is None or upper is None or (lower == upper).any():
            return None
        bins = np.unique(np.column_stack([lower, upper]), axis=0)
        edges = np.unique(bins[np.isfinite(bins)])
        edges = edges[self.visible(edges) & ((edges > 0) | (not self.shown.logarithmic))]
        return edges if (bins[1:, 0] >= bins[:-1, 1]).all() and 1 < len(edges) <= _MOST_OWN_BINS else None

    def set_scale(self, ax: Axes) -> None:
        if self.shown.logarithmic:
            ax.set_xscale("symlog", linthresh=1, linscale=0.4) if self.run.kernel.discrete else ax.set_xscale("log")
        elif self.run.kernel.discrete:
            ax.locator_params("x", integer=True)

    def frame(self, ax: Axes, left: float, right: float, most: int = WIDE) -> None:
        """Set the scale, limits and label of the horizontal axis, which would otherwise run from `left` to `right`."""
        self.set_scale(ax)
        ax.set_xlim(max(left, self.limits[0]), min(right, self.limits[1]))
        ax.set_xlabel(
            axis_label(self.run.columns[0], self.run.data[:, 0], self.shown, most, self.run.counts), parse_math=False
        )
