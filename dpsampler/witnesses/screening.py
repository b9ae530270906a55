"""A quick score of a candidate: log p(y, z) under the classic model, with a normal stand-in for any other kernel."""

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.logspace import log_gamma
from dpsampler.model.kernels.integrals import ClosedForm
from dpsampler.model.kernels.tallies import Tallied
from dpsampler.model.observation.gaps import PartialRows
from dpsampler.model.problem import Problem
from dpsampler.witnesses.points import Points

_SHAPE, _RATE_SHAPE = 2.0, 0.2  # Of the stand-in's precisions and of their rate β, as in the default prior.
_RATES = 14  # Values of β that are tried, at quantiles of the groups' own variances and below.
_CELLS_A_PRODUCT = 1000  # Summing so many outer products' entries takes as long as starting one matrix product.
_DOUBT = 1e-9  # Of the range: the least standard deviation of the stand-in.


class Screen:
    def __init__(self, problem: Problem, points: Points) -> None:
        model, self._kernel, self._counts = problem.observation_model, problem.kernel, problem.counts
        self._rows = model.imputed(problem.y.T) if isinstance(model, PartialRows) else problem.y.T
        integrand, values = model.integrand, points.x[:, 0]
        self._points, self._closed = points, integrand if isinstance(integrand, ClosedForm) else None
        if points.x.shape[1] > 1 and isinstance(problem.kernel, ClosedForm):  # It stands in for itself with errors.
            self._closed = problem.kernel
        gaps, self._range = np.diff(values), float(np.ptp(values)) or 1.0
        rounded = len(gaps) > 0 and points.counts.max() > 1
        self._least_variance = (
            gaps.min() ** 2 / 12 if rounded else (_DOUBT * float(np.median(gaps) if len(gaps) else 1)) ** 2
        )

    def __call__(self, labels: Ints) -> float:
        """Up to a constant. The labels must be compact."""
        if isinstance(self._kernel, Tallied):
            each = labels[self._points.places]
            marginals = float(self._kernel.log_marginals_of_groups(self._rows, self._counts, each).sum())
            return marginals + float(log_gamma(np.bincount(each, self._counts)).sum())
        size, mean, scatter = moments(self._points, labels)
        if self._closed:
            marginals = float(self._closed.log_marginals_of_moments(size, mean, scatter).sum())
        else:
            marginals = self._stand_in(
                size, np.maximum(scatter[:, 0, 0], np.maximum(size - 1, 1) * self._least_variance)
            )
        return marginals + float(log_gamma(size).sum())  # The prior of the partition, at α = 1.

    def _stand_in(self, size: Floats, squares: Floats) -> float:
        """Normals whose means are uniform over the data's range, at the best β."""
        shape, variances = _SHAPE + (size - 1) / 2, (squares / np.maximum(size - 1, 1))[size >= min(size.max(), 2)]
        rates = np.geomspace(variances.min(), 4 * variances.max(), _RATES)[:, None]
        by_rate = (_SHAPE * np.log(rates) - shape * np.log(rates + squares / 2)).sum(axis=1)
        each = log_gamma(shape) - 0.5 * np.log(size / (2 * np.pi)) - np.log(self._range)
        return float((by_rate + _RATE_SHAPE * np.log(rates[:, 0])).max() + each.sum())


def moments(points: Points, labels: Ints) -> tuple[Floats, Floats, Floats]:
    """Each group's size (K,), mean (K, d) and scatter matrix (K, d, d)."""
    if points.x.shape[1] == 1:
        return _moments_by_runs(points.x[:, 0], points.counts, labels)
    order, firsts = np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels)) - np.bincount(labels)
    x, counts = points.x[order], points.counts[order, None]
    size = np.add.reduceat(counts, firsts)
    mean = np.add.reduceat(counts * x, firsts) / size
    apart = x - mean[labels[order]]
    if x.shape[1] > 1 and x.shape[1] ** 2 * len(x) > _CELLS_A_PRODUCT * len(firsts):
        return size[:, 0], mean, np.array([part.T @ part for part in np.split(np.sqrt(counts) * apart, firsts[1:])])
    return size[:, 0], mean, np.add.reduceat((counts * apart)[:, None] * apart[..., None], firsts)


def _moments_by_runs(values: Floats, counts: Floats, labels: Ints) -> tuple[Floats, Floats, Floats]:
    """The same for one sorted column, whose labels come in long runs."""
    runs = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))

    def sums(terms: Floats) -> Floats:
        return np.bincount(labels[runs], np.add.reduceat(terms, runs)).astype(float)

    size = sums(counts)
    mean = sums(counts * values) / size
    apart = values - np.repeat(mean[labels[runs]], np.diff(runs, append=len(labels)))
    return size, mean[:, None], sums(counts * apart * apart)[:, None, None]
