"""What the summaries say of a table, against scikit-learn, SciPy and plain loops."""

import json
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader
from scipy import stats
from scipy.spatial.distance import mahalanobis
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import dpsampler
from dpsampler.model.mixtures import Mixtures
from dpsampler.posterior import details, overview, unusual
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.groups import is_main
from dpsampler.posterior.separation import Separation
from dpsampler.posterior.tables import measure_text
from tests.posterior.made import Plane, clouds, made_run, table

IRIS = np.loadtxt(Path(__file__).parents[1] / "resources/iris.csv", delimiter=",", skiprows=1, usecols=range(4))
SPECIES = np.repeat(np.arange(3), 50)


def separation_of(y, labels):
    return Separation(y, labels, is_main(np.bincount(labels)))


@pytest.mark.parametrize(
    ("sizes", "tiny"),
    [
        ([59, 60, 48, 7, 3, 1], [7, 3, 1]),
        ([4] * 40 + [1], [1]),
        ([990, 10], []),
        ([15_000, 4_900, 70, 30], [30]),
        ([3, 2, 1], []),
        ([1] * 9, []),
    ],
)
def test_only_clusters_that_are_both_small_and_dwarfed_are_tiny(sizes, tiny):
    sizes = np.array(sizes)
    assert sizes[~is_main(sizes)].tolist() == tiny
    assert is_main(np.array([[*sizes, 0], [0, *sizes]])).sum(axis=1).tolist() == [len(sizes) - len(tiny)] * 2


@pytest.mark.parametrize("units", [1, [1e-9, 1, 1e12, 3]])
def test_the_axes_are_fishers_in_any_units_and_ignore_a_tiny_cluster(units):
    y, labels = IRIS[20:], SPECIES[20:]
    found = separation_of(np.vstack([y, [1e6, 0, 0, -1e6]]) * units, np.append(labels, 3))
    theirs = LinearDiscriminantAnalysis().fit(y, labels)
    scores = theirs.transform(y)
    within = sum(np.sum(labels == a) * scores[labels == a].var(axis=0) for a in range(3)) / (len(y) - 3)
    assert np.abs(found.projection.scores[:-1]) == pytest.approx(np.abs(scores) / np.sqrt(within), abs=1e-6)
    assert found.projection.shares == pytest.approx(theirs.explained_variance_ratio_)
    assert found.recovered([0, 1]) == LinearDiscriminantAnalysis().fit(y[:, :2], labels).score(y[:, :2], labels)
    ratios = stats.f_oneway(*(y[labels == a] for a in range(3))).statistic * 2 / (len(y) - 3)
    assert found.explained == pytest.approx(ratios / (1 + ratios))


def test_one_cluster_is_drawn_on_its_principal_components():
    scores, shares, _ = separation_of(IRIS, 0 * SPECIES).projection
    assert not len(shares)
    assert np.abs(scores) == pytest.approx(np.abs(PCA(2).fit_transform(stats.zscore(IRIS, ddof=1))), abs=1e-6)


def test_each_step_takes_the_column_with_the_least_wilks_lambda():
    within = sum(np.cov(IRIS[a == SPECIES].T) * 49 for a in range(3))
    total, chosen = np.cov(IRIS.T) * 149, []

    def wilks(columns):
        return np.linalg.det(within[np.ix_(columns, columns)]) / np.linalg.det(total[np.ix_(columns, columns)])

    for step in separation_of(IRIS, SPECIES).steps:
        chosen.append(min(set(range(4)) - set(chosen), key=lambda column: wilks([*chosen, column])))
        assert step.column == chosen[-1]
    assert chosen == [2, 1, 3, 0]  # The second tells least by itself.


def test_constant_copied_and_missing_columns_change_no_axis():
    found = separation_of(np.column_stack([IRIS, np.full(150, 0.1), 2 * IRIS[:, 2]]), SPECIES)
    plain = separation_of(IRIS, SPECIES)
    assert found.projection.scores == pytest.approx(plain.projection.scores, abs=1e-3)
    assert found.explained[4] == 0
    assert unusual.outliers(found).distances == pytest.approx(unusual.outliers(plain).distances, abs=1e-3)
    holed = separation_of(np.where(np.arange(600).reshape(-1, 4) % 31, IRIS, np.nan), SPECIES)
    assert holed.explained == pytest.approx(plain.explained, abs=0.03)


def test_a_row_is_measured_by_the_other_rows_of_its_cluster():
    y, labels = np.vstack([IRIS, [5, 3.4, 1.5, 1.9]]), np.append(SPECIES, 3)
    y[70, 1] = 5.5
    found = unusual.outliers(separation_of(y, labels))
    assert (found.rows.tolist(), found.columns[found.rows].tolist()) == ([150, 70], [3, 1])
    for row in (0, 70, 149, 150):
        others = y[(labels == found.clusters[row]) & (np.arange(151) != row)]
        expected = mahalanobis(y[row], others.mean(axis=0), np.linalg.inv(np.cov(others.T)))
        assert found.distances[row] == pytest.approx(expected)


@pytest.mark.parametrize(("columns", "least"), [(3, 0.02), (20, 0)])
def test_normal_clusters_raise_few_false_alarms(columns, least):
    tables = [clouds(columns, [30, 60], seed) for seed in range(400)]
    alarms = np.mean([len(unusual.outliers(separation_of(*each)).rows) > 0 for each in tables])
    assert least <= alarms < unusual.FALSE_ALARM + 3 * np.sqrt(0.05 * 0.95 / len(tables))


def test_a_row_between_two_clusters_is_uncertain():
    y = np.vstack([np.random.default_rng(0).normal(np.repeat([[0, 0], [12, 0]], 20, axis=0), 0.5), [5.95, 0]])
    answers = Answers(made_run(Plane(), y, [[[0.5, 0, 0], [0.5, 12, 0]]] * 400))
    assert overview.row_values(answers, "vi")["uncertain"] == [41]
    share = 1 / (1 + np.exp(-0.6))
    assert unusual.own_probability(answers.clusters("vi"))[40] == pytest.approx(share, abs=4 * 0.5 / np.sqrt(400))


def test_the_command_sets_outliers_apart_by_their_lines(cli, tmp_path):
    y, _ = clouds(3, [40, 30], apart=0)
    y[40:, 1] += 15
    y[9] = [30, -20, 25]
    lines = [",".join(f"{value:.6f}" for value in row) for row in y]
    (tmp_path / "table.csv").write_text("\n".join(["a,b,c", "1,,2", *lines]))
    words = "table.csv", "--column", "a", "--column", "b", "--column", "c", "--method", "gibbs", "--draws", 200
    words += "--option", "burn_in=300", "--option", "thin=2", "--cores", 1
    text = cli(*words)[1]
    assert "groupings tried" in PdfReader(tmp_path / "table-report.pdf").pages[-2].extract_text()
    assert "2 main clusters" in text
    assert "1 row in 1 tiny cluster of outliers: line 12" in text
    groups = json.loads(cli(*words, "--json", "--no-report")[1])["groups"]
    assert (groups["count"], sorted(groups["sizes"]), groups["tiny_lines"]) == (2, [30, 39], [12])
    assert groups["k"]["2"] > 0.8
    assert np.argmax(groups["variance_between"]) == 1


def test_details_stay_short_with_many_columns():
    run = table(*clouds(60, [40] * 6 + [1]), draws=5, names=[f"answer_to_question_{j}" for j in range(60)])
    lines = dpsampler.Posterior(run).summary(details=True).splitlines()
    assert len(lines) < 70
    assert max(map(len, lines)) <= 100
    values = json.loads(json.dumps(details.as_values(Answers(run), "vi"), allow_nan=False))
    assert np.shape(values["clusters"]["location"]["median"]) == (7, 60)
    assert values["rows"]["outlying"][0] == 241


def test_summaries_of_a_wide_table_do_not_copy_its_draws():
    run = table(*clouds(30, [40, 40]), draws=10)
    draws = Mixtures.join([run.outcome.draws] * 2000)
    posterior = dpsampler.Posterior(replace(run, outcome=replace(run.outcome, draws=draws)))
    tracemalloc.start()
    try:
        posterior.summary(details=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < draws.table.nbytes / 2


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((5.006, 0.352), "5.01 (0.35)"),
        ((1115.7, 221.5), "1116 (222)"),
        ((-0.001, 1), "0.0 (1.0)"),
        ((1.234e-7, 2.5e-9), "1.234e-07 (2.5e-09)"),
        ((np.nan, np.nan), "-"),
    ],
)
def test_a_location_has_the_digits_of_its_spread(figures, text):
    assert measure_text(*figures) == text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("y", "labels"),
    [
        ([[0, 1, 2]], [0]),
        ([[0, 1, 2], [5, 3, 1], [9, 0, 4]], [0, 1, 2]),
        ([[1, 1, 1]] * 6 + [[2, 5, 1]] * 6, [0] * 6 + [1] * 6),
        ([[1, 1, 1]] * 12 + [[2, 5, 1e15]], [0] * 12 + [1]),
        ([*IRIS[:50], *[[-9e9] * 4] * 20], [0] * 50 + [1] * 20),
        ([*IRIS[:50], [1e12, 3, 1e12, 0]], [0] * 51),
        (np.random.default_rng(0).normal(size=(8, 30)), [0, 1] * 4),
    ],
    ids=["one row", "singletons", "ties", "ties and an outlier", "a code", "a far member", "few rows"],
)
def test_degenerate_tables_give_finite_figures(y, labels):
    found = separation_of(np.array(y, float), np.array(labels))
    figures = *found.projection, found.profiles, found.explained, *unusual.outliers(found), np.array(found.steps)
    assert all(np.isfinite(each).all() for each in figures)
    assert found.projection.scores.shape == (len(y), 2)
    assert found.recovered(list(range(len(y[0])))) == 1
