"""A small component is born with weight taken from a neighbour, or dies and leaves its weight to one."""

import math

from dpsampler.arrays import Floats
from dpsampler.chain.moves.births import BirthsCode, draw_newborn, log_newborn_density
from dpsampler.chain.moves.choices import choose, closeness, snap
from dpsampler.chain.state import Chain, Mixture, Target, changed, remove
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, inner


@inner
def _donor_scores(mixture: Mixture, child: int, least: float, scores: Floats) -> float:
    """Near and heavy components give more often. Only the weight above `least` counts."""
    total = 0.0
    for j in range(mixture.head.k):
        spare = max(mixture.weights[j] - least, 0.0)
        scores[j] = spare * (TUNING.far_donor + closeness(mixture, child, j)) if j != child else 0.0
        total += scores[j]
    return total


@inner
def _victim_scores(mixture: Mixture, n: float, scores: Floats) -> float:
    total = 0.0
    for j in range(mixture.head.k):
        scores[j] = 1.0 / (TUNING.small_size + n * mixture.weights[j])
        total += scores[j]
    return total


@inline
def _typical_weight(n: float) -> float:
    return TUNING.newborn_size / (n + TUNING.newborn_rows)


@inner
def _log_birth_ratio(target: Target, chain: Chain, births: BirthsCode, child: int, donor: int) -> float:
    """The log of P(this death) / p(this birth), where `chain.trial` has the child in it."""
    grown, n, lattice, work = chain.trial, target.n, target.prior.lattice, chain.work
    weight, given = grown.weights[child], grown.weights[donor]
    total = _victim_scores(grown, n, work)
    chances = work[child] / total
    chances /= _donor_scores(grown, child, 0.0, work)  # The donor's own score is the same in both directions.
    grown.weights[donor] = given + weight
    chances *= _donor_scores(grown, child, weight, work)
    grown.weights[donor] = given
    if lattice > 0:
        log_weight = math.log(1.0 - TUNING.one_more_slot) + (weight * lattice - 1.0) * math.log(TUNING.one_more_slot)
    else:
        log_weight = random.log_logistic_density(math.log(weight / _typical_weight(n))) - math.log(weight)
    return math.log(chances) - log_weight - log_newborn_density(target, chain, births, child)


@inline
def birth(target: Target, chain: Chain, births: BirthsCode) -> float:
    trial, lattice, rng, child = chain.trial, target.prior.lattice, chain.rng, chain.trial.head.k
    if child == len(trial.weights):
        return -math.inf
    if lattice > 0:
        weight = (1 + int(math.log(random.uniform(rng)) / math.log(TUNING.one_more_slot))) / lattice
    else:
        weight = _typical_weight(target.n) * math.exp(random.logistic(rng))
    draw_newborn(target, chain, births, child)
    trial.head.k += 1
    trial.weights[child] = weight
    changed(target.kernel, trial, child)
    total = _donor_scores(trial, child, weight, chain.work)
    if not total > 0.0:
        return -math.inf
    donor = choose(rng, chain.work[:child], total)
    trial.weights[donor] = snap(trial.weights[donor] - weight, lattice)
    return _log_birth_ratio(target, chain, births, child, donor)


@inline
def death(target: Target, chain: Chain, births: BirthsCode) -> float:
    trial, lattice, scores = chain.trial, target.prior.lattice, chain.work[: chain.trial.head.k]
    if trial.head.k == 1:
        return -math.inf
    child = choose(chain.rng, scores, _victim_scores(trial, target.n, scores))
    donor = choose(chain.rng, scores, _donor_scores(trial, child, 0.0, scores))
    log_ratio = -_log_birth_ratio(target, chain, births, child, donor)
    trial.weights[donor] = snap(trial.weights[donor] + trial.weights[child], lattice)
    remove(trial, child)
    return log_ratio
