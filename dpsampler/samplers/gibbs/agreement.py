"""How alike the clusters of different chains are, for chains that disagree by other measures."""

from itertools import combinations

import numpy as np

from dpsampler.arrays import Arrays, Floats, Ints
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.witnesses.floors import log_densities
from dpsampler.witnesses.starts import evenly_spaced

_MOST_ROWS, _MOST_CHAINS = 2048, 8


def agreement(problem: Problem, draws: Mixtures, lengths: list[int]) -> Arrays:
    """The chance that two rows which one draw groups together are together in another draw too.

    It is found between the draws of different chains, and within one chain, from its middle draw and its last.
    """
    rows = evenly_spaced(len(problem.counts), _MOST_ROWS)  # Both are whole vectors of rows, as kernels need.
    y, counts, ends = np.ascontiguousarray(problem.y[:, rows]), problem.counts[rows], np.cumsum(lengths)
    code = problem.observation_model.link()

    def labels(index: int) -> Ints:
        table = draws.take(np.array([index])).table
        return (log_densities(code, y, table[:, 1:]) + np.log(table[:, :1])).argmax(axis=0)

    pairs = [
        (labels(end - 1 - length // 2), labels(end - 1))
        for end, length in zip(ends, lengths[:_MOST_CHAINS], strict=False)
    ]
    found = {"agreement_within": np.mean([kept_together(*pair, counts) for pair in pairs])}
    if len(pairs) > 1:
        between = [kept_together(one[1], other[1], counts) for one, other in combinations(pairs, 2)]
        found["agreement_between"] = np.mean(between)
    return {name: np.array(value) for name, value in found.items()}


def kept_together(one: Ints, other: Ints, counts: Floats) -> float:
    """The pairs of rows that are together in both partitions, over the mean number that are together in either."""

    def pairs(labels: Ints) -> float:
        sizes = np.bincount(labels, counts)
        return float(sizes @ (sizes - 1))

    either = pairs(one) + pairs(other)
    return 2 * pairs(one * (other.max() + 1) + other) / either if either else 1.0
