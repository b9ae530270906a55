"""The importance weight of a partition under the mixture of product laws.

Summing its density over the laws would be dear. Instead the law j is an auxiliary variable, which is drawn given the
state from some B(j | z) that is quick to find. The weight is then w = π̃(z) B(j | z) / (share_j q_j(z)).
"""

import math

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.chain.moves.choices import choose
from dpsampler.chain.partitions.calls import evaluate
from dpsampler.chain.partitions.clusters import count_sizes
from dpsampler.chain.partitions.state import (
    PartitionChain,
    PartitionTarget,
    log_block,
)
from dpsampler.compiled import vector
from dpsampler.compiled.jit import addresses, inline, inner, linked
from dpsampler.model.problem import Problem
from dpsampler.samplers.annulus.partitions import laws, paths
from dpsampler.samplers.annulus.partitions.labelling import group_rows, label_blocks
from dpsampler.samplers.annulus.partitions.laws import Laws, LawsCode, fill_backward, follow_path


@inline
def _sum_of(table: Floats, rows: Ints, label: int) -> float:
    even, odd, column = 0.0, 0.0, np.uint64(label)
    for place in range(0, len(rows) - 1, 2):
        even += table[np.uint64(rows[np.uint64(place)]), column]
        odd += table[np.uint64(rows[np.uint64(place + 1)]), column]
    return even + odd + (table[rows[len(rows) - 1], label] if len(rows) % 2 else 0.0)


@inline
def _rough_log_density(target: PartitionTarget, chain: PartitionChain, code: LawsCode, j: int) -> float:
    """log q_j(z) as it would be if extra clusters were proposed by their surrogate odds.

    But none is likelier than that its first row opens one, however well it fits. With no main cluster, it is exact.
    """
    q, table = code.q, code.q.log_chances[j]
    total, extra = paths.log_hyper_density(target, q, j, chain.now.head.hyper), table.shape[1] - 1
    label_blocks(chain, code, j)
    if q.chances[j, 0, extra] == 0.0:
        return follow_path(target, chain, code, j, False)
    for k in range(chain.now.head.k):
        rows = code.grouped[code.edges[k] : code.edges[k + 1]]
        block = _sum_of(table, rows, code.labelling[k])
        if code.labelling[k] == extra:
            opening = code.log_units[j, rows[0]] + q.log_alone[rows[0]] + q.log_opening[j]
            block = min(block + log_block(target, chain, k) + q.log_opening[j], opening, 0.0)
        total += block
    return total


@linked
def _fill_backward(target: PartitionTarget, chain: PartitionChain, code: LawsCode) -> float:
    """B(j | z), in proportion to each law's prior and rough density. Returns their log sum: about log q(z).

    Laws are tried in order, and once the state is well covered the rest get no chance.
    """
    backward, log_priors, total, tried = code.backward, code.q.log_priors, -math.inf, 0
    enough = chain.now.head.log_target - code.log_enough
    group_rows(chain, code)
    while tried < len(backward) and log_priors[tried] > -math.inf and not total > enough:
        found = backward[tried] = log_priors[tried] + _rough_log_density(target, chain, code, tried)
        total, tried = max(total, found) + vector.log(1.0 + vector.exp(-abs(total - found))), tried + 1
    for j in range(len(backward)):
        backward[j] = math.exp(backward[j] - total) if j < tried else 0.0
    return total


def weighing_cost(problem: Problem, laws: int) -> float:
    """Of `log_weight` under so many laws, in rough nanoseconds. Where the laws fit well, fewer of them are tried."""
    return 3000 + problem.n * (55 + 0.9 * laws)


def link_laws(q: Laws, log_c: float, log_enough: float, extras: PartitionChain) -> LawsCode:
    """Compiles on first use."""
    backward, path = addresses([(laws.FILL_BACKWARD, _fill_backward), (laws.FOLLOW_PATH, paths.follow_path)])
    return laws.unlinked(q, log_c, log_enough, extras)._replace(fill_backward=backward, follow_path=path)


@inner
def propose(target: PartitionTarget, chain: PartitionChain, code: LawsCode, j: int) -> float:
    """Put a draw of law j in the chain. Returns log(π̃ / q_j), or -inf if it is rejected by the rule."""
    log_q = follow_path(target, chain, code, j, True)
    if log_q == -math.inf:
        return -math.inf
    count_sizes(chain)
    group_rows(chain, code)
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
