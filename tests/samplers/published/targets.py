"""Targets with known laws, and the truncated mixture by enumeration."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import integrate, special, stats

from dpsampler.compiled.jit import linked
from dpsampler.samplers.published.target import data_of

NORMAL, STUDENT, SKEWED, RAMP = range(4)
FREEDOM = 6.0
SHIFT, SHEAR = 1.5, 0.8  # The first coordinate is shifted by one, and the second follows it by the other.


@linked
def _log_density(data, point, latent, rng):
    peak, family, first = data.constants[0], data.constants[1], point[0] - SHIFT
    if family == RAMP:
        return math.log((3.0 + first) / 6.0) if abs(first) <= 1.0 else -math.inf
    squares = first * first
    for j in range(1, len(point)):
        squares += (point[j] - SHEAR * first) ** 2
    if family == STUDENT:
        return peak - 0.5 * (FREEDOM + len(point)) * math.log1p(squares / FREEDOM)
    tilt = math.log1p(0.9 * math.tanh(2.0 * first)) if family == SKEWED else 0.0
    return peak + tilt - 0.5 * squares


@dataclass(frozen=True)
class Known:
    """Each integrates to one."""

    family: int
    dimension: int
    latents = 0
    cost = 50.0

    def link(self):
        law = stats.multivariate_t(np.zeros(self.dimension), df=FREEDOM if self.family == STUDENT else np.inf)
        return _log_density, data_of(np.array([law.logpdf(np.zeros(self.dimension)), self.family]))

    def uniforms(self, points):
        """Statistics of each point that are uniform under the target: of each coordinate, and of the radius."""
        first = points[:, 0] - SHIFT
        if self.family == RAMP:
            return [(first + 1) * (first + 5) / 12]
        z, d = np.column_stack([first, points[:, 1:] - SHEAR * first[:, None]]), self.dimension
        if self.family == STUDENT:
            return [*stats.t.cdf(z.T, FREEDOM), stats.f.cdf((z**2).sum(axis=1) / d, d, FREEDOM)]
        found = [*stats.norm.cdf(z.T), stats.chi2.cdf((z**2).sum(axis=1), d)]
        if self.family == SKEWED:
            x = np.linspace(-9, 9, 20_001)
            cdf = integrate.cumulative_trapezoid(stats.norm.pdf(x) * (1 + 0.9 * np.tanh(2 * x)), x, initial=0)
            found[0] = np.interp(first, x, cdf)
        return found


def enumerate_truncated(y, prior, slots, sticks, alpha):
    """P(K) and the log evidence with equal weights and a fixed α, over every slot's atom and every allocation."""
    s, big_s, nu0, c = (prior[name] for name in ("s", "S", "nu0", "c"))

    def marginal(values):
        size = len(values)
        return stats.multivariate_t(np.full(size, nu0), big_s / s * (np.eye(size) + c), df=s).pdf(values)

    joint = np.zeros(slots + 1)
    for atoms in itertools.product(range(sticks), repeat=slots):
        counts = np.bincount(atoms, minlength=sticks)
        chance = np.prod(alpha * special.beta(1 + counts, alpha + slots - np.cumsum(counts))[:-1])
        for owners in map(np.array, itertools.product(atoms, repeat=len(y))):
            likelihood = math.prod(marginal(y[owners == atom]) for atom in set(owners))
            joint[len(set(atoms))] += chance * likelihood / slots ** len(y)
    return {k: p / joint.sum() for k, p in enumerate(joint) if p}, math.log(joint.sum())
