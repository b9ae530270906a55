"""Summaries, files and reports from the command line, for each kernel."""

import csv
import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from pypdf import PdfReader
from scipy import stats

import dpsampler
from dpsampler import plots
from tests.model.kernels.cases import FAITHFUL

CHAIN = ("--method", "gibbs", "--option", "burn_in=100", "--option", "thin=1", "--draws", 100, "--cores", 1)


def write(path, **columns):
    path.write_text("\n".join(",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)]))


@pytest.mark.parametrize(
    ("kernel", "y", "parameter"),
    [
        ("poisson", [0, 0, 1, 2, 0, 3, 9, 12, 10**6], "rate"),
        ("student-t", [-500, 1, 1, 2, 2, 3, 9, 10, 10], "scale"),
        ("lognormal", [1, 1, 1, 2, 2, 3, 90, 100, 130], "sdlog"),
    ],
)
def test_every_figure_is_finite_and_survives_saving(cli, tmp_path, kernel, y, parameter):
    write(tmp_path / "y.csv", y=y)
    words = ("--kernel", kernel, "--model", "classic", "--json", "--details", "--no-report", "--out", "run.npz")
    status, output, _ = cli("y.csv", *CHAIN, *words)
    values, loaded = json.loads(output, parse_constant=pytest.fail), dpsampler.load("run.npz")
    assert status == 0
    assert None not in [*values["quantiles"]["mean"], *values["clusters"]["spread"]["median"]]
    assert kernel == "student-t" or values["density"]["grid"][0] >= 0
    assert np.allclose(loaded.density(values["density"]["grid"]), values["density"]["mean"])
    assert np.isfinite(loaded.log_predictive(y)).all()
    assert np.isfinite(loaded.state(0).atoms[parameter]).all()


def test_a_count_of_a_million_leaves_the_small_ones_visible():
    y, options = [0, 0, 1, 2, 0, 3, 2, 10**6], {"burn_in": 50, "thin": 1}
    found = dpsampler.sample(y, dpsampler.Model(kernel="poisson"), draws=100, rng=0, method="gibbs", options=options)
    for plot in (plots.density, plots.clusters, plots.cdf, plots.scores):
        ax = plot(found, Figure().add_subplot())
        ax.get_xlim()  # Settles the limits.
        low, high, far = (ax.transData + ax.transAxes.inverted()).transform([(0, 0), (3, 0), (10**6, 0)])[:, 0]
        assert 0 <= low < 0.1 < high < far < 1


def test_vectors_in_a_finite_model(cli, tmp_path):
    write(tmp_path / "y.csv", **{"$short_or_long$": FAITHFUL[:60, 0], "wait": FAITHFUL[:60, 1]})
    words = ("--column", "$short_or_long$", "--column", "wait", "--model", "finite", "--out", "draws.csv")
    assert cli("y.csv", *CHAIN, *words)[0] == 0
    pages = [page.extract_text() for page in PdfReader("y-report.pdf").pages]
    (page,) = [page for page in pages if "Pairs of columns" in page]
    assert "$short_or_long$" in page
    with open("draws.csv") as file:
        row = next(csv.DictReader(file))
    assert row["covariance_1_2"] == row["covariance_2_1"]
    assert "alpha" not in row


def test_contours_hold_their_shares():
    y = stats.multivariate_normal([0, 50], [[1, -8], [-8, 100]]).rvs(400, random_state=0)
    posterior = dpsampler.sample(y, dpsampler.Model(components=1), draws=200, rng=0, cores=1, method="gibbs")
    contours = plots.pair(posterior, Figure().add_subplot(), columns=(1, 0)).collections[0].get_paths()
    fresh = posterior.simulate(4000)[:, ::-1]
    assert [path.contains_points(fresh).mean() for path in contours] == pytest.approx([0.95, 0.5], abs=0.04)
    with pytest.raises(dpsampler.InputError, match="from 0 to 1"):
        plots.pair(posterior, columns=(0, 2))


def test_messages_cite_the_files_own_lines_and_names(cli, tmp_path):
    write(tmp_path / "y.csv", count=[1, "NA", 2, 2.5], level=[7] * 4)
    for command in ("run", "compare"):
        assert "line 5 has the value 2.5" in cli(command, "y.csv", "--column", "count", "--kernel", "poisson")[2]
    assert "'level' is constant" in cli("y.csv", "--column", "count", "--column", "level")[2]
