"""The data's own distribution where rows are intervals: Turnbull's (1976) nonparametric maximum likelihood estimate.

It has all its mass in the *innermost* intervals, which run from some row's lower end to an upper end with no other end
between. It is the empirical distribution for exact values or bins, and Kaplan and Meier's for right-censored ones.
"""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats

_SETTLED = 1e-7  # A change in every mass at which EM stops: far less than a plot shows.
_MOST_ROUNDS, _LEAST_ROUNDS, _MOST_WORK = 5000, 100, 5e7  # The last is of rounds times rows: about a second.


class Turnbull(NamedTuple):
    """The innermost intervals, in order, and their masses. The outer two may be open."""

    lower: Floats
    upper: Floats
    masses: Floats

    def curve(self) -> tuple[Floats, Floats]:
        """The corners of the distribution function. Within an interval it is not determined, and is drawn straight."""
        ends = np.cumsum(self.masses)
        x, shares = np.column_stack([self.lower, self.upper]), np.column_stack([ends - self.masses, ends])
        return x[np.isfinite(x)], shares[np.isfinite(x)]

    def histogram(self, edges: Floats) -> Floats:
        """The mass in each bin, with that of a closed interval spread evenly. An open one's is in none."""
        return np.diff(np.interp(edges, *self.curve()))


def turnbull(lower: Floats, upper: Floats, counts: Floats) -> Turnbull:
    """By EM. A row holds its upper end but not its lower, unless the two are equal."""
    n, ends = len(counts), np.append(lower, upper)
    order = np.lexsort((np.append(np.where(lower == upper, 0, 2), np.ones(n)), ends))
    starts = np.flatnonzero((order[:-1] < n) & (order[1:] >= n))
    first, last = np.searchsorted(starts, np.argsort(order)).reshape(2, n)  # Row i holds innermost first..last - 1.
    masses, shares = np.full(len(starts), 1 / len(starts)), counts / counts.sum()
    for _ in range(int(np.clip(_MOST_WORK / n, _LEAST_ROUNDS, _MOST_ROUNDS))):
        totals = np.append(0.0, np.cumsum(masses))
        pulls = shares / np.maximum(totals[last] - totals[first], shares / 2)  # No row has less than its share.
        steps = np.bincount(first, pulls, len(totals)) - np.bincount(last, pulls, len(totals))
        before, masses = masses, masses * np.cumsum(steps)[:-1].clip(0)
        masses /= masses.sum()
        if np.abs(masses - before).max() < _SETTLED:
            break
    return Turnbull(ends[order[starts]], ends[order[starts + 1]], masses)
