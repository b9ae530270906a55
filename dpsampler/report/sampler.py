"""The pages on how the default method worked: its draws against the pilot's, and its tours or its coupled chains."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from dpsampler.arrays import Arrays, Floats, Ints
from dpsampler.chain.diagnostics import autocorrelation
from dpsampler.data.wording import counted
from dpsampler.model.mixtures import Mixtures
from dpsampler.posterior.density import Curves, densities
from dpsampler.posterior.run import Run
from dpsampler.report.estimates import draw_variances, spaced
from dpsampler.report.page import BLUE, GREY, INK, ORANGE, Page, Panel, printable
from dpsampler.report.view import View

_LAGS = 30
_VARIANCE_POINTS = 120  # Each costs a density of every draw and every state of the pilot.
_POINTS_EACH = 10  # For each of many components, lest the curve step over their peaks.
_MOST_PARAMETERS = 250  # Of a component: 20 columns. Beyond, its covariance takes seconds to work out.
_TOURS = (
    "and follows a Markov chain until that regenerates. Each draw is a state of its own fresh tour, from before the "
    "horizon. What tours reach only later is the error."
)
_NAME_LETTERS = 24  # Of a parameter in a title: a category's name is the user's.


def sampler_pages(run: Run, curves: Curves | None) -> Iterator[Page]:
    found = run.outcome.diagnostics
    if "chain_k" not in found or "error_curve" not in found:
        return
    chains, pilot = len(found["chain_k"]), Mixtures(found["chain_k"].ravel(), found["chain_table"])
    draws = run.outcome.draws.head(len(pilot.k))
    page = Page("Independent draws against the pilot")
    page.paragraph(
        f"The pilot is ordinary MCMC. Here {len(pilot.k):,} states from {chains} of its chains stand beside the "
        f"first {len(draws.k):,} iid draws."
    )
    if curves:
        page.panels(2.0, _variance_panel(run, pilot, draws, curves))
    before, after = _traces(run, pilot), _traces(run, draws)
    panels: list[Panel] = [
        (
            f"Autocorrelation: {title}",
            partial(draw_autocorrelation, chains=values.reshape(chains, -1), iid=after[title][1]),
            f"Of {meaning}. The grey band holds 95% of the correlations that chance gives independent draws.",
        )
        for title, (meaning, values) in before.items()
    ]
    page.panels(1.6, *panels[:2])
    page.panels(1.6, *panels[2:4])
    yield page
    yield _tour_page(run, found) if "tour_frequencies" in found else _coupling_page(run, found)


def _traces(run: Run, mixtures: Mixtures) -> dict[str, tuple[str, Floats]]:
    """Numbers that do not depend on the labels of components, each with its meaning."""
    order = np.lexsort((-mixtures.table[:, 0], np.repeat(np.arange(len(mixtures.k)), mixtures.k)))
    heaviest, kernel = mixtures.table[order[mixtures.starts]], run.kernel
    wide, components = kernel.n_parameters > _MOST_PARAMETERS, heaviest[:, 1:]
    named = {"weight": heaviest[:, 0]}
    named |= {"location": kernel.location(components)} if wide else kernel.parameters(components)
    return {"K": ("the number of components", mixtures.k.astype(float))} | {
        printable(name, _NAME_LETTERS): (f"the heaviest component's {name}", values.reshape(len(values), -1)[:, 0])
        for name, values in named.items()
    }


def _variance_panel(run: Run, pilot: Mixtures, draws: Mixtures, known: Curves) -> Panel:
    def draw(ax: Axes) -> None:
        view = View(run, known)
        seen = known.grid[view.visible(known.grid)]
        x = np.union1d(
            seen[spaced(len(seen), max(_VARIANCE_POINTS, _POINTS_EACH * int(draws.k.mean())))],
            [spike.place for spike in view.spikes],
        )
        looks = (draws, "iid draws", BLUE, "-"), (pilot, "pilot", ORANGE, "--")
        curves = [
            (
                x,
                densities(run.kernel, each, x[:, None]).var(axis=0),
                {"label": label, "c": colour, "ls": line, "lw": 1.3},
            )
            for each, label, colour, line in looks
        ]
        draw_variances(ax, view, curves, room=1.2)
        ax.legend(loc="upper right", ncols=2, borderaxespad=0)

    caption = (
        "How uncertain the density is at each point. Where the curves part, the pilot had not yet explored the "
        "posterior evenly; that costs the sampler time, and does not bias its draws."
    )
    return "Pointwise variance of the density", draw, caption


def draw_autocorrelation(ax: Axes, chains: Floats, iid: Floats) -> None:
    limit = min(1.96 / np.sqrt(len(iid)), 1)
    ax.axhspan(-limit, limit, color=GREY, lw=0)
    ax.plot(autocorrelation(chains, _LAGS), "s--", color=ORANGE, ms=2.5, lw=0.8, label="pilot")
    ax.plot(autocorrelation(iid[None], _LAGS), "o-", color=BLUE, ms=2.5, lw=0.8, label="iid draws")
    ax.set(xlabel="lag", ylabel="autocorrelation")
    ax.legend(loc="upper right", borderaxespad=0)


def _annuli_page(run: Run, found: Arrays) -> tuple[Page, dict[str, str]]:
    """The top of the page, and a fact on the proposal for its foot."""
    page = Page("Annuli, tours and the horizon")
    page.paragraph(f"A tour starts from ellipsoidal annuli fitted to the posterior, {_TOURS}")
    page.panels(
        1.9,
        (
            "Mass of each annulus",
            partial(_draw_masses, found=found),
            "Summed over the ellipsoids of each of the commonest K. "
            "Mass in the outermost annuli would mean heavy tails.",
        ),
        (
            "Mass by K",
            partial(_draw_families, run=run, found=found),
            "Rare K get more than their share, as they make the longest tours. No choice of masses biases the draws.",
        ),
    )
    return page, {"Annuli": f"{found['annulus_masses'].size:,}, around {len(found['annulus_k'])} ellipsoids"}


def _laws_page(found: Arrays) -> tuple[Page, dict[str, str]]:
    page, (least, most) = Page("Partitions, tours and the horizon"), np.quantile(found["law_k"], [0, 1]).astype(int)
    page.paragraph(
        "This run works among partitions of the rows, and draws the weights and components afterwards. A tour "
        f"starts from product laws fitted to the posterior, {_TOURS}"
    )
    counts = f"{least}" if least == most else f"{least} to {most}"
    return page, {"Product laws": f"{len(found['law_k'])}, with {counts} cluster{'s' * int(most != 1)} each"}


def witness_facts(run: Run) -> dict[str, str]:
    """None for a run that was made without them."""
    found = run.outcome.diagnostics
    if "witnesses" not in found:
        return {}
    tried, groups = counted(int(found["witnesses"]), "grouping"), counted(int(found["witness_k"]), "group")
    floor = f"puts the log evidence above about {float(found['witness_floor']):.1f}"
    return {"Witnesses": f"{tried} tried; the best, with {groups}, {floor}"}


def _tour_page(run: Run, found: Arrays) -> Page:
    horizon, frequencies = int(found["horizon"]), found["tour_frequencies"]
    page, proposal = _annuli_page(run, found) if "annulus_k" in found else _laws_page(found)
    page.panels(
        1.9,
        (
            "Tail of the tours' lengths",
            partial(_draw_tail, found=found, frequencies=frequencies, label="share of tours longer than t"),
            "A straight line is a geometric tail, which the error bound assumes beyond the longest tours.",
        ),
        _error_panel(run, found),
    )
    probes, stuck = found["probes"]
    mean_length = frequencies @ np.arange(len(frequencies)) / frequencies.sum()
    page.facts(
        {
            **proposal,
            "Rounds": f"{len(found['round_horizons'])}, which foresaw horizons of "
            + ", ".join(map(str, found["round_horizons"])),
            "Tours": f"{frequencies.sum():,}, of mean length {mean_length:.2f}; "
            f"the longest had {len(frequencies) - 1} states",
            "Horizon": f"H = {horizon}, with c = {float(found['c_over_evidence']):.2g} times the evidence",
            "Probes": f"{probes - stuck} of {probes} chains kept regenerating, or stayed where the mass is negligible",
            **witness_facts(run),
        }
    )
    return page


def _coupling_page(run: Run, found: Arrays) -> Page:
    horizon, frequencies, pool_k = int(found["horizon"]), found["meeting_frequencies"], found["pool_k"]
    page = Page("Coupled chains and the horizon")
    page.paragraph(
        "This run works among partitions of the rows, and draws the weights and components afterwards. Each draw is "
        f"the end of a Markov chain of its own, {horizon:,} steps from a random state of a frozen pool, so the draws "
        "are independent. To measure their error, pairs of such chains ran with their random choices coupled until "
        "they met. The sooner pairs meet, the sooner a chain forgets its start. This way gives no log evidence."
    )
    page.panels(
        2.4,
        (
            "Tail of the meeting times",
            partial(_draw_tail, found=found, frequencies=frequencies, label="share of pairs apart after t"),
            "A straight line is a geometric tail, which the error bound assumes beyond the slowest pairs.",
        ),
        _error_panel(run, found),
    )
    clusters = f"{pool_k.min()}" if pool_k.min() == pool_k.max() else f"{pool_k.min()} to {pool_k.max()}"
    page.facts(
        {
            "Pool": f"{counted(len(pool_k), 'state')}, with {clusters} clusters each; "
            f"{int(found['pool_witnesses'])} of them are witnesses",
            "Step": f"a Gibbs sweep of the rows, and {int(found['splits'])} proposals to split or merge",
            "Pairs": f"all {frequencies.sum():,} met, after {float(found['mean_meeting_time']):,.1f} coupled steps on "
            f"average and {len(frequencies) - 1:,} at most; one chain of each was {int(found['lag']):,} steps ahead",
            "Horizon": f"H = {horizon:,}",
            **witness_facts(run),
        }
    )
    return page


def _error_panel(run: Run, found: Arrays) -> Panel:
    caption = (
        "An upper confidence limit on the error in total variation. "
        "The horizon is where it meets the tolerance, if the budget allows."
    )
    return "Error of each horizon", partial(_draw_error, run=run, found=found), caption


def _draw_masses(ax: Axes, found: Arrays) -> None:
    masses, family_k = found["annulus_masses"], found["annulus_k"]
    totals = np.bincount(family_k, masses.sum(axis=1))
    commonest = [k for k in np.argsort(-totals)[:3] if totals[k] > 0]
    for k, colour, line in zip(sorted(commonest), (BLUE, ORANGE, INK), ("-", "--", ":"), strict=False):
        ax.plot(
            1 + np.arange(masses.shape[1]),
            masses[family_k == k].sum(axis=0),
            line,
            color=colour,
            label=f"K = {k}",
        )
    ax.set(xlabel="annulus, from the centre out", ylabel="mass", ylim=(0, None))
    ax.legend(loc="upper right", borderaxespad=0)


def _draw_families(ax: Axes, run: Run, found: Arrays) -> None:
    totals, k = np.bincount(found["annulus_k"], found["annulus_masses"].sum(axis=1)), run.outcome.draws.k
    drawn = np.bincount(k) / len(k)
    ax.bar(np.flatnonzero(drawn), drawn[drawn > 0], color=BLUE, label="posterior")
    ax.plot(
        np.flatnonzero(totals),
        totals[totals > 0],
        "o",
        color=ORANGE,
        ms=4,
        mec="white",
        mew=0.5,
        label="annuli",
    )
    ax.set(xlabel="number of components K", ylabel="mass", ylim=(0, 1.2 * max(*drawn, *totals)))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.legend(loc="upper right", ncols=2, borderaxespad=0)


def _mark_horizon(ax: Axes, found: Arrays) -> None:
    ax.axvline(int(found["horizon"]), color=ORANGE, ls="--", label="horizon")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter("{x:g}")  # Typesetting powers of ten is slow.
    ax.yaxis.set_minor_locator(NullLocator())
    ax.legend(loc="upper right", borderaxespad=0, frameon=True, framealpha=1, edgecolor="none")


def _draw_tail(ax: Axes, found: Arrays, frequencies: Ints, label: str) -> None:
    longer = 1 - np.cumsum(frequencies)[:-1] / frequencies.sum()
    ax.plot(longer, ".-" if len(longer) < 60 else "-", color=BLUE, ms=4, lw=1)
    ax.set(xlabel="steps t", ylabel=label)
    _mark_horizon(ax, found)


def _draw_error(ax: Axes, run: Run, found: Arrays) -> None:
    curve = np.maximum(found["error_curve"], run.request.tolerance / 1000)
    ax.plot(1 + np.arange(len(curve)), curve, ".-" if len(curve) < 60 else "-", color=BLUE, ms=4, lw=1)
    ax.axhline(run.request.tolerance, color=INK, ls=":", lw=1, label="tolerance")
    ax.set(xlabel="horizon H", ylabel="error")
    _mark_horizon(ax, found)
