"""The page on whether the model fits."""

from functools import partial
from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from dpsampler.arrays import Floats
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.mixtures import Mixtures
from dpsampler.posterior import density, details
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.checking import LeaveOneOut, pit_shares, recorded_cdfs
from dpsampler.posterior.distribution import cdfs
from dpsampler.posterior.ranges import body
from dpsampler.posterior.run import Run
from dpsampler.posterior.summary import figure_lines
from dpsampler.report.estimates import spaced
from dpsampler.report.page import BLUE, GREY, INK, RED, Page, Panel, printable
from dpsampler.report.squeeze import squeeze
from dpsampler.report.view import HALF, WIDE, View

_LEVELS = np.linspace(0, 1, 201)
_CDF_DRAWS, _DOTS = 1000, 1000
_ERRORS = 12  # Quantiles of the known errors that stand for all.
_MOSTLY = 0.8  # With a smaller share of reliable scores, refitting for the others is out of the question.


def checking_page(answers: Answers) -> Page:
    run, found, page = answers.run, answers.leave_one_out, Page("Does the model fit?")
    page.paragraph(
        "Each observation is predicted here from all the others, so the model gets no credit for having seen it. "
        "Of two models or priors for the same data, prefer the one with the higher figures below."
    )
    evidence = {name: text for name, text in figure_lines(run).items() if name == "Log evidence"}
    meaning = ". A lead of 3 is odds of 20 to 1. It depends on the prior far more than predictions do."
    facts = {name: text + meaning for name, text in evidence.items()}
    facts["Leave-one-out"] = f"{details.score_text(found)} This is the sum of the log scores."
    page.facts(facts)
    if found.pit is not None:
        caption = (
            "The data's own distribution should stay near the band. One that leaves it for long has a shape that the "
            "components or their weights cannot take."
        )
        caption += " The band is of the measured values, errors included." * (run.observations.errors is not None)
        draw = partial(draw_calibration, pit=found.pit, counts=found.counts)
        panels: list[Panel] = [("Calibration", draw, _verdict(found.pit, found.counts))]
        if run.has_density:
            draw = partial(draw_cdf, run=run, grid=answers.curves.grid, most=_CDF_DRAWS)
            panels.append(("Distribution function", draw, caption))
        page.panels(2.2, *panels)
    caption = "Low points are surprising, given the rest: check them for errors in the data."
    if run.data.shape[1] > 1 and found.reliable.mean() < _MOSTLY:
        caption += (
            " Crosses sway the fit so much that their scores cannot be estimated well, and are too high. That is usual "
            "with many columns: compare models on rows that were held out, with log_predictive in Python."
        )
    elif not found.reliable.all():
        caption += (
            " Crosses sway the fit so much that their scores cannot be estimated well from this run, and are probably "
            "too high. In Python, leave_one_out(refit=10) samples again without each of the ten worst."
        )
    page.panels(2.2, ("Leave-one-out score of each observation", partial(draw_scores, run=run, found=found), caption))
    page.paragraph(
        f"± gives one Monte Carlo standard error. The scores use {found.draws:,} of the draws.", 7.5, color="#555555"
    )
    return page


def _limit(pit: Floats, counts: Floats | None) -> float:
    """What the empirical distribution of n uniform values stays within, 95% of the time (Stephens's formula)."""
    n = len(pit) if counts is None else counts.sum()
    return 1.358 / (np.sqrt(n) + 0.12 + 0.11 / np.sqrt(n))


def _verdict(pit: Floats, counts: Floats | None) -> str:
    gap = np.abs(pit_shares(pit, _LEVELS, counts) - _LEVELS).max()
    meaning = "A share p of the data should fall below the predicted p quantile; the line is the excess. "
    if gap > _limit(pit, counts):
        return meaning + f"It leaves the grey band, reaching {gap:.1%}: the model misfits. Try another kernel or prior."
    return meaning + "It stays in the grey band that chance allows, so this check finds no misfit."


def draw_calibration(ax: Axes, pit: Floats, counts: Floats | None = None) -> None:
    excess, limit = pit_shares(pit, _LEVELS, counts) - _LEVELS, _limit(pit, counts)
    lower, upper = np.maximum(-limit, -_LEVELS), np.minimum(limit, 1 - _LEVELS)
    ax.fill_between(_LEVELS, lower, upper, color=GREY, alpha=0.6, lw=0, label="chance, 95%")
    ax.axhline(0, color=INK, lw=0.5)
    ax.plot(_LEVELS, excess, color=BLUE, lw=1.2, label="data")
    reach = max(limit, np.abs(excess).max())
    ax.set(
        xlabel="predicted probability p", ylabel="observed share − p", xlim=(0, 1), ylim=(-1.1 * reach, 1.35 * reach)
    )
    ax.locator_params(nbins=5)
    ax.yaxis.set_major_formatter(lambda value, _: f"{round(100 * value, 6) + 0:g}%".replace("-", "−"))
    ax.legend(loc="upper right", ncols=2, borderaxespad=0)


def draw_cdf(ax: Axes, run: Run, grid: Floats, most: int) -> None:
    view, y = View(run), np.sort(run.written[:, 0])
    grid = grid[view.visible(grid)]
    band = density.band(
        run.thinned(most),
        grid[:, None],
        0.95,
        cdfs if run.observations.errors is None else partial(_measured_cdfs, run),
    )
    step: Literal["post"] | None = "post" if run.kernel.discrete else None
    marks = np.unique([grid[0], *y[spaced(len(y), _DOTS)].clip(grid[0], grid[-1]), grid[-1]])
    ax.fill_between(grid, band.lower, band.upper, step=step, color=BLUE, alpha=0.35, lw=0, label="95% band")
    if view.turnbull is None:
        shares = np.bincount(np.searchsorted(marks, run.data[:, 0]), run.counts, len(marks) + 1).cumsum()
        ax.step(marks, shares[:-1] / shares[-1], where="post", color=INK, lw=0.8, label="data")
    else:
        ax.plot(*view.turnbull.curve(), color=INK, lw=0.8, label=view.data_label)
    ax.set(ylim=(0, 1.14), ylabel="share up to the value")
    ax.locator_params("x", nbins=4)
    view.frame(ax, grid[0], grid[-1], HALF)
    ax.legend(loc="upper left", ncols=2, borderaxespad=0)


def _measured_cdfs(run: Run, kernel: BaseKernel, mixtures: Mixtures, x: Floats) -> Floats:
    """Of a value with the error of a row chosen at random."""
    errors = run.observations.expanded().errors
    assert errors is not None
    some = np.quantile(errors, (np.arange(_ERRORS) + 0.5) / _ERRORS)
    records = (np.column_stack([x, np.full(len(x), error)]) for error in some)
    return np.mean([recorded_cdfs(run.observation_model, mixtures, each) for each in records], axis=0)


def draw_scores(ax: Axes, run: Run, found: LeaveOneOut) -> None:
    """Against the value, or for several columns the line. Of many rows, the lowest and a spread of the rest.

    Unlike the other plots, this one is there to show outliers, so it leaves none off.
    """
    order, one = np.argsort(found.scores), run.has_density
    shown = np.union1d(order[: _DOTS // 4], order[spaced(len(order), _DOTS)])
    quantity = "probability" if run.kernel.discrete else "density" if run.observations.lower is None else "likelihood"
    ax.set_ylabel(f"log predictive {quantity}")
    across = run.data[:, 0] if one else run.observations.lines
    good, bad = shown[found.reliable[shown]], shown[~found.reliable[shown]]
    if len(good):
        ax.plot(across[good], found.scores[good], "o", color=BLUE, ms=3, mew=0, label="reliable")
    if len(bad):
        ax.plot(across[bad], found.scores[bad], "x", color=RED, ms=5, label="unreliable")
    squeezed = False
    if one:
        (view := View(run)).set_scale(ax)
        squeezed = not view.shown.logarithmic and squeeze(ax, "x", view.y, view.shown)
    else:
        ax.locator_params("x", integer=True)
    if len(finite := found.scores[np.isfinite(found.scores)]):
        squeezed |= squeeze(ax, "y", finite, body(finite))
    note = " (the scale is squeezed where it is shaded)" * squeezed
    ax.set_xlabel(
        printable(run.columns[0] if one else run.observations.unit, WIDE - len(note)) + note, parse_math=False
    )
    if len(bad):
        scale = ax.yaxis.get_transform()
        low, high = scale.transform(np.array(ax.get_ylim()))
        ax.set_ylim(*scale.inverted().transform(np.array([low, high + 0.1 * (high - low)])))
        ax.legend(loc="upper right", ncols=2, borderaxespad=0)
