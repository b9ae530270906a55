"""From the lengths of tours, or the meeting times of coupled chains, to the error of a horizon H.

For tours of length L it is ε(H) = E[(L − H)+] / E[L]: the share of the posterior that tours reach only after H steps.
For pairs of chains, one of them `lag` steps ahead, that meet after τ coupled steps, it is ε(H) = E[⌈(τ − H)+ / lag⌉]
(Biswas, Jacob and Vanetti 2019). Either bounds the total variation distance between the posterior and the draws' law.
"""

import math
from collections.abc import Sequence

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.samplers.annulus.tuning import TUNING


def error_curve(frequencies: Ints, horizons: Ints, *, upper: bool = True, lag: int | None = None) -> Floats:
    """ε at each of the increasing `horizons`, where `frequencies[L]` tours had length L.

    With a `lag`, the frequencies are those of meeting times instead.

    With `upper` it is an upper confidence limit: the largest of one from the tours as they are, and of one from each
    of several geometric tails, which are fitted to the lengths of the longest 8, 25, 100 and 400 tours. Several are
    needed because the true tail is a mixture of geometric ones, which grows heavier further out.

    Without `upper` it is a plain estimate from the longest 100, which is steady enough to compare settings.
    """
    longer = np.append(_sums_onward(frequencies, 1)[1:], 0).astype(float)  # Tours with L > t.
    stride, excess = lag or 1, _sums_onward(longer, 1)  # Σ (L - t)+
    terms = _sums_onward(longer, stride)  # Σ ⌈(L - t)+ / stride⌉
    squares = 2 * _sums_onward(terms, stride) - terms  # The sum of the squares of those terms.
    within = np.minimum(horizons, len(longer) - 1)
    bound = terms[within] + (TUNING.z * np.sqrt(squares[within]) if upper else 0)
    for count in TUNING.exceedances if upper else TUNING.exceedances[2:3]:
        threshold = max(int(np.count_nonzero(longer >= count)) - 1, 0)
        tours, survivals = longer[threshold], excess[threshold] - longer[threshold]
        rate, beyond = survivals / excess[threshold], np.maximum(horizons - threshold, 0)
        fitted = _upper_tail(tours, survivals, beyond, stride) if upper else tours * rate**beyond / (1 - rate**stride)
        bound = np.where(horizons >= threshold, np.maximum(bound, fitted) if upper else fitted, bound)
    return np.minimum(np.maximum.accumulate(bound[::-1])[::-1] / (longer[0] if lag else excess[0]), 1.0)


def _sums_onward(values: Ints | Floats, stride: int) -> Floats:
    """For each t, values[t] + values[t + stride] + values[t + 2 stride] and so on."""
    table = np.pad(values, (0, -len(values) % stride)).reshape(-1, stride)
    return np.cumsum(table[::-1], axis=0, dtype=float)[::-1].ravel()[: len(values)]


def _upper_tail(tours: float, survivals: float, beyond: Ints, stride: int) -> Floats:
    """An upper limit on Σ ⌈(L - threshold - beyond)+ / stride⌉, if so many tours outlast a threshold and then end
    geometrically.

    The mass and the rate are independent, so their limits combine in quadrature, on the scale of logs: the method of
    variance estimates recovery (Zou and Donner 2008).
    """
    from scipy.special import betaincinv, gammaincinv

    chances = np.array([0.5, TUNING.confidence])
    rates, masses = betaincinv(survivals + 1, tours, chances)[:, None], np.log(gammaincinv(tours + 1, chances))
    decays = beyond * np.log(rates) - np.log1p(-(rates**stride))
    return np.exp(masses[0] + decays[0] + np.hypot(masses[1] - masses[0], decays[1] - decays[0]))


def shortest_horizon(frequencies: Ints, tolerance: float, *, upper: bool = True, lag: int | None = None) -> int:
    """The least H whose ε is within the tolerance, or a huge one if none is in sight."""
    horizons = np.arange(1, 40 * len(frequencies))
    return int(np.count_nonzero(error_curve(frequencies, horizons, upper=upper, lag=lag) > tolerance)) + 1


def add_frequencies(parts: Sequence[Ints]) -> Ints:
    size = max(map(len, parts))
    return np.sum([np.pad(part, (0, size - len(part))) for part in parts], axis=0)


def log_evidence(log_c: float, moments: Floats) -> tuple[float, float]:
    """log Z = log(c Σ L / Σ N) and its standard error, where N counts the proposals that a start took.

    `moments` is the sum over tours of the outer product of (1, L, N).
    """
    states, proposals = moments[0, 1], moments[0, 2]
    gradient = np.array([0.0, 1 / states, -1 / proposals])
    return log_c + math.log(states / proposals), math.sqrt(max(gradient @ moments @ gradient, 0.0))
