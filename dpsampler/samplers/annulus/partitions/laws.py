"""The proposal among partitions: a mixture of product laws, in which rows may also form small clusters of their own.

A law has a few *main* clusters, and gives each row a chance of joining each of them and a *home* among them. Rows are
allocated in turn. Beside the main clusters, each may open an *extra* cluster or join one, with the odds that the
surrogate posterior gives it. So small clusters come and go independently wherever they are, as in the posterior. A
law with no main cluster is plain sequential allocation, which suits a posterior that has many small and shifting ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain.partitions.calls import examples
from dpsampler.chain.partitions.state import (
    PADDING,
    PartitionChain,
    PartitionTarget,
)
from dpsampler.compiled import vector
from dpsampler.compiled.jit import Signature, inline
from dpsampler.compiled.tuples import by_reference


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


def unlinked(q: Laws, log_c: float, log_enough: float, extras: PartitionChain) -> LawsCode:
    capacity, (count, _, labels) = len(extras.now.components), q.chances.shape
    log_units, padding = q.log_chances[..., -1] + q.log_boosts, ((0, 0), (0, PADDING))
    opening = np.exp(np.clip(log_units + q.log_alone + q.log_opening[:, None], -vector.EXP_LIMIT, vector.EXP_LIMIT))
    return LawsCode(
        q=q.link(),
        log_c=float(log_c),
        log_units=np.pad(log_units, padding),
        opening=np.pad(opening, padding),
        log_enough=float(log_enough),
        extras=extras,
        labelling=np.zeros(capacity, np.int64),
        drawn=np.zeros(capacity, np.int64),
        grouped=np.zeros(len(q.log_alone), np.int64),
        edges=np.zeros(capacity + 1, np.int64),
        numbers=np.zeros(capacity, np.int64),
        owners=np.zeros(capacity + labels, np.int64),
        backward=np.zeros(count),
        fill_backward=0,
        follow_path=0,
    )


def _examples() -> tuple[PartitionTarget, PartitionChain, LawsCode]:
    (target, chain), row, table, cube = examples(), np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1, 1))
    q = Laws(np.zeros((1, 1), np.int64), cube, cube, table, row, row, table, row, row)
    return target, chain, unlinked(q, 0.0, 0.0, chain)


FILL_BACKWARD = Signature(_examples, 0.0)
FOLLOW_PATH = Signature(lambda: (*_examples(), 0, False), 0.0)


@inline
def fill_backward(target: PartitionTarget, chain: PartitionChain, code: LawsCode) -> float:
    return FILL_BACKWARD(code.fill_backward, target, chain, code)


@inline
def follow_path(target: PartitionTarget, chain: PartitionChain, code: LawsCode, j: int, drawing: bool) -> float:
    return FOLLOW_PATH(code.follow_path, target, chain, code, j, drawing)
