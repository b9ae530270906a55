"""A table's clusters on the axes that best separate them."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from dpsampler.arrays import Floats
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.ranges import Range, body
from dpsampler.report.page import Panel, short_name
from dpsampler.report.scatter import counts_caption, draw_points, label_pair, scatter
from dpsampler.report.view import HALF, WIDE
from dpsampler.report.wording import percent

_UPRIGHT_LETTERS = 22  # As many as fit beside the page's lowest scatter plot.
_NAMED_COLUMNS, _NAME_LETTERS = 2, 22  # For each axis, in a caption.
_FLATTERED = 10  # With fewer rows a column than this, axes that are fitted to the clusters visibly widen their gaps.
_WORTH_A_PLOT, _MOST = 0.05, 0.6  # Of the separation: what deserves further axes, and what two need for no caution.
_LEAST_WIDTH = 1e-6  # Of an axis, in standard deviations. Less is rounding error.


def projection_panel(answers: Answers, loss: str) -> Panel:
    run, separation, clusters = answers.run, answers.separation(loss), answers.clusters(loss)
    (n, d), count = run.data.shape, len(separation.numbers)
    title, caption = "The data by cluster", "Each colour is a cluster, marked with its number."
    caption += counts_caption(run)
    caption += "" if clusters.main.all() else " Crosses are the rows of tiny clusters."
    if d > 2:
        title = "The clusters, on the axes that best separate them" if count > 1 else "The data, on their widest axes"
        caption += f" {_meanings(answers, loss, (0, 1))}"
        if count > 1 and (seen := separation.projection.shares[:2].sum()) < _MOST:
            caption += f" Two axes show only {percent(seen)} of the separation: clusters that overlap may be apart."
        elif count > 1 and n < _FLATTERED * d:
            caption += " With so few rows for the columns, such axes make the gaps look wider than they are."
    return title, partial(draw_projection, answers=answers, loss=loss), caption


def further_panels(answers: Answers, loss: str) -> list[Panel]:
    """One, if the first two axes leave much of the separation unseen."""
    shares = answers.separation(loss).projection.shares
    if len(shares) < 3 or shares[:2].sum() > 1 - _WORTH_A_PLOT:
        return []
    axes = (2, 3) if len(shares) > 3 else (0, 2)
    caption = f"Clusters that overlap on the first page may be apart here. {_meanings(answers, loss, axes)}"
    return [("On further axes", partial(draw_projection, answers=answers, loss=loss, axes=axes), caption)]


def _meanings(answers: Answers, loss: str, axes: tuple[int, int]) -> str:
    correlations, parts = answers.separation(loss).projection.correlations, []
    for axis, word in zip(axes, ("across", "up"), strict=True):
        closest = np.argsort(-np.abs(correlations[:, axis]))[:_NAMED_COLUMNS]
        names = {j: short_name(answers.run.columns[j], _NAME_LETTERS) for j in closest}
        named = (f"{names[j]} ({f'{correlations[j, axis]:.2f}'.replace('-', '−')})" for j in closest)
        parts.append(f"{word}, {' and '.join(named)}")
    return f"Each axis blends all the columns, and correlates most with these: {'; '.join(parts)}."


def draw_projection(ax: Axes, answers: Answers, loss: str, axes: tuple[int, int] = (0, 1)) -> None:
    """Two columns are their own axes."""
    run, clusters = answers.run, answers.clusters(loss)
    if run.data.shape[1] == 2:
        scatter(ax, run, clusters)
        label_pair(ax, run, (0, WIDE), (1, HALF if ax.bbox.height > ax.bbox.width / 2 else _UPRIGHT_LETTERS))
        return
    separation = answers.separation(loss)
    scores, shares, _ = separation.projection
    draw_points(ax, run, clusters, scores[:, axes], _limits(scores[:, axes], separation.rows))
    names = [
        f"discriminant {axis + 1} ({percent(shares[axis])} of the separation)"
        if axis < len(shares)
        else f"principal component {axis + 1 - len(shares)}"
        for axis in axes
    ]
    ax.set(xlabel=names[0], ylabel=names[1].replace(" of the separation", ""))


def _limits(points: Floats, main: np.ndarray) -> Floats:
    """Of both axes. They hold the `main` rows, and the others unless those are very far on either."""
    shown = points[main | (body(points[:, 0]).holds(points[:, 0]) & body(points[:, 1]).holds(points[:, 1]))]
    ends = zip(shown.min(axis=0), shown.max(axis=0), strict=True)
    return np.array([Range(a, b).with_margin() if b - a > _LEAST_WIDTH else (a - 1, b + 1) for a, b in ends])
