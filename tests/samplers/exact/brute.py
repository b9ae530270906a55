"""Posteriors by listing every partition, from the model as the paper writes it. Nothing here is the package's."""

import itertools
import math
from collections import Counter
from functools import cache

import numpy as np
from scipy import integrate, special, stats


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [(items[0],), *rest]
        for place, block in enumerate(rest):
            yield [*rest[:place], (items[0], *block), *rest[place + 1 :]]


@cache
def urn(sizes):
    """The probability that draws from the process fall into given blocks, with α ~ Gamma(2, 4)."""

    def integrand(alpha):
        return alpha ** len(sizes) / special.poch(alpha, sum(sizes)) * 16 * alpha * math.exp(-4 * alpha)

    return integrate.quad(integrand, 0, 40, epsabs=0, epsrel=1e-12)[0] * math.prod(map(math.gamma, sizes))


def prior(n, slots=None, concentration=None):
    """{(partition of the data, K): probability}. With no `slots`, of the traditional mixture."""
    if slots is None:
        return {(frozenset(p), len(p)): urn(tuple(map(len, p))) for p in partitions(tuple(range(n)))}
    result = Counter()
    for allocation in itertools.product(range(slots), repeat=n):
        chance = slots**-n
        if concentration:
            sizes = np.bincount(allocation, minlength=slots)
            chance = special.poch(concentration, sizes).prod() / special.poch(slots * concentration, n)
        for tied in partitions(tuple(range(slots))):
            blocks = (tuple(i for i in range(n) if allocation[i] in group) for group in tied)
            result[frozenset(filter(None, blocks)), len(tied)] += chance * urn(tuple(map(len, tied)))
    return result


def posterior(chances, likelihood):
    """P(K) as an array, and the log evidence."""
    joint, likelihood = np.zeros(1 + max(k for _, k in chances)), cache(likelihood)
    for (partition, k), chance in chances.items():
        joint[k] += chance * likelihood(partition)
    return joint / joint.sum(), math.log(joint.sum())


def conjugate_likelihood(y, s, big_s, nu0, c):
    """Each cluster is multivariate t."""

    @cache
    def cluster(block):
        shape = big_s / s * (np.eye(len(block)) + c)
        return stats.multivariate_t.pdf(y[list(block)], np.full(len(block), nu0), shape, df=s)

    return lambda partition: math.prod(map(cluster, partition))


def independent_likelihood(y, kappa, a, g, h, step):
    """With xi = 0. Means integrate out in closed form, or for rounded values by a fixed Gauss-Legendre rule."""
    log_tau, log_beta = np.arange(-25, 60, 0.2), np.arange(-45, 8, 0.2)
    tau = np.exp(log_tau)
    given_beta = 0.2 * stats.loggamma.pdf(log_tau + log_beta[:, None], a)

    def exact(values):
        size, mean = len(values), values.mean()
        within = (tau / (2 * np.pi)) ** ((size - 1) / 2) * np.exp(-tau * size * values.var() / 2) / math.sqrt(size)
        return within * stats.norm.pdf(mean, 0, np.sqrt(1 / kappa + 1 / (size * tau)))

    def rounded(values):
        ends = np.unique([values - step / 2, values + step / 2])
        near = np.geomspace(1e-8, 10 / math.sqrt(kappa), 45)
        breaks = np.unique(ends[:, None] + np.concatenate([-near, [0], near]))
        nodes, weights = np.polynomial.legendre.leggauss(5)
        half = np.diff(breaks)[:, None] / 2
        mean, weights = (breaks[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
        return math.prod(interval(mean, value) for value in values) @ (weights * stats.norm.pdf(mean, 0, kappa**-0.5))

    def interval(mean, value):
        distance, root = np.abs(value - mean), np.sqrt(tau)[:, None]
        return (special.ndtr((step / 2 - distance) * root) - special.ndtr((-step / 2 - distance) * root)) / step

    @cache
    def cluster(values):
        return given_beta @ (rounded if step else exact)(np.array(values))

    hyperprior = 0.2 * stats.loggamma.pdf(log_beta + math.log(h), g)
    return lambda partition: hyperprior @ math.prod(cluster(tuple(y[list(block)])) for block in partition)
