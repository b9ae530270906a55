"""The data as points, in which candidates are sought."""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.model.problem import Problem


class Points(NamedTuple):
    """The distinct rows of a `Problem`, in its order. A candidate is a label for each, so ties stay together."""

    x: Floats  # (m, d)
    counts: Floats
    places: Ints  # For each column of `Problem.y`, which point it is.

    @classmethod
    def of(cls, problem: Problem) -> "Points":
        x = problem.observation_model.positions(problem.y.T)
        new = np.concatenate([[True], (x[1:] != x[:-1]).any(axis=1)])
        places = np.cumsum(new) - 1
        return cls(x[new], np.add.reduceat(problem.counts, np.flatnonzero(new)), places)


def compact(labels: Ints) -> Ints:
    """The same partition, with labels from zero in order of first appearance."""
    runs = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))  # A long column has few.
    _, firsts, inverse = np.unique(labels[runs], return_index=True, return_inverse=True)
    return np.repeat(np.argsort(np.argsort(firsts))[inverse], np.diff(runs, append=len(labels)))


def whitening(x: Floats) -> Floats:
    """The matrix that gives points the identity covariance, as nearly as their rank allows."""
    scales = x.std(axis=0) + 1e-300
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov((x / scales).T, bias=True)))
    return axes / np.sqrt(np.maximum(variances, 1e-12)) / scales[:, None]


def whitened(x: Floats) -> Floats:
    return (x - x.mean(axis=0)) @ whitening(x)


def some(count: int, most: int) -> Ints:
    """Up to `most` of so many places, in order, and the same every time."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])
