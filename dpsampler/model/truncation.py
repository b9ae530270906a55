"""Theorem 1 of the paper: how much it changes the model to cut G at N sticks."""

import math
from bisect import bisect_left

import numpy as np

from dpsampler import checks

MOST_STICKS = 10**7


def truncation_bound(slots: int, sticks: int, alpha: float, *, approximate: bool = False) -> float:
    """A bound on the L1 distance between the data's prior predictive laws with G whole and with G cut short.

    It is 2 [1 - E(w_1 + ... + w_(N-1))^M]: twice the prior probability that some slot takes an atom from the N-th on.
    That is Theorem 1 of Bhattacharya (2022). It does not bound the error of the posterior for any one data set.

    Args:
        slots: M, the number of draws from G. For the traditional DP mixture, the number of observations.
        sticks: N, the number of sticks kept, the last of which takes all that is left.
        alpha: the concentration of the process.
        approximate: give the paper's 4 M exp(-(N - 1) / α) instead. That is no bound: it falls below the
            theorem's own as N grows.

    Returns:
        The bound, from 0 to 2.

    Raises:
        InputError: if an argument is out of range.

    Example:
        >>> import dpsampler
        >>> f"{dpsampler.truncation_bound(30, 50, 3.0):.1e}"
        '4.5e-05'
    """
    slots = checks.whole_number("slots", slots, 1, 10**12)
    breaks = checks.whole_number("sticks", sticks, 1, MOST_STICKS) - 1
    alpha = max(checks.number("alpha", alpha, 0, 1e12), 1e-300)
    if approximate:
        return 4 * slots * math.exp(-breaks / alpha)
    if breaks == 0:
        return 2.0
    # The mass left is exp(-x), where x ~ Gamma(N - 1, rate α). The trapezoid rule in log x.
    margin = 40 / breaks + 10 / math.sqrt(breaks)
    low = math.log(breaks / (alpha + 1)) - margin
    high = min(math.log(breaks / alpha) + math.log1p(margin), math.log(breaks * (1 + margin) + 100))
    log_x, step = np.linspace(low, high, 4001, retstep=True)
    x = np.exp(log_x)
    density = np.exp(breaks * (math.log(alpha) + log_x) - alpha * x - math.lgamma(breaks))
    with np.errstate(divide="ignore"):
        beyond = -np.expm1(slots * np.log1p(-np.exp(-x)))
    return min(2 * float(density @ beyond * step), 2.0)


def sticks_needed(slots: int, alpha: float, tolerance: float = 1e-4) -> int:
    """How many sticks of G to keep, so that cutting it there changes the model by at most `tolerance`.

    Args:
        slots: M, the number of draws from G. For the traditional DP mixture, the number of observations.
        alpha: the concentration of the process.
        tolerance: the largest L1 distance allowed.

    Returns:
        The least N for which `truncation_bound(slots, N, alpha)` is at most `tolerance`.

    Raises:
        InputError: if an argument is out of range, or N may exceed ten million.

    Example:
        >>> import dpsampler
        >>> dpsampler.sticks_needed(30, 3.0)
        48
    """
    slots = checks.whole_number("slots", slots, 1, 10**12)
    alpha = max(checks.number("alpha", alpha, 0, 1e12), 1e-300)
    tolerance = checks.number("tolerance", tolerance, 1e-100, 1)
    enough = 2 + int(math.log(2 * slots / tolerance) / math.log1p(1 / alpha))  # By 2 M (α / (α + 1))^(N - 1).
    checks.whole_number("the number of sticks that this alpha needs", enough, 1, MOST_STICKS)
    return 1 + bisect_left(range(1, enough), True, key=lambda n: truncation_bound(slots, n, alpha) <= tolerance)
