"""Monte Carlo estimates of each annulus's mass, from uniform points in it.

Overlapping annuli share the target in proportion to what each adds to q, so an annulus's estimate is its
present mass times the mean of π̃ / q over its points.
"""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain import calls
from dpsampler.chain.link import link
from dpsampler.chain.state import Chain, Target
from dpsampler.compiled.jit import entry
from dpsampler.model.problem import Problem
from dpsampler.samplers.annulus.annuli import proposal
from dpsampler.samplers.annulus.annuli.proposal import ANNULI, Proposal
from dpsampler.samplers.annulus.annuli.tuning import TUNING
from dpsampler.samplers.annulus.tours import NoTourStarts


class Weighed(NamedTuple):
    proposal: Proposal
    log_total: float  # A rough log evidence of the standardized data.
    log_ratio: Floats  # (F, ANNULI): log(ŝ / Ŝ), over the points inside the space; NaN with fewer than two.


def allot_points(q: Proposal, total: int) -> Ints:
    """The annulus, numbered over all families, of each of about `total` points: one each, the rest by mass."""
    counts = 1 + np.floor(q.masses.ravel() * total).astype(np.int64)
    return np.repeat(np.arange(len(counts)), counts)


@entry
def _score(target: Target, chain: Chain, q: Proposal, annuli: Ints, point: Floats, work: Floats, out: Floats) -> None:
    n_parameters = chain.now.components.shape[1]
    for i in range(len(annuli)):
        family = annuli[i] // ANNULI
        k = q.family_k[family]
        x = point[: k * (n_parameters + 1) - 1]
        proposal.draw_point(q, family, annuli[i] % ANNULI, chain.rng, x, work)
        out[i, 0], out[i, 1] = calls.decode(target, chain, q.axis, q.merges[k], x), 0.0
        if out[i, 0] > -math.inf:
            out[i, 0] += calls.evaluate(target, chain)
            admitted = calls.admit(target, chain, chain.now, math.inf)
            out[i, 0] += chain.now.head.log_occupied if admitted else -math.inf
            out[i, 1] = max(proposal.log_density(q, k, x, work), q.log_level[family, annuli[i] % ANNULI])


def score_points(problem: Problem, q: Proposal, annuli: Ints, seed: np.random.SeedSequence) -> Floats:
    """log π̃ and log q (N, 2) at one uniform point in each of `annuli`."""
    target, chain = link(problem, seed)
    out = np.empty((len(annuli), 2))
    _score(target, chain, q.link(), frozen(annuli), *proposal.scratch(q, *chain.now.components.shape), out)
    return out


def weigh(q: Proposal, annuli: Ints, scores: Floats) -> Weighed:
    """Mix the estimated masses half and half with the present ones, lest an unlucky annulus get none."""
    log_target, log_weights = scores[:, 0], scores[:, 0] - scores[:, 1]
    starts, masses = np.flatnonzero(np.diff(annuli, prepend=-1)), q.masses.ravel()
    counts = np.diff(starts, append=len(annuli))
    shares = (masses / counts)[annuli]
    top = log_weights.max()
    if np.isfinite(log_target).mean() < TUNING.least_inside:
        raise NoTourStarts
    parts = shares * np.exp(log_weights - top)
    log_total = top + math.log(parts.sum())
    estimates = np.add.reduceat(np.minimum(parts, TUNING.heaviest_point * parts.sum()), starts)
    mixed = (estimates / estimates.sum() + masses).reshape(-1, ANNULI)

    inside = np.where(np.isfinite(log_target), log_target, np.nan)
    log_ratio = np.fmin.reduceat(inside, starts) - np.fmax.reduceat(inside, starts)
    log_ratio[np.add.reduceat(np.isfinite(log_target), starts) < 2] = np.nan
    return Weighed(q.with_masses(mixed), log_total, log_ratio.reshape(-1, ANNULI))
