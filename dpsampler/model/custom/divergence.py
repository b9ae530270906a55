"""Whether a user's kernel makes the posterior improper, by letting a component shrink onto one observed value.

A cluster of m copies of y has the marginal likelihood E[L^m], where L = f(y | θ) and θ follows the base measure. If
that is infinite, so is the evidence. Where P(L > t) falls as t^-k, the moment is infinite just when m ≥ k, and k is the
*tail index*. For a normal whose sd has a positive prior density at zero, k = 2: a single tie is enough.

A tail that keeps growing steeper, as under a lognormal prior on the sd, has every moment.
"""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.model.custom import tails
from dpsampler.model.custom.kernel import CustomKernel


class Divergence(NamedTuple):
    value: float
    copies: int


class _Look(NamedTuple):
    size: int  # Of the population.
    margin: float  # The share by which the estimate of k may exceed m. The commonest case is k = m exactly.
    steepening: float  # The share by which k may grow from one stretch of the tail to the next, and count as steady.


# A rough look clears most values, and a close one decides. Each allowance is some four standard errors, with room for
# the upward bias of k where moves mix slowly. So near the border, mass lies at widths too small for doubles.
_LOOKS = (_Look(size=200, margin=0.3, steepening=0.25), _Look(size=2000, margin=0.06, steepening=0.08))
_LARGEST_TIES = 3  # Wherever the prior has mass, k is usually the same, so a smaller tie diverges only if these do.
_PRIOR_DRAWS = 64  # Enough to find a value that all components favour.
_NEGLIGIBLE = 40.0  # The climb ends once log(t^m P(L > t)) is so far below its peak,
_DEEPEST = -300.0  # or at this log P(L > t), where even a tail with k = 30 has shown ten units of log t,
_HIGHEST = 100.0  # or once log t has risen by this much: a width of 1e-43 of the usual one counts as zero.
_FEWEST_LEVELS = 9  # Three for each third of the tail.
_APPROACH = 3.0  # A level that rises so many times more than the last ones do is still on the way to the value.


def find(kernel: CustomKernel, values: Floats, repeats: Ints, capacity: int) -> Divergence | None:
    """A value whose cluster has an infinite marginal likelihood. `values` are distinct, and occur `repeats` times."""
    if kernel.discrete or (capacity == 1 and len(values) > 1):  # L is at most 1, or no value can have its own cluster.
        return None
    for index in _candidates(kernel, values, repeats):
        value, copies = float(values[index]), int(repeats[index])
        if diverges(kernel, value, copies, np.random.default_rng(0)):
            return Divergence(value, copies)
    return None


def diverges(kernel: CustomKernel, value: float, copies: int, rng: np.random.Generator) -> bool:
    """Whether E[L^copies] is infinite, as far as doubles can follow the tail."""
    with np.errstate(all="ignore"):
        return all(_heavy(*_climb(kernel, value, copies, look.size, rng), copies, look) for look in _LOOKS)


def _candidates(kernel: CustomKernel, values: Floats, repeats: Ints) -> list[int]:
    """The largest ties, and the values that could diverge even alone.

    E[L] is the prior predictive density, so it is infinite only at special points: an edge of the support, zero, or a
    centre that all components share.
    """
    ties = [index for index in np.argsort(-repeats, kind="stable")[:_LARGEST_TIES] if repeats[index] > 1]
    special = np.flatnonzero(np.isin(values, (*kernel.support, 0.0)))
    predictive = np.logaddexp.reduce(kernel.log_terms(values[:, None], kernel.prior_sample[:_PRIOR_DRAWS]), axis=0)
    return list(dict.fromkeys(map(int, (*ties, *special, predictive.argmax()))))


def _climb(
    kernel: CustomKernel, value: float, copies: int, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """log t and log P(L > t) at each level; none if the moment is seen to converge."""
    found, peak = [], -np.inf
    for level in tails.levels(kernel, value, size, rng):
        found.append(level)
        term = copies * level.log_density + level.log_mass
        peak = max(peak, term)
        if term < peak - _NEGLIGIBLE:
            return np.zeros(0), np.zeros(0)
        if level.log_mass < _DEEPEST or level.log_density > max(found[0].log_density, 0) + _HIGHEST:
            break
    log_density, log_mass = np.reshape(found, (-1, 2)).T
    return log_density, log_mass


def _heavy(log_density: Floats, log_mass: Floats, copies: int, look: _Look) -> bool:
    """Whether the tail index over the last two thirds of the tail is steady, and at most `copies`."""
    if len(log_density) < _FEWEST_LEVELS:
        return False
    rises = np.diff(log_density)
    start = 1 + np.flatnonzero(rises > _APPROACH * rises[-_FEWEST_LEVELS:].mean()).max(initial=-1)
    if len(log_density) - start < _FEWEST_LEVELS:
        return False
    marks = np.linspace(log_density[start], log_density[-1], 4)[1:]
    earlier, later = -np.diff(np.interp(marks, log_density, log_mass)) / np.diff(marks)
    steady = later <= earlier * (1 + look.steepening)
    return bool(steady and min(later, (earlier + later) / 2) <= copies * (1 + look.margin))
