"""The proposal among partitions: a mixture of product laws, in which rows may also form small clusters of their own.

A law has a few *main* clusters, and gives each row a chance of joining each of them and a *home* among them. Rows are
allocated in turn. Beside the main clusters, each may open an *extra* cluster or join one, with the odds that the
surrogate posterior gives it. So small clusters come and go independently wherever they are, as in the posterior. A
law with no main cluster is plain sequential allocation, which suits a posterior that has many small and shifting ones.

A rule gives a partition one labelling under each law: a block takes the home that wins its rows' majority vote, unless
a larger block takes it, and is otherwise extra. A proposal whose labels break the rule is rejected, which makes the
density of a partition that of one path.

Summing that density over the laws would be dear. Instead the law j is an auxiliary variable, which is drawn given the
state from some B(j | z) that is quick to find. The weight is then w = π̃(z) B(j | z) / (share_j q_j(z)).
"""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain.moves.choices import choose
from dpsampler.chain.partitions.calls import evaluate, examples
from dpsampler.chain.partitions.state import (
    NO_CLUSTER,
    PartitionChain,
    PartitionTarget,
    log_block,
    log_growth,
    open_cluster,
    predict,
    update,
)
from dpsampler.compiled import random, vector
from dpsampler.compiled.jit import Signature, inline, inner, linked
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.kernels import marginals

# The rows of `LawsCode.votes`: each block's lead in its vote; the blocks in order of their first rows; each one's first
# row; and its number among the extra clusters.
_LEAD, _ORDER, _FIRST, _NUMBER = range(4)


@by_reference
class Laws(NamedTuple):
    """J laws, with up to L main clusters each. The label L stands for "extra"."""

    homes: Ints  # (J, n)
    chances: Floats  # (J, n, L + 1): of each main cluster, and lastly their sum.
    log_chances: Floats  # (J, n, L + 1): their logs; and lastly the log of what turns a surrogate weight into a chance.
    log_boosts: Floats  # (J, n): early rows open extra clusters for the later ones too, and so more often.
    log_opening: Floats  # (J,): what the surrogate gains with one more cluster.
    log_alone: Floats  # (n,): and with each row as a block by itself.
    hyper: Floats  # (J, 2): the centre and scale of a logistic law.
    log_priors: Floats  # (J,): of each law in B.
    shares: Floats  # (J,)

    def link(self) -> "Laws":
        return Laws(*map(frozen, self))


@by_reference
class LawsCode(NamedTuple):
    q: Laws
    log_c: float
    extras: PartitionChain  # Holds the extra clusters of a path.
    labelling: Ints  # (capacity,): the label of each block under one law.
    drawn: Ints  # (capacity,): the label with which each was proposed.
    votes: Ints  # (4, capacity): scratch.
    owners: Ints  # (capacity + L + 1,): scratch, for the block of each label.
    backward: Floats  # (J,): B(j | z).
    fill_backward: int  # The addresses of the two long functions, which are so compiled once.
    follow_path: int


def _unlinked(q: Laws, log_c: float, extras: PartitionChain) -> LawsCode:
    capacity, (count, _, labels) = len(extras.now.components), q.chances.shape
    labelling, drawn = np.zeros((2, capacity), np.int64)
    votes, owners = np.zeros((4, capacity), np.int64), np.zeros(capacity + labels, np.int64)
    return LawsCode(q.link(), float(log_c), extras, labelling, drawn, votes, owners, np.zeros(count), 0, 0)


def _examples() -> tuple[PartitionTarget, PartitionChain, LawsCode]:
    (target, chain), row, table, cube = examples(), np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1, 1))
    q = Laws(np.zeros((1, 1), np.int64), cube, cube, table, row, row, table, row, row)
    return target, chain, _unlinked(q, 0.0, chain)


_FILL_BACKWARD = Signature(_examples, 0.0)
_FOLLOW_PATH = Signature(lambda: (*_examples(), 0, False), 0.0)


def link_laws(q: Laws, log_c: float, extras: PartitionChain) -> LawsCode:
    """Compiles on first use."""
    backward, path = _FILL_BACKWARD.address(_fill_backward), _FOLLOW_PATH.address(_follow_path)
    return _unlinked(q, log_c, extras)._replace(fill_backward=backward, follow_path=path)


@inner
def label_blocks(chain: PartitionChain, code: LawsCode, j: int) -> None:
    """Fill `labelling` by the rule. The vote is Boyer and Moore's, and a tie in size goes to the earlier block."""
    labels, homes, labelling, extra = chain.now.labels, code.q.homes[j], code.labelling, code.q.chances.shape[2] - 1
    leads, order, owners, found = code.votes[_LEAD], code.votes[_ORDER], code.owners, 0
    for k in range(chain.now.head.k):
        leads[k] = -1
    for i in range(len(labels)):
        k = labels[i]
        if leads[k] < 0:
            order[found], leads[k], code.votes[_FIRST, k] = k, 0, i
            found += 1
        labelling[k] = homes[i] if leads[k] == 0 else labelling[k]
        leads[k] += 1 if labelling[k] == homes[i] else -1
    for label in range(extra):
        owners[label] = NO_CLUSTER
    for k in order[:found]:
        label = labelling[k]
        if label < extra:
            rival = owners[label]
            if rival == NO_CLUSTER or chain.sizes[k] > chain.sizes[rival]:
                owners[label] = k
            if rival != NO_CLUSTER:
                labelling[rival if owners[label] == k else k] = extra


@inline
def _log_hyper_density(target: PartitionTarget, q: Laws, j: int, hyper: float) -> float:
    if not target.marginals.rescore:
        return 0.0
    return random.log_logistic_density((hyper - q.hyper[j, 0]) / q.hyper[j, 1]) - math.log(q.hyper[j, 1])


@inline
def _rough_log_density(target: PartitionTarget, chain: PartitionChain, code: LawsCode, j: int) -> float:
    """log q_j(z) as it would be if extra clusters were proposed by their surrogate odds.

    But none is likelier than that its first row opens one, however well it fits. With no main cluster, it is exact.
    """
    q, labels, blocks, table = code.q, chain.now.labels, code.extras.log_marginals, code.q.log_chances[j]
    label_blocks(chain, code, j)
    if q.chances[j, 0, table.shape[1] - 1] == 0.0:
        return follow_path(target, chain, code, j, False)
    for k in range(chain.now.head.k):
        blocks[k] = 0.0
    for i in range(len(labels)):
        blocks[labels[i]] += table[i, code.labelling[labels[i]]]
    total, extra = _log_hyper_density(target, q, j, chain.now.head.hyper), table.shape[1] - 1
    for k in range(chain.now.head.k):
        if code.labelling[k] == extra:
            first = code.votes[_FIRST, k]
            opening = table[first, extra] + q.log_boosts[j, first] + q.log_alone[first] + q.log_opening[j]
            blocks[k] = min(blocks[k] + log_block(target, chain, k) + q.log_opening[j], opening, 0.0)
        total += blocks[k]
    return total


@linked
def _fill_backward(target: PartitionTarget, chain: PartitionChain, code: LawsCode) -> float:
    """B(j | z), in proportion to each law's prior and rough density. Returns their log sum: about log q(z)."""
    backward, top = code.backward, -math.inf
    for j in range(len(backward)):
        log_prior = code.q.log_priors[j]
        backward[j] = log_prior + _rough_log_density(target, chain, code, j) if log_prior > -math.inf else log_prior
        top = max(top, backward[j])
    total = 0.0
    for j in range(len(backward)):
        backward[j] = math.exp(backward[j] - top)
        total += backward[j]
    for j in range(len(backward)):
        backward[j] /= total
    return top + math.log(total)


@inline
def _extra_odds(target: PartitionTarget, code: LawsCode, j: int, i: int) -> float:
    """Fill the extras' `scores` with the odds that row i joins each of them, or opens one. Returns their sum."""
    q, extras, count = code.q, code.extras, code.extras.now.head.k
    scale = q.log_chances[j, i, q.chances.shape[2] - 1] + q.log_boosts[j, i]
    if count > 0:
        predict(target, extras, i, NO_CLUSTER, 0, count - 1)
    total = vector.exp(scale + q.log_alone[i] + q.log_opening[j]) if count < len(code.labelling) else 0.0
    extras.scores[count] = total
    for e in range(count):
        extras.scores[e] = vector.exp(scale + extras.scores[e] + log_growth(target, extras.sizes[e]))
        total += extras.scores[e]
    return total


@inline
def _draw_label(chain: PartitionChain, code: LawsCode, j: int, i: int, odds: float) -> int:
    """A main cluster, or L plus the number of an extra one."""
    chances, home, extra = code.q.chances[j, i], code.q.homes[j, i], code.q.chances.shape[2] - 1
    point = random.uniform(chain.rng) * (chances[extra] + odds)
    if point >= chances[extra]:
        return extra + choose(chain.rng, code.extras.scores[: code.extras.now.head.k + 1], odds)
    if home < extra and point < chances[home]:
        return home
    point -= chances[home] if home < extra else 0.0
    last = 0
    for label in range(extra):
        if label != home and chances[label] > 0.0 and point >= 0.0:
            point, last = point - chances[label], label
    return last


@linked
def _follow_path(target: PartitionTarget, chain: PartitionChain, code: LawsCode, j: int, drawing: bool) -> float:
    """log q_j of the chain's state, whose `labelling` is known; or, if `drawing`, of a new one.

    A new one's clusters are left to be evaluated. If they are too many, the result is -inf.
    """
    q, now, extras, kernel = code.q, chain.now, code.extras, target.marginals
    extra, blocks, numbers = q.chances.shape[2] - 1, code.owners, code.votes[_NUMBER]
    if drawing:
        now.head.k = 0
        now.head.hyper = q.hyper[j, 0] + (q.hyper[j, 1] * random.logistic(chain.rng) if kernel.rescore else 0.0)
    for label in range(len(blocks)):
        blocks[label] = NO_CLUSTER
    for k in range(len(numbers)):
        numbers[k] = NO_CLUSTER
    extras.now.head.k, extras.sizes[0], extras.log_marginals[0] = 0, 0, 0.0
    marginals.FILL(kernel.fill, kernel, target.y, extras.members[0], now.head.hyper, extras.statistics[0], extras.work)
    total = _log_hyper_density(target, q, j, now.head.hyper)
    for i in range(len(now.labels)):
        odds = _extra_odds(target, code, j, i)
        if drawing:
            label = _draw_label(chain, code, j, i, odds)
            if blocks[label] == NO_CLUSTER:
                if now.head.k == len(code.drawn):
                    return -math.inf
                blocks[label], code.drawn[now.head.k] = now.head.k, min(label, extra)
                now.head.k += 1
            now.labels[i] = blocks[label]
        else:
            k, label = now.labels[i], code.labelling[now.labels[i]]
            if label == extra:
                numbers[k] = extras.now.head.k if numbers[k] == NO_CLUSTER else numbers[k]
                label += numbers[k]
        chance = q.chances[j, i, label] if label < extra else extras.scores[label - extra]
        total += vector.log(chance) - vector.log(q.chances[j, i, extra] + odds)
        if label >= extra:
            update(target, extras, open_cluster(extras) if label - extra == extras.now.head.k else label - extra, i, 1)
    return total


@inline
def fill_backward(target: PartitionTarget, chain: PartitionChain, code: LawsCode) -> float:
    return _FILL_BACKWARD(code.fill_backward, target, chain, code)


@inline
def follow_path(target: PartitionTarget, chain: PartitionChain, code: LawsCode, j: int, drawing: bool) -> float:
    return _FOLLOW_PATH(code.follow_path, target, chain, code, j, drawing)


@inner
def propose(target: PartitionTarget, chain: PartitionChain, code: LawsCode, j: int) -> float:
    """Put a draw of law j in the chain. Returns log(π̃ / q_j), or -inf if it is rejected by the rule."""
    log_q = follow_path(target, chain, code, j, True)
    if log_q == -math.inf:
        return -math.inf
    for k in range(chain.now.head.k):
        chain.sizes[k] = 0
    for k in chain.now.labels:
        chain.sizes[k] += 1
    label_blocks(chain, code, j)
    for k in range(chain.now.head.k):
        if code.labelling[k] != code.drawn[k]:
            return -math.inf
    evaluate(target, chain)
    return chain.now.head.log_target - log_q


@inner
def log_backward(target: PartitionTarget, chain: PartitionChain, code: LawsCode, j: int) -> float:
    fill_backward(target, chain, code)
    return math.log(code.backward[j])


@inner
def log_weight(target: PartitionTarget, chain: PartitionChain, code: LawsCode) -> float:
    """log w of the chain's state, with a law drawn for it."""
    fill_backward(target, chain, code)
    j = choose(chain.rng, code.backward, 1.0)
    label_blocks(chain, code, j)
    log_q = follow_path(target, chain, code, j, False)
    return chain.now.head.log_target + math.log(code.backward[j] / code.q.shares[j]) - log_q
