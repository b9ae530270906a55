"""What a user should know of data or of a result that is valid, yet may not be what was meant."""

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.data.observations import Observations
from dpsampler.data.wording import counted
from dpsampler.model.coarse_columns import smoothing_constants
from dpsampler.model.custom import definition, divergence
from dpsampler.model.custom.kernel import CustomKernel
from dpsampler.model.kernels.independent import AdaptiveNormal
from dpsampler.model.kernels.multivariate.kernel import MultivariateNormal
from dpsampler.model.kernels.multivariate.learnt import LEAST_ROWS
from dpsampler.model.kernels.multivariate.scales import repeats_beyond_chance
from dpsampler.model.kernels.tables.mixed import Mixed
from dpsampler.model.observation.rounded.base import Rounded
from dpsampler.model.problem import Problem
from dpsampler.model.rounding import heaping
from dpsampler.model.spec import Model

_AT_THE_LIMIT = 0.02
_FEW_OFF_GRID = 0.1
_FEW_VALUES, _MANY_COPIES = 50, 30  # A column has too few values if it has under 50, with over 30 rows for each.
_VERY_FEW_VALUES, _SOME_COPIES = 10, 5  # Or if it has at most 10, with over 5 rows for each.
_LEAST_REPEATED = 10  # With so many distinct values, a common factor of all their counts is no chance.


def about_ties(model: Model, problem: Problem, data: Floats) -> list[str]:
    """`model` is as the user stated it."""
    kernel = problem.kernel
    if isinstance(model.kernel, definition.Kernel):
        if kernel.discrete or problem.repeats.max() == 1:
            return []
        return [
            "The data have ties, which this kernel takes as exact. If its prior lets a component shrink onto one, the "
            "posterior can be improper. A numerical check found no sign of that, but is no proof."
        ]
    found = heaping(data[:, 0]) if model.resolution is None and isinstance(problem.observation_model, Rounded) else None
    if found is None:
        return []
    grid = f"Apart from {counted(found.off_grid, 'value')}, the data lie on a grid with a step of {found.step:.6g}"
    if found.off_grid > _FEW_OFF_GRID * len(data):
        grid = f"The values are heaped on a grid of step {found.step:.6g}, with {found.off_grid:,} off it"
    if found.decisive:
        return [f"{grid}, so all were taken as rounded to it; --resolution overrides that."]
    return [f"{grid}. If that is rounding, give --resolution {found.step:.6g}, or each heap may become a component."]


def about_few_values(model: Model, problem: Problem, observations: Observations) -> list[str]:
    """For one column of plain numbers under a kernel that has a density. `model` is as the user stated it."""
    written = observations.expanded()
    if written.values.shape[1] > 1 or problem.kernel.discrete or written.row_columns:
        return []
    repeats, remarks = problem.repeats, []
    values, copies = len(repeats), problem.n / len(repeats)
    is_default = model.prior is None and type(problem.kernel) is AdaptiveNormal
    is_smoothed = is_default and bool(smoothing_constants(written.values[:, 0]))
    are_few = (values < _FEW_VALUES and copies > _MANY_COPIES) or (values <= _VERY_FEW_VALUES and copies > _SOME_COPIES)
    if is_smoothed or (are_few and observations.counts is None):
        effect = "Components may stand for single values, not for groups."
        if is_smoothed:
            effect = "The default prior therefore smooths over neighbouring values; --prior adaptive does not."
        remarks.append(
            f"The {problem.n:,} observations have only {values} distinct values, too few to have a density. {effect} "
            "If these are counts or codes, use --kernel poisson or --kernel categorical."
        )
    factor = int(np.gcd.reduce(repeats))
    if values >= _LEAST_REPEATED and factor > 1 and np.ptp(repeats) > 0 and observations.counts is None:
        remarks.append(
            f"Every value occurs a multiple of {factor:,} times. If each subject was written out {factor:,} times, fit "
            "each once: copies count as further observations, which makes chance lumps into components."
        )
    return remarks


def about_table(model: Model, problem: Problem, observations: Observations) -> list[str]:
    """Where the clusters of a table owe much to its default prior, or to repeated rows. `model` is as stated."""
    numeric = [j for j in range(len(observations.names)) if not (observations.levels and observations.levels[j])]
    if len(numeric) < 2 or not isinstance(problem.kernel, MultivariateNormal | Mixed):
        return []
    numbers = observations.expanded().values[:, numeric]
    numbers = numbers[~np.isnan(numbers).any(axis=1)]
    if repeats_beyond_chance(numbers):
        return [
            "Many rows are exact repeats, though the values are not coarsely rounded. Each copy counts as a further "
            "observation, which can make chance lumps into clusters. If they are duplicates or weights, fit each once."
        ]
    if model.prior is None and len(numbers) < LEAST_ROWS:
        return [
            f"Under {LEAST_ROWS} whole rows cannot show how wide a cluster is, so the number of clusters rests on the "
            "prior, which tends to find too many."
        ]
    return []


def about_open_ends(observations: Observations) -> list[str]:
    """Beyond the last finite end, censored rows tell the mass, but nothing of how it is spread."""
    if observations.lower is None or observations.upper is None:
        return []
    ends, places = np.append(observations.lower, observations.upper), []
    for word, bounds, extreme in (("below", observations.lower, np.min), ("above", observations.upper, np.max)):
        if count := int(observations.repeats[np.isinf(bounds)].sum()):
            limit = extreme(ends[np.isfinite(ends)])
            places.append(
                f"{word} {limit:.6g} ({counted(count, 'observation')} {'are' if count > 1 else 'is'} open {word})"
            )
    if not places:
        return []
    return [
        f"The data tell how much mass lies {' and '.join(places)}, but not where: the density and the quantiles there "
        "rest on the prior and the kernel."
    ]


def about_divergence(problem: Problem) -> str | None:
    """The verdict on a user's kernel that is found to make the posterior improper."""
    kernel = problem.kernel
    if not (isinstance(kernel, CustomKernel) and problem.observation_model.exact):
        return None
    found = divergence.find(kernel, np.unique(problem.y[0]), problem.repeats, problem.weights.capacity)
    if found is None:
        return None
    return (
        f"Not certified: this posterior is improper. A component of the {kernel.label} kernel can shrink onto the "
        f"value {found.value:.12g}, which occurs {counted(found.copies, 'time')}, and its prior does not prevent that. "
        "Keep components from zero width, by a bound in `parameters` or by a prior such as a lognormal on the width."
        + (" If the ties come from rounding, you can also spread them over their step." if found.copies > 1 else "")
    )


def about_k(problem: Problem, k: Ints) -> list[str]:
    weights = problem.weights
    share = float(np.mean(k == weights.capacity))
    if weights.occupied or weights.capacity == 1 or share < _AT_THE_LIMIT:
        return []
    return [f"K is at the model's limit of {weights.capacity} in {share:.0%} of the draws: try more --components."]
