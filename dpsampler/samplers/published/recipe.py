"""The recipe from a pilot to the draws, with the checks that stop it where it could not finish."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.errors import HopelessError
from dpsampler.runtime.chunks import ParallelMap, seed_of
from dpsampler.samplers.published import perfect
from dpsampler.samplers.published.annuli import Annuli, Estimates, ellipsoid, estimate
from dpsampler.samplers.published.diffeomorphism import Diffeomorphism
from dpsampler.samplers.published.perfect import Draws, Schedule, Selector
from dpsampler.samplers.published.target import Density
from dpsampler.samplers.published.tuning import TUNING


@dataclass(frozen=True)
class Settings:
    """By default the annuli run from the pilot's least radius to a quarter beyond its greatest."""

    radius: float | None = None  # √c_1
    spacing: float | None = None
    annuli: int = 10_000
    points: int = 5_000
    eta: float = 1e-10
    diffeomorphism: float = 0.01  # b
    flattened: bool = False  # See `Annuli`.


@dataclass(frozen=True, eq=False)
class TrialAnnuli:
    annuli: Annuli
    needed: int  # The number of annuli that hold the whole pilot.
    chosen: Ints
    log_ratio: Floats  # log(ŝ / Ŝ) of each annulus `chosen`.


def try_annuli(
    target: Density, pilot: Floats, settings: Settings, seed: np.random.SeedSequence, parallel_map: ParallelMap
) -> TrialAnnuli:
    """Lay the annuli round the `pilot` (N, d), and try a few in which it spent its time."""
    h = Diffeomorphism(settings.diffeomorphism)
    annuli = Annuli(*ellipsoid(h.forward(pilot) if settings.flattened else pilot), 1.0, 1.0, h, settings.flattened)
    radii = annuli.radii(pilot)
    radius = settings.radius or max(float(radii.min()), 1e-3)
    spacing = settings.spacing or (TUNING.reach * max(float(radii.max()), radius) - radius) / (settings.annuli - 1)
    annuli = replace(annuli, radius=radius, spacing=spacing)
    chosen = np.unique(annuli.containing(np.quantile(radii, TUNING.trial_radii)))
    found = estimate(target, annuli, chosen.tolist(), settings.points, seed_of(seed, "masses"), parallel_map)
    return TrialAnnuli(annuli, 1 + int(annuli.containing(radii).max()), chosen, found.log_ratio)


def check_trial(trial: TrialAnnuli, eta: float, draws: int, budget: float) -> None:
    best = float(trial.log_ratio.max())
    if (math.exp(best) - eta) * budget < draws:
        where = "the annulus" if len(trial.chosen) == 1 else f"the best of the {len(trial.chosen)} annuli"
        raise _hopeless(f"in {where} probed", best, eta, draws, budget)


def weigh(
    target: Density, trial: TrialAnnuli, settings: Settings, seed: np.random.SeedSequence, parallel_map: ParallelMap
) -> Estimates:
    """Estimate every annulus. Their number doubles while the last is drawn, or part of the pilot lies beyond it."""
    parts: list[Estimates] = []
    done, most = 0, settings.annuli << TUNING.doublings
    for doubling in range(TUNING.doublings + 1 if trial.needed <= most else 0):
        count = settings.annuli << doubling
        parts.append(
            estimate(target, trial.annuli, range(done, count), settings.points, seed_of(seed, "masses"), parallel_map)
        )
        done, estimates = count, Estimates.join(parts)
        if count >= trial.needed and estimates.log_total > -math.inf:
            trials = Selector(estimates, settings.eta).schedule(
                TUNING.trial_selections, np.random.default_rng(seed_of(seed, "trials"))
            )
            if trials.annuli.max() < count - 1:
                return estimates
    raise HopelessError(f"even {most:,} annuli do not reach the target's tail. Try a larger option spacing.")


def schedule_of(selector: Selector, seed: np.random.SeedSequence, chunk: int) -> Schedule:
    return selector.schedule(TUNING.chunk, np.random.default_rng(seed_of(seed, "schedule", chunk)))


def count_steps(estimates: Estimates, eta: float, draws: int, budget: float, seed: np.random.SeedSequence) -> Floats:
    """The T of every draw in the chunks that `draws` needs, if their sum is within the `budget`.

    A slow draw is never passed over, which would bias the rest.
    """
    selector = Selector(estimates, eta)
    schedules = [schedule_of(selector, seed, chunk) for chunk in range(math.ceil(draws / TUNING.chunk))]
    annuli, _, times = map(np.concatenate, zip(*schedules, strict=True))
    if times.sum() > budget:
        worst = float(estimates.log_ratio[annuli].min())
        raise _hopeless("in the worst annulus drawn", worst, eta, draws, budget)
    return times


def draw_chunk(target: Density, annuli: Annuli, selector: Selector, seed: np.random.SeedSequence, chunk: int) -> Draws:
    rng = np.random.default_rng(seed_of(seed, "steps", chunk))
    return perfect.draw(target, annuli, schedule_of(selector, seed, chunk), rng)


def power_of_ten(log_value: float) -> str:
    """exp(`log_value`) as text, however far beyond the range of a float."""
    if abs(log_value) < 14 or math.isinf(log_value):
        return f"{math.exp(log_value):.2g}"
    return f"10^{log_value / math.log(10):.{int(abs(log_value) < 50)}f}"


def _hopeless(where: str, log_ratio: float, eta: float, draws: int, budget: float) -> HopelessError:
    p, steps = math.exp(log_ratio) - eta, f"a draw there takes 1/p̂ = {power_of_ten(-log_ratio)} steps"
    if p > 0:
        cost = f"a draw there takes 1/p̂ = {power_of_ten(-math.log(p))} steps"
    else:
        cost = f"p̂ = ŝ/Ŝ − η is not positive, and even with η = 0 {steps}"
    advice = "Raise the option steps, or use" if p > 0 else "Use"
    return HopelessError(
        f"the published recipe cannot finish: {where}, ŝ/Ŝ = {power_of_ten(log_ratio)}, so {cost}. The budget is "
        f"{budget:.3g} steps for {draws:,} draw{'s' * (draws != 1)}, and none was made. {advice} the method annulus."
    )
