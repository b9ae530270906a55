"""The annulus and gibbs methods against the exact one, with which they share no sampling code."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import dpsampler
from dpsampler.samplers.gibbs.segments import Position, advance
from dpsampler.samplers.gibbs.tuning import TUNING
from tests.harness import GALAXY_PRIOR, SMALL, SMALL_MODELS, assert_chains_match, assert_k_matches, assert_within_error

DATA = {"conjugate": SMALL, "independent": SMALL[:8], "rounded": np.array([1.0, 1, 1, 1, 2, 2, 5, 5])}
CASES = [(kind, prior) for kind in SMALL_MODELS for prior in DATA]
CHAINS = 32


def sample(kind, prior, **settings):
    model = replace(SMALL_MODELS[kind], prior=GALAXY_PRIOR if prior == "conjugate" else None)
    return dpsampler.sample(DATA[prior], model, cores=1, **settings)


def figures(posterior):
    """Bounded figures (draws, 5) of the weights and components."""
    y, weights = posterior.data, posterior.weights
    mean, sd = (np.nan_to_num(posterior.parameters[name], nan=1.0) for name in ("mean", "sd"))
    parts = [weights, mean < np.median(y), np.abs(mean - y.min()) < sd, sd < np.ptp(y) / 8, sd < np.ptp(y) / 30]
    return np.column_stack([(weights * part).sum(axis=1) for part in parts])


@cache
def truth(kind, prior):
    posterior = sample(kind, prior, method="exact", draws=2000, rng=0)
    values = figures(posterior)
    return posterior, values.mean(axis=0), values.std(axis=0) / np.sqrt(len(values))


@pytest.mark.parametrize(("kind", "prior"), [*CASES[::3], ("dirichlet", "independent"), ("classic", "rounded")])
def test_annulus(kind, prior):
    exact, means, errors = truth(kind, prior)
    found = sample(kind, prior, draws=2000, rng=1, tolerance=3e-3, effort=0.02)
    assert found.certified
    assert_k_matches(found.k, dict(enumerate(exact.diagnostics["exact_k"])))
    assert_within_error(found.log_evidence, exact.log_evidence, found.log_evidence_se)
    values = figures(found)
    assert_within_error(values.mean(axis=0), means, np.hypot(errors, values.std(axis=0) / np.sqrt(len(values))))


def check_gibbs(kind, prior, length=250, thin=2, burn_in=200):
    exact, means, errors = truth(kind, prior)
    options = {"chains": CHAINS, "burn_in": burn_in, "thin": thin}
    found = sample(kind, prior, method="gibbs", draws=CHAINS * length, rng=2, options=options)
    below = np.cumsum(exact.diagnostics["exact_k"])
    usable = np.flatnonzero((below > 0.03) & (below < 0.97))
    values = np.column_stack([found.k[:, None] <= usable, figures(found)]).reshape(CHAINS, length, -1)
    assert_chains_match(values.mean(axis=1), np.append(below[usable], means), np.append(0.0 * usable, errors))


@pytest.mark.parametrize(("kind", "prior"), CASES)
def test_gibbs(kind, prior):
    check_gibbs(kind, prior)


def test_gibbs_carries_allocations_over_joints(monkeypatch):
    """With one step to a segment it is still right, and fails if each joint loses the smallest clusters."""
    monkeypatch.setattr(TUNING, "segment_cost", 1)
    check_gibbs("classic", "conjugate", length=60, thin=1, burn_in=40)

    def forgetful(*arguments):
        segment = advance(*arguments)
        rows = segment.end.rows[segment.end.rows[:, 0] > 0.05]
        rows[:, 0] /= rows[:, 0].sum()
        return replace(segment, end=Position.at(rows))

    monkeypatch.setattr("dpsampler.samplers.gibbs.batches.advance", forgetful)
    with pytest.raises(AssertionError, match="standard errors off"):
        check_gibbs("classic", "conjugate", length=60, thin=1, burn_in=40)
