"""For counts with trials or an exposure: how their probabilities or rates vary, and each row's shrunken estimate."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from dpsampler.arrays import Floats
from dpsampler.model.observation.rates import Exposure, Trials, raw_rates
from dpsampler.posterior import shrinkage
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.run import Run
from dpsampler.report.estimates import spaced
from dpsampler.report.page import BLUE, GREY, INK, Page, Panel
from dpsampler.report.scatter import COLOURS

_DRAWS, _POINTS, _DOTS = 2000, 200, 600  # Enough for a smooth band; and rows on a plot, at most.
_MARGIN = 0.05  # Of an axis, beyond the rows.
_SKEW = 50  # With the greatest raw rate this many times the median of those above zero, axes are logarithmic.


def rate_panel(run: Run) -> Panel:
    what = run.observation_model.hidden
    caption = (
        f"The share of the population whose {what} is up to each value. It rises steeply where a group lies. The rows' "
        "raw ratios are more spread out, since chance adds to their differences."
    )
    return f"How the {what} varies between rows", partial(draw_mixing, run=run), caption


def rate_pages(answers: Answers, loss: str) -> Iterator[Page]:
    """None unless the rows have trials or an exposure."""
    run = answers.run
    if not isinstance(run.observation_model, Trials | Exposure):
        return
    what, page = run.observation_model.hidden, Page(f"Each row's {run.observation_model.hidden}")
    page.paragraph(
        f"A row's raw ratio is a noisy estimate of its {what}. The posterior mean draws it towards the rows that it "
        "resembles, and the further the less the row itself tells. --labels writes each row's mean and sd."
    )
    caption = "Whiskers are one posterior standard deviation, and colours are clusters. On the line, nothing is shrunk."
    page.panels(3.0, ("Shrunken estimates", partial(draw_shrinkage, answers=answers, loss=loss), caption))
    if run.has_density:
        page.panels(2.4, rate_panel(run))
    yield page


def draw_mixing(ax: Axes, run: Run) -> None:
    """The distribution function of the mixing measure, with its pointwise band."""
    raw, model = raw_rates(run.observations), run.observation_model
    _set_scale(ax, "x", raw)
    scale = ax.xaxis.get_transform()
    low, high = scale.transform(np.array([raw.min(), raw.max()]))
    margin = _MARGIN * (high - low) or _MARGIN * (high or 1.0)
    grid = scale.inverted().transform(np.linspace(low - margin, high + margin, _POINTS))
    grid = np.unique(grid.clip(0, 1 if isinstance(model, Trials) else np.inf))

    mixtures = run.thinned(_DRAWS).measures(0, _DRAWS)
    rates = run.kernel.parameters(mixtures.table[:, 1:])[str(model.hidden)]
    masses = np.zeros((len(mixtures.k), len(grid) + 1))
    np.add.at(
        masses, (np.repeat(np.arange(len(masses)), mixtures.k), np.searchsorted(grid, rates)), mixtures.table[:, 0]
    )
    shares = np.cumsum(masses, axis=1)[:, :-1]
    ax.fill_between(grid, *np.quantile(shares, [0.025, 0.975], axis=0), color=BLUE, alpha=0.25, lw=0, label="95% band")
    ax.plot(grid, shares.mean(axis=0), color=BLUE, lw=1.4, label="posterior mean")
    below = np.bincount(np.searchsorted(grid, raw), model.counts(run.observations), len(grid) + 1).cumsum()
    ax.step(grid, below[:-1] / below[-1], where="post", color=INK, lw=0.7, label="raw ratios")
    ax.set(xlim=grid[[0, -1]], ylim=(0, 1.16), xlabel=model.hidden, ylabel="share up to the value")
    ax.legend(loc="upper left", ncols=3, borderaxespad=0)


def draw_shrinkage(ax: Axes, answers: Answers, loss: str) -> None:
    """Of many rows, an even selection from the least raw ratio to the greatest."""
    run, labels = answers.run, answers.clusters(loss).labels
    raw, (mean, sd) = raw_rates(run.observations), shrinkage.row_estimates(answers.allocations)
    distinct = np.unique(run.distinct[1], return_index=True)[1]
    rows = distinct[np.argsort(raw[distinct], kind="stable")][spaced(len(distinct), _DOTS)]
    colours = [COLOURS[label % len(COLOURS)] for label in labels[rows]]
    for axis in "xy":
        _set_scale(ax, axis, raw)
    ax.vlines(raw[rows], np.maximum(mean - sd, 0)[rows], (mean + sd)[rows], color=colours, lw=0.6, alpha=0.6)
    ax.scatter(raw[rows], mean[rows], 10, colours, lw=0, zorder=3)
    limits = ax.get_ylim()
    ax.plot(*[[raw.min(), raw.max()]] * 2, color=GREY, lw=0.8, zorder=0)
    ax.set(xlabel="raw ratio", ylabel=f"posterior mean of the {run.observation_model.hidden}", ylim=limits)


def _set_scale(ax: Axes, axis: str, raw: Floats) -> None:
    """A logarithmic axis is even below the least raw rate, so that it can show zero."""
    if len(positive := raw[raw > 0]) and positive.max() > _SKEW * np.median(positive):
        least = 10 ** np.floor(np.log10(positive.min()))
        (ax.set_xscale if axis == "x" else ax.set_yscale)("symlog", linthresh=least, linscale=0.4)
