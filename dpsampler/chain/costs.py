"""What the chain's work costs. Costs are counted, never timed, so that a run repeats exactly.

Their unit is roughly a nanosecond.
"""

import math

import numpy as np

from dpsampler.chain.link import MoveSchedule
from dpsampler.chain.sketch import Sketch
from dpsampler.chain.tuning import TUNING
from dpsampler.model.problem import Problem

_NODES_AT_A_THOUSAND = 500  # What quadrature costs as much as, at so many rows. It grows as their sixteenth root.


def _allocation_cost(problem: Problem, k: float) -> float:
    if problem.tied:  # A row's copies are shared among few components if there is nearly one for every row.
        rows = int(np.count_nonzero(problem.counts))
        sharing, each = 1 + k * max(1 - k / rows, 0), 15 * min(max(math.log10(problem.n / rows), 1), 2.5) ** 1.2
        return 30 * k + len(problem.counts) * (1.5 + each * min(sharing, k))
    return 30 * k + len(problem.counts) * (1.5 + (0.9 if problem.weights.occupied else 0.3) * k)


def _target_cost(problem: Problem, k: float, new: float, rows: int, weighted: bool) -> float:
    terms = rows * (0.3 + weighted + 0.1 * k + problem.observation_model.term_cost * new)
    return 80 + k * problem.weights.cost + new * 15 * problem.kernel.n_parameters + terms


def _row_cost(problem: Problem, k: float, new: float) -> float:
    admission = 0.4 * problem.weights.occupied * _allocation_cost(problem, k)
    return _target_cost(problem, k, new, len(problem.counts), problem.tied) + admission


def evaluation_cost(problem: Problem, k: float, changed: float | None = None) -> float:
    """Of the log target of a mixture of k components, of which all are new unless `changed` says how many."""
    if problem.by_quadrature:
        return 400 + _target_cost(problem, k, k, int(_NODES_AT_A_THOUSAND * (problem.n / 1000) ** (1 / 16)), True)
    return _row_cost(problem, k, changed or k)


def move_cost(problem: Problem, k: float, sketched: int = 0) -> float:
    """Of one Metropolis-Hastings move, on the data or on a sketch of so many rows."""
    trial = _target_cost(problem, k, 1.4, sketched, True) if sketched else evaluation_cost(problem, k, 1.4)
    return 175 * problem.kernel.n_parameters + trial


def _langevin_cost(problem: Problem, k: float, sketched: int) -> float:
    """Of one run of moves."""
    moved = min(k, TUNING.most_in_langevin)
    size = moved * (problem.kernel.n_parameters + 1)
    metric = size * (25 + 0.4 * sketched * problem.observation_model.term_cost) + size**2 * (3 + 0.03 * sketched)
    return (TUNING.langevin_run + 1) * (metric + _target_cost(problem, k, k, sketched, True))


def sweep_cost(problem: Problem, k: float) -> float:
    cost = (2 if problem.observation_model.exact else 4) * _row_cost(problem, k, k)
    return cost + (1 + problem.weights.occupied) * _allocation_cost(problem, k)


def sketch_cost(problem: Problem, sketch: Sketch, k: float) -> float:
    """Of the log target on a sketch."""
    return _target_cost(problem, k, k, len(sketch.counts), True)


def _surrogate_cost(problem: Problem, schedule: MoveSchedule, k: float) -> float:
    if not (schedule.sketch and schedule.surrogate_moves):
        return 0.0
    sketched, share = len(schedule.sketch.counts), schedule.langevin_share
    each = (1 - share) * move_cost(problem, k, sketched) + share * _langevin_cost(problem, k, sketched)
    return schedule.surrogate_moves * each + evaluation_cost(problem, k)


def step_cost(problem: Problem, schedule: MoveSchedule, k: float) -> float:
    n_parameters = problem.kernel.n_parameters
    collapsed = problem.n / k * (110 + 2 * n_parameters) + 0.3 * n_parameters * len(problem.counts)
    sweep = schedule.sweep_chance * (sweep_cost(problem, k) + schedule.collapsed_moves * collapsed)
    surrogate = _surrogate_cost(problem, schedule, k)
    rate = max(float(schedule.rates[min(round(k), len(schedule.rates) - 1)]), 1.0) if len(schedule.rates) else 1.0
    return schedule.sweeps * (sweep + rate * (schedule.moves * move_cost(problem, k) + surrogate))
