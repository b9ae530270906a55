"""Whether the data show more groups than a model can hold."""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.logspace import log_sum
from dpsampler.model.problem import Problem
from dpsampler.model.weights.base import Weights
from dpsampler.witnesses import floors
from dpsampler.witnesses.hierarchies import hierarchies
from dpsampler.witnesses.points import Points
from dpsampler.witnesses.search import Candidate, Shortlist, members_of
from dpsampler.witnesses.tuning import TUNING

_SCORED = 4  # Of the candidates with many groups, and of the others.


class Crowding(NamedTuple):
    groups: int
    weights: Weights  # With room for them, as far as any have.


class _Scored(NamedTuple):
    members: Floats
    log_marginal: float
    components: Floats

    def floor(self, weights: Weights) -> float:
        return self.log_marginal + floors.log_prior_of(weights, self.members)


def crowding(problem: Problem) -> Crowding | None:
    """The groups of the best partition, if they are distinct and would all but fill the model or overflow it.

    Fewer count too, if it is only for want of room that the model prefers a far coarser partition.
    """
    weights = problem.weights
    least = max(weights.capacity // 2, min(weights.capacity, TUNING.few_components))
    if problem.n // 2 <= least:
        return None
    points = Points.of(problem)
    shortlist = Shortlist(problem, points, TUNING.most_groups)
    shortlist.add(hierarchies(points))
    ranked = shortlist.ranked()
    many = [c for c in ranked if c.groups > least and c.score + TUNING.gain_for_group * c.groups > ranked[0].score]
    if not many:
        return None

    def scored(candidates: list[Candidate]) -> list[_Scored]:
        members = [members_of(problem, each.labels[points.places]) for each in candidates[:_SCORED]]
        return [_Scored(each, *floors.log_marginal(problem, each, None, np.random.default_rng(0))) for each in members]

    fine, coarse = scored(many), scored([each for each in ranked if each.groups <= least])
    roomy, best = max(
        ((each.log_marginal + _log_roomy_prior(weights, each.members), each) for each in fine), key=lambda pair: pair[0]
    )
    groups, rival = len(best.members), max((each.floor(weights) for each in coarse), default=-np.inf)
    if roomy < rival + TUNING.far_better:
        return None
    if groups <= TUNING.full * weights.capacity and best.floor(weights) > rival + TUNING.far_better:
        return None
    if groups > weights.capacity and max(each.floor(weights) for each in fine) > roomy:
        return None
    return Crowding(groups, weights.with_room(groups)) if are_distinct(problem, best.members, best.components) else None


def _log_roomy_prior(weights: Weights, members: Floats) -> float:
    """Beyond the most components of any model, each row of a surplus block costs the choice of its block."""
    roomy, order = weights.with_room(len(members)), np.argsort(-members.sum(axis=1), kind="stable")
    sizes = members.sum(axis=1, keepdims=True)[order]
    held = min(len(sizes), roomy.capacity)
    surplus = sizes[held:].sum() * np.log(len(sizes))
    return floors.log_prior_of(roomy, sizes[:held]) - float(surplus)


def are_distinct(problem: Problem, members: Floats, components: Floats) -> bool:
    """Whether the blocks of a partition, with the components that were fitted to them, share next to no rows."""
    logs = floors.log_densities(problem.observation_model.link(), problem.y, components)
    logs += np.log(members.sum(axis=1, keepdims=True))
    if (members * np.exp(logs - log_sum(logs, axis=0))).sum() < TUNING.distinct * problem.n:
        return False
    step, places = problem.observation_model.step, np.sort(problem.kernel.location(components)[:, 0])
    return not step or bool(np.median(np.diff(places)) > TUNING.steps_apart * step)
