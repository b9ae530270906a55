"""Split a component into two that together resemble it, merge two, or slide a pair along that resemblance."""

import math

from dpsampler.arrays import Floats
from dpsampler.chain.moves.choices import choose_pair, draw_part, pair_chance, part_density, snap
from dpsampler.chain.state import Chain, Target, changed, remove
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, inner
from dpsampler.model.kernels import base as kernels


@inner
def _log_contrast_density(contrast: Floats) -> float:
    total = 0.0
    for c in range(len(contrast)):
        total += random.log_logistic_density(contrast[c])
    return total


@inline
def _join(target: Target, chain: Chain, components: Floats, a: int, b: int, share: float) -> float:
    """Put a pair's parent and contrast in `chain.vectors`, and return the log Jacobian of their split."""
    kernel, parent, contrast = target.kernel, chain.vectors[0], chain.vectors[1]
    return kernels.MERGE(kernel.merge, kernel, components[a], components[b], share, parent, contrast)


@inline
def _divide(target: Target, chain: Chain, a: int, b: int, part: float, whole: float) -> float:
    """Make a and b from the parent and contrast in `chain.vectors`, and return the log Jacobian."""
    kernel, trial, components = target.kernel, chain.trial, chain.trial.components
    parent, contrast, share = chain.vectors[0], chain.vectors[1], part / whole
    kernels.SPLIT(kernel.split, kernel, parent, share, contrast, components[a], components[b])
    trial.weights[a], trial.weights[b] = part, snap(whole - part, target.prior.lattice)
    changed(kernel, trial, a)
    changed(kernel, trial, b)
    return _join(target, chain, components, a, b, share)


@inline
def split(target: Target, chain: Chain) -> float:
    trial, lattice, b = chain.trial, target.prior.lattice, chain.trial.head.k
    a = random.index(chain.rng, b)
    whole = trial.weights[a]
    part = draw_part(chain.rng, whole, lattice)
    if b == len(trial.weights) or not 0.0 < part < whole:
        return -math.inf
    for c in range(trial.components.shape[1]):
        chain.vectors[0, c] = trial.components[a, c]
        chain.vectors[1, c] = random.logistic(chain.rng)
    log_forward = _log_contrast_density(chain.vectors[1])
    trial.head.k += 1
    log_jacobian = _divide(target, chain, a, b, part, whole)
    choices = pair_chance(trial, a, b, chain.work) * b / part_density(part, trial.weights[b], lattice)
    return log_jacobian + math.log(choices) - log_forward


@inline
def merge(target: Target, chain: Chain) -> float:
    trial, lattice = chain.trial, target.prior.lattice
    if trial.head.k == 1:
        return -math.inf
    a, b, chance = choose_pair(chain.rng, trial, chain.work)
    part, rest = trial.weights[a], trial.weights[b]
    log_jacobian = _join(target, chain, trial.components, a, b, part / (part + rest))
    for c in range(trial.components.shape[1]):
        trial.components[a, c] = chain.vectors[0, c]
    trial.weights[a] = snap(part + rest, lattice)
    changed(target.kernel, trial, a)
    remove(trial, b)
    choices = part_density(part, rest, lattice) / (trial.head.k * chance)
    return _log_contrast_density(chain.vectors[1]) + math.log(choices) - log_jacobian


@inline
def slide(target: Target, chain: Chain) -> float:
    """Walk on a pair's share and contrast with its parent fixed: the ridge on which Gibbs sweeps crawl."""
    trial, lattice, rng = chain.trial, target.prior.lattice, chain.rng
    if trial.head.k == 1:
        return -math.inf
    a, b, chance = choose_pair(rng, trial, chain.work)
    before, rest = trial.weights[a], trial.weights[b]
    whole = before + rest
    log_ratio = -_join(target, chain, trial.components, a, b, before / whole)
    size = math.exp(-TUNING.slide_range * random.uniform(rng))
    if lattice > 0:
        part = snap(before + 0.5 * size * random.normal(rng) * max(whole, 4.0 / lattice), lattice)
    else:
        part = whole / (1.0 + rest / before * math.exp(2.0 * size * random.normal(rng)))
        log_ratio += math.log(part * (whole - part) / (before * rest))
    if not 0.0 < part < snap(whole, lattice):
        return -math.inf
    for c in range(trial.components.shape[1]):
        chain.vectors[1, c] += size * random.normal(rng)
    log_ratio += _divide(target, chain, a, b, part, whole)
    return log_ratio + math.log(pair_chance(trial, a, b, chain.work) / chance)
