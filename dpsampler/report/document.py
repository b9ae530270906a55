"""The report of a run, page by page."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dpsampler.posterior import density, summary
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.density import Curves
from dpsampler.posterior.run import Run
from dpsampler.posterior.state import truncation_line
from dpsampler.report import estimates
from dpsampler.report.chains import chain_pages
from dpsampler.report.checking import checking_page
from dpsampler.report.clusters import cluster_page
from dpsampler.report.far import far_pages
from dpsampler.report.page import GREEN, INK, RED, Page, Panel, document
from dpsampler.report.pairs import pair_pages
from dpsampler.report.sampler import sampler_pages
from dpsampler.report.view import View
from dpsampler.runtime.files import StrPath
from dpsampler.samplers import METHODS

_SIMULTANEOUS_DRAWS = 5000
# In inches. The density gives up height to a long verdict, so that what follows it stays on the first page.
_DENSITY_HEIGHTS, _BELOW_DENSITY = (1.5, 2.7), 6.0


def write_report(
    run: Run,
    path: StrPath,
    answers: Answers | None = None,
    loss: str = "vi",
    notice: Callable[[str], None] | None = None,
) -> None:
    """`answers` holds the summaries that are already known. `notice` hears of characters that no font has."""
    answers = answers or Answers(run)
    curves = answers.curves if run.data.shape[1] == 1 else None
    title = run.title or ", ".join(run.columns)
    with document(path, f"dpsampler report: {title}", notice) as pages:
        pages.append(_first_page(run, title, curves))
        pages.extend(far_pages(run))
        pages.extend(pair_pages(run, answers.clusters(loss)))
        pages.append(cluster_page(answers, loss))
        pages.append(checking_page(answers))
        pages.extend(sampler_pages(run, curves))
        pages.extend(chain_pages(run))
        pages.append(_settings_page(run))


def _first_page(run: Run, title: str, curves: Curves | None) -> Page:
    page = Page(title)
    page.paragraph(f"{summary.headline(run)}.")
    colour = {True: GREEN, False: RED, None: INK}[run.outcome.certified]
    page.paragraph(run.outcome.verdict, color=colour)
    if curves:
        caption = (
            "The posterior mean is the best estimate. At any one point, the true density lies in the band with "
            "probability 95%. It lies between the dotted lines everywhere at once with that probability, so a bump "
            "that they could not flatten is established. Ticks mark the data."
        )
        limits = density.simultaneous_limits(run.thinned(_SIMULTANEOUS_DRAWS), curves.grid[:, None], 0.95)
        draw = partial(estimates.draw_density, view=View(run, curves), curves=curves, simultaneous=limits)
        page.panels(float(np.clip(page.room - _BELOW_DENSITY, *_DENSITY_HEIGHTS)), ("Density", draw, caption))
    k, (share, _, _) = max(summary.k_table(run).items(), key=lambda item: item[1][0])
    errors = (
        "The probabilities are exact" if summary.k_is_exact(run) else "Whiskers are two Monte Carlo standard errors"
    )
    caption = (
        f"K = {k} is the most probable, at {share:.0%}. {errors}. A skewed or heavy-tailed group can take several "
        "components."
    )
    panels: list[Panel] = [("Number of components", partial(estimates.draw_k, run=run), caption)]
    if run.alpha is not None and np.ptp(run.alpha) > 0:
        caption = "The posterior of the Dirichlet process's concentration. Larger values favour more components."
        panels.append(("Concentration α", partial(estimates.draw_alpha, alpha=run.alpha), caption))
    page.panels(1.7, *panels)
    page.facts(summary.figure_lines(run) | summary.model_lines(run))
    return page


def _settings_page(run: Run) -> Page:
    page, request, model = Page("To repeat this run"), run.request, run.model
    page.paragraph(
        "The same data, settings, seed and version give the same draws on any number of cores. On another kind of "
        "processor, or with other versions of numpy and numba, they give other draws from the same posterior."
    )
    page.section("Data and model")
    ranges = (f"{name} from {y.min():.6g} to {y.max():.6g}" for name, y in zip(run.columns, run.data.T, strict=True))
    page.facts({"Data": f"{len(run.data):,} rows; " + "; ".join(ranges)} | summary.model_lines(run))
    if (truncation := truncation_line(run)) and not METHODS[run.request.method].truncates:
        page.facts({"Truncation": truncation})
    page.section("Settings")
    settings = {
        "draws": request.draws,
        "tolerance": request.tolerance,
        "effort": request.effort,
        **request.options,
    }
    page.facts(
        ({"Command": run.command} if run.command else {})
        | {
            "In Python": repr(model),
            "Method": f"{request.method}; " + ", ".join(f"{name} {value:.10g}" for name, value in settings.items()),
            "Seed": str(request.seed),
            "Version": f"dpsampler {run.version}",
        }
    )
    page.section("Time")
    page.facts(
        {
            name: "from the cache" if stage["cached"] else f"{stage['seconds']:.2f} s"
            for name, stage in run.stages.items()
        }
    )
    return page
