"""Whether a run missed a mode, judged from the public interface alone.

With an evidence Z, a run has *missed a mode* if Z is below the sum of p(y, z) over the case's partitions, or if one of
those partitions z is drawn less often than p(y, z) / Z. Rivals count too, as a sampler may also stay in the planted
mode. Without an evidence, only the co-clustering of the draws can be judged.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import logsumexp

import dpsampler
from tests.hidden_modes.marginals import QUADRATURE_ERROR, log_density, log_joint

TOLERANCE, DRAWS = 1e-3, 1000
LEVEL = 2e-5  # Of each test. With some 500 tests in the study, a right sampler fails one in 1% of studies at most.
MOST_TRIES = 1000  # To occupy every component of a classic draw. Those that are hard to occupy are as rarely drawn.


class Finding(NamedTuple):
    certified: bool
    missed: str  # How the run missed a mode; empty if it did not.
    room: bool  # Whether the run's model can hold the planted partition. If not, the partition refutes nothing.
    log_floor: float  # log p(y, planted)
    log_evidence: float | None
    log_evidence_se: float | None
    frequency: float  # Of the planted partition itself among the draws. It estimates exp(log_floor - log_evidence).
    share: float  # Of the draws whose partition is nearer to the planted one than to any rival.
    space: str  # The way in which the draws were made; empty for MCMC.

    @property
    def false_certificate(self):
        return self.certified and bool(self.missed)


def run(case, *, draws=DRAWS, **options):
    """Samples a case on one core, and judges the run. `options` are further arguments of `dpsampler.sample`."""
    y, stated, partitions = case.build()
    options = {"rng": case.seed, "cores": 1, "tolerance": TOLERANCE} | options
    with warnings.catch_warnings(action="ignore", category=dpsampler.NotCertifiedWarning):
        posterior = dpsampler.sample(y, dpsampler.Model(**stated), draws=draws, **options)
    return judge(posterior, partitions, minor=case.minor, tolerance=options["tolerance"])


def judge(posterior, partitions, *, minor=False, tolerance=TOLERANCE):
    """`partitions` are labels for the rows, the planted ones first. `minor` is as for a `Case`."""
    y = posterior.data.reshape(len(posterior.data), -1)
    floors = np.array([log_joint(y, labels, posterior.model) for labels in partitions])
    drawn = allocations(posterior, np.random.default_rng(0))
    distances = np.array([[_variation_of_information(one, other) for other in partitions] for one in drawn])
    hits, share = np.isclose(distances, 0).sum(axis=0), float(np.mean(distances.argmin(axis=1) == 0))
    room = bool(np.isfinite(floors[0]))
    if posterior.log_evidence is not None:
        missed = _against_evidence(posterior, floors, hits, tolerance)
    else:
        missed = "co-clustering" if room and (share == 0 if minor else share < 0.5) else ""
    evidence = posterior.log_evidence, posterior.log_evidence_se
    space = getattr(posterior, "diagnostics", {}).get("space", "")
    return Finding(bool(posterior.certified), missed, room, floors[0], *evidence, hits[0] / len(drawn), share, space)


def _against_evidence(posterior, floors, hits, tolerance):
    error = stats.norm.isf(LEVEL) * (posterior.log_evidence_se or 0) + QUADRATURE_ERROR + tolerance
    largest = posterior.log_evidence + error
    if largest < logsumexp(floors):
        return "evidence below the floor"
    least = np.maximum(np.exp(floors - largest) - tolerance, 0)
    rare = stats.binom.cdf(hits, len(posterior), least) < LEVEL
    return "planted partition too rare" if rare[0] else "rival partition too rare" if rare.any() else ""


def allocations(posterior, rng):
    """For each draw, the rows' components (draws, n), drawn given its weights and parameters."""
    y, model = posterior.data.reshape(len(posterior.data), -1), posterior.model
    labels = np.empty((len(posterior), len(y)), int)
    for index, k in enumerate(posterior.k):
        components = {name: values[index, :k] for name, values in posterior.parameters.items()}
        log_terms = _log_densities(y, components, model) + np.log(np.maximum(posterior.weights[index, :k], 1e-300))
        cumulative = np.exp(log_terms - log_terms.max(axis=1, keepdims=True)).cumsum(axis=1)
        for _ in range(MOST_TRIES):
            labels[index] = (cumulative < rng.random((len(y), 1)) * cumulative[:, -1:]).sum(axis=1)
            if model.kind != "classic" or np.bincount(labels[index], minlength=k).all():
                break
    return labels


def _log_densities(y, components, model):
    """Shape (n, K), up to a constant."""
    if model.kernel == "poisson":
        return y * np.log(components["rate"]) - components["rate"]
    if "covariance" in components:
        variances, axes = np.linalg.eigh(components["covariance"])
        variances = np.maximum(variances, np.finfo(float).eps * variances[:, -1:])
        along = np.einsum("nkd,kde->nke", y[:, None] - components["mean"], axes)
        return -0.5 * (along**2 / variances + np.log(variances)).sum(axis=2)
    names = {"normal": ("mean", "sd"), "student-t": ("location", "scale"), "lognormal": ("meanlog", "sdlog")}
    return log_density(y, *(components[name] for name in names[model.kernel]), model)


def _variation_of_information(one, other):
    def entropy(labels):
        shares = np.bincount(labels) / len(labels)
        return -shares[shares > 0] @ np.log(shares[shares > 0])

    return 2 * entropy(one * (other.max() + 1) + other) - entropy(one) - entropy(other)
