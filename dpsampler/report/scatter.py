"""Scatter plots of rows by cluster, and the colours and numbers by which every plot tells clusters apart."""

from itertools import product
from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from dpsampler.arrays import Floats, Ints
from dpsampler.posterior.clusters import Clusters
from dpsampler.posterior.ranges import main_range
from dpsampler.posterior.run import Run
from dpsampler.report.estimates import spaced
from dpsampler.report.page import BLUE, GREEN, INK, ORANGE, PINK, RED, SKY, printable, width_of
from dpsampler.report.view import axis_label, not_shown

COLOURS = (BLUE, ORANGE, GREEN, SKY, RED, PINK)  # They repeat, so every cluster is also marked with its number.
_MARKERS = "os^Dv"  # One fewer, so that thirty clusters differ in one or the other.
_SCATTERED, _LEAST_SCATTERED = 2000, 20  # Rows drawn in all, and of each cluster. More only hide one another.
_MARK, _LEAST_MARK, _LARGEST_MARK = 2.5, 1.2, 12.0  # Widths in points: without counts, and their range with them.
_INK = 0.06  # The most of a plot that marks with counts may cover.
_MOST_HIDDEN = 0.6  # Of a cluster's points, behind its number.
_FEW_NUMBERS, _SMALL_SIZE = 12, 6.5  # With more, the numbers are set at this size.
_DIGIT, _PADDING, _LINE = 0.7, 0.45, 1.45  # In ems: a bold digit's width, the box around a number, and its height.
# Where a number is tried, in its own widths and heights from its cluster's middle: the nearest places first.
_OFFSETS = sorted(product((0, 1, -1), repeat=2), key=lambda offset: offset[0] ** 2 + offset[1] ** 2)


def colours_of(clusters: Clusters) -> dict[int, str]:
    """Of the main clusters."""
    return {a: COLOURS[place % len(COLOURS)] for place, a in enumerate(np.flatnonzero(clusters.main).tolist())}


def size_in_points(ax: Axes) -> Floats:
    """Its width and height."""
    return np.array(ax.bbox.size) * 72 / ax.figure.dpi


def label_pair(ax: Axes, run: Run, across: tuple[int, int], up: tuple[int, int]) -> None:
    """Each axis has a column, and room for so many letters. A note on what is not shown is added if it fits."""
    for axis, (column, most) in ((ax.xaxis, across), (ax.yaxis, up)):
        label = axis_label(run.columns[column], run.data[:, column], main_range(run, column), most, run.counts)
        axis.set_label_text(
            label if width_of(label) <= most else printable(run.columns[column], most), parse_math=False
        )


def note_not_shown(ax: Axes, inside: np.ndarray, counts: Floats, corner: Literal["top", "bottom"] = "bottom") -> None:
    if not inside.all():
        note, y = not_shown(int(counts @ ~inside), int(counts.sum())), 0.02 if corner == "bottom" else 1.0
        ax.text(0.98, y, note, transform=ax.transAxes, ha="right", va=corner, size=6.5, color="#555555")


def scatter(ax: Axes, run: Run, clusters: Clusters, across: int = 0, up: int = 1) -> None:
    """In two of the columns."""
    ends = np.array([main_range(run, column).with_margin() for column in (across, up)])
    draw_points(ax, run, clusters, run.data[:, [across, up]], ends)


def draw_points(ax: Axes, run: Run, clusters: Clusters, points: Floats, ends: Floats) -> None:
    """One of the `points` (n, 2) for each row, on axes with the limits `ends` (2, 2). Tiny clusters are crosses."""
    inside, groups = np.asarray(((points >= ends[:, 0]) & (points <= ends[:, 1])).all(axis=1)), {}
    ax.set(xlim=ends[0], ylim=ends[1])
    note_not_shown(ax, inside, run.counts)
    tallies = {}
    for a in colours_of(clusters):
        if len(rows := np.flatnonzero(inside & (clusters.labels == a))):
            tallies[a] = _tally(run, points, rows)
    for place, (a, colour) in enumerate(colours_of(clusters).items()):
        if a in tallies:
            (spots, counts), marker = tallies[a], _MARKERS[place % len(_MARKERS)]
            if run.observations.counts is None:
                ax.plot(*spots.T, marker, color=colour, ms=_MARK, mew=0)
                groups[a] = spots
            else:
                areas = _areas(ax, counts, list(tallies.values()))
                ax.scatter(spots[:, 0], spots[:, 1], areas, colour, marker=marker, lw=0, alpha=0.8)
                groups[a] = spots[np.searchsorted(np.cumsum(counts), spaced(int(counts.sum()), _SCATTERED), "right")]
    if len(rows := np.flatnonzero(inside & ~clusters.main[clusters.labels])):
        ax.plot(*points[rows].T, "x", color=INK, ms=3.5, mew=0.7)
    _write_numbers(ax, clusters, groups, ends)


def counts_caption(run: Run) -> str:
    """A sentence for a scatter plot, with a space before it; or nothing."""
    return " A mark's area shows its count." * (run.observations.counts is not None)


def _tally(run: Run, points: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """The points of some of those rows, and their counts. Rows with counts that fall on one point are added up."""
    some = rows[spaced(len(rows), max(_SCATTERED * len(rows) // len(points), _LEAST_SCATTERED))]
    if run.observations.counts is None:
        return points[some], run.counts[some]
    rows = np.union1d(some, rows[np.argsort(run.counts[rows])[-_LEAST_SCATTERED:]])  # Never without the heaviest.
    spots, which = np.unique(points[rows], axis=0, return_inverse=True)
    return spots, np.bincount(which.ravel(), run.counts[rows]).astype(float)


def _areas(ax: Axes, counts: Floats, tallies: list[tuple[Floats, Floats]]) -> Floats:
    """In square points, in proportion to the `counts`, on one scale for all the `tallies`. None is too small to see."""
    every = np.concatenate([each for _, each in tallies])
    unit = min(_INK * size_in_points(ax).prod() / every.sum(), _LARGEST_MARK**2 / every.max(), _MARK**2 / every.min())
    return np.maximum(unit * counts, _LEAST_MARK**2)


def _write_numbers(ax: Axes, clusters: Clusters, groups: dict[int, Floats], ends: Floats) -> None:
    """On the middle of each cluster's points, or beside it if they would be hidden or the place is taken.

    The largest clusters choose first. A number that finds no free place is left out.
    """
    size, room = ax.xaxis.label.get_fontsize() if len(groups) <= _FEW_NUMBERS else _SMALL_SIZE, size_in_points(ax)
    box = float(size) * np.array([_DIGIT * len(str(len(clusters) - 1)) + _PADDING, _LINE])
    taken, colours = np.empty((0, 2)), colours_of(clusters)
    for a in sorted(groups, key=lambda a: -clusters.sizes[a]):
        (x, y), spots = np.median(groups[a], axis=0), room * (groups[a] - ends[:, 0]) / (ends[:, 1] - ends[:, 0])
        middle = np.median(spots, axis=0)
        hides = (np.abs(spots - middle) < box / 2).all(axis=1).mean() > _MOST_HIDDEN
        places = middle + box * _OFFSETS[int(hides) :]
        places = places[((places > box / 2) & (places < room - box / 2)).all(axis=1)]
        if (free := (np.abs(places[:, None] - taken) >= box).any(axis=2).all(axis=1)).any():
            taken = np.vstack([taken, places[free.argmax()]])
            ax.annotate(
                str(a),
                (x, y),
                tuple(taken[-1] - middle),
                textcoords="offset points",
                ha="center",
                va="center",
                size=size,
                weight="bold",
                bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": colours[a], "alpha": 0.85},
            )
