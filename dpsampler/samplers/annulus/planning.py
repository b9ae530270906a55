"""All that comes before the draws: which way to a certificate is tried, for how long, and which gives the plan."""

from dataclasses import dataclass

from dpsampler.runtime.chunks import CHUNKS
from dpsampler.samplers.annulus import verdict
from dpsampler.samplers.annulus.context import Context
from dpsampler.samplers.annulus.couplings.attempt import CoupledAttempt, CoupledPlan
from dpsampler.samplers.annulus.partitions.space import PartitionSpace
from dpsampler.samplers.annulus.spaces import Couplings, Space, spaces_for
from dpsampler.samplers.annulus.touring import TourAttempt, TourPlan
from dpsampler.samplers.annulus.tours import NoTourStarts
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.samplers.annulus.verdict import Failure

Attempt = TourAttempt | CoupledAttempt


@dataclass(frozen=True, eq=False)
class Plan:
    """The cache stores a value of one type, so this holds either kind of plan."""

    way: TourPlan | CoupledPlan


def make_plan(context: Context) -> Plan:
    """Work goes on in the attempt whose draws look cheapest, and another is begun once that looks expensive or fails.

    If none gives a sound plan, the result is the first unsound one. Failing that, a `Failure` is raised: the one that
    the smallest budget would mend, or else the first.
    """
    waiting = spaces_for(context.problem, context.witnesses)
    first = waiting[0][0]
    attempts, toured = list[Attempt](), list[TourAttempt]()
    unsound, failures, unaffordable = list[TourPlan | CoupledPlan](), list[Failure](), list[float]()
    while waiting or attempts:
        attempts.sort(key=lambda attempt: attempt.prospect)
        due = [entry for entry in waiting if not attempts or attempts[0].draw_cost > entry[1]]
        try:
            if due:
                waiting.remove(due[0])
                space = due[0][0]
                if not isinstance(space, Couplings) and not all(space.can_hold(a.last_round.mean_k) for a in toured):
                    continue
                if not _may_begin(space, space is first, attempts, context):
                    unaffordable.append(context.runner.spent + _cost_of_beginning(space, context))
                elif isinstance(space, Couplings):
                    attempts.append(CoupledAttempt(context))
                else:
                    toured.append(TourAttempt(space, context))
                    attempts.append(toured[-1])
                continue
            attempt = attempts.pop(0)
            plan = attempt.advance()
            if plan is None:
                attempts.append(attempt)
                continue
            if isinstance(plan, TourPlan):
                _check_evidence(plan, [other for other in toured if other is not attempt])
            if plan.is_sound:
                return Plan(plan)
            unsound.append(plan)
        except NoTourStarts:
            failures.append(verdict.no_start(context.witnesses))
        except Failure as failure:
            failures.append(failure)
    if unsound:
        return Plan(unsound[0])
    raise min(failures, key=lambda failure: failure.rank) if failures else verdict.no_trial(min(unaffordable))


def _cost_of_beginning(space: Space | Couplings, context: Context) -> float:
    """Of the pilot and the first round. A trial of couplings takes a small share of whatever is left."""
    if isinstance(space, Couplings):
        return context.cost_of_pilot(PartitionSpace(context.problem))
    states = max(context.effort_for(space).states, CHUNKS * TUNING.least_chunk_states)
    return context.cost_of_pilot(space) + space.steps_for_state * states * context.step_cost(space)


def _may_begin(space: Space | Couplings, is_first: bool, attempts: list[Attempt], context: Context) -> bool:
    """Not if that would leave too little for MCMC, or would take from an attempt the budget that it needs."""
    if not context.allowance.is_limited:
        return True
    cost = _cost_of_beginning(space, context)
    if not is_first and cost > TUNING.most_for_rival * context.allowance.whole:
        return False
    if attempts and not isinstance(space, Couplings):
        is_within_reach = attempts[0].overrun() <= TUNING.within_reach
        if is_within_reach and attempts[0].overrun(cost) > 1 / TUNING.within_reach:
            return False
    return context.leaves_room(cost)


def _check_evidence(plan: TourPlan, others: list[TourAttempt]) -> None:
    """Compare the spaces' estimates of the evidence: a space whose tours miss a mode has short tours and a low one."""
    for other in others:
        if (excess := other.last_round.log_total - plan.calibration.log_evidence) > TUNING.evidence_doubt:
            raise Failure(f"tours of another kind found e^{excess:.1f} times the mass, and could not certify it")
