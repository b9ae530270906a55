"""Dispersed starts: one component, many, k-means at several K, and the prior."""

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.chain.tuning import TUNING
from dpsampler.model.problem import Problem


def has_large_counts(problem: Problem) -> bool:
    """Whether starts must be annealed, and no move can afford to take the observations one by one."""
    least, ratio = TUNING.anneal_tables if problem.kernel.n_statistics else (TUNING.anneal_from, TUNING.anneal_ratio)
    return problem.n > max(least, ratio * len(problem.counts))


def dispersed_start(problem: Problem, number: int, rng: np.random.Generator) -> Floats:
    """The rows (weight, parameters) of a mixture. Successive numbers take the kinds of start in turn."""
    kernel, many = problem.kernel, problem.n > TUNING.start_rows
    points = problem.rows_at(rng.choice(problem.n, TUNING.start_rows, replace=False)) if many else problem.rows
    largest = min(problem.weights.capacity, len(points), TUNING.most_in_start)
    kind = number % 8
    if kind == 2:
        prior = problem.weights.prior_k()[1 : largest + 1] + 1e-12
        k = 1 + rng.choice(largest, p=prior / prior.sum())
        shares = rng.dirichlet(np.ones(k))
        components = kernel.draw_prior(rng, np.empty((1, 0, kernel.n_parameters)), k)[0]
    else:
        labels = dispersed_labels(points, largest, number, rng)
        shares = np.unique(labels, return_counts=True)[1] / len(points)
        components = np.array([problem.observation_model.guess(points[labels == label]) for label in np.unique(labels)])
    if slots := problem.weights.lattice:
        shares = (1 + rng.multinomial(slots - len(shares), shares)) / slots
    return np.column_stack([shares, components])


def dispersed_labels(points: Floats, largest: int, number: int, rng: np.random.Generator) -> Ints:
    """A partition of the points into one group, the `largest` number, or some by k-means, as `number` decides."""
    kind = number % 8
    k = 1 if kind == 0 else largest if kind == 1 else int(rng.integers(1, min(largest, TUNING.most_in_k_means) + 1))
    return _k_means(points, k, rng, rounds=TUNING.k_means_rounds if kind % 2 else 0)


def _k_means(points: Floats, k: int, rng: np.random.Generator, rounds: int) -> Ints:
    """With rounds, seeds are spread out, so they find outliers; without, they fall where the data are dense."""
    centres = points[rng.choice(len(points), k, replace=False)]
    for j in range(1, k if rounds else 0):
        gaps = _distances(points, centres[:j]).min(axis=1) + 1e-300
        centres[j] = points[rng.choice(len(points), p=gaps / gaps.sum())]
    labels = _distances(points, centres).argmin(axis=1)
    for _ in range(rounds):
        centres = np.array([points[labels == label].mean(axis=0) for label in np.unique(labels)])
        labels = _distances(points, centres).argmin(axis=1)
    return labels


def _distances(points: Floats, centres: Floats) -> Floats:
    return ((points[:, None] - centres) ** 2).sum(axis=2)
