"""Leave-one-out prediction, by importance weights.

The observations are iid given the mixing measure G, so the posterior without y_i is the full one weighted by
1 / f_G(y_i), and p(y_i | the rest) = 1 / E[1 / f_G(y_i)]. G includes the components that no observation has
opened. For an outlier, the weights have a heavy tail and the estimate is too high; such rows are marked.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, frozen
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.observation.base import ObservationModel
from dpsampler.posterior import density, predictive
from dpsampler.posterior.members import affordable_draws
from dpsampler.posterior.montecarlo import standard_error
from dpsampler.posterior.run import Run

HEAVY_TAIL = 0.5  # From this shape on, the weights have no variance.
_LEAST_DRAWS = 25  # With fewer, nothing can be said of a tail.


@dataclass(frozen=True, eq=False, repr=False)
class LeaveOneOut:
    """How well each observation is predicted from the others.

    Attributes:
        scores: log p(y_i | the rest) for each observation.
        scores_se: their Monte Carlo errors.
        reliable: False where the importance weights have too heavy a tail for a score or its error to be trusted.
        tail_shape: the Pareto shape of each observation's largest weights.
        pit: shape (n, 2): P(Y < y_i | the rest) and P(Y ≤ y_i | the rest), which differ for rounded values,
            counts and intervals. None for several columns.
        total_se: the Monte Carlo error of `total`.
        draws: how many draws were used.
        counts: how many observations each row stands for, if the data have counts. A score is that of one of them.

    Example:
        >>> import dpsampler
        >>> y = [9.2, 9.4, 9.6, 19.5, 19.9, 20.2, 20.8, 21.3]
        >>> posterior = dpsampler.sample(y, dpsampler.datasets.model("galaxy"), method="exact", rng=0, cores=1)
        >>> found = posterior.leave_one_out()
        >>> found.scores.shape, round(found.total)
        ((8,), -17)
    """

    scores: Floats
    scores_se: Floats
    reliable: NDArray[np.bool_]
    tail_shape: Floats
    pit: Floats | None
    total_se: float
    draws: int
    counts: Floats | None = None

    @property
    def total(self) -> float:
        """The sum of the scores, known as elpd_loo or LPML. Of two models for the same data, higher is better."""
        return float((self.scores if self.counts is None else self.scores * self.counts).sum())

    @property
    def sampling_se(self) -> float:
        """How much `total` would vary over samples of the same size.

        The difference between two models usually varies far less: by √n times the standard deviation of the
        differences of their `scores`.
        """
        counts = np.ones(len(self.scores)) if self.counts is None else self.counts
        return float(np.sqrt(counts @ (self.scores - self.total / counts.sum()) ** 2))

    def __repr__(self) -> str:
        doubts = f"{np.count_nonzero(~self.reliable):,} of {len(self.scores):,} scores unreliable"
        return f"<LeaveOneOut: total {self.total:.2f} ± {self.total_se:.2f} (Monte Carlo); {doubts}>"


def leave_one_out(run: Run, counted: NDArray[np.bool_] | None = None) -> LeaveOneOut:
    """With the mask `counted`, `total_se` is the error of the sum of those observations' scores alone."""
    values, which = run.distinct
    run = run.thinned(affordable_draws(run, len(values), 100_000_000))
    mixtures, iid, size = run.measures(0, run.count), run.outcome.iid, predictive.TABLE_CELLS // run.count
    influence, found = np.zeros(run.count), []
    copies = density.in_parts(np.bincount(which, run.counts * (1 if counted is None else counted)).astype(float), size)
    for y, repeats in zip(density.in_parts(values, size), copies, strict=True):
        logs = -predictive.log_likelihoods(run.observation_model, mixtures, y)
        weights, top = predictive.relative(logs, axis=0)
        mean = weights.mean(axis=0)
        weights /= mean
        influence += weights @ repeats  # To first order, the total's error is that of the mean of this.
        found.append([-top - np.log(mean), standard_error(weights, iid), tail_shape(logs)])
        if run.data.shape[1] == 1:
            found[-1].append((weights * recorded_cdfs(run.observation_model, mixtures, y)).mean(axis=0))
    scores, errors, shapes, *upper = (frozen(np.concatenate(parts)[which]) for parts in zip(*found, strict=True))
    pit = frozen(pit_interval(run, run.records, upper[0], scores)) if upper else None
    total_se = float(standard_error(influence[:, None], iid)[0])
    return LeaveOneOut(
        scores, errors, frozen(shapes < HEAVY_TAIL), shapes, pit, total_se, run.count, run.observations.counts
    )


def recorded_cdfs(observation_model: ObservationModel, mixtures: Mixtures, records: Floats) -> Floats:
    """The probability under each mixture of a record up to each of these: shape (N, G)."""
    result = np.empty((len(mixtures.k), len(records)))
    for chosen, weights, terms in density.by_component(observation_model.cdf, mixtures, records):
        result[chosen] = np.einsum("nk,nkg->ng", weights, terms)
    return np.minimum(result, 1.0, out=result)


def pit_interval(run: Run, records: Floats, upper: Floats, scores: Floats) -> Floats:
    steps = run.observation_model.steps(records)
    return np.column_stack([upper - steps * np.exp(np.where(steps > 0, scores, 0.0)), upper]).clip(0, 1)


def tail_shape(log_weights: Floats) -> Floats:
    """Hill's estimate for each column, from its 3 √draws largest weights."""
    count = len(log_weights)
    if count < _LEAST_DRAWS:
        return np.full(log_weights.shape[1], np.inf)
    tail = min(int(3 * np.sqrt(count)), count // 5)
    largest = np.partition(np.minimum(log_weights, 1e300).T, count - tail - 1, axis=1)[:, count - tail - 1 :]
    return (largest[:, 1:] - largest[:, :1]).mean(axis=1)


def pit_shares(pit: Floats, levels: Floats, counts: Floats | None = None) -> Floats:
    """The share of observations below each level of their predictive distribution. Ideally it is that level.

    A rounded value or a count is spread evenly over its interval of levels, so nothing is random.
    """
    lower, width = pit[:, 0], np.maximum(pit[:, 1] - pit[:, 0], 1e-300)
    return np.array([np.average(np.clip(level - lower, 0, width) / width, weights=counts) for level in levels])
