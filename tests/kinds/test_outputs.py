"""What follows a run with trials, exposure, categories or gaps: summaries, files, pages and the estimator."""

import csv
import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pypdf import PdfReader
from scipy import stats

import dpsampler
from dpsampler import InputError, Model, Observations, plots
from dpsampler.estimator import DPMixture
from dpsampler.model.kernels.settings import parse_prior
from tests.harness import assert_within_error
from tests.kinds.cases import CASES, exact, partitions

FEW = {"draws": 300, "rng": 0, "cores": 1}
CHAIN = {"method": "gibbs", "options": {"chains": 2, "burn_in": 50, "thin": 1}}
ODD = ["=1+1", "$a_$ 100%", "a/b", "größer"]


def posterior_of(name):
    return dpsampler.sample(CASES[name].data, CASES[name].model(), **FEW, **CHAIN) if "partial" in name else exact(name)


@pytest.mark.parametrize("name", CASES)
def test_a_saved_run_and_its_model_come_back(name, tmp_path):
    found = posterior_of(name)
    found.save(tmp_path / "run.npz")
    again = dpsampler.load(tmp_path / "run.npz")
    assert again.summary(details=True) == found.summary(details=True)
    assert "nan" not in found.summary(details=True)
    repeated = dpsampler.sample(CASES[name].data, found.model, **FEW, **CHAIN)
    assert parse_prior(repeated.model.prior)[1] == pytest.approx(parse_prior(found.model.prior)[1])


@pytest.mark.parametrize("name", ["same trials", "exposure", "categories", "one number", "partial rows"])
def test_every_plot_is_drawn_or_refused(name, tmp_path):
    found = posterior_of(name)
    found.report(tmp_path / "report.pdf")
    assert "nan" not in " ".join(page.extract_text() for page in PdfReader(tmp_path / "report.pdf").pages).split()
    refused = set()
    for plot in set(plots.__all__) - {"alpha", "components"}:
        try:
            getattr(plots, plot)(found, Figure().subplots())
        except InputError:
            refused.add(plot)
    expected = {"same trials": {"pair"}, "partial rows": {"density", "cdf", "calibration"}}
    expected["exposure"] = {"density", "cdf", "pair"}
    assert refused == expected.get(name, {"density", "cdf", "calibration", "pair"})


def test_shrunken_probabilities_are_those_of_enumeration():
    case, (a, b) = CASES["own trials"], (0.7, 1.6)
    y, n = np.array(case.data.values), np.array(case.data.trials)
    masses, means = [], []
    blocks = {block for each in partitions(6) for block in each}
    terms = {block: np.exp(case.log_marginal(list(block))) * np.prod(range(1, len(block))) for block in blocks}
    for each in partitions(6):
        masses.append(np.prod([terms[block] for block in each]))
        own = [list(next(block for block in each if row in block)) for row in range(6)]
        means.append([(a + y[rows].sum()) / (a + b + n[rows].sum()) for rows in own])
    found = exact("own trials").row_estimates()
    assert_within_error(found.mean, np.average(means, axis=0, weights=masses), found.sd / np.sqrt(2000))


@pytest.mark.parametrize(("name", "role"), [("own trials", "trials"), ("exposure", "exposure")])
def test_new_rows_need_their_own_sizes(name, role):
    found, counts = exact(name), np.arange(6 if role == "trials" else 3000)
    scores = found.log_predictive(Observations(counts, **{role: np.full(len(counts), 5)}))
    assert np.exp(scores).sum() == pytest.approx(1, abs=1e-3)
    for ask in (found.density, found.cdf, found.simulate, found.log_predictive, found.clusters().assign):
        with pytest.raises(InputError, match=role):
            ask(1)


@pytest.mark.parametrize("name", ["own trials", "exposure", "categories", "mixed"])
def test_leave_one_out_is_a_ratio_of_evidences(name):
    def log_evidence(rows):
        def term(block):
            return CASES[name].log_marginal([rows[j] for j in block]) + np.log(np.arange(1, len(block))).sum()

        terms = {block: term(block) for block in {block for each in partitions(len(rows)) for block in each}}
        total = sum(np.exp(sum(map(terms.get, each))) for each in partitions(len(rows)))
        return np.log(total / np.prod(range(1, len(rows) + 1)))

    found = exact(name).leave_one_out(refit=6, cores=1)
    truths = [exact(name).log_evidence - log_evidence([j for j in range(6) if j != row]) for row in range(6)]
    assert_within_error(found.scores, truths, np.maximum(found.scores_se, 1e-6))


def test_predictions_take_and_give_text():
    found = exact("categories")
    rows = list(itertools.product("ab", "xyz", "pq"))
    chances = found.density(rows)
    assert chances.sum() == pytest.approx(1)
    assert found.density(["a", None, None]) == pytest.approx(chances[:6].sum())
    simulated = list(map(tuple, found.simulate(5000, rng=0)))
    assert stats.chisquare([simulated.count(row) for row in rows], 5000 * chances).pvalue > 1e-4
    assert found.data.tolist() == CASES["categories"].data.values
    with pytest.raises(InputError, match="no level 'c'"):
        found.log_predictive(["c", "x", "p"])


def test_profiles_are_the_clusters_own():
    rows = [["a", "x", "p"]] * 8 + [["b", "y", "q"]] * 6
    frame = pd.DataFrame(rows, columns=["one", "two", "three"])
    clusters = dpsampler.sample(frame, Model(kernel="categorical", prior="a=0.2"), method="exact", **FEW).clusters()
    assert clusters.labels.tolist() == [0] * 8 + [1] * 6
    assert clusters.profile()["p(two=y)"].median.round(0).tolist() == [0, 1]
    assert clusters.assign(frame[["three", "one", "two"]]).tolist() == clusters.labels.tolist()
    assert np.isnan(clusters.location().median).all()


def test_levels_stay_text_in_every_file(cli, tmp_path):
    rows = [[0.3 * j + 9 * (j % 2), ODD[j % 4]] for j in range(10)] + [["", "a/b"], [4.0, ""]]
    with open(tmp_path / "odd.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["size", "kind"], *rows])
    flags = "--categorical kind --missing keep --method exact --draws 300 --cores 1 --details --json"
    status, out, _ = cli("odd.csv", *flags.split(), "--labels", "labels.csv", "--out", "run.npz")
    assert status == 0
    assert set(json.loads(out, parse_constant=pytest.fail)["clusters"]["profile"]) == {f"p(kind={x})" for x in ODD}
    labels = list(csv.DictReader((tmp_path / "labels.csv").read_text("utf-8-sig").splitlines()))
    assert [row["kind"] for row in labels[:4]] == ["'=1+1", *ODD[1:]]
    assert (labels[10]["size"], labels[11]["kind"]) == ("", "")
    assert all(row["cluster"] for row in labels)
    text = " ".join(page.extract_text() for page in PdfReader(tmp_path / "odd-report.pdf").pages)
    assert all(level in text for level in ODD)
    again = dpsampler.load(tmp_path / "run.npz")
    again.save(tmp_path / "draws.csv")
    assert "p(kind=größer)" in (tmp_path / "draws.csv").read_text("utf-8-sig").splitlines()[0]
    again.save(tmp_path / "draws.nc")
    with pytest.importorskip("h5netcdf").File(tmp_path / "draws.nc") as file:
        assert file["observed_data"]["y"][2, 1] == b"a/b"


def test_labels_have_the_shrunken_rates(cli, tmp_path):
    (tmp_path / "deaths.csv").write_text("deaths,years\n0,0.5\n3,2\n40,11\n1,9\n")
    flags = "--kernel poisson --exposure years --method exact --draws 300 --cores 1 --no-report --json --details"
    status, out, _ = cli("deaths.csv", *flags.split(), "--labels", "labels.csv")
    assert (status, json.loads(out)["density"]) == (0, None)
    means = pd.read_csv(tmp_path / "labels.csv")["posterior_mean"]
    assert 0 < means[3] < means[1] < means[2] < 4.5


@pytest.mark.parametrize("name", ["own trials", "exposure", "categories", "mixed"])
def test_counts_are_rows_written_out(name):
    data, counts = CASES[name].data, np.array([2, 1, 1, 3, 1, 1])
    fields = {key: value for key in ("values", "trials", "exposure") if (value := getattr(data, key)) is not None}
    written = replace(data, **{key: np.repeat(np.array(value, object), counts, 0) for key, value in fields.items()})
    one, other = (
        dpsampler.sample(each, CASES[name].model(), method="exact", **FEW)
        for each in (replace(data, counts=counts), written)
    )
    assert one.log_evidence == pytest.approx(other.log_evidence)
    assert "nan" not in one.summary(details=True)


def test_the_default_priors_reach_rare_events():
    rng = np.random.default_rng(0)
    sizes = rng.integers(10**6, 10**7, 10)
    events = rng.binomial(sizes, np.repeat([1e-5, 5e-5], 5))
    for kernel, role in (("binomial", "trials"), ("poisson", "exposure")):
        found = dpsampler.sample(Observations(events, **{role: sizes}), Model(kernel=kernel), method="exact", **FEW)
        assert found.clusters().labels.tolist() == [0] * 5 + [1] * 5


def test_the_estimator_takes_categories():
    frame = pd.DataFrame([["a", "x", "p"]] * 6 + [["b", "y", "q"]] * 6, columns=["one", "two", "three"])
    fitted = DPMixture(kernel="categorical", prior="a=0.2", method="exact", draws=300, random_state=0).fit(frame)
    assert fitted.predict(frame).tolist() == [0] * 6 + [1] * 6
    assert set(fitted.sample(50)[0][:, 0]) == {"a", "b"}
    mixed = pd.DataFrame({"kind": pd.Categorical(list("aaabbb")), "size": [1, 1.2, 1.4, 9, 9.3, 9.5]})
    fitted = DPMixture(method="exact", draws=300, random_state=0).fit(mixed)
    assert fitted.predict(mixed).tolist() == [0, 0, 0, 1, 1, 1]
