"""Computing a partition's clusters from its labels, so that no rounding error outlives a step.

Successive states and proposals share most of their rows. So a cluster is usually a copy of one of the chain's
`Reference`, which a few rows then join or leave.
"""

from dpsampler.chain.partitions.state import NO_CLUSTER, PartitionChain, PartitionTarget, copy_numbers, update
from dpsampler.chain.partitions.tuning import TUNING
from dpsampler.compiled.jit import inline, inner, linked
from dpsampler.model.kernels import marginals

_SOURCES, _HEIRS = range(2)  # The rows of `Reference.matches`.
_FROM_NOTHING, _FROM_ROWS = -1, -2  # The sources of clusters that have none in the reference.
_FILLS_FOR_RENEWAL = TUNING.fills_for_renewal


@inner
def fill_members(target: PartitionTarget, chain: PartitionChain, first: int, end: int) -> None:
    """Of the clusters in that range."""
    labels, members = chain.now.labels, chain.members
    for k in range(first, end):
        row = members[k]
        for i in range(len(row)):
            row[i] = 0.0
    for i in range(len(labels)):
        if first <= labels[i] < end:
            members[labels[i], target.rows[i]] += 1.0


@inner
def _fill(target: PartitionTarget, chain: PartitionChain, first: int, end: int) -> None:
    code, hyper = target.marginals, chain.now.head.hyper
    fill_members(target, chain, first, end)
    for k in range(first, end):
        members, statistics = chain.members[k], chain.statistics[k]
        chain.log_marginals[k] = marginals.FILL(code.fill, code, target.y, members, hyper, statistics, chain.work)


@inner
def empty_cluster(target: PartitionTarget, chain: PartitionChain, k: int, hyper: float) -> None:
    """Make cluster k an empty one."""
    code, reference = target.marginals, chain.reference
    empty, nobody = reference.statistics[len(reference.statistics) - 1], chain.members[len(chain.members) - 1]
    if not reference.head.has_empty:
        marginals.FILL(code.fill, code, target.y, nobody, hyper, empty, chain.work)
        reference.head.has_empty = 1
    chain.sizes[k], chain.log_marginals[k] = 0, 0.0
    copy_numbers(empty, chain.statistics[k])
    if code.rescore:
        marginals.RESCORE(code.rescore, code, hyper, chain.statistics[k])


@inner
def count_sizes(chain: PartitionChain) -> None:
    for k in range(chain.now.head.k):
        chain.sizes[k] = 0
    for k in chain.now.labels:
        chain.sizes[k] += 1


@inline
def _renew_reference(chain: PartitionChain) -> None:
    now, reference = chain.now, chain.reference
    reference.head.k, reference.head.updates = now.head.k, 0
    for i in range(len(now.labels)):
        reference.labels[i] = now.labels[i]
    for k in range(now.head.k):
        reference.sizes[k], reference.log_marginals[k] = chain.sizes[k], chain.log_marginals[k]
        copy_numbers(chain.statistics[k], reference.statistics[k])


@inner
def _match(target: PartitionTarget, chain: PartitionChain) -> None:
    """Start each cluster from what takes the fewest updates. One with most of a reference cluster is its heir."""
    labels, reference, count, known = chain.now.labels, chain.reference, chain.now.head.k, chain.reference.head.k
    overlaps, sources, heirs = reference.overlaps, reference.matches[_SOURCES], reference.matches[_HEIRS]
    for cell in range(count * known):
        overlaps[cell] = 0
    for i in range(len(labels)):
        overlaps[labels[i] * known + reference.labels[i]] += 1
    for h in range(known):
        heirs[h] = NO_CLUSTER
    for k in range(count):
        size, best, saved = 0, _FROM_NOTHING, 0
        for h in range(known):
            size += overlaps[k * known + h]
            if 2 * overlaps[k * known + h] - reference.sizes[h] > saved:
                best, saved = h, 2 * overlaps[k * known + h] - reference.sizes[h]
        reference.head.updates += min(size - saved, target.fill_cost)
        sources[k] = best if size - saved < target.fill_cost else _FROM_ROWS
        if sources[k] == _FROM_ROWS:
            chain.sizes[k] = size
        elif best == _FROM_NOTHING:
            empty_cluster(target, chain, k, chain.now.head.hyper)
        else:
            heirs[best], chain.sizes[k], chain.log_marginals[k] = (
                k,
                reference.sizes[best],
                reference.log_marginals[best],
            )
            copy_numbers(reference.statistics[best], chain.statistics[k])


@inner
def _from_reference(target: PartitionTarget, chain: PartitionChain) -> bool:
    """False if a row that left was so much more surprising than its fellows that it made most of their scatter.

    What remains of that would be mostly rounding error.
    """
    labels, reference = chain.now.labels, chain.reference
    sources, heirs = reference.matches[_SOURCES], reference.matches[_HEIRS]
    _match(target, chain)
    for i in range(len(labels)):
        k, heir = labels[i], heirs[reference.labels[i]]
        if k != heir:
            if sources[k] != _FROM_ROWS:
                update(target, chain, k, i, 1)
            if heir != NO_CLUSTER:
                before, size = chain.log_marginals[heir], chain.sizes[heir]
                update(target, chain, heir, i, -1)
                if not chain.log_marginals[heir] - before < size - chain.log_marginals[heir] / size:
                    return False
    for k in range(chain.now.head.k):
        if sources[k] == _FROM_ROWS:
            _fill(target, chain, k, k + 1)
    return True


@linked
def refill(target: PartitionTarget, chain: PartitionChain) -> None:
    """Every cluster, and the empty one. Where the marginals are approximate, the `members` too."""
    count, head = chain.now.head.k, chain.reference.head
    fresh = head.k > 0 and head.updates < _FILLS_FOR_RENEWAL * count * target.fill_cost
    if not (fresh and _from_reference(target, chain)):
        count_sizes(chain)
        _fill(target, chain, 0, count)
        if not target.marginals.propose:
            _renew_reference(chain)
    empty_cluster(target, chain, count, chain.now.head.hyper)
