"""The page on how the chains of the gibbs method mixed."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dpsampler.arrays import Floats
from dpsampler.chain.diagnostics import autocorrelation
from dpsampler.posterior.run import Run
from dpsampler.report.page import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, Page
from dpsampler.report.sampler import witness_facts
from dpsampler.samplers.gibbs.traces import FIGURES, chain_lengths, traces
from dpsampler.samplers.gibbs.tuning import TUNING

_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
_POINTS, _LAGS = 400, (30, 500)
# With many columns only the start of each chain is drawn: so many parameters in all take about a second.
_MOST_PARAMETERS, _LEAST_LENGTH = 4_000_000, 50


def chain_pages(run: Run) -> Iterator[Page]:
    """Nothing, unless the run is of chains that are long enough to judge."""
    found = run.outcome.diagnostics
    if "rhat_log_likelihood" not in found:
        return
    chains, thin = int(found["chains"]), int(found["thin"])
    kind = "The chains move among partitions of the rows. " * (str(found.get("chain")) == "partitions")
    each = f"Each of {chains} chains" if chains > 1 else "One chain"
    page = Page("How the chains mixed")
    page.paragraph(
        f"These draws are not iid. {kind}{each} discarded "
        f"{int(found['burn_in']):,} steps, then kept {f'one state in {thin:,}' if thin > 1 else 'every state'}. "
        f"Chains that have mixed overlap and show no trend, with a split R-hat of at most {TUNING.most_rhat} and an "
        f"effective sample size of at least {TUNING.least_effective_size}."
    )
    shown = "One colour a chain" + (f", for the first {len(_COLOURS)}" if chains > len(_COLOURS) else "")
    for name, values in _traces(run).items():
        words, rhat, size = FIGURES[name], float(found[f"rhat_{name}"]), float(found[f"ess_{name}"])
        page.panels(
            0.85,
            (
                f"Trace of {words}",
                partial(_draw_trace, values=values, label=words.removeprefix("the ")),
                f"{shown}. Split R-hat {rhat:.3f}{': too high' * (rhat > TUNING.most_rhat)}.",
            ),
            (
                "Its autocorrelation",
                partial(_draw_autocorrelation, values=values, steps_each=found["log_likelihood"].size / size),
                f"Effective sample size {size:,.0f} of {found['log_likelihood'].size:,}"
                f"{': too low' * (size < TUNING.least_effective_size)}. "
                "Independent draws would mostly stay in the grey band.",
            ),
        )
    page.facts(witness_facts(run))
    yield page


def _traces(run: Run) -> dict[str, Floats]:
    draws, log_likelihood = run.outcome.draws, run.outcome.diagnostics["log_likelihood"]
    chains, shortest = log_likelihood.shape
    length = min(max(shortest * _MOST_PARAMETERS // draws.table.size, _LEAST_LENGTH), shortest)
    firsts = np.cumsum([0, *chain_lengths(run.count, chains)[:-1]])
    return traces(run.kernel, draws.take((firsts[:, None] + np.arange(length)).ravel()), log_likelihood[:, :length])


def _draw_trace(ax: Axes, values: Floats, label: str) -> None:
    places = np.arange(0, values.shape[1], max(values.shape[1] // _POINTS, 1))
    for chain, colour in zip(values[: len(_COLOURS)], cycle(_COLOURS)):
        ax.plot(1 + places, chain[places], color=colour, lw=0.5, alpha=0.75)
    ax.set(xlabel="draw of the chain", ylabel=label, xlim=(0, values.shape[1]))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=bool((values % 1 == 0).all()), min_n_ticks=1))


def _draw_autocorrelation(ax: Axes, values: Floats, steps_each: float) -> None:
    """So many draws as `steps_each` are worth one independent draw."""
    limit = min(1.96 / np.sqrt(values.size), 1)
    correlations = autocorrelation(values, int(np.clip(3 * steps_each, *_LAGS)))
    ax.axhspan(-limit, limit, color=GREY, lw=0)
    ax.plot(correlations, "o-" if len(correlations) < 60 else "-", color=INK, ms=2.5, lw=0.8)
    ax.set(xlabel="lag, in draws", ylabel="autocorrelation")
