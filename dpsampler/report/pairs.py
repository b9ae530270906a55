"""The page of pair plots, for several columns: the data by cluster, with each cluster's contours."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from dpsampler.arrays import Floats
from dpsampler.posterior.clusters import Clusters
from dpsampler.posterior.ranges import Range, main_range
from dpsampler.posterior.run import Run
from dpsampler.report.clusters import colours_of, note_not_shown, scatter
from dpsampler.report.page import GREY, HEIGHT, MARGIN, WIDTH, Page, printable
from dpsampler.report.spikes import Height, find_spikes
from dpsampler.report.view import left_out

LEVELS = (0.95, 0.5)
_COMPONENTS, _GRID, _CURVE_POINTS = 120, 56, 100
_HEADROOM = 1.15  # Above a margin's curves, for its note.
_TOP, _LEFT, _GAP = 2.0, 0.55, 0.07  # Inches.


class Normals(NamedTuple):
    """Components of one cluster, from many draws. The weights sum to the cluster's share of the population."""

    weights: Floats
    means: Floats
    covariances: Floats

    def density(self, columns: list[int], points: Floats) -> Floats:
        """The marginal density in those columns, at `points` (G, columns)."""
        factors = np.linalg.cholesky(self.covariances[:, columns][:, :, columns])
        z = np.linalg.inv(factors) @ (points - self.means[:, None, columns]).swapaxes(1, 2)
        heights = self.weights / np.diagonal(factors, axis1=1, axis2=2).prod(axis=1) / (2 * np.pi) ** (len(columns) / 2)
        return heights @ np.exp(-0.5 * np.minimum((z * z).sum(axis=1), 500))

    def axis(self, column: int, count: int) -> Floats:
        """Points that span nearly all of the cluster."""
        reach = 3.8 * np.sqrt(self.covariances[:, column, column])
        means = self.means[:, column]
        return np.linspace(np.quantile(means - reach, 0.15), np.quantile(means + reach, 0.85), count)


def cluster_normals(run: Run, clusters: Clusters) -> dict[int, Normals]:
    """For each coloured cluster, components picked evenly by weight. Empty unless the kernel is normal."""
    (mixtures, _, owner), found = clusters._measures, {}
    for cluster in colours_of(clusters):
        rows = mixtures.table[owner == cluster]
        if len(rows):
            totals = np.cumsum(rows[:, 0])
            picked = np.searchsorted(totals, (np.arange(_COMPONENTS) + 0.5) / _COMPONENTS * totals[-1])
            named = run.kernel.parameters(rows[picked, 1:])
            if "covariance" in named:
                weights = np.full(_COMPONENTS, totals[-1] / clusters.draws / _COMPONENTS)
                found[cluster] = Normals(weights, named["mean"], named["covariance"])
    return found


def draw_pair(ax: Axes, run: Run, clusters: Clusters, normals: dict[int, Normals], across: int, up: int) -> None:
    """The contours hold the shares `LEVELS` of each cluster's predictive distribution."""
    scatter(ax, run, clusters, across, up)
    colours = colours_of(clusters)
    for cluster, parts in _in_sight(run, clusters, normals, across, up).items():
        x, y = np.meshgrid(parts.axis(across, _GRID), parts.axis(up, _GRID))
        values = parts.density([across, up], np.column_stack([x.ravel(), y.ravel()]))
        ordered = np.sort(values)[::-1]
        heights = ordered[np.searchsorted(np.cumsum(ordered), np.multiply(LEVELS, ordered.sum()))]
        if heights[0] < heights[1]:
            ax.contour(x, y, values.reshape(x.shape), heights, colors=colours[cluster], linewidths=(0.6, 1.1))


def _in_sight(run: Run, clusters: Clusters, normals: dict[int, Normals], *columns: int) -> dict[int, Normals]:
    """Of the clusters with a row that is on the axes of those columns."""
    inside = np.all([main_range(run, column).holds(run.data[:, column]) for column in columns], axis=0)
    return {cluster: parts for cluster, parts in normals.items() if inside[clusters.labels == cluster].any()}


def _margin_edges(y: Floats, shown: Range) -> Floats:
    """Of bins that are a whole number of rounding steps wide. Two or three values get a thin bar each."""
    y, span = y[shown.holds(y)], shown.high - shown.low
    bins, step = int(np.clip(1.5 * np.sqrt(len(y)), 6, 40)), min(np.diff(np.unique(y)).min(), span / 8)
    width = step * max(round(span / bins / step), 1)
    return shown.low - step / 2 + width * np.arange(int(span / width) + 3)


def _draw_margin(ax: Axes, run: Run, clusters: Clusters, normals: dict[int, Normals], column: int) -> None:
    y, colours, shown = run.data[:, column], colours_of(clusters), main_range(run, column)
    normals, edges = _in_sight(run, clusters, normals, column), _margin_edges(y, shown)
    bars, (left, right) = np.histogram(y, edges)[0] / np.diff(edges) / len(y), shown.with_margin()
    spans = {cluster: parts.axis(column, _CURVE_POINTS).clip(left, right) for cluster, parts in normals.items()}
    grid = np.unique(np.concatenate([np.linspace(left, right, _CURVE_POINTS), *spans.values()]))
    curves = {cluster: parts.density([column], grid[:, None]) for cluster, parts in normals.items()}
    total = np.sum([np.zeros(len(grid)), *curves.values()], axis=0)

    height = Height(find_spikes(y, grid, (grid - left) / (right - left), total))
    height.add_bars(edges, bars)
    drawn: list[Artist] = [ax.stairs(bars, edges, fill=True, color=GREY, lw=0)]
    for cluster, curve in curves.items():
        own = Range(*spans[cluster][[0, -1]]).holds(grid)
        height.add_curve(grid[own], curve[own])
        drawn += ax.plot(grid[own], curve[own], color=colours[cluster], lw=1.1)
    ax.set(xlim=(left, right), ylim=(0, _HEADROOM * height.top), yticks=[])
    ax.spines["left"].set_visible(False)
    height.cut(ax, drawn, height.top, size=6.5, brief=True)
    note_not_shown(ax, shown.holds(y), "top")


def pair_pages(run: Run, clusters: Clusters) -> Iterator[Page]:
    """One page, or none for one column."""
    d = run.data.shape[1]
    if d == 1:
        return
    page, normals = Page("Pairs of columns"), cluster_normals(run, clusters)
    page.paragraph(
        "Each colour is a cluster, marked with its number. Its thick contour holds half of the observations that it "
        "would go on to produce, and its thin one 95%, in those two columns. On the diagonal are each column's "
        "histogram and each cluster's part of its density. Clusters that overlap in one pair may be apart in another."
    )
    side = (WIDTH - 2 * MARGIN - _LEFT + _GAP) / d
    for across, up in [*combinations(range(d), 2), *zip(range(d), range(d), strict=True)]:
        left, bottom = MARGIN + _LEFT + across * side, HEIGHT - _TOP - (up + 1) * side
        ax = page.figure.add_axes((left / WIDTH, bottom / HEIGHT, (side - _GAP) / WIDTH, (side - _GAP) / HEIGHT))
        ax.locator_params(nbins=5 if d == 2 else 3 if d < 6 else 2)
        if across == up:
            _draw_margin(ax, run, clusters, normals, across)
        else:
            draw_pair(ax, run, clusters, normals, across, up)
        names, size = [printable(run.columns[column], int(14 * side)) for column in (across, up)], 8.5 - (d > 4)
        ax.set_xlabel(names[0] if up == d - 1 else "", parse_math=False, size=size)
        ax.set_ylabel(names[1] if across == 0 < up else "", parse_math=False, size=size)
        ax.tick_params(labelbottom=up == d - 1, labelleft=across == 0, labelsize=size - 1)
    page.skip_to(_TOP + d * side + 0.55)
    for column, name in enumerate(run.columns):
        count, places = left_out(run.data[:, column], main_range(run, column))
        if count:
            page.paragraph(f"{printable(name, 40)}: {count}, {places}.", 7.5, color="#555555")
    yield page
