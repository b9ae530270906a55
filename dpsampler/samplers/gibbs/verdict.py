"""What is said of the chains: that they are not iid, whether they mixed, and if not, what can still be trusted."""

import numpy as np

from dpsampler.arrays import Arrays
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.samplers.base import Request
from dpsampler.samplers.budget import advised_budget
from dpsampler.samplers.gibbs.traces import FIGURES, chain_lengths, least_effective_size
from dpsampler.samplers.gibbs.tuning import TUNING

WARNING = "Warning:"  # A paragraph of the verdict that starts with this is set in bold in the report.


def faults(found: Arrays) -> list[str]:
    """The checks that the chains fail, in words."""
    if "rhat_k" not in found:
        return ["there are too few draws to judge"]
    rhat, disputed = max((float(found[f"rhat_{name}"]), words) for name, words in FIGURES.items())
    size, slowest = min((float(found[f"ess_{name}"]), words) for name, words in FIGURES.items())
    failed = []
    if rhat > TUNING.most_rhat:
        failed.append(f"the chains have not mixed (split R-hat of {disputed} is {rhat:.3f}, above {TUNING.most_rhat})")
    if size < TUNING.least_effective_size:
        failed.append(
            f"the effective sample size of {slowest} is only {size:,.0f}, below {TUNING.least_effective_size}"
        )
    return failed


def verdict(problem: Problem, draws: Mixtures, found: Arrays, advice: str) -> str:
    """The `advice` is given only if the chains fail their checks."""
    chains = int(found["chains"])
    label = f"Not iid: these are dependent draws from {chains} Markov chain{'s' * (chains > 1)}, with no error bound."
    if "rhat_k" not in found:
        return f"{label}\n{WARNING} there are too few to judge. Ask for more draws."
    if problem.weights.truncated and draws.k.max() == problem.weights.capacity:
        return (
            f"{label}\n{WARNING} they reached {draws.k.max()} components, the most that the sampler holds. Try a "
            "smaller --alpha, or a prior that allows wider components."
        )
    if failed := faults(found):
        warning = f"{WARNING} {', and '.join(failed)}. Intervals and probabilities from these draws may be wrong."
        return f"{label}\n" + " ".join(filter(None, [warning, _common_ground(problem, draws, found), advice]))
    rhat = max(float(found[f"rhat_{name}"]) for name in FIGURES)
    return (
        f"{label} The checks show no fault: split R-hat is at most {rhat:.3f}, and the effective sample size is at "
        f"least {least_effective_size(found):,.0f}. They started from the best of {int(found['witnesses']):,} "
        "groupings and from dispersed places; a mode that none of those led to would not show."
    )


def _common_ground(problem: Problem, draws: Mixtures, found: Arrays) -> str:
    if "agreement_between" not in found:
        return ""
    each = np.split(draws.k, np.cumsum(chain_lengths(len(draws.k), int(found["chains"])))[:-1])
    low, high = np.quantile([round(float(np.median(k))) for k in each], [0, 1]).astype(int)
    gap = float(np.ptp(found["log_likelihood"].mean(axis=1))) / problem.n
    return (
        f"What the chains agree on: each has about {low if low == high else f'{low} to {high}'} components; their log "
        f"likelihoods differ by at most {gap:.1g} for each observation; and two rows that one chain groups together "
        f"are together in another {float(found['agreement_between']):.0%} of the time, against "
        f"{float(found['agreement_within']):.0%} later in the same chain."
    )


def advice_for(found: Arrays, request: Request, spent: float, cost: float) -> str:
    """One thing to do about chains that fail their checks. Their draws had that `cost`, of all that was `spent`."""
    size = least_effective_size(found)
    if size < TUNING.telling_size and cost > TUNING.long_run:
        return "A longer run is unlikely to bring them together, so rely only on what they agree on."
    longer = max(TUNING.wanted_effective_size / size, 2.0)
    if request.draws < TUNING.least_extended:
        return f"Ask for more draws, such as --draws {10 * TUNING.least_extended}."
    if "thin" in request.options:
        return f"Try --option thin={int(int(found['thin']) * np.ceil(longer))}."
    flag, wait = advised_budget(spent + longer * cost)
    return f"With {flag} they would run for longer, and may pass in {wait}."
