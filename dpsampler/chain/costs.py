"""What the chain's work costs. Costs are counted, never timed, so that a run repeats exactly.

Their unit is roughly a nanosecond.
"""

from dpsampler.chain.link import MoveSchedule
from dpsampler.model.problem import Problem


def _allocation_cost(problem: Problem, k: float) -> float:
    each = 15.0 if problem.tied else 0.9 if problem.weights.occupied else 0.3
    return 30 * k + len(problem.counts) * (1.5 + each * k)


def _target_cost(problem: Problem, k: float, new: float, rows: int, weighted: bool) -> float:
    terms = rows * (0.3 + weighted + 0.1 * k + problem.observation_model.term_cost * new)
    return 80 + k * problem.weights.cost + new * 15 * problem.kernel.n_parameters + terms


def evaluation_cost(problem: Problem, k: float, changed: float | None = None) -> float:
    """Of the log target of a mixture of k components, of which all are new unless `changed` says how many."""
    admission = 0.4 * problem.weights.occupied * _allocation_cost(problem, k)
    return _target_cost(problem, k, changed or k, len(problem.counts), problem.tied) + admission


def move_cost(problem: Problem, k: float, sketched: int = 0) -> float:
    """Of one Metropolis-Hastings move, on the data or on a sketch of so many rows."""
    trial = _target_cost(problem, k, 1.4, sketched, True) if sketched else evaluation_cost(problem, k, 1.4)
    return 175 * problem.kernel.n_parameters + trial


def step_cost(problem: Problem, schedule: MoveSchedule, k: float) -> float:
    sweep = (2 if problem.observation_model.exact else 4) * evaluation_cost(problem, k)
    sweep += (1 + problem.weights.occupied) * _allocation_cost(problem, k)
    collapsed = problem.n / k * (110 + 2 * problem.kernel.n_parameters) + 0.3 * problem.kernel.n_parameters * len(
        problem.counts
    )
    surrogate_moves = schedule.surrogate_moves * move_cost(problem, k, len(schedule.sketch_rows))
    surrogate_moves += evaluation_cost(problem, k) if surrogate_moves else 0.0
    return schedule.sweeps * (
        sweep + schedule.collapsed_moves * collapsed + schedule.moves * move_cost(problem, k) + surrogate_moves
    )
