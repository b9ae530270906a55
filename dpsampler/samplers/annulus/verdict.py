"""What the default method says of a run, and of an attempt that it gave up."""

import math

from dpsampler.data.wording import counted
from dpsampler.model.problem import Problem
from dpsampler.samplers.annulus.calibration import Calibration
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.samplers.base import Request
from dpsampler.samplers.budget import SECOND, advised_budget
from dpsampler.witnesses.search import Witnesses

NONE_IN_SIGHT = "No budget that would certify it is in sight."

_MEASURED_COLUMNS = 13
_BEYOND_RANGE = (
    " More than 13 columns are beyond the measured range, where a grouping can go unvisited: compare the results "
    "of other seeds, and that of --method gibbs."
)


class Failure(Exception):
    """No iid draws are worth making. `needed` is the work of a run that would certify, where that can be estimated."""

    def __init__(self, cause: str, advice: str = "", needed: float | None = None) -> None:
        super().__init__(cause, advice, needed)
        self.cause, self.needed = cause, needed
        self.advice = advice if needed is None else _budget_advice(needed)

    @property
    def rank(self) -> tuple[float, bool]:
        """Of several failures, the one with the least rank is reported."""
        return self.needed or math.inf, isinstance(self, _Uninformative)


class _Uninformative(Failure):
    """Tours fail so on most hard posteriors. Any other failure says more."""


def _budget_advice(needed: float) -> str:
    flag, wait = advised_budget(needed)
    return f"{flag} would probably certify it, in {wait}."


def no_trial(cost: float) -> Failure:
    """`cost` is that of the cheapest trial, with all that comes before it."""
    flag, wait = advised_budget(cost / TUNING.most_before_fallback)
    advice = f"{flag} would allow one, in {wait}, and show what a certificate costs."
    return Failure("the budget is too small for a trial of independent draws", advice)


def no_start(witnesses: Witnesses) -> Failure:
    groups = counted(int(witnesses.mixtures.k[0]), "group")
    return _Uninformative(f"no tour could start, as the proposal does not fit this posterior (the data show {groups})")


def refuted(witnesses: Witnesses, calibration: Calibration) -> Failure:
    return Failure(
        f"one grouping, into {witnesses.mixtures.k[0]} clusters, is "
        f"e^{witnesses.floors[0] - calibration.log_evidence:.1f} times as probable as all that the tours reached"
    )


def uncovered_region(calibration: Calibration, request: Request) -> Failure:
    return Failure(_stuck(calibration), f"{NONE_IN_SIGHT} {_more_effort(request)}")


def tours_too_long(needed: float | None) -> Failure:
    return _Uninformative("the tours are too long for the budget", needed=needed)


def slow_to_meet(mean_time: float, needed: float) -> Failure:
    steps = f"{float(f'{mean_time:.2g}'):,.0f}"
    return Failure(f"coupled chains take about {steps} steps to meet, which is too long for the budget", needed=needed)


def unmet(count: int, pairs: int, cut_off: int) -> Failure:
    return Failure(f"{count:,} of {pairs:,} pairs of coupled chains did not meet in {counted(cut_off, 'step')}")


def assurance(problem: Problem, error: float, evidence: str, witnesses: Witnesses) -> str:
    """`evidence` says what the bound was estimated from."""
    return (
        "Certified: the draws are independent, and no probability under their law differs from the "
        f"posterior's by more than {_rounded_up(error)} (a confidence limit estimated from {evidence}, not a proof). "
        f"A separate search of {counted(witnesses.tried, 'grouping')} found no mode that they miss."
    ) + _BEYOND_RANGE * (problem.observation_model.positions(problem.y.T).shape[1] > _MEASURED_COLUMNS)


def about_quadrature(problem: Problem) -> str:
    error = problem.likelihood_error
    return f" That limit includes a proved {error:g} for summing the likelihood by quadrature." if error else ""


def stepped_down(asked: Request, chosen: Request) -> str:
    """What the budget chose, if that is less than the top rung."""
    if (chosen.draws, chosen.tolerance) == (asked.draws, asked.tolerance):
        return ""
    return (
        f" To fit the budget of {asked.budget:,.10g} s, the run stepped down to {chosen.draws:,} draws at a "
        f"tolerance of {chosen.tolerance:g}."
    )


# Each of the next three gives the verdict on iid draws that are not certified for its reason, or else None.


def at_capacity(problem: Problem, largest_k: int, error: float, what: str) -> str | None:
    if not (problem.weights.truncated and largest_k == problem.weights.capacity):
        return None
    cause = f"{what} reached {largest_k} clusters, the most that the sampler holds"
    return _understated(cause, error, "Try a smaller --alpha, or a prior that allows wider components.")


def unsound(calibration: Calibration, request: Request) -> str | None:
    if not (calibration.stuck or calibration.unfinished):
        return None
    cause = _stuck(calibration) if calibration.stuck else f"{calibration.unfinished} of the tours did not end"
    return _understated(cause, calibration.tv_error, _more_effort(request))


def shortfall(error: float, request: Request, draw_cost: float) -> str | None:
    """`draw_cost` is that of a draw whose horizon would meet the tolerance."""
    if error <= request.tolerance:
        return None
    needed = TUNING.planning_overhead * (request.draws + TUNING.resolution / request.tolerance) * draw_cost
    needed = max(needed, (request.budget or 0.0) * SECOND)
    return (
        f"Not certified: the draws are independent, but the budget ended at an estimated error of {_rounded_up(error)} "
        f"in total variation, above the tolerance of {request.tolerance:g}. {_budget_advice(needed)}"
    )


def _understated(cause: str, error: float, advice: str) -> str:
    estimate = _rounded_up(error)
    return f"Not certified: {cause}, so the error may exceed its estimate of {estimate}. {NONE_IN_SIGHT} {advice}"


def _more_effort(request: Request) -> str:
    return f"A longer pilot may help: try --effort {4 * request.effort:g}."


def _stuck(calibration: Calibration) -> str:
    return f"{calibration.stuck} of {calibration.probes} probes stayed in a region that the proposal does not cover"


def _rounded_up(error: float) -> str:
    unit = 10.0 ** (math.floor(math.log10(error)) - 1)
    return f"{math.ceil(error / unit - 1e-9) * unit:.2g}"
