"""The page on clusters."""

from functools import partial
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from dpsampler.arrays import Floats
from dpsampler.data.wording import counted
from dpsampler.posterior import details
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.clusters import Clusters
from dpsampler.posterior.members import coclustering
from dpsampler.posterior.ranges import main_range
from dpsampler.posterior.run import Run
from dpsampler.posterior.summary import k_probabilities
from dpsampler.report.estimates import spaced
from dpsampler.report.page import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, Page, printable, width_of
from dpsampler.report.spikes import Height
from dpsampler.report.view import WIDE, View, axis_label, not_shown

MOST_SHOWN = 15
_COLOURS = (BLUE, ORANGE, GREEN, SKY, RED, PINK)  # They repeat, so every cluster is also marked with its number.
_MATRIX_ROWS, _SCATTERED = 150, 2000
_UPRIGHT_LETTERS = 22  # As many as fit beside the page's scatter plot.
_SHADES = LinearSegmentedColormap.from_list("together", ["white", SKY, BLUE, "#00304B"])


def cluster_page(answers: Answers, loss: str) -> Page:
    run, clusters, page = answers.run, answers.clusters(loss), Page("Clusters")
    n, one = len(run.data), run.data.shape[1] == 1
    sure = np.count_nonzero(clusters.membership[np.arange(n), clusters.labels] >= 0.9)
    page.paragraph(
        f"The best single grouping has {counted(len(clusters), 'cluster')}; {sure:,} of {counted(n, 'observation')} "
        f"can be placed with a probability of 90% or more. It is the grouping found to have the least expected "
        f"{details.LOSS_NAMES[loss].replace('Binder', 'value of Binder')}, over {counted(clusters.draws, 'draw')}."
    )
    caption = "Each colour is a cluster, marked with its number." + ("" if one else " The first two columns are shown.")
    caption += " Where clusters touch, the observations near the border could belong to either."
    page.panels(1.45, ("The data by cluster", partial(draw_clusters, run=run, clusters=clusters), caption))
    counts = f"{details.occupied_meaning(run)} " + ("Components that overlap make one mode." if one else "")
    page.panels(
        1.55,
        (
            "Probability of sharing a component",
            partial(draw_coclustering, answers=answers, clusters=clusters),
            "Dark squares with white around them are firm clusters. Pale squares may split, and shading between "
            "squares means that they may be one.",
        ),
        ("How many groups?", partial(draw_counts, answers=answers), f"Occupied components hold data. {counts}"),
    )
    page.table(details.cluster_rows(clusters, MOST_SHOWN))
    notes = [
        "Medians, with 95% intervals. Support is the probability that a cluster has a component of its own; "
        "distrust one with little. Weight is its share of the population.",
        "" if one else f"Location and spread are those of {printable(run.columns[0], 30)}.",
        f"Only the {MOST_SHOWN} largest clusters are shown." if len(clusters) > MOST_SHOWN else "",
    ]
    page.paragraph(" ".join(filter(None, notes)), 7.5, color="#555555")
    return page


def colours_of(clusters: Clusters) -> dict[int, str]:
    return {a: _COLOURS[place % len(_COLOURS)] for place, a in enumerate(details.largest(clusters, MOST_SHOWN))}


def _apart(places: Floats, gap: float) -> Floats:
    """Places from 0 to 1, moved until they are `gap` apart."""
    order, steps = np.argsort(places), gap * np.arange(len(places))
    packed = places[order] - steps
    moved = (np.maximum.accumulate(packed) + np.minimum.accumulate(packed[::-1])[::-1]) / 2
    return (moved.clip(gap / 2, 1 - gap / 2 - steps[-1]) + steps)[np.argsort(order)]


def draw_clusters(ax: Axes, run: Run, clusters: Clusters) -> None:
    if run.data.shape[1] == 1:
        _draw_histogram(ax, View(run), clusters)
    else:
        scatter(ax, run, clusters)
        label_pair(ax, run, (0, WIDE), (1, _UPRIGHT_LETTERS))


def label_pair(ax: Axes, run: Run, across: tuple[int, int], up: tuple[int, int]) -> None:
    """Each axis has a column, and room for so many letters. A note on what is not shown is added if it fits."""
    for axis, (column, most) in ((ax.xaxis, across), (ax.yaxis, up)):
        label = axis_label(run.columns[column], run.data[:, column], main_range(run, column), most)
        axis.set_label_text(
            label if width_of(label) <= most else printable(run.columns[column], most), parse_math=False
        )


def _draw_histogram(ax: Axes, view: View, clusters: Clusters) -> None:
    """Stacked by cluster, with a line from each to its number."""
    y, edges, colours = view.y, view.edges, colours_of(clusters)
    counts, height = np.histogram(y, edges)[0].astype(float), Height(view.spikes)
    height.add_bars(edges, counts)
    drawn: list[Artist] = [ax.stairs(counts, edges, fill=True, color=GREY, lw=0)]
    view.set_scale(ax)
    below, scale, tallest = np.zeros(len(edges) - 1), ax.xaxis.get_transform(), height.top
    ends = scale.transform(edges[[0, -1]])
    left, width = ends[0] - 0.02 * np.ptp(ends), 1.04 * np.ptp(ends)
    inside = (y >= edges[0]) & (y <= edges[-1])
    colours = {a: colour for a, colour in colours.items() if inside[clusters.labels == a].any()}
    middles = np.array([np.quantile(y[inside & (clusters.labels == a)], 0.5, method="nearest") for a in colours])
    places = scale.inverted().transform(left + width * _apart((scale.transform(middles) - left) / width, 0.04))
    for (a, colour), middle, place in zip(colours.items(), middles, places, strict=True):
        above = below + np.histogram(y[clusters.labels == a], edges)[0]
        drawn.append(ax.stairs(above, edges, baseline=below, fill=True, color=colour, lw=0))
        top = min(above[min(np.searchsorted(edges, middle, side="right"), len(above)) - 1], tallest)
        ax.plot([middle, middle, place], [top, 1.03 * tallest, 1.13 * tallest], color=colour, lw=0.6)
        ax.text(place, 1.14 * tallest, str(a), ha="center", va="bottom", weight="bold")
        below = above
    ax.set(ylim=(0, 1.28 * tallest), ylabel="observations")
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    first, last = scale.inverted().transform(np.array([left, left + width]))
    view.frame(ax, first, last)
    height.cut(ax, drawn, tallest)


def note_not_shown(ax: Axes, inside: np.ndarray, corner: Literal["top", "bottom"] = "bottom") -> None:
    if not inside.all():
        note, y = not_shown(int(np.count_nonzero(~inside)), len(inside)), 0.02 if corner == "bottom" else 1.0
        ax.text(0.98, y, note, transform=ax.transAxes, ha="right", va=corner, size=6.5, color="#555555")


def scatter(ax: Axes, run: Run, clusters: Clusters, across: int = 0, up: int = 1) -> None:
    colours, points = colours_of(clusters), run.data[:, [across, up]]
    ends = np.array([main_range(run, column).with_margin() for column in (across, up)])
    inside = np.asarray(((points >= ends[:, 0]) & (points <= ends[:, 1])).all(axis=1))
    ax.set(xlim=ends[0], ylim=ends[1])
    note_not_shown(ax, inside)
    for a in np.unique(clusters.labels[inside]):
        rows = points[inside & (clusters.labels == a)]
        shown = rows[spaced(len(rows), max(_SCATTERED * len(rows) // len(run.data), 20))]
        ax.plot(*shown.T, "os^Dv"[a % 5], color=colours.get(a, GREY), ms=2.5, mew=0)
        if a in colours:
            box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": colours[a], "alpha": 0.85}
            x, y = np.median(rows, axis=0)
            ax.text(x, y, str(a), ha="center", va="center", weight="bold", bbox=box)


def draw_coclustering(ax: Axes, answers: Answers, clusters: Clusters) -> None:
    n = len(clusters.labels)
    order = np.lexsort((answers.run.data[:, 0], clusters.labels))
    matrix = coclustering(answers.allocations, order[spaced(n, _MATRIX_ROWS)])[0]
    image = ax.imshow(matrix, _SHADES, vmin=0, vmax=1, extent=(0, n, 0, n), origin="lower", interpolation="none")
    middles = np.cumsum(clusters.sizes) - clusters.sizes / 2
    marked: list[int] = []
    for a in np.argsort(-clusters.sizes, kind="stable"):
        if all(abs(middles[a] - middles[other]) > 0.115 * n for other in marked):
            marked.append(a)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(middles[marked], [str(a) for a in marked])
    ax.set(xlabel="observations, by cluster", anchor="W")
    ax.spines[:].set_visible(True)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.06, 0, 0.06, 1)), ticks=[0, 0.5, 1])


def draw_counts(ax: Axes, answers: Answers) -> None:
    """Components, occupied components and modes, with whiskers of two Monte Carlo errors."""
    run, series = answers.run, [("occupied", answers.occupied, BLUE, "o-")]
    if not run.weights.occupied:
        series.insert(0, ("K", k_probabilities(run), ORANGE, "s--"))
    if run.data.shape[1] == 1:
        series.append(("modes", answers.modes, INK, "^:"))
    for label, found, colour, style in series:
        values, shares, errors = (each[found.probabilities >= 0.001] for each in found)
        marks: dict[str, Any] = {"ms": 6, "mfc": "none"} if label == "K" else {"ms": 3.5}  # K may hide.
        ax.plot(values, shares, style, color=colour, lw=0.9, label=label, clip_on=False, **marks)
        ax.vlines(values, shares - 2 * errors, shares + 2 * errors, color=colour, lw=0.8)
    (low, high), top = ax.get_xlim(), max(found.probabilities.max() for _, found, _, _ in series)
    ax.set(xlabel="number", ylabel="probability", xlim=(low - 0.4, high + 0.4), ylim=(0, 1.25 * top))
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    ax.legend(loc="upper right", ncols=3, borderaxespad=0, columnspacing=0.8, handlelength=1.6, handletextpad=0.4)
