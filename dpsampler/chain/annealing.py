"""Starts for counts so large that a chain could not cross their likelihood: it is given the observations by degrees.

A chain's steps shrink as 1 / √n. So it begins on a small random part of the observations, where it moves freely and
sheds surplus components, and each larger part has its posterior within a few steps of the last.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.chain.densities import log_densities
from dpsampler.chain.learning import first_schedule
from dpsampler.chain.link import MoveSchedule
from dpsampler.chain.starts import dispersed_start, has_large_counts
from dpsampler.chain.tuning import TUNING
from dpsampler.chain.walk import walk
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import seed_of, seeds_of


class _Settled(NamedTuple):
    rows: Floats
    log_likelihood: float
    log_mass: float  # Of its region, roughly: by Schwarz's criterion, with each component's own size.


@dataclass(frozen=True, eq=False)
class Annealing:
    """Starts and results are the rows (weight, parameters) of one mixture."""

    problem: Problem
    schedule: MoveSchedule  # Its own: moves that were learnt from so narrow a posterior let no surplus component die.
    usual_k: int = 0  # With which annealing ends when it goes well.

    @classmethod
    def if_needed(cls, problem: Problem) -> Self | None:
        if not has_large_counts(problem):
            return None
        seed = np.random.SeedSequence(0)
        first, ends = cls(problem, first_schedule(problem, seed)), []
        for number, stream in enumerate(seeds_of(seed, "usual", count=TUNING.anneal_tries)):
            ends.append(len(first.annealed(dispersed_start(problem, number, np.random.default_rng(stream)), stream)))
        return replace(first, usual_k=int(np.median(ends)))

    def dispersed(self, start: Floats, seed: np.random.SeedSequence) -> Floats:
        """Now and then a chain falls behind its parts, and patches its fit with components that it cannot shed."""
        rows = self.annealed(start, seed)
        return self.simplified(rows, seed) if len(rows) > self.usual_k else rows

    def annealed(self, start: Floats, seed: np.random.SeedSequence) -> Floats:
        rng, parts = np.random.default_rng(seed_of(seed, "parts")), [self.problem.counts.astype(np.int64)]
        while parts[-1].sum() > TUNING.anneal_least:
            parts.append(rng.binomial(parts[-1], 1 / TUNING.anneal_growth))
        tilt = -TUNING.anneal_penalty * np.arange(self.problem.weights.capacity + 1.0)
        for stage, counts in enumerate(parts[:0:-1]):
            part, stream = replace(self.problem, counts=counts.astype(float)), seed_of(seed, "stage", stage)
            steps = TUNING.anneal_steps * (1 if stage else TUNING.anneal_first)
            start = walk(part, self.schedule, start, stream, count=1, burn_in=steps, tilt=tilt).table
        return start

    def simplified(self, start: Floats, seed: np.random.SeedSequence) -> Floats:
        """`start`, annealed if that gains mass and loses none of its fit.

        A grouping keeps equal rows together, so under large counts the best gives nearly every row a component. A
        smooth mixture that fits as well is far heavier, but no chain could reach it from there. One that fits worse
        may have missed what the grouping shows, which then stays.
        """
        given, rows = self._settled(start, seed_of(seed, "as it is")), start
        # By Wilks's theorem, a component for every row gains about half their number over the true mixture.
        least = given.log_likelihood - np.count_nonzero(self.problem.counts)
        for stream in seeds_of(seed, "annealed", count=TUNING.anneal_tries):
            rows, log_likelihood, log_mass = self._settled(self.annealed(rows, stream), stream)
            if log_likelihood > least:
                return rows if log_mass > given.log_mass else given.rows
        return start

    def _settled(self, start: Floats, seed: np.random.SeedSequence) -> _Settled:
        problem = self.problem
        end = walk(problem, self.schedule, start, seed, count=1, burn_in=TUNING.anneal_steps)
        fit, sizes = float(log_densities(problem, end)[0] @ problem.counts), problem.n * end.table[:, 0]
        return _Settled(end.table, fit, fit - (1 + problem.kernel.n_parameters) / 2 * float(np.log1p(sizes).sum()))
