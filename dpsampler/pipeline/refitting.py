"""Leave-one-out scores from runs that really leave one out, where importance weights fail."""

from dataclasses import replace

import numpy as np

from dpsampler.arrays import Floats, frozen
from dpsampler.pipeline.sampling import run_sampler
from dpsampler.posterior import checking, density, predictive
from dpsampler.posterior.checking import LeaveOneOut
from dpsampler.posterior.run import Run
from dpsampler.runtime.chunks import seed_of
from dpsampler.runtime.progress import Progress


def refitted(run: Run, found: LeaveOneOut, most: int, cores: int | None) -> LeaveOneOut:
    """`found`, with a run of its own for each of the `most` distinct rows whose weights are worst."""
    (values, which), doubtful = run.distinct, np.flatnonzero(~found.reliable)
    worst = list(dict.fromkeys(which[doubtful[np.argsort(-found.tail_shape[doubtful], kind="stable")]]))[:most]
    if not worst or run.observations.total == 1:
        return found
    scores, errors, reliable = found.scores.copy(), found.scores_se.copy(), found.reliable.copy()
    pit, replaced = None if found.pit is None else found.pit.copy(), np.isin(which, worst)
    for unit in worst:
        rows, y = np.flatnonzero(which == unit), values[unit, None]
        seed = int(seed_of(run.request.root, "without", unit).generate_state(1)[0])
        request = replace(run.request, seed=seed, draws=min(run.count, predictive.SCORE_DRAWS))
        rest = run_sampler(run.observations.without_one(rows[0]), run.model, request, cores, None, Progress(False))
        scores[rows], errors[rows] = _score(run, rest, y)
        reliable[rows] = rest.outcome.certified is not False and errors[rows[0]] < 0.25
        if pit is not None:
            upper = density.mean(rest, y, lambda _, *rest: checking.recorded_cdfs(run.observation_model, *rest))
            pit[rows] = checking.pit_interval(run, y, upper, scores[rows[:1]])
    # The new errors share that of the full run's evidence, so they are added as if fully correlated.
    others = checking.leave_one_out(run, ~replaced).total_se
    total_se = float(np.hypot(others, (errors * run.counts)[replaced].sum()))
    return replace(
        found,
        scores=frozen(scores),
        scores_se=frozen(errors),
        reliable=frozen(reliable),
        pit=None if pit is None else frozen(pit),
        total_se=total_se,
    )


def _score(run: Run, rest: Run, y: Floats) -> tuple[float, float]:
    """The ratio of the evidences, which holds however far out `y` lies; failing that, the predictive density."""
    full, without = run.outcome, rest.outcome
    if full.log_evidence is not None and without.log_evidence is not None:
        error = np.hypot(full.log_evidence_se or 0.0, without.log_evidence_se or 0.0)
        return full.log_evidence - without.log_evidence, float(error)
    score, error = predictive.log_predictive(replace(rest, observation_model=run.observation_model), y)
    return float(score[0]), float(error[0])
