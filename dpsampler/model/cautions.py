"""What a user should know of data or of a result that is valid, yet may not be what was meant."""

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.data.observations import Observations
from dpsampler.data.wording import counted
from dpsampler.model.custom import definition, divergence
from dpsampler.model.custom.kernel import CustomKernel
from dpsampler.model.kernels.multivariate.kernel import MultivariateNormal
from dpsampler.model.kernels.multivariate.learnt import LEAST_ROWS
from dpsampler.model.kernels.multivariate.scales import repeats_beyond_chance
from dpsampler.model.kernels.tables.mixed import Mixed
from dpsampler.model.observation.rounded.base import Rounded
from dpsampler.model.problem import Problem
from dpsampler.model.rounding import heaping
from dpsampler.model.spec import Model

_AT_THE_LIMIT = 0.02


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
    if found.decisive:
        return [f"{grid}, so all were taken as rounded to it; --resolution overrides that."]
    return [f"{grid}. If that is rounding, give --resolution {found.step:.6g}, or each heap may become a component."]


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
