"""The marginal likelihood of a cluster of normal values whose precision is Gamma(a, rate β).

The hyperparameter is log β. For a cluster of n values with mean ȳ and sum of squared deviations SS, the log is

    C(n) + a log β - (a + (n - free) / 2) log(β + (SS + n ȳ² / (1 + n c)) / 2) - free ȳ² / 2.

With free = 0 that is exact for the conjugate prior, mean ~ N(0, c / τ). With free = 1 and c infinite it is the
approximation for mean ~ N(0, 1) in which that prior is flat across the cluster, at its height at ȳ.

Rounded values that are all tied have instead C(n) - (n - 1) log(β + κ step²) / 2 - ȳ² / 2. With the right κ, that has
the true limit both where components are far wider than the step, and where they lie within one interval.
"""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import lane_math, lanes, random, vector
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import inline, linked
from dpsampler.logspace import log_gamma
from dpsampler.model.kernels.marginals import BATCH, MarginalCode, Marginals
from dpsampler.model.kernels.normal import LOG_ROOT_2PI, moments

_SIZE, _MEAN, _SQUARES, _MARGINAL, _BETA, _A_LOG_BETA = range(6)  # The statistics.
_COST = 9.0
_MOST_FROM_PRIOR = 0.8  # Of the precisions proposed for a tie.


class Constants(NamedTuple):
    a: float
    c: float
    free: float
    least_variance: float  # Of rounded values within their interval, so that ties gain no more than they should.
    g: float  # β ~ Gamma(g, rate h), where it is random.
    h: float


_constants, _TABLE = Fields(Constants), len(Constants._fields)  # C(0), C(1), ... follow the named constants.


def conjugate(n: int, s: float, c: float) -> Marginals:
    """For up to n standardized values, under the paper's base measure."""
    sizes, a = np.arange(n + 2), s / 2
    table = log_gamma(a + sizes / 2) - math.lgamma(a) - 0.5 * np.log1p(sizes * c) - sizes * LOG_ROOT_2PI
    constants = np.append(Constants(a, c, 0.0, 0.0, 0.0, 0.0), table)
    return Marginals((fill, update, predict), constants, _A_LOG_BETA + 1, _COST, math.log(a), predict_batch)


def hierarchical(n: int, a: float, g: float, h: float, step: float) -> Marginals:
    """For up to n standardized values that were rounded to `step`, under Richardson and Green's base measure."""
    sizes = np.maximum(np.arange(n + 2), 1)
    table = log_gamma(a + (sizes - 1) / 2) - math.lgamma(a) - 0.5 * np.log(sizes) - sizes * LOG_ROOT_2PI
    constants = np.append(Constants(a, 1e200, 1.0, step * step / 12, g, h), table)
    functions = fill, update, predict, rescore, log_hyperprior, propose
    return Marginals(functions, constants, _A_LOG_BETA + 1, _COST, math.log(g / h), predict_batch)


@inline
def _shape_and_rate(code: MarginalCode, size: float, mean: float, squares: float, beta: float) -> tuple[float, float]:
    """Of the precision's posterior."""
    a, c, free, least_variance, _, _ = _constants(code.constants)
    squares = max(squares, (size - 1.0) * least_variance, 0.0) + size * mean * mean / (1.0 + size * c)
    return a + 0.5 * (size - free), beta + 0.5 * squares


@inline
def _is_tied(code: MarginalCode, squares: float) -> bool:
    """Values that are a step apart have at least six times the least variance."""
    return max(squares, 0.0) < 3.0 * _constants(code.constants).least_variance


@inline
def _log_marginal(code: MarginalCode, size: float, mean: float, squares: float, statistics: Floats) -> float:
    if size > 1.0 and _is_tied(code, squares):
        constant, power = code.constants[_TABLE + int(size)], 0.5 * (size - 1.0)
        least_beta = 12.0 * _constants(code.constants).least_variance * vector.exp((constant + LOG_ROOT_2PI) / power)
        return constant - power * vector.log(statistics[_BETA] + least_beta) - 0.5 * mean * mean
    shape, rate = _shape_and_rate(code, size, mean, squares, statistics[_BETA])
    total = code.constants[_TABLE + int(size)] + statistics[_A_LOG_BETA] - shape * vector.log(rate)
    return total - 0.5 * _constants(code.constants).free * mean * mean if size > 0.0 else 0.0


@inline
def _changed(statistics: Floats, value: float, sign: float) -> tuple[float, float, float]:
    """The size, mean and sum of squares once a value has joined or left: Welford's update."""
    size, gap = statistics[_SIZE] + sign, value - statistics[_MEAN]
    mean = statistics[_MEAN] + sign * gap / size if size > 0.0 else 0.0
    return size, mean, statistics[_SQUARES] + sign * gap * (value - mean) if size > 1.0 else 0.0


@linked
def rescore(code: MarginalCode, hyper: float, statistics: Floats) -> float:
    statistics[_BETA], statistics[_A_LOG_BETA] = vector.exp(hyper), _constants(code.constants).a * hyper
    statistics[_MARGINAL] = _log_marginal(code, statistics[_SIZE], statistics[_MEAN], statistics[_SQUARES], statistics)
    return statistics[_MARGINAL]


@linked
def fill(code: MarginalCode, y: Floats, members: Floats, hyper: float, statistics: Floats, work: Floats) -> float:
    near = moments(y[0], members, 0.0)[1]
    statistics[_SIZE], statistics[_MEAN], squares = moments(y[0], members, near)
    statistics[_SQUARES] = squares if statistics[_SIZE] > 1.0 else 0.0
    return rescore(code, hyper, statistics)


@linked
def update(code: MarginalCode, y: Floats, i: int, sign: float, statistics: Floats) -> float:
    before, (size, mean, squares) = statistics[_MARGINAL], _changed(statistics, y[0, i], sign)
    statistics[_SIZE], statistics[_MEAN], statistics[_SQUARES] = size, mean, squares
    statistics[_MARGINAL] = _log_marginal(code, size, mean, squares, statistics)
    return statistics[_MARGINAL] - before


@linked
def predict(code: MarginalCode, y: Floats, i: int, own: int, statistics: Floats, out: Floats) -> None:
    for k in range(len(statistics)):
        cluster, sign = statistics[k], -1.0 if k == own else 1.0
        size, mean, squares = _changed(cluster, y[0, i], sign)
        out[k] = sign * (_log_marginal(code, size, mean, squares, cluster) - cluster[_MARGINAL])


@linked
def predict_batch(
    code: MarginalCode, batch: Floats, labels: Ints, k: int, statistics: Floats, out: Floats, work: Floats
) -> None:
    (a, c, free, least_variance, _, _), held, centre = _constants(code.constants), statistics[_SIZE], statistics[_MEAN]
    fewer, more = max(held - 1.0, 1.0), held + 1.0  # What a cluster of one gives its own row is not used.
    for at in range(0, BATCH, lanes.WIDTH):
        own, gap = lanes.load_integers(labels, at), lanes.load(batch, at) - centre
        size, sign = lanes.where_equal(own, k, fewer, more), lanes.where_equal(own, k, -1.0, 1.0)
        shift = gap * lanes.where_equal(own, k, -1.0 / fewer, 1.0 / more)
        mean, squares = (
            centre + shift,
            lanes.where_less(1.0, size, statistics[_SQUARES] + sign * gap * (gap - shift), 0.0),
        )
        lanes.store(work, at, squares)
        pull = lanes.where_equal(own, k, fewer / (1.0 + fewer * c), more / (1.0 + more * c))
        rate = statistics[_BETA] + 0.5 * (
            lane_math.maximum(squares, (size - 1.0) * least_variance) + pull * mean * mean
        )
        table = lanes.where_equal(own, k, code.constants[_TABLE + int(fewer)], code.constants[_TABLE + int(more)])
        total = table + statistics[_A_LOG_BETA] - (a + 0.5 * (size - free)) * lane_math.log(rate)
        lanes.store(out, at, sign * (total - 0.5 * free * mean * mean - statistics[_MARGINAL]))
    for r in range(BATCH if least_variance > 0.0 and held > 0.0 else 0):
        if _is_tied(code, work[r]):
            direction = -1.0 if labels[r] == k else 1.0
            count, middle, scatter = _changed(statistics, batch[0, r], direction)
            out[r] = direction * (_log_marginal(code, count, middle, scatter, statistics) - statistics[_MARGINAL])


@inline
def _log_gamma_density(log_x: float, shape: float, rate: float) -> float:
    """Of the log of a gamma variable."""
    return shape * (math.log(rate) + log_x) - rate * math.exp(log_x) - math.lgamma(shape)


@linked
def log_hyperprior(code: MarginalCode, hyper: float) -> float:
    constants = _constants(code.constants)
    return _log_gamma_density(hyper, constants.g, constants.h) if abs(hyper) < vector.EXP_LIMIT else -math.inf


@linked
def propose(code: MarginalCode, statistics: Floats, rng: random.Stream, component: Floats) -> float:
    """The precision as if the mean's prior were flat; then the mean, given it.

    On a tie a component may be any narrower than the step, and anywhere in the interval. So there the precision at
    times comes from its prior, and the mean is spread wider, which bounds the weight.
    """
    size, centre, beta = statistics[_SIZE], statistics[_MEAN], statistics[_BETA]
    a, _, _, least_variance, _, _ = _constants(code.constants)
    shape, rate = _shape_and_rate(code, size, centre, statistics[_SQUARES], beta)
    tied = _is_tied(code, statistics[_SQUARES])
    from_prior = _MOST_FROM_PRIOR * (1.0 - beta / rate) if tied else 0.0
    precision = (
        random.gamma(rng, a) / beta if tied and random.uniform(rng) < from_prior else random.gamma(rng, shape) / rate
    )
    z, log_precision, variance = random.normal(rng), math.log(precision), 1.0 / (1.0 + size * precision)
    spread = math.sqrt(variance + (least_variance if tied else 0.0))
    component[0], component[1] = size * precision * centre * variance + spread * z, -0.5 * log_precision
    log_ratio = _log_gamma_density(log_precision, a, beta) - _log_gamma_density(log_precision, shape, rate)
    if from_prior > 0.0:
        log_ratio = -math.log(from_prior + (1.0 - from_prior) * math.exp(-log_ratio))
    return log_ratio + 0.5 * (z * z - component[0] ** 2) + math.log(spread)
