"""The compiled functions of a normal times categories. Each applies the normal's to its part, and `levels` to the rest.

The columns of y are the d numbers; a flag that is 1 if the row has any of them, and else 0; and the categories. The
normal's coordinates and statistics come first.
"""

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, inner, linked
from dpsampler.model.kernels import base as kernels
from dpsampler.model.kernels.base import KernelCode
from dpsampler.model.kernels.marginals import MarginalCode
from dpsampler.model.kernels.multivariate import densities
from dpsampler.model.kernels.multivariate import statistics as normal_statistics
from dpsampler.model.kernels.multivariate.scatter import constants, posterior
from dpsampler.model.kernels.tables import levels


@inline
def n_numbers(code: KernelCode) -> int:
    return int(constants(code.prior).d)


@inline
def n_normal_coordinates(code: KernelCode) -> int:
    return n_numbers(code) * (n_numbers(code) + 3) // 2


@inner
def _with_numbers(code: KernelCode, y: Floats, members: Floats, work: Floats) -> tuple[Floats, Floats]:
    """Those members that have numbers, at the start of `work`; and the rest of `work`."""
    flags, n = y[n_numbers(code)], len(members)
    for i in range(n):
        work[i] = members[i] * flags[i]
    return work[:n], work[n:]


@inner
def log_normal_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    d = n_numbers(code)
    densities.log_density(code, y[:d], component[: n_normal_coordinates(code)], out)
    flags = y[d]
    for i in range(len(flags)):
        out[i] = out[i] if flags[i] > 0.0 else 0.0


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    log_normal_density(code, y, component, out)
    levels.add_log_densities(code.family, y, component, out[: y.shape[1]])


@linked
def log_prior(code: KernelCode, components: Floats) -> float:
    total = densities.log_prior(code, components)
    for k in range(len(components)):
        total += levels.log_prior(code.family, components[k])
    return total


@linked
def scale(code: KernelCode, component: Floats, out: Floats) -> None:
    p = n_normal_coordinates(code)
    densities.scale(code, component[:p], out[:p])
    levels.scale(code.family, out[: len(component)])


@linked
def redraw(code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats) -> None:
    for k in range(len(components)):
        some, rest = _with_numbers(code, y, members[k], work)
        size = posterior(code.prior, y[: n_numbers(code)], some, rest)
        densities.draw_component(code.prior, size, components[k], rng, rest)
        levels.redraw(code.family, y, members[k], components[k], rng)


@linked
def split(code: KernelCode, parent: Floats, share: float, contrast: Floats, a: Floats, b: Floats) -> None:
    p = n_normal_coordinates(code)
    densities.split(code, parent[:p], share, contrast[:p], a[:p], b[:p])
    levels.split(p, parent, share, contrast, a, b)


@linked
def merge(code: KernelCode, a: Floats, b: Floats, share: float, parent: Floats, contrast: Floats) -> float:
    p = n_normal_coordinates(code)
    levels.merge(p, a, b, share, parent, contrast)
    return densities.merge(code, a[:p], b[:p], share, parent[:p], contrast[:p])


@linked
def cluster_statistics(code: KernelCode, y: Floats, members: Floats, statistics: Floats, work: Floats) -> float:
    some, rest = _with_numbers(code, y, members, work)
    normal = normal_statistics.cluster_statistics(code, y[: n_numbers(code)], some, statistics, rest)
    return normal + levels.fill(code.family, y, members, statistics)


@linked
def update_statistics(code: KernelCode, y: Floats, i: int, sign: float, commit: bool, statistics: Floats) -> float:
    d, gain = n_numbers(code), levels.update(code.family, y, i, sign, commit, statistics)
    if y[d, i] > 0.0:
        gain += normal_statistics.update_statistics(code, y[:d], i, sign, commit, statistics)
    return gain


@linked
def fill(code: MarginalCode, y: Floats, members: Floats, hyper: float, statistics: Floats, work: Floats) -> float:
    return kernels.CLUSTER_STATISTICS(code.kernel.cluster_statistics, code.kernel, y, members, statistics, work)


@linked
def update(code: MarginalCode, y: Floats, i: int, sign: float, statistics: Floats) -> float:
    return kernels.UPDATE_STATISTICS(code.kernel.update_statistics, code.kernel, y, i, sign, True, statistics)


@linked
def predict(code: MarginalCode, y: Floats, i: int, own: int, statistics: Floats, out: Floats) -> None:
    d = n_numbers(code.kernel)
    if y[d, i] > 0.0:
        normal_statistics.predict(code, y[:d], i, own, statistics, out)
    for k in range(len(statistics)):
        sign = -1.0 if k == own else 1.0
        categories = sign * levels.update(code.kernel.family, y, i, sign, False, statistics[k])
        out[k] = categories + (out[k] if y[d, i] > 0.0 else 0.0)


@linked
def predict_batch(
    code: MarginalCode, batch: Floats, labels: Ints, k: int, statistics: Floats, out: Floats, work: Floats
) -> None:
    d = n_numbers(code.kernel)
    normal_statistics.predict_batch(code, batch[:d], labels, k, statistics, out, work)
    for r in range(len(out)):
        out[r] = out[r] if batch[d, r] > 0.0 else 0.0
    levels.add_batch(code.kernel.family, batch, labels, k, statistics, out)
