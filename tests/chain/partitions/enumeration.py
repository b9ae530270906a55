"""Every partition of a few rows, with its exact posterior probability from closed forms that no chain uses."""

import numpy as np
from scipy.special import logsumexp

from dpsampler.chain.partitions import walk


def all_partitions(n):
    """As tuples of labels in order of first appearance."""
    found = [(0,)]
    for _ in range(n - 1):
        found = [(*labels, label) for labels in found for label in range(max(labels) + 2)]
    return found


def numbers_of(labels):
    """The place of each row of labels (N, n) in `all_partitions`."""
    places = {each: place for place, each in enumerate(all_partitions(labels.shape[1]))}
    distinct, which = np.unique(labels, axis=0, return_inverse=True)
    in_order = [tuple(list(dict.fromkeys(row)).index(label) for label in row) for row in distinct.tolist()]
    return np.array([places[each] for each in in_order])[which.ravel()]


def posterior(problem):
    """For a conjugate kernel. The rows are in the chain's order."""
    rows, logs = walk.shuffled_rows(problem), []
    for labels in map(np.array, all_partitions(problem.n)):
        members = np.zeros((labels.max() + 1, len(problem.counts)))
        np.add.at(members, (labels, rows), 1)
        if len(members) > problem.weights.capacity:
            logs.append(-np.inf)
            continue
        prior = logsumexp(problem.weights.log_partition(tuple(np.bincount(labels).tolist())))
        logs.append(prior + problem.kernel.log_marginals(problem.y.T, members).sum())
    return np.exp(logs - logsumexp(logs))
