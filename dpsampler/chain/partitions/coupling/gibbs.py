"""A Gibbs sweep of two chains, in which a row joins matched clusters with as much probability as both allow.

This is a greedy form of the transport coupling of Trippe, Nguyen and Broderick (2021). With p and q the row's two
conditionals, each matched pair of clusters (a, b) is chosen together with probability min(p_a, q_b). Otherwise each
chain chooses by itself from what is left of its own conditional. Any matching gives each chain its right law.
"""

from dpsampler.chain.partitions.coupling.matching import Matching, match
from dpsampler.chain.partitions.state import NO_CLUSTER, PartitionChain, PartitionTarget
from dpsampler.chain.partitions.sweep import choose_cluster, prepare_row, reassign
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, inner


@inner
def _choose_both(
    one: PartitionChain, other: PartitionChain, matching: Matching, i: int, place: int, point: float
) -> tuple[int, int]:
    """The two clusters of row i, given a uniform `point`. The shared probability is taken out of the row's odds."""
    p, q, partners, own = one.odds, other.odds, matching.partners[0], one.now.labels[i]
    p_total, q_total = p[one.now.head.k + 1, place], q[other.now.head.k + 1, place]
    if not p_total * q_total > 0.0:  # A chain has no cluster to offer, and its row stays.
        theirs = choose_cluster(other, place, other.now.labels[i], point * q_total)
        return choose_cluster(one, place, own, point * p_total), theirs
    left, p_unit, q_unit = 1.0, 1.0 / p_total, 1.0 / q_total
    for turn in range(one.now.head.k + 1):
        a = own if turn == 0 else 0 if turn == own else turn  # The row's own cluster comes first.
        b = partners[a]
        if b != NO_CLUSTER:
            shared = min(p[a, place] * p_unit, q[b, place] * q_unit)
            if point < shared:
                return a, b
            point, left = point - shared, left - shared
            p[a, place] -= shared * p_total
            q[b, place] -= shared * q_total
    mine = choose_cluster(one, place, own, point * p_total)
    return mine, choose_cluster(other, place, other.now.labels[i], random.uniform(one.rng) * left * q_total)


@inline
def _both_stay(
    one: PartitionChain, other: PartitionChain, matching: Matching, i: int, place: int, point: float
) -> bool:
    """The commonest outcome of `_choose_both`, found with no division."""
    a, b = one.now.labels[i], other.now.labels[i]
    return (
        matching.partners[0, a] == b
        and point * one.odds[one.now.head.k + 1, place] < one.odds[a, place]
        and point * other.odds[other.now.head.k + 1, place] < other.odds[b, place]
    )


@inline
def _squared_log_ratio(one: PartitionChain, other: PartitionChain, matching: Matching, place: int, a: int) -> float:
    """Of the two chains' probabilities that a row joins cluster a, or its partner. It is levelled off at 4."""
    b = matching.partners[0, a]
    p = one.odds[a, place] * other.odds[other.now.head.k + 1, place]
    q = other.odds[b, place] * one.odds[one.now.head.k + 1, place] if b != NO_CLUSTER else 0.0
    return (2.0 * (p - q) / (p + q + 1e-300)) ** 2


@inner
def couple_row_by_row(
    target: PartitionTarget, one: PartitionChain, other: PartitionChain, matching: Matching, backwards: bool
) -> float:
    """Returns how far apart the laws of the two sweeps were: roughly twice their Kullback-Leibler divergence."""
    n, width, divergence = len(one.now.labels), target.width, 0.0
    batches = (n + width - 1) // width
    match(one, other, matching)
    for turn in range(batches):
        batch, one_scored, other_scored = batches - 1 - turn if backwards else turn, False, False
        rows = min(width, n - batch * width)
        for step in range(rows):
            place = rows - 1 - step if backwards else step
            i, point = batch * width + place, random.uniform(one.rng)
            prepare_row(target, one, batch, place, one_scored)
            prepare_row(target, other, batch, place, other_scored)
            one_scored = other_scored = True
            some = choose_cluster(one, place, one.now.labels[i], point * one.odds[one.now.head.k + 1, place])
            divergence += _squared_log_ratio(one, other, matching, place, some)
            if not _both_stay(one, other, matching, i, place, point):
                mine, theirs = _choose_both(one, other, matching, i, place, point)
                one_scored = reassign(target, one, batch, place, mine)
                other_scored = reassign(target, other, batch, place, theirs)
                if not (one_scored and other_scored):  # A cluster opened or closed, which renumbers the others.
                    match(one, other, matching)
    return divergence
