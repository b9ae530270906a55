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
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain.moves.choices import choose
from dpsampler.chain.partitions.calls import evaluate, examples
from dpsampler.chain.partitions.clusters import count_sizes, empty_cluster
from dpsampler.chain.partitions.state import (
    NO_CLUSTER,
    PADDING,
    PartitionChain,
    PartitionTarget,
    log_block,
    open_cluster,
    predict_batch,
    update,
)
from dpsampler.compiled import lane_math, lanes, random, vector
from dpsampler.compiled.jit import Signature, addresses, inline, inner, linked
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.kernels.marginals import BATCH

_SMALL = 1e-140  # A product of chances is moved into a sum of logs before it can underflow.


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

    @property
    def bare(self) -> NDArray[np.bool_]:
        """Which have no main cluster."""
        return self.chances[:, 0, -1] == 0

    def take(self, indices: Ints) -> "Laws":
        each = (table if table is self.log_alone else table[indices] for table in self)
        return Laws._make(each)

    def followed_by(self, others: "Laws") -> "Laws":
        return Laws._make(map(np.concatenate, zip(self, others, strict=True)))._replace(log_alone=self.log_alone)

    def with_shares(self, amounts: Floats) -> "Laws":
        """In proportion to those, and in the order in which B should try them: the dear bare ones last."""
        shares = amounts / amounts.sum()
        return self._replace(shares=shares, log_priors=np.log(shares)).take(np.lexsort((-shares, self.bare)))


@by_reference
class LawsCode(NamedTuple):
    q: Laws
    log_c: float
    log_units: Floats  # (J, padded n): what turns a row's surrogate weight in an extra cluster into its odds,
    opening: Floats  # (J, padded n): and its odds of opening one.
    log_enough: float  # B tries no more laws once the target over their rough density is below this.
    extras: PartitionChain  # Holds the extra clusters of a path.
    labelling: Ints  # (capacity,): the label of each block under one law.
    drawn: Ints  # (capacity,): the label with which each was proposed.
    grouped: Ints  # (n,): the rows, block by block,
    edges: Ints  # (capacity + 1,): and where each block starts among them.
    numbers: Ints  # (capacity,): scratch, for each block's number among the extra clusters.
    owners: Ints  # (capacity + L + 1,): scratch, for the block of each label.
    backward: Floats  # (J,): B(j | z).
    fill_backward: int  # The addresses of the two long functions, which are so compiled once.
    follow_path: int


def _unlinked(q: Laws, log_c: float, log_enough: float, extras: PartitionChain) -> LawsCode:
    capacity, (count, _, labels) = len(extras.now.components), q.chances.shape
    labelling, drawn, numbers = np.zeros((3, capacity), np.int64)
    grouped, edges, owners = (np.zeros(size, np.int64) for size in (len(q.log_alone), capacity + 1, capacity + labels))
    log_units = q.log_chances[..., -1] + q.log_boosts
    opening = np.exp(np.clip(log_units + q.log_alone + q.log_opening[:, None], -vector.EXP_LIMIT, vector.EXP_LIMIT))
    tables = np.pad([log_units, opening], ((0, 0), (0, 0), (0, PADDING)))
    return LawsCode(
        q.link(),
        float(log_c),
        *tables,
        float(log_enough),
        extras,
        labelling,
        drawn,
        grouped,
        edges,
        numbers,
        owners,
        np.zeros(count),
        0,
        0,
    )


def _examples() -> tuple[PartitionTarget, PartitionChain, LawsCode]:
    (target, chain), row, table, cube = examples(), np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1, 1))
    q = Laws(np.zeros((1, 1), np.int64), cube, cube, table, row, row, table, row, row)
    return target, chain, _unlinked(q, 0.0, 0.0, chain)


_FILL_BACKWARD = Signature(_examples, 0.0)
_FOLLOW_PATH = Signature(lambda: (*_examples(), 0, False), 0.0)


def link_laws(q: Laws, log_c: float, log_enough: float, extras: PartitionChain) -> LawsCode:
    """Compiles on first use."""
    backward, path = addresses([(_FILL_BACKWARD, _fill_backward), (_FOLLOW_PATH, _follow_path)])
    return _unlinked(q, log_c, log_enough, extras)._replace(fill_backward=backward, follow_path=path)


@inner
def group_rows(chain: PartitionChain, code: LawsCode) -> None:
    labels, edges, start = chain.now.labels, code.edges, 0
    for k in range(chain.now.head.k):
        edges[k + 1], start = start, start + chain.sizes[k]
    for i in range(len(labels)):
        code.grouped[edges[labels[i] + 1]] = i
        edges[labels[i] + 1] += 1


@inner
def label_blocks(chain: PartitionChain, code: LawsCode, j: int) -> None:
    """Fill `labelling` by the rule, once the rows are grouped.

    The vote is Boyer and Moore's, and a tie in size goes to the block with the earlier row.
    """
    homes, labelling, owners, extra = code.q.homes[j], code.labelling, code.owners, code.q.chances.shape[2] - 1
    rows, edges, sizes = code.grouped, code.edges, chain.sizes
    for label in range(extra):
        owners[label] = NO_CLUSTER
    for k in range(chain.now.head.k):
        label, lead = extra, 0
        for place in range(edges[k], edges[k + 1]):
            home = homes[np.uint64(rows[np.uint64(place)])]
            label = home if lead == 0 else label
            lead += 1 if label == home else -1
            if lead > edges[k + 1] - place:
                break
        labelling[k] = label
        if label < extra:
            rival = owners[label]
            if rival == NO_CLUSTER:
                owners[label] = k
            elif sizes[k] > sizes[rival] or (sizes[k] == sizes[rival] and rows[edges[k]] < rows[edges[rival]]):
                owners[label], labelling[rival] = k, extra
            else:
                labelling[k] = extra


@inline
def _log_hyper_density(target: PartitionTarget, q: Laws, j: int, hyper: float) -> float:
    if not target.marginals.rescore:
        return 0.0
    return random.log_logistic_density((hyper - q.hyper[j, 0]) / q.hyper[j, 1]) - math.log(q.hyper[j, 1])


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
    total, extra = _log_hyper_density(target, q, j, chain.now.head.hyper), table.shape[1] - 1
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


@inner
def _score_extra(target: PartitionTarget, code: LawsCode, j: int, batch: int, e: int) -> None:
    """Fill the extras' `odds[e]`, with which the rows of a batch join that one."""
    extras, log_units = code.extras, code.log_units[j, batch * target.width :]
    predict_batch(target, extras, batch, e)
    for at in range(0, BATCH, lanes.WIDTH):
        log_odds = lanes.load(extras.log_odds, e * BATCH + at) + lanes.load(log_units, at)
        lanes.store(extras.odds, e * BATCH + at, lane_math.exp(lane_math.maximum(log_odds, 1.0 - vector.EXP_LIMIT)))


@inline
def _draw_label(chain: PartitionChain, code: LawsCode, j: int, i: int, place: int, total: float) -> int:
    """A main cluster, or L plus the number of an extra one. `total` is the sum of all their odds."""
    chances, home, extra, extras = code.q.chances[j, i], code.q.homes[j, i], code.q.chances.shape[2] - 1, code.extras
    point, last = random.uniform(chain.rng) * total, 0
    if point >= chances[extra]:
        point -= chances[extra]
        for e in range(extras.now.head.k):
            point -= extras.odds[e, place]
            if point < 0.0:
                return extra + e
        return extra + extras.now.head.k
    if home < extra and point < chances[home]:
        return home
    point -= chances[home] if home < extra else 0.0
    for label in range(extra):
        if label != home and chances[label] > 0.0 and point >= 0.0:
            point, last = point - chances[label], label
    return last


@inline
def _begin_path(target: PartitionTarget, chain: PartitionChain, code: LawsCode, j: int, drawing: bool) -> None:
    head, hyper = chain.now.head, code.q.hyper[j]
    if drawing:
        head.k, head.hyper = 0, hyper[0] + (hyper[1] * random.logistic(chain.rng) if target.marginals.rescore else 0.0)
    for label in range(len(code.owners)):
        code.owners[label] = NO_CLUSTER
    for k in range(len(code.drawn)):
        code.numbers[k] = NO_CLUSTER
    code.extras.now.head.k = 0
    empty_cluster(target, code.extras, 0, head.hyper)


@linked
def _follow_path(target: PartitionTarget, chain: PartitionChain, code: LawsCode, j: int, drawing: bool) -> float:
    """log q_j of the chain's state, whose `labelling` is known; or, if `drawing`, of a new one.

    A new one's clusters are left to be evaluated. If they are too many, the result is -inf.
    """
    now, extras, chances, blocks, numbers = chain.now, code.extras, code.q.chances[j], code.owners, code.numbers
    _begin_path(target, chain, code, j, drawing)
    total, product, extra = _log_hyper_density(target, code.q, j, now.head.hyper), 1.0, chances.shape[1] - 1
    batch, place, count = 0, 0, 0
    for i in range(len(now.labels)):
        for e in range(count if place == 0 else 0):
            _score_extra(target, code, j, batch, e)
        opening = code.opening[j, i] if count < len(numbers) else 0.0
        odds = chances[i, extra] + opening
        for e in range(count):
            odds += extras.odds[e, place]
        if drawing:
            label = _draw_label(chain, code, j, i, place, odds)
            if blocks[label] == NO_CLUSTER:
                if now.head.k == len(code.drawn):
                    return -math.inf
                blocks[label], code.drawn[now.head.k] = now.head.k, min(label, extra)
                now.head.k += 1
            now.labels[i] = blocks[label]
        else:
            k, label = now.labels[i], code.labelling[now.labels[i]]
            if label == extra:
                numbers[k] = count if numbers[k] == NO_CLUSTER else numbers[k]
                label += numbers[k]
        e = label - extra
        chance = chances[i, label] if e < 0 else extras.odds[e, place] if e < count else opening
        if product * chance > _SMALL * odds:
            product *= chance / odds
        else:
            total, product = total + vector.log(product) + vector.log(chance) - vector.log(odds), 1.0
        if e >= 0:
            update(target, extras, open_cluster(extras) if e == count else e, i, 1)
            count = extras.now.head.k
            _score_extra(target, code, j, batch, e)
        batch, place = (batch, place + 1) if place + 1 < target.width else (batch + 1, 0)
    return total + vector.log(product)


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
