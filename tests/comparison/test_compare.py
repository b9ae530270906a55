"""`dpsampler compare`."""

import json

import numpy as np
import pytest
from pypdf import PdfReader

import dpsampler
from dpsampler.comparison.runs import share_options
from dpsampler.comparison.traces import last_slot
from dpsampler.posterior.state import full_state
from tests.harness import GALAXY_PRIOR, SMALL, SMALL_MODELS, assert_within_error, reference
from tests.internals import run_of

SHORT = "--cores", 1, "--draws", 300, "--option", "burn_in=200", "--option", "thin=2"
MOVING = *SHORT, "--option", "burn_in=5000", "--option", "thin=20"


def pdf_text(path):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(path).pages).split())


@pytest.fixture
def small(tmp_path):
    np.savetxt(tmp_path / "$a_b$.txt", SMALL)
    return "$a_b$.txt", "--prior", GALAXY_PRIOR


def test_each_method_gives_what_its_own_run_gives(cli, small):
    status, out, _ = cli("compare", *small, *MOVING, "--methods", "exact,gibbs,tmcmc", "--json")
    found = json.loads(out)
    assert (status, list(found["methods"]), found["paper"]) == (0, ["exact", "gibbs", "tmcmc"], None)
    for method in ("gibbs", "tmcmc"):
        alone = json.loads(cli(*small, *MOVING, "--method", method, "--json", "--no-report", "--no-cache")[1])
        assert found["methods"][method]["k"] == alone["k"]
        assert found["methods"][method]["density"]["grid"] == found["methods"]["exact"]["density"]["grid"]
    lags = {method: each["autocorrelation"] for method, each in found["methods"].items()}
    assert_within_error([lags["exact"][name][1] for name in ("k", "nu", "tau")], 0, 300**-0.5)
    cli(*small, *MOVING, "--method", "gibbs", "--no-report", "--out", "chains.npz")
    k = dpsampler.load("chains.npz").k.reshape(4, -1)
    k = k - k.mean()
    assert lags["gibbs"]["k"][1] == pytest.approx((k[:, 1:] * k[:, :-1]).sum() / (k * k).sum())
    text = pdf_text("$a_b$-comparison.pdf")
    assert all(words in text for words in ("$a_b$.txt", "Pointwise variance", "ν_30", "τ_30", "Not iid"))
    assert f"{reference('small')['dirichlet']['k']['3']:.4f}" in text


def test_a_method_without_draws_does_not_end_the_comparison(cli):
    status, out, _ = cli("compare", "galaxy", *SHORT, "--methods", "exact,published,tmcmc")
    assert status == 0
    for text in (" ".join(out.split()), pdf_text("galaxy-comparison.pdf")):
        assert "Does not apply: the exact method takes up to" in text
        assert "Hopeless:" in text
        assert "0.0265" in text


def test_the_papers_values_are_left_out_for_another_model(cli):
    status, out, _ = cli("compare", "galaxy", *SHORT, "--methods", "tmcmc", "--alpha", 1, "--no-report")
    assert status == 0
    assert "paper" not in out


def test_a_stuck_chain_does_not_pass_for_independent_draws(cli, small):
    out = cli("compare", *small, *SHORT, "--methods", "tmcmc", "--option", "sticks=1", "--json")[1]
    assert json.loads(out)["methods"]["tmcmc"]["autocorrelation"]["k"] is None
    assert "tmcmc: constant" in pdf_text("$a_b$-comparison.pdf")


def test_a_model_without_slots(cli, small):
    status, out, _ = cli("compare", *small, "--model", "classic", "--methods", "tmcmc,exact", "--draws", 1, "--json")
    assert (status, [each["status"] for each in json.loads(out)["methods"].values()]) == (0, ["refused", "done"])
    assert "picked by its weight" in pdf_text("$a_b$-comparison.pdf")


@pytest.mark.parametrize(("methods", "expected"), [("exact", 2), ("exact,published", 3)])
def test_with_no_draws_at_all_it_fails(cli, tmp_path, methods, expected):
    options = SHORT if "published" in methods else ()
    status, out, err = cli("compare", "galaxy", "--methods", methods, *options)
    assert (status, "Does not apply" in out, "no method gave draws" in err) == (expected, True, True)
    assert not list(tmp_path.glob("*.pdf"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--methods", "tmcmc,gibs"), "Did you mean gibbs"),
        (("--methods", ""), "there is no method"),
        (("--option", "stick=3"), "Did you mean sticks"),
        (("--methods", "exact", "--option", "thin=3"), "no options of exact"),
        (("--methods", "exact", "--option", "gibbs.thin=3"), "no compared method"),
        (("--cores", 0), "cores is 0"),
        (("--report", "a.png"), "End it in .pdf"),
    ],
)
def test_bad_usage_is_refused_before_any_work(cli, words, message):
    status, out, err = cli("compare", "galaxy", *words)
    assert (status, out) == (2, "")
    assert message in err


def test_an_option_for_one_method_overrides_one_for_all():
    shared = share_options("exact, gibbs,tmcmc,gibbs", {"gibbs.thin": 2, "thin": 9, "chains": 3})
    assert shared == {"exact": {}, "gibbs": {"thin": 2, "chains": 3}, "tmcmc": {"thin": 9}}


@pytest.mark.parametrize("weights", ["equal", "dirichlet"])
def test_the_last_slot_has_the_law_of_the_full_states(weights):
    run = run_of(SMALL, SMALL_MODELS[weights], method="exact", draws=500, rng=0, cores=1)
    drawn = run.kernel.location(last_slot(run, np.arange(500)))[:, 0] < 15
    expected = np.array([(full_state(run, i).slots["mean"] < 15).mean() for i in range(500)])
    assert_within_error((drawn - expected).mean(), 0, (drawn - expected).std() / np.sqrt(500))
