"""The exact method: every partition of a tiny sample is summed over, and draws come from the sums."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.errors import InputError
from dpsampler.model.kernels.integrals import ClosedForm, Quadrature
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.observation.gaps import PartialRows
from dpsampler.model.observation.imprecise.vectors import KnownErrorVectors
from dpsampler.model.problem import Problem
from dpsampler.runtime.cache import digest
from dpsampler.runtime.chunks import ParallelMap, seeds_of
from dpsampler.runtime.runner import Runner
from dpsampler.samplers.base import Outcome, Request
from dpsampler.samplers.exact.draws import draw_mixtures
from dpsampler.samplers.exact.solution import solve
from dpsampler.samplers.exact.tuning import TUNING


@dataclass(frozen=True, eq=False)
class _Answer:
    k: Floats
    log_evidence: float
    error: float
    draws: Mixtures


def run(problem: Problem, request: Request, runner: Runner) -> Outcome:
    _check(problem)
    chunks = math.ceil(request.draws / TUNING.chunk)
    compute = partial(_answer, problem, seeds_of(request.root, "draws", count=chunks))
    answer = runner.stage("draws", digest(request.key(problem), chunks), _Answer, compute)
    diagnostics, closed = {"exact_k": answer.k}, isinstance(problem.observation_model.integrand, ClosedForm)
    if not closed:
        diagnostics["quadrature_error"] = np.array(answer.error)
    certified, verdict = _judge(problem, answer, request.tolerance)
    return Outcome(
        answer.draws.head(request.draws),
        iid=True,
        certified=certified,
        verdict=verdict,
        tv_error=0.0 if certified else None,
        log_evidence=answer.log_evidence + problem.log_jacobian,
        log_evidence_se=0.0 if closed else None,
        diagnostics=diagnostics,
    )


def _check(problem: Problem) -> None:
    kernel, integrand = problem.kernel, problem.observation_model.integrand
    closed = isinstance(integrand, ClosedForm)
    if isinstance(problem.observation_model, PartialRows | KnownErrorVectors):
        raise InputError(_with_hidden_values(problem))
    if not (closed or (isinstance(integrand, Quadrature) and kernel.n_parameters <= 2)):
        raise InputError(f"the exact method cannot integrate over the prior {kernel.name}. Use method annulus.")
    if problem.n > (TUNING.most_closed_form if closed else TUNING.most_quadrature):
        limit = f"{TUNING.most_closed_form} observations"
        if not closed:
            limit = f"{TUNING.most_quadrature} observations with this prior"
            limit += f" ({TUNING.most_closed_form} with a conjugate one)"
        raise InputError(f"the exact method takes up to {limit}, and there are {problem.n:,}. Use method annulus.")


def _with_hidden_values(problem: Problem) -> str:
    rows, fix = "known errors in several columns", "fit one column"
    if isinstance(problem.observation_model, PartialRows):
        rows, fix = "rows that lack only some of their numbers", "drop those rows"
    return (
        f"the exact method cannot take {rows}: a cluster's mean and covariance then integrate in no closed form, and "
        f"are too many for quadrature. Use method annulus, which also gives iid draws, or {fix}."
    )


def _answer(problem: Problem, seeds: list[np.random.SeedSequence], parallel_map: ParallelMap) -> _Answer:
    solution = solve(problem, parallel_map)
    cost = len(seeds) * TUNING.chunk * (1e5 + 10 * 2**problem.n)
    draws = Mixtures.join(list(parallel_map(partial(draw_mixtures, problem, solution, TUNING.chunk), seeds, cost)))
    return _Answer(solution.probabilities.sum(axis=0), solution.log_evidence, solution.error, draws)


def _judge(problem: Problem, answer: _Answer, tolerance: float) -> tuple[bool | None, str]:
    if problem.weights.truncated and answer.k[-1] > tolerance / 100:
        return False, (
            f"Not certified: K = {problem.weights.capacity}, the most that the sampler holds, has probability "
            f"{answer.k[-1]:.2g}, and larger K are left out. Try a prior that favours fewer components."
        )
    if isinstance(problem.observation_model.integrand, ClosedForm):
        return True, (
            "Exact: P(K) and the evidence are sums over every partition of the data, and the draws are independent "
            "draws from the posterior itself."
        )
    method = (
        "P(K) and the evidence are sums over every partition of the data. This prior has no closed form, so each "
        f"cluster is integrated by quadrature; a coarser rule changes them by {max(answer.error, 1e-8):.0e} at most."
    )
    if answer.error > tolerance:
        return False, f"Not certified: {method} That is above the tolerance of {tolerance:g}. Try --method annulus."
    return None, f"Exact up to quadrature: {method} The draws are independent, and rest on the same quadrature."
