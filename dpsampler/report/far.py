"""The page for groups that lie too far from the rest to share its axis."""

from collections.abc import Iterator
from functools import partial

from matplotlib.axes import Axes

from dpsampler.posterior import density
from dpsampler.posterior.ranges import LEAST_BODY, Range, body, main_range
from dpsampler.posterior.run import Run
from dpsampler.report.estimates import draw_density
from dpsampler.report.page import Page, printable
from dpsampler.report.view import WIDE, View
from dpsampler.report.wording import percent, where

_LEAST_SHARE = 0.02  # Less is a tail, which the note under the main plot covers.
_MOST_GROUPS = 3  # As many as fit on the page.
_DRAWS = 2000  # Enough for a smooth band.


def far_pages(run: Run) -> Iterator[Page]:
    """One page, or none if nothing with a shape of its own is left off the main plot of one column."""
    if not run.has_density or not (groups := far_groups(run)):
        return
    page, y = Page("Groups far from the rest"), run.written[:, 0]
    page.paragraph("These lie too far from the main group to share an axis with it. They are part of the same fit.")
    for group in groups:
        values = y[group.holds(y)]
        title = f"{percent(len(values) / len(y))} of the values, {where(values)}"
        page.panels(1.9, (title, partial(_draw_group, run=run, group=group), ""))
    yield page


def far_groups(run: Run) -> list[Range]:
    """The largest, in the order of their values."""
    y, found = run.written[:, 0], []
    least = max(LEAST_BODY, _LEAST_SHARE * len(y))
    main = main_range(run)
    waiting = [y[y < main.low], y[y > main.high]]
    while waiting:
        if len(values := waiting.pop()) >= least:
            group = body(values)
            waiting += [values[values < group.low], values[values > group.high]]
            if group.high > group.low and group.holds(values).sum() >= least:
                found.append(group)
    return sorted(sorted(found, key=lambda group: -group.holds(y).sum())[:_MOST_GROUPS])


def _draw_group(ax: Axes, run: Run, group: Range) -> None:
    grid = density.refined(run, density.even_grid(run, *group.with_margin()), group)
    curves = density.curves_on(run.thinned(_DRAWS), grid)
    draw_density(ax, View(run, curves, group), curves)
    ax.set_xlabel(printable(run.columns[0], WIDE), parse_math=False)
