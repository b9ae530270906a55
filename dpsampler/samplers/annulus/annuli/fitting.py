"""From the states seen so far to a proposal: which K get ellipsoids, how many, and what share of the mass."""

import math
from functools import partial

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.chain.coordinates import dimension
from dpsampler.chain.gaussians import Gaussians
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import ParallelMap, seed_of
from dpsampler.samplers.annulus.annuli import costs, ellipsoids
from dpsampler.samplers.annulus.annuli.proposal import Proposal
from dpsampler.samplers.annulus.annuli.tuning import TUNING

_Job = tuple[Floats, int, np.random.SeedSequence]  # States of one K, and how many families they get.


def _fit_one(problem: Problem, axis: Floats, job: _Job) -> Gaussians:
    return ellipsoids.fit_ellipsoids(problem, axis, *job)


def fit_proposal(
    problem: Problem,
    seen: Mixtures,
    surveyed: Mixtures,
    uncovered: Mixtures,
    families: int,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
) -> tuple[Proposal, float]:
    """Annuli for every K that has been seen often enough, and what fitting them cost.

    The states `seen` set the shares of the K; those `surveyed` only shape the ellipsoids.
    The `uncovered` states, where probes lingered, get rough families of their own. If such a region holds next to no
    mass, those let probes regenerate in it; if it holds much, they give tours a way in.
    """
    rng, counts = np.random.default_rng(seed_of(seed, "thin")), np.bincount(seen.k, minlength=surveyed.k.max() + 1)
    axis = ellipsoids.choose_axis(problem, seen, rng)
    jobs: list[_Job] = []
    shares: list[float] = []

    def plan(states: Floats, each: int, most: int, ample: int = 0) -> None:
        states = states[np.sort(rng.permutation(len(states))[: most * max(3 * each // 2, ample)])]
        jobs.append((states, min(max(len(states) // each, 1), most), seed_of(seed, "fit", len(jobs))))

    for _, states in Mixtures.join([seen, surveyed]).groups():
        k = states.shape[1]
        d = dimension(k, problem.kernel.n_parameters)
        if len(states) >= TUNING.least_points * d or k == counts.argmax():
            most = math.ceil(families * min(k / TUNING.full_families_k, 1) ** 2)
            plan(states, max(TUNING.family_points, d - TUNING.high_dimension) * d, most, TUNING.ample_points * d)
            shares.append(math.sqrt(counts[k] + 1))  # Rare K get more than their due: they make the long tours.
    total = sum(shares)
    for _, states in uncovered.groups():
        if len(states) >= TUNING.least_uncovered:
            d = dimension(states.shape[1], problem.kernel.n_parameters)
            plan(states, TUNING.least_points * d, TUNING.uncovered_families)
            shares.append(TUNING.uncovered_share * total * len(states) / len(uncovered.k))

    cost = sum(costs.fitting_cost(states, count) for states, count, _ in jobs)
    parts: dict[int, list[Gaussians]] = {}
    for (states, *_), share, fit in zip(
        jobs, shares, parallel_map(partial(_fit_one, problem, axis), jobs, cost), strict=True
    ):
        parts.setdefault(states.shape[1], []).append(fit._replace(shares=share * fit.shares))
    fits = {k: Gaussians(*map(np.concatenate, zip(*each, strict=True))) for k, each in parts.items()}
    return ellipsoids.lay_annuli(fits, axis), cost
