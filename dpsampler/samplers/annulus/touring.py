"""An attempt to certify by tours in one space: its rounds and its calibrations; and the plan that it gives."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.cache import digest
from dpsampler.runtime.chunks import seed_of
from dpsampler.samplers.annulus import verdict
from dpsampler.samplers.annulus.calibration import Calibration, calibrate
from dpsampler.samplers.annulus.context import Context
from dpsampler.samplers.annulus.costs import TourCosts
from dpsampler.samplers.annulus.horizon import error_curve
from dpsampler.samplers.annulus.pilot import ShownPilot
from dpsampler.samplers.annulus.rounds import Refined, Round, refine
from dpsampler.samplers.annulus.spaces import Space, joined, space_of
from dpsampler.samplers.annulus.tours import NoTourStarts, run_draws
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.samplers.annulus.waiting import forecast
from dpsampler.samplers.base import Outcome, Request
from dpsampler.samplers.budget import Rung
from dpsampler.witnesses.search import Witnesses


@dataclass(frozen=True, eq=False)
class TourPlan:
    """All that is frozen before the first draw."""

    tuned: Round
    calibration: Calibration
    curve: Floats  # The bound on ε at each horizon from 1 on.
    horizons: Ints  # As each round foresaw it.
    shown: ShownPilot

    @property
    def is_sound(self) -> bool:
        """Whether every tour ended and every probe regenerated."""
        return not (self.calibration.stuck or self.calibration.unfinished)

    @property
    def rung(self) -> Rung:
        return self.calibration.rung

    @property
    def horizon(self) -> int:
        return self.calibration.horizon

    @property
    def draw_cost(self) -> float:
        return self.horizon * self.tuned.state_cost

    def draw(self, problem: Problem, count: int, seed: np.random.SeedSequence) -> Mixtures:
        return run_draws(problem, self.tuned.splitting, self.horizon, count, seed)

    def outcome(self, problem: Problem, witnesses: Witnesses, request: Request, draws: Mixtures) -> Outcome:
        calibration, splitting, error = self.calibration, self.tuned.splitting, self.calibration.tv_error
        doubt = (
            verdict.at_capacity(problem, calibration.largest_k, error, "tours")
            or verdict.unsound(calibration, request)
            or verdict.shortfall(error, request, calibration.wanted * self.tuned.state_cost)
        )
        space, evidence = space_of(problem, splitting), f"{calibration.frequencies.sum():,} tours"
        return Outcome(
            draws,
            iid=True,
            certified=doubt is None,
            verdict=doubt or verdict.assurance(problem, error, evidence, witnesses) + verdict.about_quadrature(problem),
            tv_error=error,
            log_evidence=calibration.log_evidence + problem.log_jacobian,
            log_evidence_se=calibration.log_evidence_se,
            diagnostics={
                "space": np.array(space.name),
                "horizon": np.array(calibration.horizon),
                "round_horizons": self.horizons,
                "c_over_evidence": np.exp(splitting.log_c - calibration.log_evidence),
                "tour_frequencies": calibration.frequencies,
                "error_curve": self.curve,
                "probes": np.array([calibration.probes, calibration.stuck]),
                **self.shown.diagnostics(),
                **space.diagnostics(splitting, self.tuned.log_ratio),
            },
        )


class TourAttempt:
    """The work in one space so far. Each stage is cached under a key that follows from those before it."""

    def __init__(self, space: Space, context: Context) -> None:
        self.space, self._context, self._effort = space, context, context.effort_for(space)
        self._seed = seed_of(context.request.root, space.name)
        self._pilot, key = context.pilot(space)
        self._key, self._seen = digest(key, self._effort), self._pilot.states
        self._uncovered = self._revisited = self._seen.head(0)
        self._rounds: list[Round] = []
        self._must_refine, self._calibrations = False, 0
        self._refine()

    @property
    def last_round(self) -> Round:
        return self._rounds[-1]

    @property
    def draw_cost(self) -> float:
        """At the usual tolerance, as the last round foresees it."""
        return TUNING.certified_horizon * self.last_round.draw_cost

    @property
    def prospect(self) -> float:
        """The cost of a draw by which attempts are compared.

        Tours also give the evidence, so they count as cheaper than they are while they can reach the top rung.
        """
        allowance, hope = self._context.allowance, self._hope
        horizon = TUNING.certified_horizon * self._costs.foreseen_horizon(allowance.rungs[0].tolerance) / hope
        reaches_top = horizon <= self._costs.longest_horizon(allowance, allowance.rungs[0])
        return self.draw_cost / hope / (TUNING.preference if reaches_top else 1)

    def overrun(self, more: float = 0.0) -> float:
        """How many times too expensive the lowest rung would be, at best, after `more` work elsewhere."""
        allowance = self._context.allowance.after(more)
        lowest = allowance.rungs[-1]
        return self._costs.foreseen_horizon(lowest.tolerance) / self._costs.longest_horizon(allowance, lowest)

    def advance(self) -> TourPlan | None:
        """One round or one calibration; the plan, once there is one. Raises `Failure` as soon as it is hopeless."""
        self._foresee()
        if self._must_refine or self._worth_refining():
            self._refine()
            return None
        request, witnesses, effort = self._context.request, self._context.witnesses, self._effort
        if self.overrun() > 1 and not effort.is_brief(effort.draw):
            trusted = self.last_round.toured >= TUNING.trusted_states * self.last_round.horizon
            raise verdict.tours_too_long(self._needed() if trusted else None)
        self._calibrations += 1
        room = self._next_round_cost() <= TUNING.round_share[1] * self._context.allowance.left
        last = self._calibrations == effort.calibrations or self.overrun() > TUNING.hopeless or not room
        calibration = self._calibrate(last)
        self._context.sightings.append(calibration.probe_starts)
        missed = witnesses.refute(calibration.log_evidence, calibration.log_evidence_se)
        if not last and (calibration.needs_round or missed):
            self._learn_from(calibration)
            return None
        if missed:
            raise verdict.refuted(witnesses, calibration)
        if calibration.abandoned and calibration.stuck:
            raise verdict.uncovered_region(calibration, request)
        if calibration.abandoned:
            raise verdict.tours_too_long(self._needed(calibration.wanted))
        return self._frozen(calibration)

    @property
    def _costs(self) -> TourCosts:
        return TourCosts(self.last_round, self._effort)

    @property
    def _hope(self) -> float:
        """The factor by which further rounds may cut the cost of a draw."""
        return TUNING.first_round_doubt if len(self._rounds) == 1 and self._worth_refining() else 1.0

    def _needed(self, horizon: int | None = None) -> float:
        """The work of a whole run that would reach the lowest rung."""
        return self._context.runner.spent + self._costs.total(self._context.allowance.rungs[-1], horizon)

    def _foresee(self) -> None:
        context, costs, hope = self._context, self._costs, self._hope
        rung = context.allowance.best_rung(lambda rung: costs.total(rung) / hope) or context.allowance.rungs[-1]
        horizon = TUNING.certified_horizon * costs.foreseen_horizon(rung.tolerance) / hope
        draw_cost = min(horizon, costs.longest_horizon(context.allowance, rung)) * self.last_round.state_cost
        context.runner.progress.foresee(forecast(context.request.at(rung), draw_cost, calibrated=False))

    def _next_round_cost(self) -> float:
        """A round runs more tours after one that foresaw a long horizon."""
        last = self.last_round
        states = min(TUNING.states_for_horizon * last.horizon, self._effort.round / last.state_cost)
        return last.cost * (1 + max(states / last.toured, 1.0)) / 2

    def _worth_refining(self) -> bool:
        """While the horizon falls or something new turns up, and a round costs little beside the draws.

        Under a budget, a round must also leave room for MCMC, and must not put the lowest rung out of reach.
        """
        rounds, last, effort, cost = self._rounds, self.last_round, self._effort, self._next_round_cost()
        ahead = min(TUNING.usual_draws * min(last.draw_cost, effort.draw), self._context.allowance.left)
        affordable = TUNING.round_share[last.horizon > 2 * TUNING.short_horizon] * ahead
        if len(rounds) >= effort.rounds or cost > affordable or last.horizon <= TUNING.short_horizon:
            return False
        if not self._context.leaves_room(cost) or self.overrun() <= 1 / TUNING.certified_horizon < self.overrun(cost):
            return False
        if len(rounds) == 1:
            return self.overrun() <= TUNING.first_round_doubt
        change = last.draw_cost / min(each.draw_cost for each in rounds[:-1])
        return self.overrun() <= TUNING.hopeless and not TUNING.steady[0] < change < TUNING.steady[1]

    def _refine(self) -> None:
        previous, seed = self._rounds[-1] if self._rounds else None, seed_of(self._seed, "round", len(self._rounds))
        self._key, self._must_refine = digest(self._key, "round"), False
        task = partial(refine, self.space, self._seen, self._uncovered, previous, self._effort, seed)
        found = self._context.runner.stage("annuli", self._key, Refined, task).round
        if found is None:
            raise NoTourStarts
        self._rounds.append(found)
        self._seen = joined([self._seen, self.last_round.states])

    def _learn_from(self, calibration: Calibration) -> None:
        self._seen = joined([self._seen, calibration.late_states])
        self._uncovered = joined([self._uncovered, calibration.uncovered])
        self._revisited = joined([self._revisited, calibration.probe_starts])
        self._must_refine = True

    def _calibrate(self, final: bool) -> Calibration:
        tuned, allowance, witnesses = self.last_round, self._context.allowance, self._pilot.witnesses
        least = tuned.log_total + math.log(allowance.rungs[0].tolerance / 10)
        settled = witnesses.take(np.tile(np.flatnonzero(self._context.witnesses.floors > least), TUNING.heavy_probes))
        starts, seed = joined([settled, witnesses, self._revisited]), seed_of(self._seed, "horizon", self._calibrations)
        self._key = digest(self._key, allowance.key)
        task = partial(calibrate, self.space, self._costs, starts, len(settled.k), allowance, seed, final=final)
        return self._context.runner.stage("horizon", self._key, Calibration, task)

    def _frozen(self, calibration: Calibration) -> TourPlan:
        tuned, none = self.last_round, self._seen.head(0)
        return TourPlan(
            replace(tuned, states=none, surveyed=none),
            replace(calibration, late_states=none, uncovered=none),
            error_curve(calibration.frequencies, np.arange(1, int(1.3 * calibration.horizon) + 4)),
            np.array([each.horizon for each in self._rounds]),
            self._pilot.shown(self.space.walker(self._seed, tuned.splitting), self._seed),
        )
