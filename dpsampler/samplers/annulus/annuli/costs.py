"""What the annuli cost, beside the chain's steps: rough nanoseconds of one core, fitted to timings and then counted."""

from dpsampler.arrays import Floats, Ints
from dpsampler.chain.costs import evaluation_cost, sketch_cost
from dpsampler.chain.sketch import Sketch
from dpsampler.model.problem import Problem
from dpsampler.samplers.annulus.annuli.proposal import Proposal


def fitting_cost(states: Floats, families: int) -> float:
    """Of EM, for `states` (N, K, 1 + p)."""
    return len(states) * families * (110 + 9 * states[0].size + 0.35 * states[0].size ** 2)


def proposal_cost(problem: Problem, k: float, q_cost: float, inside: float, screen: Sketch | None = None) -> float:
    """Of one proposal, where a share `inside` of them are sorted mixtures and have to be evaluated.

    A `screen` spares most of them the pass over the data.
    """
    d = k * (problem.kernel.n_parameters + 1)
    evaluation = evaluation_cost(problem, k)
    if screen:
        evaluation = sketch_cost(problem, screen, k) + 0.1 * evaluation
    return 80 + 12 * d + 0.25 * d * d + inside * (evaluation + 0.3 * q_cost)


def density_cost(problem: Problem, q: Proposal, frequencies: Ints) -> float:
    """Of log q at one state, where K has these frequencies."""
    each = 12 + 0.12 * (q.family_k * (problem.kernel.n_parameters + 1)) ** 2
    return 100 + float(each @ frequencies[q.family_k] / frequencies.sum())
