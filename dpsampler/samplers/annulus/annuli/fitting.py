"""From the states seen so far to a proposal: which K get ellipsoids, how many, and what share of the mass."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.chain.coordinates import dimension
from dpsampler.chain.gaussians import Gaussians
from dpsampler.chain.merging import NO_MERGES, choose_merges, may_merge
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import ParallelMap, seed_of
from dpsampler.samplers.annulus.annuli import costs, ellipsoids
from dpsampler.samplers.annulus.annuli.proposal import Proposal
from dpsampler.samplers.annulus.annuli.tuning import TUNING


class _Job(NamedTuple):
    states: Floats  # Of one K.
    families: int
    options: list[Ints]  # For the merges.
    seed: np.random.SeedSequence

    @property
    def k(self) -> int:
        return self.states.shape[1]

    @property
    def cost(self) -> float:
        return costs.fitting_cost(self.states, self.families)


def _fit_one(problem: Problem, axis: Floats, job: _Job) -> tuple[Gaussians, Ints]:
    return ellipsoids.fit_ellipsoids(problem, axis, *job)


def fit_proposal(
    problem: Problem,
    seen: Mixtures,
    surveyed: Mixtures,
    uncovered: Mixtures,
    families: int,
    most_cost: float,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
) -> Proposal:
    """Annuli for every K that has been seen often enough: so many `families`, or fewer to keep near `most_cost`.

    The states `seen` set the shares of the K; those `surveyed` only shape the ellipsoids.
    The `uncovered` states, where probes lingered, get rough families of their own. If such a region holds next to no
    mass, those let probes regenerate in it; if it holds much, they give tours a way in.
    """
    rng, counts = np.random.default_rng(seed_of(seed, "thin")), np.bincount(seen.k, minlength=surveyed.k.max() + 1)
    axis = ellipsoids.choose_axis(problem, seen, rng)

    def plan(states: Floats, each: int, most: int, ample: int = 0, merges: Ints | None = None) -> _Job:
        states = states[np.sort(rng.permutation(len(states))[: most * max(3 * each // 2, ample)])]
        k, count = states.shape[1], min(max(len(states) // each, 1), most)
        options = [NO_MERGES if merges is None else merges]
        if merges is None and may_merge(problem) and min(k, count) > 1:
            options.append(choose_merges(states))
        return _Job(states, count, options, seed_of(seed, "fit", k))

    def fit_all(jobs: list[_Job]) -> Iterator[tuple[_Job, tuple[Gaussians, Ints]]]:
        fits = parallel_map(partial(_fit_one, problem, axis), jobs, sum(job.cost for job in jobs))
        return zip(jobs, fits, strict=True)

    def plan_all(families: float) -> list[_Job]:
        jobs = []
        for _, states in Mixtures.join([seen, surveyed]).groups():
            k = states.shape[1]
            d = dimension(k, problem.kernel.n_parameters)
            if len(states) >= TUNING.least_points * d or k == counts.argmax():
                most = math.ceil(families * min(k / TUNING.full_families_k, 1) ** 2)
                each = max(TUNING.family_points, d - TUNING.high_dimension) * d
                jobs.append(plan(states, each, most, TUNING.ample_points * d))
        return jobs

    main = plan_all(families)
    if (cost := sum(job.cost for job in main)) > most_cost:  # It grows as the square of the number of families.
        main = plan_all(max(job.families for job in main) * math.sqrt(most_cost / cost))
    parts, merges = dict[int, list[Gaussians]](), dict[int, Ints]()
    for job, (fit, chosen) in fit_all(main):
        share = math.sqrt(counts[job.k] + 1)  # Rare K get more than their due: they make the long tours.
        parts[job.k], merges[job.k] = [fit._replace(shares=share * fit.shares)], chosen

    rough, shares, total = [], [], sum(fit.shares.sum() for (fit,) in parts.values())
    for _, states in uncovered.groups():
        if len(states) >= TUNING.least_uncovered:
            k = states.shape[1]
            each = TUNING.least_points * dimension(k, problem.kernel.n_parameters)
            rough.append(plan(states, each, TUNING.uncovered_families, merges=merges.get(k, NO_MERGES)))
            shares.append(TUNING.uncovered_share * total * len(states) / len(uncovered.k))
    for (job, (fit, _)), share in zip(fit_all(rough), shares, strict=True):
        parts.setdefault(job.k, []).append(fit._replace(shares=share * fit.shares))

    fits = {k: Gaussians(*map(np.concatenate, zip(*each, strict=True))) for k, each in parts.items()}
    return ellipsoids.lay_annuli(fits, axis, merges)
