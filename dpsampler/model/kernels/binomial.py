"""Binomial components under a conjugate base measure: the probability of a success is Beta(a, b).

A component is φ = (log odds). A record is the successes and, where rows differ in them, the trials. Standardized data
have four columns: a position by which rows sort, the successes, the failures, and the log binomial coefficient.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import random, vector
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import inline, linked
from dpsampler.errors import InputError
from dpsampler.logspace import log_gamma
from dpsampler.model.kernels import generic
from dpsampler.model.kernels.base import BaseKernel, KernelCode, KernelFunctions
from dpsampler.model.kernels.marginals import Collapsible, MarginalCode, Marginals
from dpsampler.model.kernels.settings import complete
from dpsampler.model.kernels.tallies import Tallied

MOST_TRIALS = 10**9  # Beyond them, log probabilities lose more than 1e-5 to rounding.
_POSITION, _SUCCESSES, _FAILURES, _COEFFICIENT = range(4)
_SHAPES = (0.05, 1e12)  # Of a and b. Below that, draws of the log odds would underflow.
_REACH = 3.0  # In the default prior's means: the furthest that any row's proportion may lie from the near end.


class Constants(NamedTuple):
    a: float
    b: float
    typical_trials: float


_constants = Fields(Constants)


@inline
def _log_probability(log_odds: float) -> float:
    return min(log_odds, 0.0) - math.log1p(math.exp(-abs(log_odds)))


@inline
def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    successes, failures, coefficients = y[_SUCCESSES], y[_FAILURES], y[_COEFFICIENT]
    log_success, log_failure = _log_probability(component[0]), _log_probability(-component[0])
    for i in range(len(out)):
        out[i] = successes[i] * log_success + failures[i] * log_failure + coefficients[i]


@linked
def log_prior(code: KernelCode, components: Floats) -> float:
    a, b, _ = _constants(code.prior)
    total = -len(components) * _log_beta(a, b)
    for k in range(len(components)):
        total += a * _log_probability(components[k, 0]) + b * _log_probability(-components[k, 0])
    return total


@linked
def scale(code: KernelCode, component: Floats, out: Floats) -> None:
    """The information in a typical row, with a floor for log odds so extreme that a row tells nothing."""
    variance = math.exp(_log_probability(component[0]) + _log_probability(-component[0]))
    out[0] = 1.0 / math.sqrt(_constants(code.prior).typical_trials * variance + 0.1)


@linked
def redraw(code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats) -> None:
    """From the conjugate posterior: the odds are a ratio of gammas."""
    a, b, _ = _constants(code.prior)
    for k in range(len(components)):
        components[k, 0] = math.log(random.gamma(rng, a + vector.dot(members[k], y[_SUCCESSES])))
        components[k, 0] -= math.log(random.gamma(rng, b + vector.dot(members[k], y[_FAILURES])))


@linked
def fill(code: MarginalCode, y: Floats, members: Floats, hyper: float, statistics: Floats, work: Floats) -> float:
    """The statistics are the successes and the failures."""
    a, b, _ = _constants(code.kernel.prior)
    statistics[0], statistics[1] = vector.dot(members, y[_SUCCESSES]), vector.dot(members, y[_FAILURES])
    return _log_beta(a + statistics[0], b + statistics[1]) - _log_beta(a, b) + vector.dot(members, y[_COEFFICIENT])


@inline
def _gain(code: MarginalCode, y: Floats, i: int, sign: float, statistics: Floats) -> float:
    prior = _constants(code.kernel.prior)
    a, b = prior.a + statistics[0], prior.b + statistics[1]
    after = _log_beta(a + sign * y[_SUCCESSES, i], b + sign * y[_FAILURES, i])
    return after - _log_beta(a, b) + sign * y[_COEFFICIENT, i]


@linked
def update(code: MarginalCode, y: Floats, i: int, sign: float, statistics: Floats) -> float:
    gain = _gain(code, y, i, sign, statistics)
    statistics[0] += sign * y[_SUCCESSES, i]
    statistics[1] += sign * y[_FAILURES, i]
    return gain


@linked
def predict(code: MarginalCode, y: Floats, i: int, own: int, statistics: Floats, out: Floats) -> None:
    for k in range(len(statistics)):
        sign = -1.0 if k == own else 1.0
        out[k] = sign * _gain(code, y, i, sign, statistics[k])


@dataclass(frozen=True)
class Binomial(BaseKernel, Tallied, Collapsible):
    a: float
    b: float
    trials: int  # Of a value that comes without its own: those of every row, or one if rows differ.
    typical_trials: float

    name = "beta"
    keys = ("a", "b")
    needs = "The binomial kernel takes whole numbers of successes, from 0 to the trials. Correct or drop such rows."
    discrete = True

    @property
    def support(self) -> tuple[float, float]:  # type: ignore[override]
        return 0.0, float(self.trials)

    @classmethod
    def outside(cls, y: Floats) -> NDArray[np.bool_]:
        """`y` may have the trials as a second column."""
        return (y[:, 0] < 0) | (y[:, 0] != np.round(y[:, 0])) | (y[:, 0] > y[:, -1])

    @classmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        """`y` has the successes and the trials.

        By default the prior is flat, unless successes or failures are rare in every row. Then it is about exponential
        from that end, since a flat one would charge each component for all the range that none of them uses.
        """
        if resolution:
            raise InputError("counts are exact. Leave out the resolution.")
        successes, trials = y.T
        defaults = {"a": _rarity(trials - successes, trials), "b": _rarity(successes, trials)}
        shapes = complete(settings, dict.fromkeys(defaults, 1.0) if settings else defaults, a=_SHAPES, b=_SHAPES)
        return cls(shapes["a"], shapes["b"], 1 if np.ptp(trials) else int(trials[0]), float(np.median(trials)))

    @property
    def functions(self) -> KernelFunctions:
        return KernelFunctions(log_density, log_prior, scale, redraw, generic.split, generic.merge)

    @property
    def n_parameters(self) -> int:
        return 1

    @property
    def prior_constants(self) -> Floats:
        return np.array(Constants(self.a, self.b, self.typical_trials))

    @property
    def settings(self) -> dict[str, float]:
        return {"a": self.a, "b": self.b}

    @property
    def term_cost(self) -> float:
        return 1.0

    def describe(self) -> str:
        return f"binomial components; probability ~ Beta({self.a:.4g}, {self.b:.4g})"

    def standardized(self, y: Floats) -> tuple[Floats, float]:
        """The position is Anscombe's transform, which gives every probability about the same variance."""
        successes, trials = self._with_trials(y)
        position, failures = np.arcsin(np.sqrt((successes + 3 / 8) / (trials + 3 / 4))), trials - successes
        coefficients = log_gamma(trials + 1) - log_gamma(successes + 1) - log_gamma(failures + 1)
        return np.column_stack([position, successes, failures, coefficients]), 0.0

    def too_far(self, y: Floats) -> NDArray[np.bool_]:
        return np.zeros(y.shape, bool)

    def draw_prior(self, rng: np.random.Generator, given: Floats, count: int) -> Floats:
        return self._draw(rng, np.zeros((len(given) * count, 4))).reshape(len(given), count, 1)

    def guess(self, y: Floats) -> Floats:
        return np.log([(self.a + y[:, _SUCCESSES].sum()) / (self.b + y[:, _FAILURES].sum())])

    def probability(self, components: Floats) -> Floats:
        """Of a success, in the shape of the components."""
        return np.exp(-np.logaddexp(0, -components))

    def parameters(self, components: Floats) -> dict[str, Floats]:
        return {"probability": self.probability(components)[..., 0]}

    def location(self, components: Floats) -> Floats:
        return self.trials * self.probability(components)

    def spread(self, components: Floats) -> Floats:
        return np.sqrt(self.location(components) * self.probability(-components))

    def simulate(self, rng: np.random.Generator, components: Floats) -> Floats:
        return rng.binomial(self.trials, self.probability(components)).astype(float)

    def log_pdf(self, x: Floats, components: Floats) -> Floats:
        """`x` may have the trials as a second column, here and in `cdf`."""
        successes, trials = self._with_trials(x)
        y = self.standardized(np.column_stack([successes.clip(0, trials), trials]))[0]
        logs = -y[:, _SUCCESSES] * np.logaddexp(0, -components) - y[:, _FAILURES] * np.logaddexp(0, components)
        return logs + np.where(y[:, _SUCCESSES] == successes, y[:, _COEFFICIENT], -np.inf)

    def cdf(self, x: Floats, components: Floats) -> Floats:
        from scipy.special import betainc

        successes, trials = self._with_trials(x)
        inside = successes.clip(0, trials - 1)
        below = betainc(trials - inside, inside + 1, self.probability(-components))
        return np.where(inside == successes, below, successes >= trials)

    def marginals(self, n: int, step: float) -> Marginals:
        return Marginals((fill, update, predict), np.zeros(0), 2, 90.0)

    def log_marginals(self, y: Floats, members: Floats) -> Floats:
        return self._log_marginals(members @ y)

    def log_marginals_of_groups(self, y: Floats, counts: Floats, labels: Ints) -> Floats:
        return self._log_marginals(np.column_stack([np.bincount(labels, counts * column) for column in y.T]))

    def draw_posterior(self, rng: np.random.Generator, y: Floats, members: Floats) -> Floats:
        return self._draw(rng, members @ y)

    def _log_marginals(self, sums: Floats) -> Floats:
        """From the `sums` (C, 4) of each cluster's standardized rows."""
        from scipy.special import betaln

        after = betaln(self.a + sums[:, _SUCCESSES], self.b + sums[:, _FAILURES])
        return after - betaln(self.a, self.b) + sums[:, _COEFFICIENT]

    def _draw(self, rng: np.random.Generator, sums: Floats) -> Floats:
        logs = np.log(np.maximum(rng.gamma(sums[:, [_SUCCESSES, _FAILURES]] + np.array([self.a, self.b])), 1e-300))
        return logs[:, :1] - logs[:, 1:]

    def _with_trials(self, records: Floats) -> tuple[Floats, Floats]:
        return records[:, 0], records[:, 1] if records.shape[1] > 1 else np.full(len(records), float(self.trials))


def _rarity(events: Floats, trials: Floats) -> float:
    """The odds against the default prior's mean, or one if the events are not rare.

    That mean is the pooled proportion, or more if some row's, less a standard error, would be out of reach.
    """
    pooled, highest = (events.sum() + 1) / (trials.sum() + 2), ((events - np.sqrt(events)) / trials).max()
    mean = max(pooled, highest / _REACH)
    return 1.0 if _REACH * mean > 0.5 else min(float(f"{(1 - mean) / mean:.2g}"), _SHAPES[1])
