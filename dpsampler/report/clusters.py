"""The pages on clusters."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from dpsampler.arrays import Floats
from dpsampler.data.wording import counted
from dpsampler.model.observation.rates import raw_rates, varies_in_size
from dpsampler.posterior import details
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.clusters import Clusters
from dpsampler.posterior.members import coclustering
from dpsampler.posterior.summary import k_probabilities
from dpsampler.posterior.unusual import SURE, own_probability
from dpsampler.report.categories import draw_level_shades
from dpsampler.report.estimates import spaced
from dpsampler.report.page import BLUE, GREY, INK, ORANGE, SKY, Page
from dpsampler.report.projection import draw_projection, further_panels
from dpsampler.report.rates import draw_shrinkage
from dpsampler.report.scatter import COLOURS, size_in_points
from dpsampler.report.spikes import Height
from dpsampler.report.view import View

_MOST_BESIDE, _PER_PAGE = 15, 55  # Lines of the table that fit under the plots, and on a page of their own.
_TRAIT_LETTERS = 44  # Of its last column. More would shrink its type.
_MATRIX_ROWS = 150
_TICK_GAP = 0.0575  # Of the matrix's side: the width of a digit.
_BINS_EACH = 5  # For each cluster, at least, so that gaps show between many.
_NUMBER_GAP, _FEW_NUMBERS = 0.04, 20  # Of the histogram's width, between so many numbers at most.
_SMALL_SIZE, _SMALL_GAP = 6.5, 10.5  # In points, for more.
_SHADES = LinearSegmentedColormap.from_list("together", ["white", SKY, BLUE, "#00304B"])


def cluster_pages(answers: Answers, loss: str) -> Iterator[Page]:
    """The plots, and then the table: on pages of its own if it is long."""
    page, clusters = _plot_page(answers, loss), answers.clusters(loss)
    notes = [
        "Medians, with 95% intervals. Support is the probability that a cluster has a component of its own; "
        "distrust one with little. Weight is its share of the population."
    ]
    if answers.run.data.shape[1] == 1:
        heading, *rows = details.one_column_rows(answers.run, clusters, len(clusters))
    else:
        heading, *rows = details.main_cluster_rows(answers, loss, len(clusters), _TRAIT_LETTERS)
        if "nearest" in heading:
            where = ", in the numbers alone" * any(answers.run.levels)
            notes += [f"The distance to the nearest is Mahalanobis's{where}; under about 4, the two overlap."]
        elsewhere = "listed with the outlying rows" if answers.numeric(loss) else "not listed"
        notes += [] if clusters.main.all() else [f"Tiny clusters are {elsewhere}."]
    for start in range(0, len(rows), _PER_PAGE):
        if len(rows) > _MOST_BESIDE:
            yield page
            page = Page("The clusters, one by one")
        page.table([heading, *rows[start : start + _PER_PAGE]])
        page.note(" ".join(notes))
    yield page


def _plot_page(answers: Answers, loss: str) -> Page:
    run, clusters, page = answers.run, answers.clusters(loss), Page("Clusters")
    n, one = run.observations.total, run.has_density
    sure, tiny = int(run.counts @ (own_probability(clusters) >= SURE)), np.count_nonzero(~clusters.main)
    page.paragraph(
        f"The best single grouping has {counted(len(clusters), 'cluster')}{f', {tiny} of them tiny' if tiny else ''}; "
        f"{sure:,} of {counted(n, 'observation')} can be placed with a probability of {SURE:.0%} or more. It is the "
        f"grouping found to have the least expected {details.LOSS_NAMES[loss].replace('Binder', 'value of Binder')}, "
        f"over {counted(clusters.draws, 'draw')}."
    )
    if one:
        caption = (
            "Each colour is a cluster, marked with its number. Where clusters touch, the observations near the border "
            "could belong to either."
        )
        caption += " An interval counts at its middle, or at its one end; an open bin is left out." * (
            run.observations.lower is not None
        )
        page.panels(1.45, ("The data by cluster", partial(draw_clusters, answers=answers, loss=loss), caption))
    elif (numeric := answers.numeric(loss)) and (further := further_panels(numeric, loss)):
        page.panels(1.45 if _MOST_BESIDE / 2 < len(clusters) - tiny <= _MOST_BESIDE else 2.4, *further)
    counts = f"{details.occupied_meaning(run)} "
    counts += "Components that overlap make one mode." if one else "Main ones are not tiny."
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
    return page


def _apart(places: Floats, gap: float) -> Floats:
    """Places from 0 to 1, moved until they are `gap` apart."""
    order, steps = np.argsort(places), gap * np.arange(len(places))
    packed = places[order] - steps
    moved = (np.maximum.accumulate(packed) + np.minimum.accumulate(packed[::-1])[::-1]) / 2
    return (moved.clip(gap / 2, 1 - gap / 2 - steps[-1]) + steps)[np.argsort(order)]


def draw_clusters(ax: Axes, answers: Answers, loss: str) -> None:
    if answers.run.has_density:
        clusters = answers.clusters(loss)
        _draw_histogram(ax, View(answers.run, least_bins=_BINS_EACH * int(clusters.main.sum())), clusters)
    elif numeric := answers.numeric(loss):
        draw_projection(ax, numeric, loss)
    else:
        (draw_level_shades if any(answers.run.levels) else draw_shrinkage)(ax, answers, loss)


def _draw_histogram(ax: Axes, view: View, clusters: Clusters) -> None:
    """Stacked by cluster, with a line from each to its number. The largest are coloured, as many as can be numbered."""
    y, edges, room = view.y, view.edges, size_in_points(ax)[0]
    largest = details.largest(clusters, max(int(room / _SMALL_GAP) - 1, 1))
    colours = {a: COLOURS[place % len(COLOURS)] for place, a in enumerate(largest)}
    gap, size = (_NUMBER_GAP, None) if len(colours) <= _FEW_NUMBERS else (_SMALL_GAP / room, _SMALL_SIZE)
    counts, height = view.histogram(), Height(view.spikes)
    height.add_bars(edges, counts)
    drawn: list[Artist] = [ax.stairs(counts, edges, fill=True, color=GREY, lw=0)]
    view.set_scale(ax)
    below, scale, tallest = np.zeros(len(edges) - 1), ax.xaxis.get_transform(), height.top
    ends = scale.transform(edges[[0, -1]])
    left, width = ends[0] - 0.02 * np.ptp(ends), 1.04 * np.ptp(ends)
    inside, labels = (y >= edges[0]) & (y <= edges[-1]), clusters.labels[view.run.observations.written_out]
    colours = {a: colour for a, colour in colours.items() if inside[labels == a].any()}
    middles = np.array([np.quantile(y[inside & (labels == a)], 0.5, method="nearest") for a in colours])
    places = scale.inverted().transform(left + width * _apart((scale.transform(middles) - left) / width, gap))
    for (a, colour), middle, place in zip(colours.items(), middles, places, strict=True):
        above = below + view.histogram(clusters.labels == a)
        drawn.append(ax.stairs(above, edges, baseline=below, fill=True, color=colour, lw=0))
        top = min(above[min(np.searchsorted(edges, middle, side="right"), len(above)) - 1], tallest)
        ax.plot([middle, middle, place], [top, 1.03 * tallest, 1.13 * tallest], color=colour, lw=0.6)
        ax.text(place, 1.14 * tallest, str(a), ha="center", va="bottom", weight="bold", size=size)
        below = above
    ax.set(ylim=(0, 1.28 * tallest), ylabel="observations")
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    first, last = scale.inverted().transform(np.array([left, left + width]))
    view.frame(ax, first, last)
    height.cut(ax, drawn, tallest)


def draw_coclustering(ax: Axes, answers: Answers, clusters: Clusters) -> None:
    run, n = answers.run, answers.run.observations.total
    first = raw_rates(run.observations) if varies_in_size(run.observation_model) else run.data[:, 0]
    order = np.lexsort((first, clusters.labels))
    shown = np.searchsorted(np.cumsum(answers.run.counts[order]), spaced(n, _MATRIX_ROWS), side="right")
    matrix = coclustering(answers.allocations, order[shown])[0]
    image = ax.imshow(matrix, _SHADES, vmin=0, vmax=1, extent=(0, n, 0, n), origin="lower", interpolation="none")
    middles = np.cumsum(clusters.sizes) - clusters.sizes / 2
    marked: list[int] = []
    gap = _TICK_GAP * (1 + len(str(len(clusters) - 1)))
    for a in np.argsort(-clusters.sizes, kind="stable"):
        if all(abs(middles[a] - middles[other]) > gap * n for other in marked):
            marked.append(a)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(middles[marked], [str(a) for a in marked])
    ax.set(xlabel="observations, by cluster", anchor="W")
    ax.spines[:].set_visible(True)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.06, 0, 0.06, 1)), ticks=[0, 0.5, 1])


def draw_counts(ax: Axes, answers: Answers) -> None:
    """Components, occupied components, and modes or main components, with whiskers of two Monte Carlo errors."""
    run, series = answers.run, [("occupied", answers.occupied, BLUE, "o-")]
    if not run.weights.occupied:
        series.insert(0, ("K", k_probabilities(run), ORANGE, "s--"))
    if run.has_density:
        series.append(("modes", answers.modes, INK, "^:"))
    else:
        series.append(("main", answers.main_components, INK, "^:"))
    for label, found, colour, style in series:
        values, shares, errors = (each[found.probabilities >= 0.001] for each in found)
        marks: dict[str, Any] = {"ms": 6, "mfc": "none"} if label == "K" else {"ms": 3.5}  # K may hide.
        ax.plot(values, shares, style, color=colour, lw=0.9, label=label, clip_on=False, **marks)
        ax.vlines(values, shares - 2 * errors, shares + 2 * errors, color=colour, lw=0.8)
    (low, high), top = ax.get_xlim(), max(found.probabilities.max() for _, found, _, _ in series)
    ax.set(xlabel="number", ylabel="probability", xlim=(low - 0.4, high + 0.4), ylim=(0, 1.25 * top))
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    ax.legend(loc="upper right", ncols=3, borderaxespad=0, columnspacing=0.8, handlelength=1.6, handletextpad=0.4)
