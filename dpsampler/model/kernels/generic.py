"""`redraw`, `split` and `merge` for kernels that bring none. They need only its density, prior and scale."""

import math

from dpsampler.arrays import Floats
from dpsampler.compiled import random, vector
from dpsampler.compiled.jit import inline, inner, linked
from dpsampler.model.kernels import base
from dpsampler.model.kernels.base import KernelCode

_CONTRAST = 0.7  # A typical difference between neighbours, in the kernel's `scale`.


@inner
def _cluster_fit(code: KernelCode, y: Floats, members: Floats, component: Floats, row: Floats) -> float:
    base.LOG_DENSITY(code.log_density, code, y, component, row)
    return vector.dot(row, members)


@inline
def _log_prior(code: KernelCode, components: Floats) -> float:
    return base.LOG_PRIOR(code.log_prior, code, components)


@inline
def _scale(code: KernelCode, component: Floats, out: Floats) -> None:
    base.SCALE(code.scale, code, component, out)


@inner
def walk(code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats) -> None:
    n, n_parameters = y.shape[1], components.shape[1]
    row, old, there, back = (
        work[:n],
        work[n:],
        work[n + n_parameters : n + 2 * n_parameters],
        work[n + 2 * n_parameters : n + 3 * n_parameters],
    )
    prior = _log_prior(code, components)
    for k in range(len(components)):
        component, size = components[k], 1.0
        for i in range(n):
            size += members[k, i]
        fit = _cluster_fit(code, y, members[k], component, row)
        for _ in range(1 + n_parameters):
            length, log_ratio = 2.0 * math.exp(0.6 * random.normal(rng)) / math.sqrt(n_parameters * size), 0.0
            _scale(code, component, there)
            for c in range(n_parameters):
                old[c] = component[c]
                component[c] += length * there[c] * random.normal(rng)
            _scale(code, component, back)
            for c in range(n_parameters):
                square = ((component[c] - old[c]) / length) ** 2
                log_ratio += math.log(there[c] / back[c]) + 0.5 * square * (1 / there[c] ** 2 - 1 / back[c] ** 2)
            new_prior, new_fit = (
                _log_prior(code, components),
                _cluster_fit(code, y, members[k], component, row),
            )
            if math.log(random.uniform(rng)) < log_ratio + (new_prior - prior) + (new_fit - fit):
                prior, fit = new_prior, new_fit
            else:
                for c in range(n_parameters):
                    component[c] = old[c]


@linked
def redraw(code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats) -> None:
    """A few steps of a random walk for each component, of about its standard error."""
    walk(code, y, members, components, rng, work)


@linked
def redraw_and_rescale(
    code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats
) -> None:
    walk(code, y, members, components, rng, work)
    rescale(code, y, members, components, rng, work)


@inner
def rescale(code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats) -> None:
    """At times, a shift of every second coordinate: log scales that a hyperparameter ties together.

    Clusters far narrower than the data's rounding all fit alike, and none could go there, or return, alone.
    """
    if random.uniform(rng) < 0.5:
        shift, log_ratio, row = 2.0 * random.normal(rng), -_log_prior(code, components), work[: y.shape[1]]
        for k in range(len(components)):
            log_ratio -= _cluster_fit(code, y, members[k], components[k], row)
            components[k, 1] += shift
            log_ratio += _cluster_fit(code, y, members[k], components[k], row)
        if not math.log(random.uniform(rng)) < log_ratio + _log_prior(code, components):
            for k in range(len(components)):
                components[k, 1] -= shift


@linked
def split(code: KernelCode, parent: Floats, share: float, contrast: Floats, a: Floats, b: Floats) -> None:
    """The parent is the pair's weighted mean."""
    _scale(code, parent, b)
    for c in range(len(parent)):
        gap = _CONTRAST * contrast[c] * b[c]
        a[c], b[c] = parent[c] - (1.0 - share) * gap, parent[c] + share * gap


@linked
def merge(code: KernelCode, a: Floats, b: Floats, share: float, parent: Floats, contrast: Floats) -> float:
    for c in range(len(parent)):
        parent[c] = share * a[c] + (1.0 - share) * b[c]
    _scale(code, parent, contrast)
    log_jacobian = 0.0
    for c in range(len(parent)):
        log_jacobian += math.log(_CONTRAST * contrast[c])
        contrast[c] = (b[c] - a[c]) / (_CONTRAST * contrast[c])
    return log_jacobian
