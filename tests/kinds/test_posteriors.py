"""Each kind of row against enumeration: the exact method, both spaces of the annulus method, and gibbs."""

import numpy as np
import pytest

import dpsampler
from dpsampler.model.kernels.binomial import Binomial
from dpsampler.model.kernels.tables.categorical import Categorical
from dpsampler.model.kernels.tables.mixed import Mixed
from dpsampler.model.observation.rates import Exposure
from dpsampler.samplers.annulus import planning
from dpsampler.samplers.annulus.annuli.space import AnnuliSpace
from dpsampler.samplers.annulus.partitions.space import PartitionSpace
from tests.harness import assert_chains_match, assert_k_matches, assert_within_error
from tests.kinds.cases import CASES, CLOSED, enumerated, exact

QUICK = {"cores": 1, "tolerance": 0.01, "draws": 2000, "rng": 1}


@pytest.mark.parametrize("name", CLOSED)
def test_the_exact_method_is_the_sum_over_partitions(name):
    (table, log_evidence), found = enumerated(name), exact(name)
    np.testing.assert_allclose(found.diagnostics["exact_k"][:7], list(table.values()), atol=1e-6)
    assert found.log_evidence == pytest.approx(log_evidence, abs=1e-6)


def check(name, kind, space, monkeypatch, effort=0.005):
    if name in CLOSED:
        truth = exact(name, kind)
        table, log_evidence = dict(enumerate(truth.diagnostics["exact_k"])), truth.log_evidence
    else:
        table, log_evidence = enumerated(name)
    monkeypatch.setattr(planning, "spaces_for", lambda problem, witnesses: [(space(problem), 0.0)])
    found = dpsampler.sample(CASES[name].data, CASES[name].model(kind), effort=effort, **QUICK)
    assert_k_matches(found.k, table)
    assert found.certified
    assert_within_error(found.log_evidence, log_evidence, found.log_evidence_se)
    if name in CLOSED:  # The components themselves, which K does not show.
        one, other = (weighted_parameters(each) for each in (truth, found))
        errors = np.sqrt((one.var(axis=0) + other.var(axis=0)) / len(one))
        assert_within_error(other.mean(axis=0), one.mean(axis=0), errors)


def weighted_parameters(posterior):
    """Two bounded moments of each parameter, over the components of each draw."""
    values = np.dstack([np.tanh(each.reshape(*posterior.weights.shape, -1)) for each in posterior.parameters.values()])
    return np.nansum(posterior.weights[..., None] * np.dstack([values, values**2]), axis=1)


@pytest.mark.parametrize(
    ("name", "kind", "space"),
    [
        ("same trials", "finite", AnnuliSpace),
        ("own trials", "bounded", AnnuliSpace),
        ("own trials", "classic", PartitionSpace),
        ("exposure", "classic", AnnuliSpace),
        ("exposure", "bounded", AnnuliSpace),
        ("categories", "classic", AnnuliSpace),
        ("categories", "bounded", PartitionSpace),
        ("tied categories", "finite", PartitionSpace),
        ("mixed", "finite", AnnuliSpace),
        ("mixed", "bounded", PartitionSpace),
        ("one number", "classic", PartitionSpace),
    ],
)
def test_the_annulus_method_agrees_with_exact(name, kind, space, monkeypatch):
    check(name, kind, space, monkeypatch)


def test_partial_rows_agree_with_enumeration(monkeypatch):
    check("partial rows", "classic", AnnuliSpace, monkeypatch, effort=0.02)


@pytest.mark.parametrize("name", ["own trials", "exposure", "tied categories", "mixed", "partial rows"])
def test_gibbs_agrees_with_enumeration(name):
    options = {"chains": 16, "burn_in": 100, "thin": 2}
    found = dpsampler.sample(
        CASES[name].data, CASES[name].model(), method="gibbs", options=options, draws=4800, rng=0, cores=1
    )
    shares = (found.k.reshape(16, -1, 1) <= np.arange(2, 5)).mean(axis=1)
    assert_chains_match(shares, np.cumsum(list(enumerated(name)[0].values()))[2:5])


def _doubled(kind, name):
    right = getattr(kind, name).fget
    return property(lambda self: right(self) * np.append(2, np.ones(len(right(self)) - 1)))


@pytest.mark.parametrize(
    ("name", "space", "kind", "constants"),
    [
        ("own trials", PartitionSpace, Binomial, "prior_constants"),
        ("categories", PartitionSpace, Categorical, "family_constants"),
        ("mixed", PartitionSpace, Mixed, "family_constants"),
    ],
)
def test_compiled_code_with_a_wrong_constant_fails(name, space, kind, constants, monkeypatch):
    exact(name, "classic")
    monkeypatch.setattr(kind, constants, _doubled(kind, constants))
    with pytest.raises(AssertionError, match="standard errors off"):
        check(name, "classic", space, monkeypatch)


def test_an_exposure_that_is_ignored_fails(monkeypatch):
    right = Exposure.standardized
    monkeypatch.setattr(Exposure, "standardized", lambda self, records: right(self, records ** [1, 0]))
    case = CASES["exposure"]
    found = dpsampler.sample(case.data, case.model(), method="exact", draws=2000, rng=0, cores=1)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_k_matches(found.k, enumerated("exposure")[0])
