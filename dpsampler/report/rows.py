"""The page on a table's uncertain and outlying rows."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dpsampler.arrays import Floats, Ints
from dpsampler.data.wording import counted
from dpsampler.posterior import unusual
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.clusters import Clusters
from dpsampler.posterior.ranges import body
from dpsampler.posterior.run import Run
from dpsampler.posterior.tables import distance_text
from dpsampler.report.estimates import spaced
from dpsampler.report.page import BLUE, GREY, INK, ORANGE, RED, Page, short_name
from dpsampler.report.squeeze import squeeze
from dpsampler.report.wording import number

_MOST_LISTED = 14  # In each of the two tables: as many as fit on the page.
_DOTS = 1500  # Ordinary rows on a plot, at most.
_NAME_LETTERS = 26


def row_pages(answers: Answers, loss: str) -> Iterator[Page]:
    """One page, or none for one column."""
    run = answers.run
    if run.data.shape[1] == 1:
        return
    clusters, page = answers.clusters(loss), Page("Uncertain and outlying rows")
    uncertain, far = unusual.uncertain_rows(clusters), unusual.outliers(answers.separation(loss))
    page.panels(
        1.5,
        (
            "How sure is each row's cluster?",
            partial(_draw_certainty, run=run, clusters=clusters, uncertain=uncertain),
            f"Rows under the line, at {unusual.SURE:.0%}, are uncertain. Crosses are rows of tiny clusters.",
        ),
        (
            "How far is it from its cluster?",
            partial(_draw_distances, run=run, clusters=clusters, far=far),
            f"Mahalanobis's distance, of which {np.sqrt(run.data.shape[1]):.1f} is typical. A row of a tiny cluster is "
            "measured from the nearest main one.",
        ),
    )
    page.section(f"Uncertain: {counted(len(uncertain), 'row')}")
    if len(uncertain):
        page.table(_uncertain_table(run, clusters, uncertain[:_MOST_LISTED]))
    page.note(_rest(uncertain, "least certain") + "--labels writes every row's probability of every cluster.")
    page.section(f"Outlying: {counted(len(far.rows), 'row')}")
    if len(far.rows):
        page.table(_outlier_table(run, clusters, far))
    page.note(
        f"{_rest(far.rows, 'farthest')}A row is outlying if it is in a tiny cluster, or so far from its own that "
        f"normal clusters would give such a row in only {unusual.FALSE_ALARM:.0%} of tables. Check those for errors."
    )
    yield page


def _rest(rows: Ints, which: str) -> str:
    return f"These are the {_MOST_LISTED} {which}; --details --json lists all. " * (len(rows) > _MOST_LISTED)


def _uncertain_table(run: Run, clusters: Clusters, rows: Ints) -> list[list[str]]:
    table = [[run.observations.unit, "cluster", "probability", "likeliest other", "its probability"]]
    for row in rows:
        own, shares = clusters.labels[row], clusters.membership[row]
        other = np.where(np.arange(len(shares)) == own, -1, shares).argmax()
        cells = run.observations.lines[row], own, f"{shares[own]:.2f}", other, f"{shares[other]:.2f}"
        table.append(list(map(str, cells)))
    return table


def _outlier_table(run: Run, clusters: Clusters, far: unusual.Outliers) -> list[list[str]]:
    table = [[run.observations.unit, "cluster", "distance", "from", "most unusual in", "value", "sd off"]]
    for row in far.rows[:_MOST_LISTED]:
        own, column, deviation = clusters.labels[row], far.columns[row], far.deviations[row]
        table.append(
            [
                str(run.observations.lines[row]),
                str(own) if clusters.main[own] else f"{own} (tiny)",
                distance_text(far.distances[row]),
                str(far.clusters[row]),
                short_name(run.columns[column], _NAME_LETTERS),
                number(run.data[row, column]),
                "+−"[bool(deviation < 0)] + distance_text(abs(deviation)),
            ]
        )
    return table


def _draw_by_line(ax: Axes, run: Run, clusters: Clusters, values: Floats, marked: Ints, colour: str) -> None:
    lines, main = run.observations.lines, clusters.main[clusters.labels]
    plain, marked = np.setdiff1d(np.flatnonzero(main), marked), marked[main[marked]]
    for rows, shade, size in ((plain, BLUE, 2), (marked, colour, 3)):
        shown = rows[spaced(len(rows), _DOTS)]
        ax.plot(lines[shown], values[shown], "o", color=shade, ms=size, mew=0)
    ax.plot(lines[~main], values[~main], "x", color=INK, ms=3.5, mew=0.7)
    ax.set_xlabel(run.observations.unit)
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))


def _draw_certainty(ax: Axes, run: Run, clusters: Clusters, uncertain: Ints) -> None:
    ax.axhline(unusual.SURE, color=GREY, lw=0.8)
    _draw_by_line(ax, run, clusters, unusual.own_probability(clusters), uncertain, ORANGE)
    ax.set(ylabel="probability", ylim=(-0.03, 1.03), yticks=[0, 0.5, 1])


def _draw_distances(ax: Axes, run: Run, clusters: Clusters, far: unusual.Outliers) -> None:
    _draw_by_line(ax, run, clusters, far.distances, far.rows, RED)
    squeezed = squeeze(ax, "y", far.distances, body(far.distances))
    ax.set_ylabel("distance" + ", squeezed" * squeezed)
