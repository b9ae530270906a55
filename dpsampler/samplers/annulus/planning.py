"""All that comes before the draws: the choice of a space, its pilot and rounds, and the calibration of the horizon."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.cache import digest
from dpsampler.runtime.chunks import seed_of
from dpsampler.runtime.runner import Runner
from dpsampler.samplers.annulus.budget import Budget
from dpsampler.samplers.annulus.calibration import Calibration, calibrate
from dpsampler.samplers.annulus.horizon import error_curve
from dpsampler.samplers.annulus.pilot import Pilot, run_pilot
from dpsampler.samplers.annulus.rounds import Round, refine
from dpsampler.samplers.annulus.spaces import Space, joined, spaces_for
from dpsampler.samplers.annulus.tours import NoTourStarts
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.samplers.annulus.verdict import Failure, no_start, over_budget, refuted, uncovered_region
from dpsampler.samplers.annulus.waiting import forecast
from dpsampler.samplers.base import Request
from dpsampler.witnesses.search import Witnesses

_SHOWN_CHAINS = 16  # Of the pilot, in the report; fewer if their components would hold more than
_SHOWN_CELLS = 2e6  # so many numbers.
_PROVISIONAL_STATES = 400  # Of the pilot, for a first answer.


@dataclass(frozen=True, eq=False)
class Plan:
    """All that is frozen before the first draw."""

    tuned: Round
    calibration: Calibration
    curve: Floats  # The bound on ε at each horizon from 1 on.
    horizons: Ints  # As each round foresaw it.
    pilot: Mixtures  # Some of its chains, one after the other.
    chains: int

    @property
    def is_sound(self) -> bool:
        """Whether every tour ended and every probe regenerated."""
        return not (self.calibration.stuck or self.calibration.unfinished)


class _Attempt:
    """The work in one space so far. Each stage is cached under a key that follows from those before it."""

    def __init__(self, space: Space, witnesses: Witnesses, request: Request, runner: Runner) -> None:
        self.space, self._witnesses, self._request, self._runner = space, witnesses, request, runner
        self._budget = budget = Budget.of(request.effort).thinned(space.share_of_steps, space.share_of_states)
        self._seed = seed_of(request.root, space.name)
        key = digest(request.key(space.problem), space.name, budget.burn_in, budget.pilot)
        task = partial(run_pilot, space, witnesses, budget, seed_of(self._seed, "pilot"))
        self._pilot: Pilot = runner.stage("pilot", key, Pilot, task)
        self._key, self._seen = digest(key, budget), self._pilot.states
        self._uncovered = self._revisited = self._seen.head(0)
        self._rounds: list[Round] = []
        self._refining, self._calibrations = True, 0
        runner.progress.provisional(self._provisional)
        self._refine()

    @property
    def draw_cost(self) -> float:
        """At the run's tolerance, as the last round foresees it."""
        return self._rounds[-1].draw_cost * math.log(self._request.tolerance) / math.log(TUNING.usual_tolerance)

    @property
    def prospect(self) -> float:
        """The cost of a draw by which spaces are compared."""
        return self._rounds[-1].draw_cost / (
            TUNING.first_round_doubt if self._refining and len(self._rounds) == 1 else 1
        )

    @property
    def last_round(self) -> Round:
        return self._rounds[-1]

    def advance(self) -> Plan | None:
        """One round or one calibration; the plan, once there is one. Raises `Failure` as soon as it is hopeless."""
        self._foresee()
        if self._refining:
            self._refine()
            return None
        request, budget = self._request, self._budget
        if self.draw_cost > budget.draw and not budget.is_brief(budget.draw):
            raise over_budget(TUNING.certified_horizon * self.draw_cost, budget, request)
        self._calibrations += 1
        last = self._calibrations == budget.calibrations or self.draw_cost > TUNING.hopeless * budget.draw
        calibration = self._calibrate(last)
        missed = self._witnesses.refute(calibration.log_evidence, calibration.log_evidence_se)
        if not last and (calibration.needs_round or missed):
            self._learn_from(calibration)
            return None
        if missed:
            raise refuted(self._witnesses, calibration)
        if calibration.abandoned and calibration.stuck:
            raise uncovered_region(calibration, request)
        if calibration.abandoned:
            raise over_budget(calibration.wanted * self._rounds[-1].state_cost, budget, request)
        return self._frozen(calibration)

    def _foresee(self) -> None:
        draw_cost = TUNING.certified_horizon * self.draw_cost * self.prospect / self.last_round.draw_cost
        self._runner.progress.foresee(forecast(self._request, min(draw_cost, self._budget.draw), calibrated=False))

    def _provisional(self) -> Mixtures:
        states = self._pilot.states
        some = states.take(np.unique(np.linspace(0, len(states.k) - 1, _PROVISIONAL_STATES).astype(int)))
        return self.space.walker(self._seed).as_mixtures(some, seed_of(self._seed, "provisional"))

    def _refine(self) -> None:
        previous, seed = self._rounds[-1] if self._rounds else None, seed_of(self._seed, "round", len(self._rounds))
        self._key = digest(self._key, "round")
        task = partial(refine, self.space, self._seen, self._uncovered, previous, self._budget, seed)
        self._rounds.append(self._runner.stage("annuli", self._key, Round, task))
        self._seen = joined([self._seen, self._rounds[-1].states])
        self._refining = _worth_refining(self._rounds, self._budget)

    def _learn_from(self, calibration: Calibration) -> None:
        self._seen = joined([self._seen, calibration.late_states])
        self._uncovered = joined([self._uncovered, calibration.uncovered])
        self._revisited = joined([self._revisited, calibration.probe_starts])
        self._refining = True

    def _calibrate(self, final: bool) -> Calibration:
        tuned, tolerance, witnesses = self._rounds[-1], self._request.tolerance, self._pilot.witnesses
        heavy = np.flatnonzero(self._witnesses.floors > tuned.log_total + math.log(tolerance / 10))
        settled = witnesses.take(np.tile(heavy, TUNING.heavy_probes))
        starts, seed = joined([settled, witnesses, self._revisited]), seed_of(self._seed, "horizon", self._calibrations)
        self._key = digest(self._key, tolerance)
        task = partial(calibrate, self.space, tuned, starts, len(settled.k), tolerance, self._budget, seed, final=final)
        return self._runner.stage("horizon", self._key, Calibration, task)

    def _frozen(self, calibration: Calibration) -> Plan:
        tuned, none = self._rounds[-1], self._seen.head(0)
        cells = self._budget.pilot * self._pilot.states.k.mean() * self.space.problem.kernel.n_parameters
        chains = int(np.clip(_SHOWN_CELLS / cells, 1, _SHOWN_CHAINS))
        shown = self._pilot.states.head(chains * self._budget.pilot)
        return Plan(
            replace(tuned, states=none, surveyed=none),
            replace(calibration, late_states=none, uncovered=none),
            error_curve(calibration.frequencies, np.arange(1, int(1.3 * calibration.horizon) + 4)),
            np.array([each.horizon for each in self._rounds]),
            self.space.walker(self._seed, tuned.splitting).as_mixtures(shown, seed_of(self._seed, "shown")),
            chains,
        )


def make_plan(problem: Problem, witnesses: Witnesses, request: Request, runner: Runner) -> Plan:
    """Work goes on in the space whose draws look cheapest, and a further space is tried once that looks dear or fails.

    If none gives a sound plan, the result is the first unsound one, or else the first `Failure` is raised.
    """
    waiting, attempts, begun = spaces_for(problem, witnesses), list[_Attempt](), list[_Attempt]()
    unsound, failures = list[Plan](), list[Failure]()
    while waiting or attempts:
        attempts.sort(key=lambda attempt: attempt.prospect)
        try:
            if waiting and (not attempts or attempts[0].last_round.draw_cost > waiting[0][1]):
                space = waiting.pop(0)[0]
                if all(space.can_hold(each.last_round.mean_k) for each in begun):
                    begun.append(_Attempt(space, witnesses, request, runner))
                    attempts.append(begun[-1])
            elif (plan := (attempt := attempts.pop(0)).advance()) is None:
                attempts.append(attempt)
            else:
                _check_evidence(plan, [each.last_round for each in begun if each is not attempt])
                if plan.is_sound:
                    return plan
                unsound.append(plan)
        except NoTourStarts:
            continue
        except Failure as failure:
            failures.append(failure)
    if unsound:
        return unsound[0]
    raise failures[0] if failures else no_start(witnesses)


def _check_evidence(plan: Plan, others: list[Round]) -> None:
    """A space can look cheap because it misses what makes another dear."""
    for other in others:
        if (excess := other.log_total - plan.calibration.log_evidence) > TUNING.evidence_doubt:
            raise Failure(f"tours of another kind found e^{excess:.1f} times the mass, and could not certify it")


def _worth_refining(rounds: list[Round], budget: Budget) -> bool:
    """While the horizon falls or something new turns up, and a round costs little beside the draws."""
    last = rounds[-1]
    long = last.horizon > 2 * TUNING.short_horizon
    affordable = TUNING.round_share[long] * TUNING.usual_draws * min(last.draw_cost, budget.draw)
    if len(rounds) >= budget.rounds or last.cost > affordable or last.horizon <= TUNING.short_horizon:
        return False
    if len(rounds) == 1:
        return True
    change = last.draw_cost / min(each.draw_cost for each in rounds[:-1])
    if last.draw_cost > TUNING.hopeless * budget.draw:
        return change < 1 / TUNING.hopeful_gain
    dear = long and len(rounds) < TUNING.rounds_if_dear and last.draw_cost > TUNING.dear_draw * budget.draw
    return dear or not TUNING.steady[0] < change < TUNING.steady[1]
