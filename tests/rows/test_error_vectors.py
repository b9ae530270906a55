"""Known errors in four columns and more, against every partition, with clusters integrated by plain Monte Carlo."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import dpsampler
from dpsampler import Model, Observations
from dpsampler.arrays import frozen
from dpsampler.compiled import random
from dpsampler.data import as_observations
from dpsampler.model.spec import resolve
from dpsampler.witnesses import floors
from tests.harness import assert_chains_match, assert_k_matches, assert_within_error
from tests.kinds.cases import partitions

pytestmark = pytest.mark.filterwarnings("ignore::dpsampler.NotCertifiedWarning")

NU, KAPPA, SCALES, BATCHES, CHAINS = 9, 1.0, np.array([2.0, 4, 3, 5]), 16, 16
CONSTANTS = {"nu": NU, "kappa": KAPPA} | {f"m{j + 1}": 0 for j in range(4)} | {f"S{j + 1}": SCALES[j] for j in range(4)}
MODEL = Model("classic", alpha=1, prior=CONSTANTS)
_rng = np.random.default_rng(0)
VALUES = _rng.normal(size=(5, 4)) * 0.6 + [[-0.8], [-0.8], [1], [1], [0]]
ERRORS = _rng.choice([0.0, 0.4, 1.5], (5, 4))
ROWS, WRITTEN = Observations(VALUES, errors=ERRORS, counts=[1, 2, 1, 1, 1]), [0, 1, 1, 2, 3, 4]


def figures(means, covariances):
    """Bounded functions of components."""
    return np.tanh(np.dstack([means, covariances[..., 0, :], covariances[..., 3, :]]))


def _batch(rng, size=10_000):
    """P(K = 1..6), the log evidence, and the figures of all components, weighted by their clusters' shares."""
    covariances = stats.invwishart(NU, np.diag(SCALES)).rvs(size, rng)
    means = (np.linalg.cholesky(covariances) @ rng.normal(size=(size, 4, 1)))[..., 0] / np.sqrt(KAPPA)
    totals, apart = covariances + ERRORS[:, None, None] ** 2 * np.eye(4), VALUES[:, None] - means
    squares = (apart * np.linalg.solve(totals, apart[..., None])[..., 0]).sum(axis=2)
    terms = np.exp(-(squares + np.linalg.slogdet(2 * np.pi * totals)[1]) / 2)[WRITTEN]
    own = figures(means[None], covariances[None])[0]

    @cache
    def cluster(block):
        likelihood = terms[list(block)].prod(axis=0)
        return likelihood.mean() * special.gamma(len(block)), len(block) / 6 * likelihood @ own / likelihood.sum()

    masses, moments = np.zeros(7), 0.0
    for blocks in partitions(6):
        factors, parts = zip(*map(cluster, blocks), strict=True)
        masses[len(blocks)] += np.prod(factors) / 720
        moments += np.prod(factors) / 720 * sum(parts)
    return np.concatenate([masses[1:] / masses.sum(), [np.log(masses.sum())], moments / masses.sum()])


@cache
def truth():
    """With its standard errors."""
    batches = np.array([_batch(np.random.default_rng(seed)) for seed in range(BATCHES)])
    return batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(BATCHES)


def weighted_figures(found):
    return np.nansum(found.weights[..., None] * figures(*found.parameters.values()), axis=1)


def assert_gibbs_matches(rows):
    options = {"chains": CHAINS, "burn_in": 100, "thin": 2}
    found = dpsampler.sample(rows, MODEL, method="gibbs", options=options, draws=CHAINS * 300, rng=0, cores=1)
    drawn, chosen = np.hstack([found.k[:, None] == [1, 2, 3, 4], weighted_figures(found)]), np.r_[:4, 7:19]
    assert_chains_match(drawn.reshape(CHAINS, 300, -1).mean(axis=1), *(each[chosen] for each in truth()))


def test_gibbs_gives_the_sum_over_partitions():
    assert_gibbs_matches(ROWS)


def test_it_does_not_if_errors_are_ignored():
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_gibbs_matches(replace(ROWS, errors=0))


def assert_redraw_keeps_the_joint_law(power, size=4000):
    """Geweke (2004): a component that is redrawn fits its data and its prior as well as the one that gave them."""
    model, rng = resolve(MODEL, as_observations(ROWS))[1].observation_model, np.random.default_rng(0)
    code, stream, work, changes = model.link(), random.stream(np.random.SeedSequence(0)), np.zeros(1000), []
    components, after = model.kernel.draw_prior(rng, np.empty((size, 0, 14)), 1), np.empty((size, 1, 1, 14))
    values = rng.normal(model.kernel.simulate(rng, components[:, 0].repeat(5, axis=0)).reshape(size, 5, 4), ERRORS)
    for y, component, out in zip(values, components, after, strict=True):
        rows = frozen(model.standardized(np.hstack([y, ERRORS**power]))[0].T)
        floors._redraw(code, rows, np.ones((1, 5)), component.copy(), stream, work, out)
    for each in (components[:, 0], after[:, 0, 0]):
        means, covariances = model.kernel.parameters(each).values()
        misfits = (values - means[:, None]) ** 2 / (np.einsum("sjj->sj", covariances)[:, None] + ERRORS**2)
        changes.append(np.hstack([misfits.reshape(size, -1), each, each**2]))
    changes = changes[1] - changes[0]
    assert_within_error(changes.mean(axis=0), 0, changes.std(axis=0) / np.sqrt(size))


def test_drawing_the_true_values_keeps_the_joint_law():
    assert_redraw_keeps_the_joint_law(1)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_redraw_keeps_the_joint_law(2)


@pytest.mark.slow
def test_certified_draws_give_the_sum_over_partitions():
    found = dpsampler.sample(ROWS, MODEL, draws=3000, tolerance=0.01, effort=0.1, rng=0, cores=1)
    means, errors = truth()
    assert found.certified
    assert_k_matches(found.k, dict(enumerate(means[:6], 1)), errors[:6].max())
    assert_within_error(found.log_evidence, means[6], np.hypot(errors[6], found.log_evidence_se))
    drawn = weighted_figures(found)
    assert_within_error(drawn.mean(axis=0), means[7:], np.sqrt(errors[7:] ** 2 + drawn.var(axis=0) / len(drawn)))


def test_a_prior_with_correlations_gets_its_certificate():
    model = Model("finite", components=1, prior=CONSTANTS | {"R2_1": 0.5})
    assert dpsampler.sample(ROWS, model, draws=20, tolerance=0.1, effort=0.01, rng=0, cores=1).certified


def test_the_exact_method_says_what_to_do():
    with pytest.raises(dpsampler.InputError, match=r"known errors in several columns: .* Use method annulus"):
        dpsampler.sample(ROWS, MODEL, method="exact", cores=1)


def test_the_default_prior_describes_the_true_values():
    rng, errors = np.random.default_rng(0), np.array([0.1, 0.1, 1.0, 1.5, 0.5])
    values = rng.normal(12 * rng.integers(2, size=(600, 1)), np.hypot(1, errors))
    observations = as_observations(Observations(values, errors=np.tile(errors, (600, 1))))
    model, problem = resolve(Model(), observations)
    expected = np.square(problem.kernel.units) / problem.kernel.nu
    assert_within_error(expected, 1, (1 + errors**2) * np.sqrt(2 / 600))
    assert resolve(model, observations)[1].kernel.settings == pytest.approx(problem.kernel.settings, rel=1e-14)


def test_a_noisy_cell_misleads_no_summary(cli, tmp_path):
    rng = np.random.default_rng(0)
    values, errors = rng.normal(np.repeat([0, 8], 15)[:, None], 1, (30, 2)), np.full((30, 2), 0.3)
    values[0, 0], errors[0, 0] = 9e4, 1e5
    np.savetxt(tmp_path / "noisy.csv", np.hstack([values, errors]), delimiter=",", header="a,b,sa,sb", comments="")
    flags = "--column a --column b --errors sa --errors sb --method gibbs --draws 200 --effort 0.02 --details --json"
    found = json.loads(cli("noisy.csv", *flags.split(), "--labels", "labels.csv", "--no-report")[1])
    assert min(found["groups"]["variance_between"]) > 0.85  # It is 16 / 17 in the population.
    assert 2 not in found["rows"]["outlying"]
    assert "outlier" not in found["verdict"]
    assert np.genfromtxt(tmp_path / "labels.csv", delimiter=",", names=True)["cluster"].tolist() == [0] * 15 + [1] * 15
