"""The likelihood of a partition, p(y | z), with the components integrated out.

A `model` has the fields of `dpsampler.Model`, with its prior stated in full, as in `Posterior.model`.
Quadrature only ever cuts tails off, so that a floor errs downwards but for `QUADRATURE_ERROR`.
"""

import numpy as np
from scipy import stats
from scipy.special import gammaln, log_ndtr, logsumexp, multigammaln

from tests.hidden_modes.partitions import log_prior

QUADRATURE_ERROR = 0.01  # In a log floor: some 1e-4 for each of 40 blocks, with room to spare.
LOG_PRECISIONS = (-12.0, 52.0)  # Times the squared range: from an sd of 400 ranges to one of 5e-12.
PANEL_EDGES = np.array([0, 1, 2, 3, 4.5, 7, 12, 25, 60, 200])  # In standard errors of a location; t tails are long.
PANEL_NODES, PANEL_WEIGHTS = np.polynomial.legendre.leggauss(4)


def log_joint(y, labels, model):
    """log p(y, z), for rows `y` (n, columns) and the partition z that `labels` (n,) describe."""
    blocks = [y[labels == label] for label in np.unique(labels)]
    return float(log_prior([len(block) for block in blocks], model) + log_likelihood(blocks, model))


def log_likelihood(blocks, model):
    name, _, text = model.prior.partition(":")
    prior = {key: float(value) for key, value in (pair.split("=") for pair in text.split(","))}
    if model.kernel == "poisson":
        return sum(_poisson(block[:, 0], prior) for block in blocks)
    if name == "wishart":
        centre, scales = (np.array([prior[f"{key}{j + 1}"] for j in range(blocks[0].shape[1])]) for key in "mS")
        return sum(_inverse_wishart(block, centre, scales, prior["nu"], prior["kappa"]) for block in blocks)
    if name == "conjugate":
        centre, scales = np.array([prior["nu0"]]), np.array([prior["S"]])
        return sum(_inverse_wishart(block, centre, scales, prior["s"], 1 / prior["c"]) for block in blocks)
    return _hierarchical([block[:, 0] for block in blocks], model, prior)


def log_density(y, location, scale, model):
    """Of values under components of one column, or the mean density over each value's interval. It broadcasts."""
    if model.resolution:
        if model.kernel == "student-t":
            raise NotImplementedError("no case has rounded Student-t components")
        lower, upper = ((_line(y + side * model.resolution / 2, model) - location) / scale for side in (-1, 1))
        near, far = log_ndtr(np.minimum(upper, -lower)), log_ndtr(np.minimum(lower, -upper))  # In the lower tail.
        return near + np.log(np.maximum(-np.expm1(far - near), 1e-300) / model.resolution)
    x = _line(y, model)
    squares = ((x - location) / scale) ** 2
    if model.kernel == "student-t":
        df = float(model.prior.partition("df=")[2].split(",")[0])
        return stats.t.logpdf(0, df) - np.log(scale) - (df + 1) / 2 * np.log1p(squares / df)
    return -0.5 * (squares + np.log(2 * np.pi)) - np.log(scale) - (x if model.kernel == "lognormal" else 0)


def _line(y, model):
    """Values on the scale on which components have a location."""
    return np.log(y) if model.kernel == "lognormal" else y


def _inverse_wishart(block, centre, scales, nu, kappa):
    """The normal-inverse-Wishart marginal likelihood. In one column it is the normal-gamma's."""
    n, d = block.shape
    z = (block - centre) / np.sqrt(scales)
    mean = z.mean(axis=0)
    root = np.vstack([np.eye(d), z - mean, np.sqrt(kappa * n / (kappa + n)) * mean])  # Squares would lose thin sheets.
    log_det = 2 * np.log(np.linalg.svd(root, compute_uv=False)).sum()
    gammas = multigammaln((nu + n) / 2, d) - multigammaln(nu / 2, d)
    return gammas + (d * np.log(kappa / (kappa + n)) - n * np.log(np.pi * scales).sum() - (nu + n) * log_det) / 2


def _poisson(counts, prior):
    total, n = counts.sum(), len(counts)
    error = min(prior["sigma"], (total + 0.5) ** -0.5)
    (log_rate,), (weights,) = _panels([np.log((total + 0.5) / n), prior["mu"]], np.array([error]))
    log_terms = total * log_rate - n * np.exp(log_rate) + stats.norm.logpdf(log_rate, prior["mu"], prior["sigma"])
    return logsumexp(log_terms, b=weights) - gammaln(counts + 1).sum()


def _panels(anchors, widths):
    """For each of the `widths`, a Gauss-Legendre rule on panels that widen away from the `anchors`."""
    offsets = widths[:, None] * np.concatenate([-PANEL_EDGES[:0:-1], PANEL_EDGES])
    edges = np.sort(np.hstack([anchor + offsets for anchor in anchors]), axis=1)[..., None]
    half = np.diff(edges, axis=1) / 2
    nodes, weights = edges[:, :-1] + half * (1 + PANEL_NODES), half * PANEL_WEIGHTS
    return nodes.reshape(len(widths), -1), weights.reshape(len(widths), -1)


def _hierarchical(blocks, model, prior):
    """Richardson and Green's prior: trapezoid rules in each log precision and in log β, spaced by about one sd."""
    a, g, h = prior["a"], prior["g"], prior["h"]
    tau_step, beta_step = (a + max(map(len, blocks)) / 2) ** -0.5, (g + a * len(blocks) + 2) ** -0.5
    log_tau = np.arange(*LOG_PRECISIONS, tau_step) - 2 * np.log(np.ptp(_line(np.concatenate(blocks), model)))
    log_beta = np.arange(-log_tau[-1], -log_tau[0], beta_step)
    given_tau = np.array([_given_scale(block, np.exp(-log_tau / 2), model, prior) for block in blocks])
    peaks = given_tau.max(axis=1, keepdims=True)
    log_product = log_tau[:, None] + log_beta
    tau_masses = np.exp(a * log_product - np.exp(log_product) - gammaln(a)) * tau_step
    with np.errstate(divide="ignore"):
        given_beta = (np.log(np.exp(given_tau - peaks) @ tau_masses) + peaks).sum(axis=0)
    return logsumexp(given_beta + g * (log_beta + np.log(h)) - h * np.exp(log_beta)) - gammaln(g) + np.log(beta_step)


def _given_scale(block, scales, model, prior):
    """The log likelihood of a block at each of the `scales`, with its location integrated out."""
    x, n, prior_sd = _line(block, model), len(block), prior["kappa"] ** -0.5
    errors = scales / np.sqrt(n)
    if model.kernel != "student-t" and not model.resolution:
        at_mean = log_density(block[:, None], x.mean(), scales, model).sum(axis=0)
        of_mean = stats.norm.logpdf(x.mean(), prior["xi"], np.hypot(errors, prior_sd))
        return at_mean + of_mean + np.log(np.sqrt(2 * np.pi) * errors)
    half = model.resolution / 2
    anchors = [x.mean(), _line(block.min() + half, model), _line(block.max() - half, model)]
    locations, weights = _panels(anchors, np.minimum(errors, prior_sd))
    log_terms = stats.norm.logpdf(locations, prior["xi"], prior_sd)
    for value, count in zip(*np.unique(block, return_counts=True), strict=True):
        log_terms += count * log_density(value, locations, scales[:, None], model)
    return logsumexp(log_terms, b=weights, axis=1)
