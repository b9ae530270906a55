"""Fitting product laws to partitions, as k-means would fit centres to points.

Each partition goes to the law that suits it best, and a law's chances are the mean of its partitions' leave-one-out
conditionals. New laws start at the partitions that the others explain worst.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain.partitions import walk
from dpsampler.chain.partitions.calls import initialize
from dpsampler.chain.partitions.records import Partitions
from dpsampler.chain.partitions.state import NO_CLUSTER, PartitionChain, PartitionTarget, log_growth, predict
from dpsampler.chain.partitions.sweep import prepare_row
from dpsampler.chain.partitions.walk import PartitionSchedule
from dpsampler.compiled.jit import entry, inner
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import ParallelMap
from dpsampler.samplers.annulus.partitions import laws
from dpsampler.samplers.annulus.partitions.labelling import group_rows, label_blocks
from dpsampler.samplers.annulus.partitions.laws import Laws, LawsCode
from dpsampler.samplers.annulus.partitions.splitting import PartitionSplitting
from dpsampler.samplers.annulus.partitions.tuning import TUNING
from dpsampler.samplers.annulus.partitions.weights import weighing_cost

_FREE = -1  # In place of a law: the partition goes to the one that suits it best.
_TINY = 1e-250


class _Pass(NamedTuple):
    """What the partitions say of the laws."""

    sums: Floats  # (J, n, L + 1): of the conditionals; lastly of being alone.
    law: Ints  # (N,): to which each went.
    log_q: Floats  # (N,): roughly.
    log_ratio: Floats  # (N,): of the surrogate to that.
    log_alone: Floats  # (n,)


@inner
def _add_conditionals(target: PartitionTarget, chain: PartitionChain, labelling: Ints, sums: Floats) -> None:
    labels, count, extra, odds = chain.now.labels, chain.now.head.k, sums.shape[1] - 1, chain.odds
    for i in range(len(labels)):
        place = i % target.width
        prepare_row(target, chain, i // target.width, place, place > 0)
        if odds[count + 1, place] > 0.0:
            unit = 1.0 / odds[count + 1, place]
            sums[i, extra] += unit * odds[count, place]
            for k in range(count):
                if labelling[k] < extra:
                    sums[i, labelling[k]] += unit * odds[k, place]


@entry
def _assign(target: PartitionTarget, chain: PartitionChain, code: LawsCode, table: Floats, out: _Pass) -> None:
    for s in range(len(table)):
        initialize(target, chain, table[s])
        head = chain.now.head
        if out.law[s] == _FREE:
            out.log_q[s] = laws.fill_backward(target, chain, code)
            out.log_ratio[s] = head.log_target - head.log_correction - out.log_q[s]
            out.law[s] = 0
            for j in range(len(code.backward)):
                out.law[s] = j if code.backward[j] > code.backward[out.law[s]] else out.law[s]
        group_rows(chain, code)
        label_blocks(chain, code, out.law[s])
        _add_conditionals(target, chain, code.labelling, out.sums[out.law[s]])
    for i in range(len(target.rows)):
        predict(target, chain, i, NO_CLUSTER, chain.now.head.k, chain.now.head.k)
        out.log_alone[i] = chain.scores[0] + log_growth(target, 0)


def _assign_chunk(problem: Problem, splitting: PartitionSplitting, states: Partitions, law: Ints, part: Ints) -> _Pass:
    count = len(part)
    out = _Pass(
        np.zeros(splitting.proposal.chances.shape), law[part], np.zeros(count), np.zeros(count), np.zeros(problem.n)
    )
    _assign(*splitting.link(problem, np.random.SeedSequence(0)), frozen(states.take(part).table), out)
    return out


@dataclass(frozen=True, eq=False)
class Fitter:
    problem: Problem
    schedule: PartitionSchedule
    states: Partitions
    labels: int  # The most main clusters.
    parallel_map: ParallelMap

    def refit(self, q: Laws | None, anchors: Ints, bare: bool = False) -> tuple[Laws, _Pass]:
        """One pass, in which each of the partitions `anchors` also founds a law by itself.

        If `bare`, the first of those has no main cluster. Like any law, it lasts only if partitions go to it.
        """
        free = np.arange(len(self.states.k) if q else 0)
        states, known = self.states.take(np.append(free, anchors)), len(q.shares) if q else 0
        trial = PartitionSplitting(self.schedule, self._with_anchors(q, anchors, bare), 0.0)
        law = np.append(np.full(len(free), _FREE), known + np.arange(len(anchors)))
        parts = np.array_split(np.arange(len(law)), min(TUNING.fitting_chunks, len(law)))
        task = partial(_assign_chunk, self.problem, trial, states, law)
        cost = len(law) * (weighing_cost(self.problem, known) + 0.5 * walk.step_cost(self.problem, self.labels))
        sums, *each, alone = zip(*self.parallel_map(task, parts, cost), strict=True)
        law, log_q, log_ratio = map(np.concatenate, each)
        found = _Pass(np.sum(sums, axis=0), law, log_q[free], log_ratio[free], alone[0])
        return self._estimate(found, states), found

    def _with_anchors(self, q: Laws | None, anchors: Ints, bare: bool) -> Laws:
        """With every law as likely as another; and new ones that have only homes, and that no free partition joins."""
        labels, n, count = self.states.labels[anchors].astype(np.int64), self.problem.n, len(anchors)
        homes = np.array([np.where(np.bincount(row)[row] > 1, row, self.labels) for row in labels], np.int64).reshape(
            count, n
        )
        homes[: int(bare)] = self.labels
        tables, ones = np.zeros((count, n, self.labels + 1)), np.ones(count)
        new = Laws(
            homes, tables, tables, np.zeros((count, n)), ones, np.zeros(n), np.ones((count, 2)), -np.inf * ones, ones
        )
        return q._replace(log_priors=0 * q.log_priors).followed_by(new) if q else new

    def _estimate(self, found: _Pass, states: Partitions) -> Laws:
        """The laws that some partition went to."""
        used, law, sizes = np.unique(found.law, return_inverse=True, return_counts=True)
        chances = found.sums[used] + _TINY
        homes = self.labels - chances[..., ::-1].argmax(axis=2)  # A row that joins nothing has no home.
        mains, alone = chances[..., :-1], chances[..., -1] / chances.sum(axis=2)
        homely = (homes[..., None] == np.arange(self.labels)).any(axis=1, keepdims=True)
        mains = homely * (mains / chances.sum(axis=2, keepdims=True) + TUNING.least_chance)

        def mean(values: Floats) -> Floats:
            return np.bincount(law, values) / sizes

        log_k, below = (
            self.schedule.prior.log_k,
            np.minimum(states.k, min(self.problem.weights.capacity, self.problem.n) - 1),
        )
        log_opening, centre = mean(log_k[below + 1] - log_k[below]), mean(states.hyper)
        variance = (sizes * mean((states.hyper - centre[law]) ** 2) + 3 / mean(states.k.astype(float))) / (sizes + 1)
        log_units = np.log(np.maximum(alone, _TINY)) - found.log_alone - log_opening[:, None]
        return Laws(
            homes=homes,
            chances=np.dstack([mains, mains.sum(axis=2)]),
            log_chances=np.dstack([np.log(mains + _TINY), log_units]),
            log_boosts=np.array([_log_boosts(row, self.labels) for row in homes]),
            log_opening=log_opening,
            log_alone=found.log_alone,
            hyper=np.column_stack([centre, TUNING.hyper_scale * np.sqrt(variance)]),
            log_priors=np.log(sizes / sizes.sum()),
            shares=sizes / sizes.sum(),
        )


def _log_boosts(homes: Ints, extra: int) -> Floats:
    """In a Pólya urn the m-th row of a cluster of size s opens another s / m times as often as the last does."""
    order, sizes = np.argsort(homes, kind="stable"), np.bincount(homes)
    ranks = np.empty(len(homes))
    ranks[order] = 1 + np.arange(len(homes)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return np.where(homes < extra, np.log(sizes[homes] / ranks), 0.0)


def _new_anchors(found: _Pass, count: int, rng: np.random.Generator) -> Ints:
    """In turn: where q is least, which finds every mode; where π̃ / q is greatest; and anywhere."""
    orders = np.argsort(found.log_q), np.argsort(-found.log_ratio), rng.permutation(len(found.log_q))
    spaced = np.minimum(np.arange(count) ** 3, len(found.log_q) - 1)  # Neighbours in an order tend to be alike.
    return np.unique(np.column_stack([order[spaced] for order in orders]).ravel()[:count])


def fit_tier(
    fitter: Fitter, new_laws: tuple[int, ...], bare_passes: tuple[int, ...], most: int, rng: np.random.Generator
) -> Laws:
    """Up to `most` laws, of which each pass adds so many. The first of the states should be a typical one."""
    q, found = fitter.refit(fitter.refit(None, np.zeros(1, int))[0], np.zeros(0, int))
    for number, count in enumerate(new_laws):
        anchors, bare = _new_anchors(found, min(count, most - len(q.shares)), rng), number in bare_passes
        worst = np.argsort(found.log_ratio)[-len(found.log_ratio) // 10 :][: int(bare)]
        q, found = fitter.refit(q, np.append(worst, anchors), bare)
    return q
