"""From the lengths of tours to the error of a horizon H: ε(H) = E[(L − H)+] / E[L].

That is the share of the posterior which tours reach only after H steps, and so a bound on the total
variation distance between the posterior and the law of the draws.
"""

import math

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.samplers.annulus.tuning import TUNING


def error_curve(frequencies: Ints, horizons: Ints, *, upper: bool = True) -> Floats:
    """ε at each of the increasing `horizons`, where `frequencies[L]` tours had length L.

    With `upper` it is an upper confidence limit: the largest of one from the tours as they are, and of one from each
    of several geometric tails, which are fitted to the lengths of the longest 8, 25, 100 and 400 tours. Several are
    needed because the true tail is a mixture of geometric ones, which grows heavier further out.

    Without `upper` it is a plain estimate from the longest 100, which is steady enough to compare settings.
    """
    longer = np.append(np.cumsum(frequencies[::-1])[::-1][1:], 0).astype(float)  # Tours with L > t.
    excess = np.cumsum(longer[::-1])[::-1]  # Σ (L - t)+
    squares = 2 * np.cumsum(excess[::-1])[::-1] - excess  # Σ (L - t)+²
    within = np.minimum(horizons, len(longer) - 1)
    bound = excess[within] + (TUNING.z * np.sqrt(squares[within]) if upper else 0)
    for count in TUNING.exceedances if upper else TUNING.exceedances[2:3]:
        threshold = max(int(np.count_nonzero(longer >= count)) - 1, 0)
        tours, survivals = longer[threshold], excess[threshold] - longer[threshold]
        rate, beyond = survivals / excess[threshold], np.maximum(horizons - threshold, 0)
        fitted = _upper_tail(tours, survivals, beyond) if upper else tours * rate**beyond / (1 - rate)
        bound = np.where(horizons >= threshold, np.maximum(bound, fitted) if upper else fitted, bound)
    return np.minimum(np.maximum.accumulate(bound[::-1])[::-1] / excess[0], 1.0)


def _upper_tail(tours: float, survivals: float, beyond: Ints) -> Floats:
    """An upper limit on Σ (L - threshold - beyond)+, if so many tours outlast a threshold and then end geometrically.

    The mass and the rate are independent, so their limits combine in quadrature, on the scale of logs: the method of
    variance estimates recovery (Zou and Donner 2008).
    """
    from scipy.special import betaincinv, gammaincinv

    chances = np.array([0.5, TUNING.confidence])
    rates, masses = betaincinv(survivals + 1, tours, chances)[:, None], np.log(gammaincinv(tours + 1, chances))
    decays = beyond * np.log(rates) - np.log1p(-rates)
    return np.exp(masses[0] + decays[0] + np.hypot(masses[1] - masses[0], decays[1] - decays[0]))


def shortest_horizon(frequencies: Ints, tolerance: float, *, upper: bool = True) -> int:
    """The least H whose ε is within the tolerance, or a huge one if none is in sight."""
    horizons = np.arange(1, 40 * len(frequencies))
    return int(np.count_nonzero(error_curve(frequencies, horizons, upper=upper) > tolerance)) + 1


def log_evidence(log_c: float, moments: Floats) -> tuple[float, float]:
    """log Z = log(c Σ L / Σ N) and its standard error, where N counts the proposals that a start took.

    `moments` is the sum over tours of the outer product of (1, L, N).
    """
    states, proposals = moments[0, 1], moments[0, 2]
    gradient = np.array([0.0, 1 / states, -1 / proposals])
    return log_c + math.log(states / proposals), math.sqrt(max(gradient @ moments @ gradient, 0.0))
