"""The gibbs method on the chain among partitions, its choice of a chain, and what it says of chains that disagree."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dpsampler
from dpsampler import Model
from dpsampler.posterior.answers import Answers
from dpsampler.report.document import pages_of
from dpsampler.report.page import RED
from dpsampler.samplers.gibbs import burn_in, partition_segments
from dpsampler.samplers.gibbs.agreement import kept_together
from dpsampler.samplers.gibbs.tuning import TUNING
from dpsampler.witnesses import search
from tests.chain.partitions.cases import CASES, exact, figures_of
from tests.harness import assert_chains_match
from tests.internals import couplings_only, run_of
from tests.model.kernels.cases import FAITHFUL


@pytest.fixture
def among_partitions(monkeypatch):
    monkeypatch.setattr(burn_in, "partitions_come_first", lambda *_: True)


def check(name, draws=24_000):
    options = {"chains": 20, "burn_in": 50, "thin": 1}
    run = run_of(*CASES[name], method="gibbs", draws=draws, options=options)
    assert run.outcome.diagnostics["chain"] == "partitions"
    truths, errors, _ = exact(name)
    assert_chains_match(figures_of(run.kernel, run.outcome.draws).reshape(20, -1, 6).mean(axis=1), truths, errors)


@pytest.mark.usefixtures("among_partitions")
@pytest.mark.parametrize("name", CASES)
def test_draws_agree_with_the_exact_method(name):
    check(name)


@pytest.mark.usefixtures("among_partitions")
def test_a_segment_goes_on_from_the_whole_state_of_the_last(monkeypatch):
    """A step that is rejected leaves the components as they were. A state drawn afresh would never repeat them."""
    monkeypatch.setattr(TUNING, "longest_partition_segment", 1)

    def repeats():
        options = {"chains": 1, "burn_in": 10, "thin": 1}
        draws = run_of(*CASES["ceiling"], method="gibbs", draws=300, options=options).outcome.draws
        return len(draws.table) - len(np.unique(draws.table[:, 1]))

    assert repeats() > 0
    real = partition_segments._position
    monkeypatch.setattr(partition_segments, "_position", lambda a, b, scalars: real(a, b, scalars * [1, np.nan, 1, 1]))
    assert repeats() == 0


def test_a_table_takes_partitions_whose_trace_is_the_log_likelihood_and_more_draws_extend_it():
    def sample(draws):
        options = {"chains": 2, "burn_in": 20, "thin": 3}
        return dpsampler.sample(FAITHFUL[:50], method="gibbs", draws=draws, rng=0, cores=1, options=options)

    few, more = sample(40), sample(700)
    assert few.diagnostics["chain"] == "partitions"
    expected = np.log(few.density_draws(FAITHFUL[:50])).sum(axis=1)
    assert few.diagnostics["log_likelihood"].ravel() == pytest.approx(expected, rel=1e-6)
    assert np.array_equal(more.weights[np.r_[:20, 350:370], 0], few.weights[:, 0])


def test_a_first_chain_that_mixes_badly_gives_way_to_its_rival(monkeypatch):
    def chain():
        y = dpsampler.datasets.load("galaxy")
        return dpsampler.sample(y, method="gibbs", draws=100, rng=0, cores=1).diagnostics["chain"]

    def crippled(start, *rest, real=burn_in.BurnIn._run):
        found = real(start, *rest)
        return found if found.chains.among_partitions else found._replace(effective_size=10.0)

    assert chain() == "mixtures"
    monkeypatch.setattr(burn_in.BurnIn, "_run", crippled)
    assert chain() == "partitions"


def test_the_fallback_goes_on_from_the_pilot(monkeypatch):
    def from_witnesses_alone(walker, witnesses, dispersed, *rest, real=burn_in.burn_in_all):
        assert dispersed == 0
        return real(walker, witnesses, dispersed, *rest)

    monkeypatch.setattr(burn_in, "burn_in_all", from_witnesses_alone)
    y = np.random.default_rng(0).gamma(2.0, size=(100, 3))
    with couplings_only(), pytest.warns(dpsampler.NotCertifiedWarning):
        assert not dpsampler.sample(y, draws=100, rng=0, cores=1, effort=0.001).iid


def test_under_a_budget_chains_go_on_until_they_pass(monkeypatch):
    monkeypatch.setattr(TUNING, "most_thin", 1)
    settings = {"method": "gibbs", "draws": 1000, "rng": 0, "cores": 1}
    y, model = dpsampler.datasets.load("galaxy"), dpsampler.datasets.model("galaxy")
    short, longer = (dpsampler.sample(y, model, budget=budget, **settings) for budget in (None, 100))
    assert "Warning" in short.verdict
    assert "--budget" in short.verdict
    assert "The checks show no fault" in longer.verdict
    assert longer.diagnostics["thin"] > 1
    assert longer.diagnostics["burn_in"] > short.diagnostics["burn_in"]


def test_chains_that_disagree_say_what_they_agree_on_in_bold(monkeypatch):
    """Two slots for three far clusters: the middle one joins either neighbour, and no move links the two ways."""
    cluster, rows = stats.norm.ppf(np.linspace(0.01, 0.99, 150)), np.arange(450)
    y = np.concatenate([cluster - 100, 1.5 * cluster, 2 * cluster + 100])
    monkeypatch.setattr(search, "hierarchies", lambda points: [(str(cut), 1 * (rows >= cut)) for cut in (150, 300)])
    monkeypatch.setattr(TUNING, "log_share", -500.0)
    model = Model(components=2, prior="s=4,S=4,nu0=0,c=10000")
    run = run_of(y, model, method="gibbs", draws=800, options={"chains": 8, "burn_in": 40})
    found, warning = run.outcome.diagnostics, run.outcome.verdict.splitlines()[1]
    assert found["agreement_within"] == 1
    assert 0.6 <= found["agreement_between"] < 0.95  # Two chains in different ways keep 60% of the pairs together.
    assert "have not mixed" in warning
    assert "each has about 2 components" in warning
    assert f"together in another {found['agreement_between']:.0%} of the time" in warning
    texts = pages_of(Answers(run), "vi", "title")[0].figure.texts
    (shown,) = (text for text in texts if text.get_text().startswith("Warning:"))
    assert (shown.get_color(), shown.get_weight()) == (RED, "bold")


@given(st.integers(0, 999), st.integers(1, 5), st.integers(2, 12))
def test_the_share_of_pairs_that_stay_together(seed, groups, n):
    rng = np.random.default_rng(seed)
    one, other, counts = rng.integers(groups, size=n), rng.integers(groups, size=n), rng.integers(1, 4, n)
    first, second = (np.triu(each[:, None] == each, 1) for each in (one.repeat(counts), other.repeat(counts)))
    total = first.sum() + second.sum()
    assert kept_together(one, other, 1.0 * counts) == pytest.approx(2 * (first & second).sum() / total if total else 1)
