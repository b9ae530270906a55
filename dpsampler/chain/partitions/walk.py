"""From a `Problem` to a chain among partitions, and plain runs of it."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain.partitions import calls, clusters, moves, step
from dpsampler.chain.partitions.calls import initialize
from dpsampler.chain.partitions.prior import ProductPrior, product_prior
from dpsampler.chain.partitions.records import PartitionRecord, Partitions, as_mixtures, keep, new_record, recorded
from dpsampler.chain.partitions.state import PartitionChain, PartitionTarget, new_chain
from dpsampler.chain.partitions.tuning import TUNING
from dpsampler.compiled import random
from dpsampler.compiled.jit import addresses, entry
from dpsampler.model.kernels.marginals import BATCH, Marginals
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.observation.base import ObservationModel
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import seed_of

_HYPER_WALKS = 30  # From the prior's mean to the posterior of a start's hyperparameter, however far that is.


@dataclass(frozen=True, eq=False)
class PartitionSchedule:
    """All that is tuned in a step."""

    prior: ProductPrior
    splits: int  # Or merges.
    tilt: float = 0.0  # Added to the log prior for each cluster. Any other than zero changes the target.
    large_cluster: float = math.inf  # As in `PartitionTarget`.

    @classmethod
    def near(cls, problem: Problem, state: Partitions) -> "PartitionSchedule":
        """For partitions like this one."""
        prior = product_prior(problem.weights.partition_prior(problem.n), np.bincount(state.labels[0]))
        return cls(prior, usual_splits(state.k[0]), large_cluster=_large_cluster(problem))

    @classmethod
    def typical_of(cls, problem: Problem, states: Partitions) -> "PartitionSchedule":
        """For partitions like the one of these that has the median number of clusters."""
        middle = np.argsort(states.k, kind="stable")[len(states.k) // 2]
        return cls.near(problem, states.take(np.array([middle])))

    def thorough(self) -> "PartitionSchedule":
        """For a burn-in, in which large clusters often should split or merge."""
        return replace(self, large_cluster=math.inf)

    @classmethod
    def untuned(cls, problem: Problem) -> "PartitionSchedule":
        """For work that moves no row."""
        return cls(ProductPrior(np.zeros(problem.weights.capacity + 2), np.zeros(problem.n + 2)), 0)


def usual_splits(k: float) -> int:
    return TUNING.least_splits + int(k) // 2


def _large_cluster(problem: Problem) -> float:
    return TUNING.large_cluster if problem.n > TUNING.long_table else math.inf


def can_sample(problem: Problem) -> bool:
    return 1 < problem.n <= TUNING.most_partition_rows and problem.observation_model.marginals(0) is not None


@lru_cache(maxsize=2)
def _marginals(observation_model: ObservationModel, n: int) -> Marginals:
    found = observation_model.marginals(n)
    assert found is not None
    return found


@lru_cache(maxsize=1)
def _batches(problem: Problem) -> Floats:
    """The last one is filled up with the first rows."""
    rows = shuffled_rows(problem)
    return frozen(problem.y.T[np.resize(rows, (-(-len(rows) // BATCH), BATCH))].transpose(0, 2, 1))


@lru_cache(maxsize=1)
def shuffled_rows(problem: Problem) -> Ints:
    """Where each row is in `problem.y`. The order is fixed, but shuffled for the sake of sequential allocation."""
    return np.random.default_rng(0).permutation(np.repeat(np.arange(len(problem.counts)), problem.counts.astype(int)))


def from_labels(problem: Problem, labels: Ints) -> Partitions:
    """The state in which each row of `problem.y` has that label. Its hyperparameter is left to `with_fitted_hyper`."""
    blocks, compact = np.unique(labels[shuffled_rows(problem)], return_inverse=True)
    hyper = _marginals(problem.observation_model, problem.n).hyper
    return Partitions(np.array([len(blocks)]), compact.astype(np.uint8)[None], np.array([hyper]))


def link(
    problem: Problem, schedule: PartitionSchedule, seed: np.random.SeedSequence
) -> tuple[PartitionTarget, PartitionChain]:
    """Compiles on first use."""
    marginals, prior = _marginals(problem.observation_model, problem.n), schedule.prior
    log_totals, log_blocks = problem.weights.partition_prior(problem.n)
    tilts, code = schedule.tilt * np.arange(len(prior.log_k)), marginals.link(problem.observation_model.link())
    found = addresses([(calls.EVALUATE, step.evaluate), (calls.STEP, step.step), (calls.REFILL, clusters.refill)])
    target = PartitionTarget(
        frozen(problem.y),
        frozen(shuffled_rows(problem)),
        _batches(problem),
        BATCH if marginals.predict_batch else 1,
        code,
        frozen(log_totals + tilts[:-1, None]),
        frozen(log_blocks),
        frozen(prior.log_k + tilts),
        frozen(prior.log_cohesion),
        float(prior.log_x),
        schedule.splits,
        float(schedule.large_cluster),
        _fill_cost(problem),
        *found,
    )
    return target, new_chain(target, marginals.size, problem.kernel.n_parameters, seed)


def evaluation_cost(problem: Problem, k: float) -> float:
    """In rough nanoseconds."""
    n, spare, marginals = problem.n, max(problem.weights.slots - k, 0), _marginals(problem.observation_model, problem.n)
    prior = k * (20 + bool(spare) * (100 + spare * min(n / k, spare) / 6))
    if len(marginals.functions) > 3:
        return 3 * n + prior + k * (300 + (0.7 + problem.observation_model.term_cost) * len(problem.counts))
    return 4 * n + prior + (0.04 * n + 8 * k) * _update_cost(marginals)


def _fill_cost(problem: Problem) -> int:
    """In updates."""
    (least, each), (columns, times) = TUNING.updates_like_a_fill, TUNING.wide_fill
    return int((least + each * problem.n) * (times if len(problem.y) > columns else 1))


def _update_cost(marginals: Marginals) -> float:
    return 5 * marginals.cost + 20 if marginals.predict_batch else marginals.cost


def step_cost(problem: Problem, k: float, schedule: PartitionSchedule | None = None) -> float:
    """Of one step with about k clusters; by default under the usual schedule. The constants were fitted to timings."""
    marginals = _marginals(problem.observation_model, problem.n)
    density, large_cluster = marginals.cost, schedule.large_cluster if schedule else _large_cluster(problem)
    if marginals.predict_batch:  # A row that moves has its batch scored again, and most rows of categories do move.
        moves = 45 + 3.3 * density + 240 * problem.kernel.discrete
        sweep = moves + k * (0.33 * density + max(density - 15, 0))
    else:
        sweep = 15 + (k + 1) * (2 + density)
    attempted = min(max(large_cluster * k / problem.n, TUNING.least_attempted), 1.0)
    splits = schedule.splits if schedule else usual_splits(k)
    allocation = 40 + 0.4 * _update_cost(marginals) + density * (not marginals.predict_batch)
    split = 300 + problem.n * (1 + attempted * allocation / k)
    return 1500 + problem.n * sweep + splits * split + 0.5 * evaluation_cost(problem, k)


def mixture_cost(problem: Problem, k: float) -> float:
    """Of drawing the weights and components of one state."""
    return 6e4 + 40 * problem.n + 300 * k * problem.weights.slots


@entry
def run(
    target: PartitionTarget, chain: PartitionChain, start: Floats, limits: tuple[int, int, int], record: PartitionRecord
) -> None:
    """Walk the hyperparameter alone, burn in, and fill the record with states so many steps apart."""
    hyper_walks, burn_in, steps = limits
    initialize(target, chain, start)
    for _ in range(hyper_walks):
        moves.walk_hyper(target, chain)
    for t in range(-burn_in, len(record.k)):
        for _ in range(steps if t >= 0 else 1):
            calls.step(target, chain, t >= 0)
        if t >= 0:
            keep(target, chain, record)


def walk(
    problem: Problem,
    schedule: PartitionSchedule,
    start: Partitions,
    seed: np.random.SeedSequence,
    *,
    count: int,
    burn_in: int = 0,
) -> Partitions:
    """`count` successive states. The burn-in keeps only the surrogate, so that a poor one cannot hold it up."""
    target, chain = link(problem, schedule, seed)
    record = new_record(chain, count)
    run(target, chain, frozen(start.table[0]), (0, int(burn_in), 1), record)
    return recorded(record)


@entry
def _fill_with_ends(
    target: PartitionTarget, chain: PartitionChain, pool: Floats, steps: int, record: PartitionRecord
) -> None:
    for _ in range(len(record.k)):
        initialize(target, chain, pool[random.index(chain.rng, len(pool))])
        for _ in range(steps):
            calls.step(target, chain, True)
        keep(target, chain, record)


def independent_ends(
    problem: Problem,
    schedule: PartitionSchedule,
    pool: Partitions,
    steps: int,
    count: int,
    seed: np.random.SeedSequence,
) -> Mixtures:
    """So many iid mixtures. Each is the end of a chain of its own, which starts at a random state of the pool."""
    target, chain = link(problem, schedule, seed)
    record = new_record(chain, count, components=True)
    _fill_with_ends(target, chain, frozen(pool.table), int(steps), record)
    return as_mixtures(problem, record, np.random.default_rng(seed_of(seed, "weights")))


def with_fitted_hyper(problem: Problem, state: Partitions, seed: np.random.SeedSequence) -> Partitions:
    target, chain = link(problem, PartitionSchedule.untuned(problem), seed)
    record = new_record(chain, 1)
    run(target, chain, frozen(state.table[0]), (_HYPER_WALKS, 0, 0), record)
    return recorded(record)


def mixtures_near(problem: Problem, states: Partitions, seed: np.random.SeedSequence) -> Mixtures:
    """A mixture for each state. Where the marginals are approximate, so is the law of its components."""
    target, chain = link(problem, PartitionSchedule.untuned(problem), seed)
    record = new_record(chain, len(states.k), components=True)
    _keep_all(target, chain, frozen(states.table), record)
    return as_mixtures(problem, record, np.random.default_rng(seed))


@entry
def _keep_all(target: PartitionTarget, chain: PartitionChain, table: Floats, record: PartitionRecord) -> None:
    for start in table:
        initialize(target, chain, start)
        keep(target, chain, record)
