"""The prior probability of a partition of the rows, from the sizes of its blocks, under each prior on the weights."""

import numpy as np
from scipy import stats
from scipy.special import gammaln, logsumexp

# Nodes of the trapezoid rule in log α. Given K components its sd is about 1 / √K, so this spacing serves up to K = 200.
LOG_ALPHA = np.arange(-20, 7, 0.05)


def log_prior(sizes, model):
    """log p(z). It is -inf if the model has no room for so many blocks."""
    sizes = np.asarray(sizes)
    if model.kind == "classic":
        return _classic(sizes, model)
    if len(sizes) > model.components:
        return -np.inf
    return _finite(sizes, model) if model.kind == "finite" else _bounded(sizes, model)


def _alpha_rule(model):
    """Values of α, and the log of their prior masses."""
    text = str(model.alpha)
    if not text.startswith("gamma:"):
        return np.array([float(text)]), np.zeros(1)
    shape, rate = map(float, text.removeprefix("gamma:").split(","))
    alpha = np.exp(LOG_ALPHA)
    return alpha, stats.gamma.logpdf(alpha, shape, scale=1 / rate) + LOG_ALPHA + np.log(LOG_ALPHA[1] - LOG_ALPHA[0])


def _log_rising(x, count):
    return gammaln(x + count) - gammaln(x)


def _classic(sizes, model):
    """Ewens's formula."""
    alpha, log_mass = _alpha_rule(model)
    return logsumexp(log_mass + len(sizes) * np.log(alpha) - _log_rising(alpha, sizes.sum())) + gammaln(sizes).sum()


def _finite(sizes, model):
    """Dirichlet-multinomial allocations, summed over K and over the ways to give each block a component."""
    k, delta = np.arange(len(sizes), model.components + 1), model.concentration
    each_k = gammaln(k + 1) - gammaln(k - len(sizes) + 1) - _log_rising(k * delta, sizes.sum())
    return logsumexp(each_k) - np.log(model.components) + _log_rising(delta, sizes).sum()


def _bounded(sizes, model):
    """Ewens's formula for the M slots, summed over how many slots m each block's component has.

    The r slots that are left are parted in any way, which sums to the rising factorial of α.
    """
    slots, a = model.components, model.concentration
    m, r = np.arange(1, slots + 1), np.arange(slots + 1)
    before = r[:, None] - m
    taken = np.where(r == 0, 0.0, -np.inf)  # The sum over the blocks so far, by the number of slots that they take.
    for size in sizes:
        allocation = size * np.log(m / slots) if model.weights == "equal" else _log_rising(a * m, size)
        terms = np.where(before >= 0, taken[np.maximum(before, 0)], -np.inf) + allocation - np.log(m)
        taken = np.logaddexp.reduce(terms, axis=1)
    alpha, log_mass = _alpha_rule(model)
    left = logsumexp(_log_rising(alpha[:, None], r) - gammaln(r + 1) + taken[::-1], axis=1)
    total = logsumexp(log_mass + len(sizes) * np.log(alpha) - _log_rising(alpha, slots) + left) + gammaln(slots + 1)
    return total if model.weights == "equal" else total - _log_rising(a * slots, sizes.sum())
