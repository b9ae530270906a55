"""From a `Problem` to a chain among partitions, and plain runs of it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain.partitions import calls, moves, step
from dpsampler.chain.partitions.calls import initialize
from dpsampler.chain.partitions.prior import ProductPrior, product_prior
from dpsampler.chain.partitions.records import PartitionRecord, Partitions, as_mixtures, keep, new_record, recorded
from dpsampler.chain.partitions.state import PartitionChain, PartitionTarget, new_chain
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled.jit import entry
from dpsampler.model.kernels.marginals import Marginals
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.observation.base import ObservationModel
from dpsampler.model.problem import Problem

_HYPER_WALKS = 30  # From the prior's mean to the posterior of a start's hyperparameter, however far that is.


@dataclass(frozen=True, eq=False)
class PartitionSchedule:
    """All that is tuned in a step."""

    prior: ProductPrior
    splits: int

    @classmethod
    def near(cls, problem: Problem, state: Partitions) -> "PartitionSchedule":
        """For partitions like this one."""
        prior = product_prior(problem.weights.partition_prior(problem.n), np.bincount(state.labels[0]))
        return cls(prior, TUNING.least_splits + int(state.k[0]) // 2)

    @classmethod
    def untuned(cls, problem: Problem) -> "PartitionSchedule":
        """For work that moves no row."""
        return cls(ProductPrior(np.zeros(problem.weights.capacity + 2), np.zeros(problem.n + 2)), 0)


def can_sample(problem: Problem) -> bool:
    return 1 < problem.n <= TUNING.most_partition_rows and problem.observation_model.marginals(0) is not None


@lru_cache(maxsize=2)
def _marginals(observation_model: ObservationModel, n: int) -> Marginals:
    found = observation_model.marginals(n)
    assert found is not None
    return found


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
    marginals = _marginals(problem.observation_model, problem.n)
    log_totals, log_blocks, log_k, log_cohesion = map(
        frozen, (*problem.weights.partition_prior(problem.n), *schedule.prior)
    )
    code = marginals.link(problem.observation_model.link())
    addresses = calls.EVALUATE.address(step.evaluate), calls.STEP.address(step.step)
    y, rows = frozen(problem.y), frozen(shuffled_rows(problem))
    target = PartitionTarget(y, rows, code, log_totals, log_blocks, log_k, log_cohesion, schedule.splits, *addresses)
    return target, new_chain(target, marginals.size, problem.kernel.n_parameters, seed)


def evaluation_cost(problem: Problem, k: float) -> float:
    """In rough nanoseconds."""
    slots, marginals = problem.weights.slots, _marginals(problem.observation_model, problem.n)
    d = len(problem.y)
    scatter = min(0.15 * d * d, 0.4 * d + 0.1 * d * d / (k + 1))  # A wide cluster visits only its own rows.
    each = 0.5 + scatter + (len(marginals.functions) > 3) * problem.observation_model.term_cost
    polynomials = 2.0 * k * max(slots - k, 0) * min(problem.n / k, max(slots - k, 0) / 2)
    return 3 * problem.n + (k + 1) * (200 + 30 * d * d + each * len(problem.counts)) + polynomials


def step_cost(problem: Problem, k: float) -> float:
    predictive = _marginals(problem.observation_model, problem.n).cost
    return 3000 + problem.n * (130 + (k + 7) * (predictive + 4)) + 1.3 * evaluation_cost(problem, k)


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
