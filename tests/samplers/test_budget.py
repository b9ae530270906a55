"""The budget of a whole run: which rung it takes, that it is a ceiling, and what a run says when it is too small."""

import json
import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone

import dpsampler
from dpsampler import InputError
from dpsampler.cli.inputs import request_for
from dpsampler.cli.parser import parse
from dpsampler.estimator import DPMixture
from dpsampler.runtime import progress
from dpsampler.samplers.budget import LADDER, Rung, advised_budget, rungs_from
from tests.internals import couplings_only
from tests.model.kernels.cases import FAITHFUL
from tests.runtime.runs import cached, quick, same

GALAXY = dpsampler.datasets.load("galaxy"), dpsampler.datasets.model("galaxy")
OVERLAPPING = np.random.default_rng(0).gamma(2.0, size=(130, 3))


def counted(posterior):
    return sum(stage["counted"] for stage in posterior.diagnostics["stages"].values())


def test_only_what_was_not_given_steps_down():
    assert rungs_from(LADDER[0], ("draws", "tolerance")) == LADDER
    assert rungs_from(Rung(50, 1e-4), ("tolerance",)) == ((50, 1e-4), (50, 1e-3), (50, 0.01))
    assert rungs_from(Rung(10_000, 0.05), ("draws",)) == ((10_000, 0.05), (3000, 0.05), (1000, 0.05))
    assert rungs_from(Rung(2000, 1e-3), ("draws", "tolerance")) == ((2000, 1e-3), (1000, 0.01))
    assert rungs_from(LADDER[0], ()) == LADDER[:1]


@pytest.mark.parametrize(
    ("flags", "budget", "adjustable"),
    [
        ([], 200, ("draws", "tolerance")),
        (["--method", "gibbs"], 200, ("draws", "tolerance")),
        (["--method", "exact"], None, ()),
        (["--draws", "10000"], None, ()),
        (["--tolerance", "1e-4"], None, ()),
        (["--effort", "1"], None, ()),
        (["--budget", "20", "--draws", "10000"], 20, ("tolerance",)),
    ],
)
def test_the_command_has_a_budget_unless_other_flags_set_the_work(flags, budget, adjustable):
    options = parse(["enzyme", *flags])[1]
    request = request_for(options.method, options, {}, options.budget)
    assert (request.budget, request.adjustable) == (budget, adjustable)


@pytest.mark.parametrize("budget", [0, -5, float("nan"), float("inf"), "long", True])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(InputError, match=r"the budget is .* Give a number from 1"):
        quick(budget=budget)


def test_a_method_that_cannot_keep_to_a_budget_says_so():
    with pytest.raises(InputError, match="exact cannot keep to a budget"):
        quick(method="exact", budget=10)


def test_a_small_budget_steps_down_says_so_and_repeats(cli):
    words = ["galaxy", "--budget", 5, "--json", "--no-report", "--out", "run.npz"]
    status, out, _ = cli(*words, "--cores", 1)
    values = json.loads(out)
    assert (status, values["certified"], values["budget"]) == (0, True, 5)
    assert (values["draws"], values["tolerance"]) in LADDER[1:]
    assert values["tv_error"] <= values["tolerance"]
    assert f"stepped down to {values['draws']:,} draws at a tolerance of {values['tolerance']:g}" in values["verdict"]
    assert sum(stage["counted"] for stage in values["stages"].values()) <= 5
    assert same(dpsampler.load("run.npz"), dpsampler.sample(*GALAXY, rng=0, cores=1, budget=5))


def test_a_run_that_resumes_from_the_cache_spends_its_budget_alike(tmp_path):
    """The last entries are lost, as if the run had been interrupted."""
    whole = dpsampler.sample(*GALAXY, rng=1, cores=1, budget=5, cache=tmp_path)
    for path in sorted(tmp_path.rglob("*.stage"), key=lambda path: path.stat().st_mtime_ns)[3:]:
        path.unlink()
    resumed = dpsampler.sample(*GALAXY, rng=1, cores=1, budget=5, cache=tmp_path)
    assert "pilot" in cached(resumed)
    assert same(whole, resumed)
    assert counted(whole) == counted(resumed)


def test_a_budget_is_a_ceiling():
    found = dpsampler.sample(dpsampler.datasets.load("acidity"), rng=0, cores=1, budget=1e4, method="gibbs")
    assert (len(found), "Warning" in found.verdict) == (10_000, False)
    assert counted(found) < 10


def test_the_budgets_that_uncertified_runs_name_lead_to_a_certificate():
    def advised_after(budget, words):
        with pytest.warns(dpsampler.NotCertifiedWarning, match=rf"{words}, in about .* core"):
            found = dpsampler.sample(OVERLAPPING, rng=0, cores=1, budget=budget)
        assert counted(found) <= budget
        return float(re.search(r"--budget (\d+)", found.verdict)[1])

    with couplings_only():
        advised = advised_after(advised_after(2.5, "would allow one"), "would probably certify it")
        enough = dpsampler.sample(OVERLAPPING, rng=0, cores=1, budget=advised)
    assert enough.certified
    assert counted(enough) <= advised


def test_a_budget_too_small_for_any_trial_still_gives_labelled_draws():
    y = np.random.default_rng(0).gamma(2.0, size=(1000, 3))
    with pytest.warns(dpsampler.NotCertifiedWarning, match=r"too small for a trial.*--budget \d+ would allow one"):
        found = dpsampler.sample(y, rng=0, cores=1, budget=1)
    assert (found.iid, len(found)) == (False, 100)
    assert "The budget left room for 100 draws" in found.verdict


@given(st.floats(1e8, 1e17))
def test_an_advised_budget_is_a_round_number_with_room_to_spare(cost):
    seconds = float(advised_budget(cost)[0].removeprefix("--budget "))
    assert 1.5 * cost / 1e9 < seconds < 2.5 * cost / 1e9 + 1
    assert len(f"{seconds:.0f}".rstrip("0")) <= 2


def test_the_estimator_takes_a_budget_and_keeps_it_when_cloned():
    mixture = clone(DPMixture(budget=2, random_state=0))
    with warnings.catch_warnings(action="ignore", category=dpsampler.NotCertifiedWarning):
        request = mixture.fit(FAITHFUL[:60]).posterior_._run.request
    assert (request.budget, request.adjustable) == (2, ("draws", "tolerance"))


def test_the_library_warns_once_of_a_long_wait_unless_it_has_a_budget(monkeypatch):
    with warnings.catch_warnings(action="error", category=UserWarning):
        quick()
        monkeypatch.setattr(progress, "_LONG_RUN", 1e6)
        quick(budget=50)
    with pytest.warns(UserWarning, match="budget=") as caught:
        quick()
    assert len(caught) == 1


def test_a_log_gets_a_line_now_and_then(monkeypatch, capsys):
    quick(progress=True)
    assert "Still working" not in capsys.readouterr().err
    monkeypatch.setattr(progress, "_LINE_EVERY", 0.0)
    quick(progress=True)
    assert re.search(r"^Still working after \d+ s, in the stage draws", capsys.readouterr().err, re.MULTILINE)
