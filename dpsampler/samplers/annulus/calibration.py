"""Fixing the horizon on fresh tours, and probing for what those tours may have missed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import CHUNKS, Meter, ParallelMap, seeds_of
from dpsampler.samplers.annulus import horizon as tails
from dpsampler.samplers.annulus.costs import TourCosts
from dpsampler.samplers.annulus.effort import Effort
from dpsampler.samplers.annulus.probes import Probe, Prober, run_probe
from dpsampler.samplers.annulus.rounds import Round
from dpsampler.samplers.annulus.spaces import AnyStates, Space, joined
from dpsampler.samplers.annulus.tours import Splitting, run_tours
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.samplers.budget import Allowance, Rung


@dataclass(frozen=True, eq=False)
class Calibration:
    rung: Rung
    horizon: int
    tv_error: float
    frequencies: Ints  # Of each length of tour.
    log_evidence: float  # Of the standardized data.
    log_evidence_se: float
    largest_k: int
    unfinished: int  # Tours that were cut off.
    probes: int
    stuck: int  # Of those, the ones that did not regenerate.
    wanted: int  # The horizon that would meet the tolerance.
    abandoned: bool  # Whether it was the last, and ended early as hopeless.
    needs_round: bool  # Whether it ended early, or badly, for a reason that another round may mend.
    late_states: AnyStates  # For that round: states of long tours,
    uncovered: AnyStates  # and of slow probes.
    probe_starts: AnyStates  # For all later probes to revisit: where a probe stuck, and where the longest tour went.
    cost: float


@dataclass(frozen=True, eq=False)
class Tally:
    """What some tours have shown."""

    frequencies: Ints  # Of each length, up to the longest seen.
    moments: Floats  # For `horizon.log_evidence`.
    largest_k: int
    late_states: AnyStates
    farthest: AnyStates  # The last state kept of the longest tour, if there is one.

    @property
    def states(self) -> float:
        return float(self.moments[0, 1])

    @classmethod
    def join(cls, parts: Sequence["Tally"]) -> "Tally":
        longest = max(parts, key=lambda part: len(part.frequencies))
        return cls(
            tails.add_frequencies([part.frequencies for part in parts]),
            np.sum([part.moments for part in parts], axis=0),
            max(part.largest_k for part in parts),
            joined([part.late_states for part in parts]),
            longest.farthest,
        )


def _tally(
    problem: Problem, splitting: Splitting, states: int, cut_off: int, late: int, seed: np.random.SeedSequence
) -> Tally:
    """Of tours that hold so many `states`. Every other one is kept, from the age `late` on."""
    tours = run_tours(problem, splitting, seed, states=states, longest=cut_off, thin=2, keep_from=late)
    columns, ages = np.stack([np.ones(len(tours.lengths)), tours.lengths, tours.proposals]), tours.ages[::2]
    farthest = tours.states.take(np.argsort(ages[ages >= late][: len(tours.states.k)])[-1:])
    return Tally(np.bincount(tours.lengths), columns @ columns.T, int(tours.k.max(initial=0)), tours.states, farthest)


@dataclass(frozen=True, eq=False)
class _Estimate:
    """Where a calibration stands."""

    rung: Rung  # The best that is within reach.
    horizon: int  # No longer than can be afforded.
    wanted: int  # The horizon that would meet the tolerance.
    likely: int  # What `wanted` will probably come to, once more tours have narrowed the bound.
    error: float  # The bound at `horizon`.
    tally: Tally | None = None

    @property
    def states(self) -> float:
        return self.tally.states if self.tally else 0.0


@dataclass(frozen=True, eq=False)
class _Calibrator:
    """What stays fixed during a calibration, its two kinds of work, and its tests for stopping."""

    space: Space
    costs: TourCosts
    allowance: Allowance
    seed: np.random.SeedSequence
    parallel_map: ParallelMap

    @property
    def tuned(self) -> Round:
        return self.costs.tuned

    @property
    def effort(self) -> Effort:
        return self.costs.effort

    def tolerance(self, rung: Rung) -> float:
        """What is left for the tours, once any quadrature has taken its part."""
        return rung.tolerance - self.space.problem.likelihood_error

    def foreseen(self, rung: Rung) -> float:
        """The horizon that the last round expects, but none shorter than at the usual tolerance."""
        return max(self.costs.foreseen_horizon(self.tolerance(rung)), self.tuned.horizon)

    def longest_horizon(self, rung: Rung, states: float) -> int:
        return self.costs.longest_horizon(self.allowance, rung, states)

    @property
    def first_estimate(self) -> _Estimate:
        rung = self.allowance.best_rung(self.costs.total) or self.allowance.rungs[-1]
        wanted = math.ceil(self.foreseen(rung))
        return _Estimate(rung, min(wanted, self.longest_horizon(rung, 0)), wanted, wanted, self.tolerance(rung))

    @property
    def cut_off(self) -> int:
        return max(TUNING.cut_off[0] * self.first_estimate.horizon, TUNING.cut_off[1])

    def states_needed(self, now: _Estimate) -> float:
        """To vouch for the present error, as far as the effort allows. A budget has set aside enough for the rung."""
        affordable = max(self.effort.calibration / self.tuned.state_cost, 10 * CHUNKS)
        error = self.tolerance(now.rung) if self.allowance.is_limited else max(now.error, self.tolerance(now.rung))
        return min(max(TUNING.resolution * now.horizon / error, self.effort.states / 2), affordable)

    def unfinished(self, now: _Estimate) -> int:
        return int(now.tally.frequencies[self.cut_off :].sum()) if now.tally else 0

    def misjudged(self, now: _Estimate) -> bool:
        """Whether tours are so much longer than the round foresaw that another round is worth its cost."""
        times, plus = TUNING.surprise
        foreseen = self.foreseen(now.rung)
        early = 2 * now.states < TUNING.resolution * now.wanted / self.tolerance(now.rung)
        unaffordable = now.wanted > self.longest_horizon(now.rung, now.states) >= 2 * foreseen
        # From few tours the bound is wide even if all are short, and only more tours can narrow it.
        long_tours = now.tally is not None and len(now.tally.frequencies) > foreseen + plus
        return (
            (early and long_tours and now.wanted > times * foreseen + plus) or unaffordable or self.unfinished(now) > 0
        )

    def hopeless(self, now: _Estimate, probes: list[Probe]) -> bool:
        """Whether more tours could not lead to a certificate, and are too dear to run for the error's sake."""
        longest = self.longest_horizon(now.rung, now.states)
        most = TUNING.near_miss if self.allowance.is_limited else TUNING.hopeless_horizon
        too_long = now.likely > most * longest and now.rung == self.allowance.rungs[-1]
        failed = too_long or any(probe.stuck for probe in probes)
        return failed and not self.effort.is_brief(now.horizon * self.tuned.state_cost)

    def with_more_tours(self, now: _Estimate, batch: int) -> _Estimate:
        needed, cost = self.states_needed(now), self.tuned.state_cost
        # The first bounds are wide, and ask for more states than will be needed. So a batch at most doubles them.
        states = max(min(needed - now.states, now.states), needed / 10) if batch else needed / 3
        chunks = max(CHUNKS, int(states * cost / TUNING.tour_chunk_cost))
        late = (now.horizon + 1) // 2
        task = partial(_tally, self.space.problem, self.tuned.splitting, math.ceil(states / chunks), self.cut_off, late)
        parts = self.parallel_map(task, seeds_of(self.seed, "tours", batch, count=chunks), states * cost)
        return self._estimate(Tally.join([*filter(None, [now.tally]), *parts]))

    def _estimate(self, tally: Tally) -> _Estimate:
        """For the best rung that these tours leave within reach, or else for the lowest."""
        for rung in self.allowance.rungs:
            tolerance, longest = self.tolerance(rung), self.longest_horizon(rung, tally.states)
            likely = wanted = tails.shortest_horizon(tally.frequencies, tolerance)
            if wanted > longest and tally.states < TUNING.resolution * longest / tolerance:
                plain = tails.shortest_horizon(tally.frequencies, tolerance, upper=False)
                likely = min(wanted, math.ceil(TUNING.early_margin * plain))
            if likely <= longest:
                break
        horizon = min(wanted, longest)
        error = float(tails.error_curve(tally.frequencies, np.array([horizon]))[0])
        return _Estimate(rung, horizon, wanted, likely, error, tally)

    def probe(self, starts: AnyStates, settled: int, now: _Estimate) -> list[Probe]:
        tuned, count = self.tuned, len(starts.k) + self.costs.dispersed_probes
        walker = self.space.walker(self.seed, tuned.splitting)
        patience = TUNING.patience[0] * now.horizon + TUNING.patience[1]
        burn_in = TUNING.probe_burn_in * self.effort.burn_in * walker.burn_in_factor
        prober = Prober(
            walker,
            tuned.splitting,
            starts,
            settled,
            burn_in,
            patience,
            tuned.log_total,
            self.tolerance(now.rung),
            self.seed,
        )
        cost = count * (burn_in + 1.25 * patience) * tuned.step_cost
        return list(self.parallel_map(partial(run_probe, prober), range(count), cost))


def calibrate(
    space: Space,
    costs: TourCosts,
    probe_starts: AnyStates,
    settled: int,
    allowance: Allowance,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
    *,
    final: bool,
) -> Calibration:
    """Run tours until they vouch for a horizon or the budget ends; unless `final`, also until another round is needed.

    The probes run once the horizon is roughly known, so that one that is stuck wastes little; and again if the horizon
    then changes much. Of the `probe_starts`, so many are `settled`, and need no burn-in.
    """
    meter = Meter(parallel_map)
    calibrator = _Calibrator(space, costs, allowance, seed, meter)

    def needs_round() -> bool:
        return calibrator.misjudged(now) or any(probe.stuck for probe in probes)

    def given_up() -> bool:
        return calibrator.hopeless(now, probes) if final else needs_round()

    now, probes, probed_at = calibrator.first_estimate, list[Probe](), 0
    for batch in range(TUNING.batches):
        now = calibrator.with_more_tours(now, batch)
        needed = calibrator.states_needed(now)
        if not probes and (now.states >= TUNING.probe_after * needed or given_up() or batch + 1 == TUNING.batches):
            probes, probed_at = calibrator.probe(probe_starts, settled, now), now.horizon
        if now.states >= needed or given_up():
            break
    if not given_up() and not 1 / TUNING.reprobe < now.horizon / probed_at < TUNING.reprobe:
        probes = calibrator.probe(probe_starts, settled, now)

    assert now.tally is not None
    return Calibration(
        now.rung,
        now.horizon,
        min(max(now.error, TUNING.resolution * now.horizon / now.states) + space.problem.likelihood_error, 1.0),
        now.tally.frequencies,
        *tails.log_evidence(costs.tuned.splitting.log_c, now.tally.moments),
        largest_k=now.tally.largest_k,
        unfinished=calibrator.unfinished(now),
        probes=len(probes),
        stuck=sum(probe.stuck for probe in probes),
        wanted=now.wanted,
        abandoned=final and given_up(),
        needs_round=needs_round(),
        late_states=now.tally.late_states,
        uncovered=joined([probe.uncovered for probe in probes]),
        probe_starts=joined([now.tally.farthest, *(probe.stuck_at for probe in probes[len(probe_starts.k) :])]),
        cost=meter.cost,
    )
