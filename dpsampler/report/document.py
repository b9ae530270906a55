"""The report of a run, page by page."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dpsampler.data.wording import counted, listed
from dpsampler.model.spec import Model
from dpsampler.posterior import density, overview, summary
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.density import Curves
from dpsampler.posterior.run import Run
from dpsampler.posterior.state import truncation_line
from dpsampler.report import estimates
from dpsampler.report.categories import category_pages, profile_panel
from dpsampler.report.chains import chain_pages
from dpsampler.report.checking import checking_page
from dpsampler.report.clusters import cluster_pages
from dpsampler.report.far import far_pages
from dpsampler.report.page import GREEN, INK, RED, Page, Panel, document, short_name
from dpsampler.report.pairs import pair_pages
from dpsampler.report.profiles import profile_pages
from dpsampler.report.projection import projection_panel
from dpsampler.report.rates import rate_pages, rate_panel
from dpsampler.report.rows import row_pages
from dpsampler.report.sampler import sampler_pages
from dpsampler.report.view import View
from dpsampler.runtime.files import StrPath
from dpsampler.samplers import METHODS
from dpsampler.samplers.gibbs.verdict import WARNING

_SIMULTANEOUS_DRAWS = 5000
# In inches. The density gives up height to a long verdict, so that what follows it stays on the first page.
_DENSITY_HEIGHTS, _BELOW_DENSITY = (1.5, 2.7), 6.0
# So does a table's plot. Its other plots are lower, and its facts are cut to so many lines: the last page has them.
_TABLE_HEIGHTS, _BELOW_TABLE, _TABLE_K_HEIGHT, _TABLE_LINES = (1.5, 3.6), 5.4, 1.0, 3
_LONGEST_PRIOR = 350  # Letters. A table's can have thousands of constants.
_MOST_RANGES, _NAME_LETTERS = 10, 30  # Of columns, on the last page.


def write_report(
    run: Run,
    path: StrPath,
    answers: Answers | None = None,
    loss: str = "vi",
    notice: Callable[[str], None] | None = None,
) -> None:
    """`answers` holds the summaries that are already known. `notice` hears of characters that no font has."""
    title = run.title or ", ".join(run.columns)
    with document(path, f"dpsampler report: {title}", notice) as pages:
        pages += pages_of(answers or Answers(run), loss, title)


def pages_of(answers: Answers, loss: str, title: str) -> list[Page]:
    run = answers.run
    curves, numeric = answers.curves if run.has_density else None, answers.numeric(loss)
    results = [
        _first_page(answers, loss, title, curves),
        *far_pages(run),
        *cluster_pages(answers, loss),
        *rate_pages(answers, loss),
        *category_pages(answers, loss),
        *(page for pages in (profile_pages, pair_pages, row_pages) if numeric for page in pages(numeric, loss)),
    ]
    method = [*sampler_pages(run, curves), *chain_pages(run), _settings_page(run)]
    return [*results, checking_page(answers), *method]  # It is made last, as its scores may be the last to be ready.


def _first_page(answers: Answers, loss: str, title: str, curves: Curves | None) -> Page:
    run, page = answers.run, Page(title)
    page.paragraph(f"{summary.headline(run)}.")
    colour = {True: GREEN, False: RED, None: INK}[run.outcome.certified]
    for paragraph in run.outcome.verdict.splitlines():
        is_warning = paragraph.startswith(WARNING)
        page.paragraph(paragraph, color=RED if is_warning else colour, weight="bold" if is_warning else "normal")
    if curves:
        caption = (
            "The posterior mean is the best estimate. At any one point, the true density lies in the band with "
            "probability 95%."
        )
        limits = None
        if run.observations.errors is not None:
            caption += (
                " It is the density of the true values, so it is sharper than their measurements, which ticks mark. No "
                "band holds everywhere at once, since the errors could hide a narrow peak anywhere."
            )
        elif run.observations.lower is not None:
            caption += (
                " No band holds everywhere at once, since an interval could hide a narrow peak. An interval's tick is "
                "at its middle, or at its one end. Mass beyond the last end has no bar."
            )
        else:
            limits = density.simultaneous_limits(run.thinned(_SIMULTANEOUS_DRAWS), curves.grid[:, None], 0.95)
            caption += (
                " It lies between the dotted lines everywhere at once with that probability, so a bump that they "
                "could not flatten is established. Ticks mark the data."
            )
        draw = partial(estimates.draw_density, view=View(run, curves), curves=curves, simultaneous=limits)
        page.panels(float(np.clip(page.room - _BELOW_DENSITY, *_DENSITY_HEIGHTS)), ("Density", draw, caption))
    else:
        page.facts(overview.lines(answers, loss), most=_TABLE_LINES)
        page.panels(float(np.clip(page.room - _BELOW_TABLE, *_TABLE_HEIGHTS)), _main_panel(answers, loss))
    page.panels(1.7 if curves else _TABLE_K_HEIGHT, *_count_panels(run))
    facts = summary.figure_lines(run) | summary.model_lines(run)
    page.facts(facts) if curves else page.facts(facts, most=_TABLE_LINES)
    return page


def _main_panel(answers: Answers, loss: str) -> Panel:
    """In place of the density, where there is none to draw."""
    run, numeric = answers.run, answers.numeric(loss)
    if numeric is None:
        return profile_panel(answers, loss) if any(run.levels) else rate_panel(run)
    title, draw, caption = projection_panel(numeric, loss)
    caption += " Categories are not drawn." * any(run.levels)
    if np.isnan(run.data[:, [not levels for levels in run.levels]]).any():
        caption += " Here and in later plots, a missing number is put at its cluster's mean."
    return title, draw, caption


def _count_panels(run: Run) -> list[Panel]:
    k, (share, _, _) = max(summary.k_table(run).items(), key=lambda item: item[1][0])
    errors = (
        "The probabilities are exact" if summary.k_is_exact(run) else "Whiskers are two Monte Carlo standard errors"
    )
    group = "group whose columns depend on each other" if all(run.levels) else "skewed or heavy-tailed group"
    caption = f"K = {k} is the most probable, at {share:.0%}. {errors}. A {group} can take several components."
    panels: list[Panel] = [("Number of components", partial(estimates.draw_k, run=run), caption)]
    if run.alpha is not None and np.ptp(run.alpha) > 0:
        caption = "The posterior of the Dirichlet process's concentration. Larger values favour more components."
        panels.append(("Concentration α", partial(estimates.draw_alpha, alpha=run.alpha), caption))
    return panels


def _model_text(model: Model) -> str:
    if len(prior := repr(model.prior)) <= _LONGEST_PRIOR:
        return repr(model)
    return f"{repr(model).replace(prior, '…')}. The prior is too long to print; a saved run has it in full."


def _settings_page(run: Run) -> Page:
    page, request, model = Page("To repeat this run"), run.request, run.model
    page.paragraph(
        "The same data, settings, seed and version give the same draws on any number of cores. On another kind of "
        "processor, or with other versions of numpy and numba, they give other draws from the same posterior."
    )
    page.section("Data and model")
    columns = zip((short_name(name, _NAME_LETTERS) for name in run.columns), run.data.T, strict=True)
    ranges = [
        f"{name} with {counted(len(levels), 'level')}"
        if levels
        else f"{name} from {np.nanmin(y):.6g} to {np.nanmax(y):.6g}"
        for (name, y), levels in zip(columns, run.levels, strict=True)
    ]
    page.facts({"Data": f"{len(run.data):,} rows; " + listed(ranges, _MOST_RANGES)} | summary.model_lines(run))
    if (truncation := truncation_line(run)) and not METHODS[run.request.method].truncates:
        page.facts({"Truncation": truncation})
    page.section("Settings")
    settings = {
        "draws": request.draws,
        "tolerance": request.tolerance,
        "effort": request.effort,
        **({} if request.budget is None else {"budget": request.budget}),
        **request.options,
    }
    chosen = f"It chose the {' and the '.join(request.adjustable)}. To repeat the run, leave that choice to it."
    page.facts(
        ({"Command": run.command} if run.command else {})
        | {
            "In Python": _model_text(model),
            "Method": f"{request.method}; " + ", ".join(f"{name} {value:.10g}" for name, value in settings.items()),
            **({"Budget": chosen} if request.adjustable else {}),
            "Seed": str(request.seed),
            "Version": f"dpsampler {run.version}",
        }
    )
    page.section("Time")
    page.facts(
        {
            name: "from the cache, or not needed" if stage["cached"] else f"{stage['seconds']:.2f} s"
            for name, stage in run.stages.items()
        }
    )
    return page
