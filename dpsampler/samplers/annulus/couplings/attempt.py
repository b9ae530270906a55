"""An attempt to certify by coupled chains: its trials, its pool and its calibration; and the plan that it gives."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.chain.partitions import walk
from dpsampler.chain.partitions.records import Partitions
from dpsampler.chain.partitions.walk import PartitionSchedule
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.cache import digest
from dpsampler.runtime.chunks import CHUNKS, seed_of
from dpsampler.samplers.annulus import verdict
from dpsampler.samplers.annulus.context import Context
from dpsampler.samplers.annulus.couplings.calibration import Meetings, calibrate_pairs
from dpsampler.samplers.annulus.couplings.costs import Costs
from dpsampler.samplers.annulus.couplings.pool import Pool, choose_pool
from dpsampler.samplers.annulus.couplings.trial import Trial, run_trial
from dpsampler.samplers.annulus.couplings.tuning import TUNING
from dpsampler.samplers.annulus.horizon import error_curve
from dpsampler.samplers.annulus.partitions.space import PartitionSpace
from dpsampler.samplers.annulus.pilot import ShownPilot
from dpsampler.samplers.annulus.tuning import TUNING as SHARED_TUNING
from dpsampler.samplers.annulus.waiting import forecast
from dpsampler.samplers.base import Outcome, Request
from dpsampler.samplers.budget import Rung
from dpsampler.witnesses.search import Witnesses


@dataclass(frozen=True, eq=False)
class CoupledPlan:
    """All that is frozen before the first draw."""

    schedule: PartitionSchedule
    pool: Pool
    meetings: Meetings
    draw_cost: float
    curve: Floats  # The bound on the error at each horizon from 1 on.
    shown: ShownPilot

    @property
    def is_sound(self) -> bool:
        """A calibration in which some pair did not meet gives no plan at all."""
        return True

    @property
    def rung(self) -> Rung:
        return self.meetings.rung

    @property
    def horizon(self) -> int:
        return self.meetings.horizon

    def draw(self, problem: Problem, count: int, seed: np.random.SeedSequence) -> Mixtures:
        return walk.independent_ends(problem, self.schedule, self.pool.states, self.horizon, count, seed)

    def outcome(self, problem: Problem, witnesses: Witnesses, request: Request, draws: Mixtures) -> Outcome:
        meetings = self.meetings
        doubt = verdict.at_capacity(problem, meetings.largest_k, meetings.tv_error, "chains") or verdict.shortfall(
            meetings.tv_error, request, self.draw_cost * meetings.wanted / meetings.horizon
        )
        evidence = f"{meetings.pairs:,} pairs of coupled chains"
        return Outcome(
            draws,
            iid=True,
            certified=doubt is None,
            verdict=doubt or verdict.assurance(problem, meetings.tv_error, evidence, witnesses),
            tv_error=meetings.tv_error,
            diagnostics={
                "space": np.array("couplings"),
                "horizon": np.array(meetings.horizon),
                "lag": np.array(meetings.lag),
                "pairs": np.array(meetings.pairs),
                "mean_meeting_time": np.array(meetings.mean_time),
                "meeting_frequencies": meetings.frequencies,
                "error_curve": self.curve,
                "splits": np.array(self.schedule.splits),
                "pool_k": self.pool.states.k,
                "pool_witnesses": np.array(self.pool.witnesses),
                **self.shown.diagnostics(),
            },
        )


class CoupledAttempt:
    """Each stage is cached under a key that follows from those before it."""

    def __init__(self, context: Context) -> None:
        self._context, self._space = context, PartitionSpace(context.problem)
        self._pilot, self._key = context.pilot(self._space)
        self._effort, self._seed = context.effort_for(self._space), seed_of(context.request.root, "couplings")
        self._trials, self._has_looked_further = 0, False
        ends = self._pilot.ends
        assert isinstance(ends, Partitions)
        usual = PartitionSchedule.typical_of(context.problem, ends)
        self._trial = self._short_trial(usual, ends)
        if ends.k.mean() >= TUNING.many_clusters:
            first = self._trial
            second = self._short_trial(replace(usual, splits=TUNING.more_splits * usual.splits), first.ends)
            first_is_better = first.met and first.mean_time * first.step_cost < second.mean_time * second.step_cost
            self._trial = replace(first, ends=second.ends) if first_is_better else second

    @property
    def draw_cost(self) -> float:
        """At the usual tolerance, as the trial foresees it."""
        costs = self._costs(self._trial)
        return costs.draw(costs.foreseen_horizon(SHARED_TUNING.usual_tolerance))

    @property
    def prospect(self) -> float:
        """The cost of a draw by which attempts are compared."""
        return self.draw_cost

    def overrun(self, more: float = 0.0) -> float:
        """How many times too expensive the lowest rung would be, after `more` work elsewhere."""
        costs = self._costs(self._trial)
        return costs.mean_time / costs.longest_mean_time(self._context.allowance.after(more))

    def advance(self) -> CoupledPlan | None:
        """A longer trial, or the calibration and its plan. Raises `Failure` if pairs meet too late."""
        context, trial, costs = self._context, self._trial, self._costs(self._trial)
        lowest = context.allowance.rungs[-1]
        if self.overrun() > TUNING.doubtful_overrun:
            if trial.met < TUNING.least_met and self._look_further():
                return None
            if trial.met < TUNING.least_met:
                raise verdict.unmet(len(trial.times) - trial.met, len(trial.times), trial.cut_off)
            raise verdict.slow_to_meet(trial.mean_time, context.runner.spent + costs.total(lowest))
        rung = context.allowance.best_rung(costs.total) or lowest
        draw_cost = costs.draw(costs.foreseen_horizon(rung.tolerance))
        context.runner.progress.foresee(forecast(context.request.at(rung), draw_cost, calibrated=False))
        pool, spent = self._pool(), context.runner.spent
        allowance, seed = context.allowance, seed_of(self._seed, "horizon")
        task = partial(calibrate_pairs, context.problem, trial.schedule, pool.states, costs, allowance, seed)
        meetings = context.runner.stage("horizon", digest(self._key, allowance.key, costs), Meetings, task)
        if meetings.unmet:
            raise verdict.unmet(meetings.unmet, meetings.pairs, len(meetings.frequencies) - 2)
        if meetings.abandoned:
            needed = replace(costs, mean_time=meetings.mean_time).total(lowest, meetings.wanted)
            raise verdict.slow_to_meet(meetings.mean_time, spent + needed)
        curve = error_curve(meetings.frequencies, np.arange(1, int(1.3 * meetings.horizon) + 4), lag=meetings.lag)
        shown = self._pilot.shown(self._space.walker(self._seed), self._seed)
        return CoupledPlan(trial.schedule, pool, meetings, costs.draw(meetings.horizon), curve, shown)

    def _costs(self, trial: Trial) -> Costs:
        mixture = walk.mixture_cost(self._context.problem, float(trial.ends.k.mean()))
        return Costs(trial.step_cost, mixture, trial.mean_time, self._effort)

    def _short_trial(self, schedule: PartitionSchedule, starts: Partitions) -> Trial:
        """Its pairs run long enough to meet if the draws can be afforded, which costs a few percent of those draws."""
        problem, k = self._context.problem, float(starts.k.mean())
        costs = Costs(walk.step_cost(problem, k, schedule), walk.mixture_cost(problem, k), 1.0, self._effort)
        cut_off = math.ceil(TUNING.trial_cut_off * costs.longest_mean_time(self._context.allowance))
        return self._run_trial(schedule, starts, CHUNKS // 2, cut_off)

    def _look_further(self) -> bool:
        """Run a few pairs for longer, if that has not been done and could show more. Returns whether they ran."""
        trial, allowance = self._trial, self._context.allowance
        cost = min(TUNING.long_trial_share * allowance.whole, TUNING.long_trial_draws * self._effort.draw)
        cut_off = int(cost / (TUNING.long_trial_pairs * TUNING.coupled_step * trial.step_cost))
        if self._has_looked_further or cut_off < 2 * trial.cut_off or not self._context.leaves_room(cost):
            return False
        self._has_looked_further = True
        self._trial = self._run_trial(trial.schedule, trial.ends, TUNING.long_trial_pairs, cut_off)
        return True

    def _run_trial(self, schedule: PartitionSchedule, starts: Partitions, pairs: int, cut_off: int) -> Trial:
        context, seed = self._context, seed_of(self._seed, "trial", self._trials)
        self._key, self._trials = digest(self._key, "trial", schedule.splits, pairs, cut_off), self._trials + 1
        task = partial(run_trial, context.problem, schedule, starts, pairs, cut_off, seed)
        trial = context.runner.stage("pilot", self._key, Trial, task)
        context.chains.partitions = trial.ends
        return trial

    def _pool(self) -> Pool:
        context, seed = self._context, seed_of(self._seed, "pool")
        tolerance, sightings = context.allowance.rungs[0].tolerance, [each for each in context.sightings if len(each.k)]
        self._key = digest(self._key, "pool", tolerance, *(array for states in sightings for array in states))
        task = partial(
            choose_pool, context.problem, self._trial.ends, sightings, context.witnesses, self._pilot, tolerance, seed
        )
        return context.runner.stage("horizon", self._key, Pool, task)
