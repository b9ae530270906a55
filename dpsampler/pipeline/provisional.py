"""A first answer, from the states of chains that have only just begun. It is shown, and never kept."""

import numpy as np

from dpsampler.data import Observations
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.model.spec import Model
from dpsampler.posterior import summary
from dpsampler.posterior.run import Run
from dpsampler.runtime.chunks import seed_of
from dpsampler.samplers.base import Outcome, Request

_MOST_ROWS, _MOST_STATES = 1000, 100  # From which the clusters are found, in about a tenth of a second.
_MOST_LISTED = 6  # Values of K, and clusters: a line or two.
_LEAST_PROBABILITY = 0.02  # Of a K that is worth naming, from so few states.
_HEADING = "Provisional, from pilot chains: not yet iid, and with no error bound."


def provisional_text(
    observations: Observations, model: Model, problem: Problem, request: Request, states: Mixtures
) -> str:
    """P(K) and the clusters."""
    rng = np.random.default_rng(seed_of(request.root, "provisional"))
    most = max(_MOST_ROWS, problem.weights.capacity)
    if len(observations.values) > most:
        observations = observations.take(np.sort(rng.choice(len(observations.values), most, replace=False)))
    outcome, alpha = Outcome(states, False, None, _HEADING), problem.weights.draw_alpha(states.k, rng)
    run = Run(observations, model, problem.observation_model, problem.weights, request, outcome, alpha, {})
    lines = {"Components": _k_text(states), "Clusters": _clusters_text(run.thinned(_MOST_STATES))}
    return "\n".join([_HEADING, *summary.labelled(lines)])


def _k_text(states: Mixtures) -> str:
    shares = np.bincount(states.k) / len(states.k)
    likeliest = np.argsort(-shares, kind="stable")[:_MOST_LISTED]
    named = [k for k in sorted(likeliest) if shares[k] >= _LEAST_PROBABILITY or k == likeliest[0]]
    return ", ".join(f"P(K\xa0=\xa0{k})\xa0=\xa0{shares[k]:.2f}" for k in named)


def _clusters_text(run: Run) -> str:
    from dpsampler.posterior.answers import Answers  # A run that no one watches is spared the import.

    clusters = Answers(run).clusters("vi")
    shares = [f"{share:.0%}" if share >= 0.01 else "under\xa01%" for share in clusters.sizes / clusters.sizes.sum()]
    if run.data.shape[1] == 1 and not any(run.levels):
        places = zip(shares, clusters.location().median, clusters.spread().median, strict=True)
        shares = [share + _near(centre, spread) for share, centre, spread in places]
    largest = sorted(np.argsort(-clusters.sizes, kind="stable")[:_MOST_LISTED])
    which = ", with" if len(largest) == len(clusters) else "; the largest have"
    return f"{len(clusters)}{which} {', '.join(shares[a] for a in largest)}"


def _near(centre: float, spread: float) -> str:
    """To about a tenth of the cluster's spread, and to two digits at least."""
    if not np.isfinite(centre):  # No state gave the cluster a component of its own.
        return ""
    with np.errstate(divide="ignore", invalid="ignore"):
        digits = np.nan_to_num(np.log10(abs(centre) / np.float64(spread)), posinf=0.0)
    shown = np.format_float_positional(centre, int(np.clip(digits, 0, 12)) + 2, fractional=False, trim="-")
    return f"\xa0near\xa0{shown}"
