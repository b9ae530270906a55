"""What the annulus method says of a run, and of an attempt that it gave up."""

import math

from dpsampler.data.wording import counted
from dpsampler.model.problem import Problem
from dpsampler.samplers.annulus.budget import Budget
from dpsampler.samplers.annulus.calibration import Calibration
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.samplers.base import Request
from dpsampler.witnesses.search import Witnesses

_MEASURED_COLUMNS = 13
_BEYOND_RANGE = (
    " More than 13 columns are beyond the measured range, where a grouping can go unvisited: compare the evidence "
    "of other seeds, and the result of --method gibbs."
)


class Failure(Exception):
    """No iid draws are worth making."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(cause, advice)
        self.cause, self.advice = cause, advice


def no_start(witnesses: Witnesses) -> Failure:
    groups = counted(int(witnesses.mixtures.k[0]), "group")
    return Failure(f"no tour could start, as the proposal does not fit this posterior (the data show {groups})")


def refuted(witnesses: Witnesses, calibration: Calibration) -> Failure:
    return Failure(
        f"one grouping, into {witnesses.mixtures.k[0]} clusters, is "
        f"e^{witnesses.floors[0] - calibration.log_evidence:.1f} times as probable as all that the tours reached"
    )


def uncovered_region(calibration: Calibration, request: Request) -> Failure:
    return Failure(_stuck(calibration), f"--effort {4 * request.effort:g} may certify.")


def over_budget(draw_cost: float, budget: Budget, request: Request) -> Failure:
    """`draw_cost` is that of a draw with a horizon that would meet the tolerance."""
    times = draw_cost / budget.draw
    effort = float(f"{request.effort * max(1.5 * times, 2):.1g}")
    minutes = (request.draws + TUNING.resolution / request.tolerance) * draw_cost / 6e10
    advice = f"--effort {effort:g} may certify, in roughly {_duration(minutes)} of one core's time"
    looser = 10.0 ** math.ceil(math.log10(request.tolerance) / max(times, 1.0))
    if looser <= 0.01:
        advice += f"; so may --tolerance {max(looser, 10 * request.tolerance):g}, far sooner"
    return Failure(f"the tours are about {max(math.ceil(times), 2):,} times too long for the budget", advice + ".")


def _duration(minutes: float) -> str:
    amount, unit = (minutes, "minutes") if minutes < 120 else (minutes / 60, "hours")
    return f"{max(float(f'{amount:.1g}'), 2):,.0f} {unit}"


def assurance(problem: Problem, calibration: Calibration, witnesses: Witnesses) -> str:
    return (
        (
            "Certified: the draws are independent, and no probability under their law differs from the "
            f"posterior's by more than {_rounded_up(calibration.tv_error)} (a confidence limit estimated from "
            f"{calibration.frequencies.sum():,} tours, not a proof). A separate search of "
            f"{counted(witnesses.tried, 'grouping')} found no mode that they miss."
        )
        + _about_quadrature(problem)
        + _BEYOND_RANGE * (problem.observation_model.positions(problem.y.T).shape[1] > _MEASURED_COLUMNS)
    )


def _about_quadrature(problem: Problem) -> str:
    error = problem.likelihood_error
    return f" That limit includes a proved {error:g} for summing the likelihood by quadrature." if error else ""


def doubt(problem: Problem, calibration: Calibration, request: Request) -> str | None:
    """Why iid draws are not certified, with what to try; None if they are."""
    error, advice = _rounded_up(calibration.tv_error), f"Try --effort {4 * request.effort:g}, or --method gibbs."
    if problem.weights.truncated and calibration.largest_k == problem.weights.capacity:
        cause = f"tours reached {calibration.largest_k} clusters, the most that the sampler holds"
        advice = "Try a smaller --alpha, or a prior that allows wider components."
    elif calibration.stuck:
        cause = _stuck(calibration)
    elif calibration.unfinished:
        cause = f"{calibration.unfinished} of the tours did not end"
    elif calibration.tv_error > request.tolerance:
        return (
            f"Not certified: the draws are independent, but the budget ended at an estimated error of {error} "
            f"in total variation, above the tolerance of {request.tolerance:g}. {advice}"
        )
    else:
        return None
    return f"Not certified: {cause}, so the error may exceed its estimate of {error}. {advice}"


def _stuck(calibration: Calibration) -> str:
    return f"{calibration.stuck} of {calibration.probes} probes stayed in a region that the proposal does not cover"


def _rounded_up(error: float) -> str:
    unit = 10.0 ** (math.floor(math.log10(error)) - 1)
    return f"{math.ceil(error / unit - 1e-9) * unit:.2g}"
