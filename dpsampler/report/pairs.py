"""The page of pair plots, for several columns: the data by cluster, with each cluster's contours."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis

from dpsampler.arrays import Floats
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.clusters import Clusters
from dpsampler.posterior.partition import MOST_CLUSTERS
from dpsampler.posterior.ranges import Range, main_range
from dpsampler.posterior.run import Run
from dpsampler.report.page import GREY, HEIGHT, MARGIN, WIDTH, Page, short_name
from dpsampler.report.scatter import colours_of, counts_caption, note_not_shown, scatter
from dpsampler.report.spikes import Height, find_spikes
from dpsampler.report.view import left_out

LEVELS = (0.95, 0.5)
_GRID, _CURVE_POINTS = 56, 100
_COMPONENTS, _ALL_COMPONENTS = (10, 120), 480  # That stand for a cluster, and for all together if that is in range.
# So many columns are drawn for up to so many main clusters. With more, the plots would be too small for them.
_COLUMNS_FOR = ((6, 6), (4, 15), (3, MOST_CLUSTERS))
_MOST_OUTLINED = 15  # More clusters overlap in most pairs, and their contours hide the rows.
_MOST_CHOSEN = 5  # If some are left out anyway.
_HEADROOM = 1.15  # Above a margin's curves, for its note.
_TOP, _LEFT, _GAP = 2.0, 0.55, 0.07  # Inches.
_LETTER = 0.7  # The width of a broad one, in ems.


class Normals(NamedTuple):
    """Components of one cluster, from many draws. The weights sum to the cluster's share of the population."""

    weights: Floats
    means: Floats
    covariances: Floats
    columns: list[int]  # Of the run, to which the means and covariances are cut down.

    def density(self, columns: list[int], points: Floats) -> Floats:
        """The marginal density in those columns, at `points` (G, columns)."""
        columns = [self.columns.index(column) for column in columns]
        factors = np.linalg.cholesky(self.covariances[:, columns][:, :, columns])
        z = np.linalg.inv(factors) @ (points - self.means[:, None, columns]).swapaxes(1, 2)
        heights = self.weights / np.diagonal(factors, axis1=1, axis2=2).prod(axis=1) / (2 * np.pi) ** (len(columns) / 2)
        return heights @ np.exp(-0.5 * np.minimum((z * z).sum(axis=1), 500))

    def axis(self, column: int, count: int) -> Floats:
        """Points that span nearly all of the cluster."""
        column = self.columns.index(column)
        reach = 3.8 * np.sqrt(self.covariances[:, column, column])
        means = self.means[:, column]
        return np.linspace(np.quantile(means - reach, 0.15), np.quantile(means + reach, 0.85), count)


def cluster_normals(run: Run, clusters: Clusters, columns: list[int]) -> dict[int, Normals]:
    """For each main cluster, components picked evenly by weight. Empty unless the kernel is normal."""
    (mixtures, _, owner), found = clusters._measures, {}
    count = int(np.clip(_ALL_COMPONENTS // clusters.main.sum(), *_COMPONENTS))
    for cluster in colours_of(clusters):
        if len(rows := np.flatnonzero(owner == cluster)):
            totals = np.cumsum(mixtures.table[rows, 0])
            picked = np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])
            named = run.kernel.parameters(mixtures.table[rows[picked], 1:])
            if "covariance" in named:
                weights = np.full(count, totals[-1] / clusters.draws / count)
                covariances = named["covariance"][:, columns][:, :, columns]
                found[cluster] = Normals(weights, named["mean"][:, columns], covariances, columns)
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
    y, colours, shown = run.written[:, column], colours_of(clusters), main_range(run, column)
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
    note_not_shown(ax, shown.holds(run.data[:, column]), run.counts, "top")


def _label(axis: Axis, name: str, length: float, size: float) -> None:
    """So that nothing overhangs the axis's `length`, in points. The ticks' power of ten goes under the name."""
    (low, high), across = axis.get_view_interval(), isinstance(axis, XAxis)
    for place, tick in zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True):
        reach = size / 2 * (_LETTER * len(tick.get_text()) if across else 1) / length * (high - low)
        if place - reach < low or place + reach > high:
            first = place - reach < low
            tick.set(ha="left" if first else "right") if across else tick.set(va="bottom" if first else "top")
    scale = axis.get_major_formatter().get_offset()
    lines = [short_name(name, int(length / (_LETTER * size))), "× " * scale[:1].isdigit() + scale]
    axis.set_label_text("\n".join(filter(None, lines)), parse_math=False, size=size)


def _chosen_columns(answers: Answers, loss: str) -> tuple[list[int], str]:
    """All of a few, or else the most telling; and a sentence that says so."""
    d, separation = answers.run.data.shape[1], answers.separation(loss)
    most = next(columns for columns, clusters in _COLUMNS_FOR if len(separation.numbers) <= clusters)
    if d <= most:
        return list(range(d)), ""
    most = min(most, _MOST_CHOSEN)
    if not separation.steps:
        return list(range(most)), f"These are the first {most} of the {d} columns. "
    columns = [step.column for step in separation.steps[:most]]
    return columns, f"Of the {d} columns, these {most} best tell the clusters apart together. "


def pair_pages(answers: Answers, loss: str) -> Iterator[Page]:
    """One page, or none for one column."""
    run, clusters = answers.run, answers.clusters(loss)
    if run.data.shape[1] == 1:
        return
    columns, choice = _chosen_columns(answers, loss)
    page, normals, d = Page("Pairs of columns"), cluster_normals(run, clusters, columns), len(columns)
    outlined = normals if d == 2 or len(normals) <= _MOST_OUTLINED else {}
    meaning = "Its thick contour holds half of the rows that it would go on to produce, and its thin one 95%. "
    meaning += "Those are true values, which the errors spread further. " * (run.observations.errors is not None)
    page.paragraph(
        f"{choice}Each colour is a cluster, marked with its number. {meaning * bool(outlined)}On the diagonal are each "
        "column's histogram and each cluster's part of its density. Clusters that overlap in one pair may be apart in "
        f"another.{counts_caption(run)}"
    )
    side = (WIDTH - 2 * MARGIN - _LEFT + _GAP) / d
    for across, up in [*combinations(range(d), 2), *zip(range(d), range(d), strict=True)]:
        left, bottom = MARGIN + _LEFT + across * side, HEIGHT - _TOP - (up + 1) * side
        ax = page.figure.add_axes((left / WIDTH, bottom / HEIGHT, (side - _GAP) / WIDTH, (side - _GAP) / HEIGHT))
        ax.locator_params(nbins=5 if d == 2 else 3 if d < 6 else 2)
        if across == up:
            _draw_margin(ax, run, clusters, normals, columns[across])
        else:
            draw_pair(ax, run, clusters, outlined, columns[across], columns[up])
        size = 8.5 - (d > 4)
        ax.tick_params(labelbottom=up == d - 1, labelleft=across == 0, labelsize=size - 1)
        for axis, place, outer in ((ax.xaxis, across, up == d - 1), (ax.yaxis, up, across == 0 < up)):
            axis.get_offset_text().set_visible(False)
            if outer:
                _label(axis, run.columns[columns[place]], 72 * (side - _GAP), size)
    page.skip_to(_TOP + d * side + 0.7)
    for column in columns:
        count, places = left_out(run.data[:, column], main_range(run, column), run.counts)
        if count:
            page.note(f"{short_name(run.columns[column], 40)}: {count}, {places}.")
    yield page
