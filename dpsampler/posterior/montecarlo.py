"""Monte Carlo errors: from the variance if the draws are iid, and from the means of batches if they are not."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints

BATCHES = 25


class Probabilities(NamedTuple):
    """The posterior of a count: its `values`, their `probabilities`, and the Monte Carlo errors `se` of those."""

    values: Ints
    probabilities: Floats
    se: Floats

    @property
    def mode(self) -> int:
        """The most probable value."""
        return int(self.values[self.probabilities.argmax()])


def batches(count: int) -> list[slice]:
    """Consecutive stretches of `count` draws, of nearly equal length."""
    parts = min(BATCHES, count)
    return [slice(start, stop) for start, stop in pairwise(count * j // parts for j in range(parts + 1))]


class Tally:
    """The mean, standard deviation and Monte Carlo error of `count` draws that arrive in order, in blocks."""

    def __init__(self, count: int, iid: bool, width: int) -> None:
        self._count, self._seen, self._batches = count, 0, [] if iid else batches(count)
        self._origin, self._total, self._squares = np.zeros((3, width))
        self._sums = np.zeros((len(self._batches), width))

    def add(self, values: Floats) -> "Tally":
        """`values` has shape (draws, width)."""
        if not self._seen:
            self._origin = values.mean(axis=0)  # Summing about it avoids cancellation.
        values = values - self._origin
        self._total += values.sum(axis=0)
        self._squares += np.einsum("ng,ng->g", values, values)
        for sums, batch in zip(self._sums, self._batches, strict=True):
            sums += values[max(batch.start - self._seen, 0) : max(batch.stop - self._seen, 0)].sum(axis=0)
        self._seen += len(values)
        return self

    @property
    def mean(self) -> Floats:
        return self._origin + self._total / self._count

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.maximum(self._squares - self._total**2 / self._count, 0) / max(self._count - 1, 1))

    @property
    def se(self) -> Floats:
        if len(self._batches) < 2:
            return self.sd / np.sqrt(self._count)
        means = self._sums / np.array([[batch.stop - batch.start] for batch in self._batches])
        return means.std(axis=0, ddof=1) / np.sqrt(len(means))


def standard_error(values: Floats, iid: bool) -> Floats:
    """Of the mean of each column of `values` (draws, width)."""
    return Tally(len(values), iid, values.shape[1]).add(values).se


def frequencies(hits: Callable[[slice], Floats], count: int, iid: bool) -> tuple[Floats, Floats]:
    """The shares of `count` draws in which some events happen, and their errors. `hits` counts them in a slice."""
    if iid or count < 2:
        shares = hits(slice(0, count)) / count
        return shares, np.sqrt(shares * (1 - shares) / count)
    total = squares = np.zeros(())
    for batch in (parts := batches(count)):
        found = hits(batch)
        total, squares = total + found, squares + found**2 / (batch.stop - batch.start)
    shares = total / count
    return shares, np.sqrt(np.maximum(squares / count - shares**2, 0) / (len(parts) - 1))


def tabulate(counts: Ints, iid: bool) -> Probabilities:
    """The distribution of one whole number a draw, from the least drawn to the greatest."""
    least, size = counts.min(), int(np.ptp(counts)) + 1
    found = frequencies(lambda part: np.bincount(counts[part] - least, minlength=size).astype(float), len(counts), iid)
    return Probabilities(least + np.arange(size), *found)
