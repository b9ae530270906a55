import csv
import json
import sys
import warnings
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from pypdf import PdfReader

import dpsampler
from dpsampler import plots
from dpsampler.errors import HopelessError
from dpsampler.posterior import summary
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.details import interval_text
from dpsampler.report.checking import checking_page
from dpsampler.report.clusters import cluster_pages
from dpsampler.report.page import document
from tests.posterior.conftest import tiny_internals, tiny_run
from tests.posterior.made import NORMAL, Plane, groups, made, made_run

QUICK = ("--draws", 300, "--method", "exact", "--cores", 1, "--no-report", "--prior", "s=4,S=2,nu0=10,c=300")
VALUES = ["1.0", "20.5", "NA", "1.4", "21.0", "0.8", "", "20.1", "1.1", "20.7"]


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "my.csv"
    path.write_text("name,=size\n" + "".join(f"r{row},{value}\n" for row, value in enumerate(VALUES)))
    return path


@pytest.fixture
def no_sampling(monkeypatch):
    monkeypatch.setattr("dpsampler.cli.run.run_sampler", lambda *_: pytest.fail("it sampled"))


@pytest.fixture
def arviz():
    with warnings.catch_warnings(action="ignore"):
        import arviz

        yield arviz


def test_labels_join_back_to_the_input_also_from_a_saved_run(cli, table, tmp_path):
    status, out, _ = cli(table, *QUICK, "--labels", "a.csv", "--out", "run.npz", "--details", "--json")
    assert status == 0
    with open(tmp_path / "a.csv") as file:
        rows = list(csv.DictReader(file))
    assert [row["row"] for row in rows] == [str(number) for number in range(1, 11)]
    assert [row["cluster"] for row in rows] == ["0", "1", "", "0", "1", "0", "", "1", "0", "1"]
    assert [row["'=size"] for row in rows] == [value.replace("NA", "") for value in VALUES]
    assert [row["line"] for row in rows if row["status"] == "used"] == ["2", "3", "5", "6", "7", "9", "10", "11"]
    assert rows[2]["status"] == "dropped"
    assert rows[1]["probability"] == rows[1]["p_1"]
    values = json.loads(out)
    assert values["clusters"]["sizes"] == [4, 4]
    assert sum(values["occupied"].values()) == pytest.approx(sum(values["modes"].values()))

    table.unlink()
    status, out, _ = cli("report", "run.npz", "--labels", "b.csv", "--details")
    assert status == 0
    assert "2 clusters by variation of information" in out
    assert (tmp_path / "b.csv").read_bytes() == (tmp_path / "a.csv").read_bytes()
    pages = [page.extract_text() for page in PdfReader(tmp_path / "run-report.pdf").pages]
    assert "The data by cluster" in pages[1]
    assert "Calibration" in pages[2]
    assert dpsampler.load(tmp_path / "run.npz").kept.tolist() == [row["status"] == "used" for row in rows]


def test_a_plain_cached_run_imports_nothing_slow(cli, launch, table):
    assert cli(table, *QUICK, "--json")[0] == 0
    out, imports = launch(table, *QUICK, "--json", python=("-X", "importtime")).communicate()
    assert "clusters" not in json.loads(out)
    assert not {"scipy", "numba", "matplotlib", "h5py"} & {line.split("|")[-1].strip() for line in imports.splitlines()}


@pytest.mark.usefixtures("no_sampling")
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--labels", "my.csv"], "would overwrite the input"),
        (["--labels", "a.csv", "--out", "a.csv"], "would overwrite the file of --out"),
        (["--labels", "a.xlsx"], "End it in .csv"),
        (["--labels", "nowhere/a.csv"], "folder does not exist"),
        (["--out", "a.nc"], "'.[netcdf]'"),
    ],
)
def test_outputs_are_checked_before_sampling(cli, table, monkeypatch, words, message):
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    status, _, err = cli(table, *words)
    assert status == 2
    assert message in err


def test_a_hopeless_method_still_prints_its_json(cli, table, monkeypatch):
    def give_up(*_):
        raise HopelessError("no hope.")

    monkeypatch.setattr("dpsampler.cli.run.run_sampler", give_up)
    status, out, err = cli(table, "--json", "--quiet")
    values = json.loads(out)
    assert (status, err) == (3, "dpsampler: no hope.\n")
    assert set(values) == set(summary.as_values(tiny_internals("equal"), None))
    assert [values[key] for key in ("n", "k", "certified", "verdict")] == [8, None, False, "no hope."]
    assert cli(table, "--quiet")[:2] == (3, "")


def test_exact_probabilities_of_k_replace_the_draws_shares():
    run = made_run(NORMAL, [0.0, 1.0], [[[1, 0, 0]]] * 5, exact_k=[0, 0.25, 0.75, 0])
    posterior, values = dpsampler.Posterior(run), summary.as_values(run, None)
    assert (values["k"], values["k_se"]) == ({"1": 0.25, "2": 0.75}, {"1": 0, "2": 0})
    assert "0.7500" in posterior.summary()
    assert "±" not in posterior.summary()
    assert "K = 2 (0.75)" in repr(posterior)
    (bars,) = plots.components(posterior, Figure().subplots()).containers
    assert (bars.datavalues.tolist(), bars.errorbar) == ([0.25, 0.75], None)


def test_arviz_opens_the_draws(arviz, tmp_path):
    posterior = tiny_run("classic")
    posterior.save(tmp_path / "run.nc")
    opened = arviz.from_netcdf(tmp_path / "run.nc")
    expected = {"k": posterior.k, "alpha": posterior.alpha, "weight": posterior.weights, **posterior.parameters}
    for name, values in expected.items():
        np.testing.assert_array_equal(opened.posterior[name].values[0], values)
    assert (opened.observed_data["y"].values == posterior.data).all()
    assert float(arviz.summary(opened, var_names=["k"])["mean"].iloc[0]) == pytest.approx(posterior.k.mean(), abs=0.06)
    ours, theirs = posterior.leave_one_out(), arviz.loo(opened, pointwise=True, reff=1.0)
    scores = getattr(theirs, "loo_i", None)
    scores = (theirs.elpd_i if scores is None else scores).values  # Its name from ArviZ 1.0.
    assert (np.abs(scores - ours.scores) < 4 * ours.scores_se)[ours.reliable].all()


def test_arviz_gets_chains_and_vectors(arviz, tmp_path):
    rows = [[[1, draw, -draw]] for draw in range(7)]
    made(Plane(), [[0, 1], [2, 3]], rows, iid=False, chains=2).save(tmp_path / "run.nc")
    centres = arviz.from_netcdf(tmp_path / "run.nc").posterior["centre"].values
    assert centres[:, :, 0, 1].tolist() == [[0, -1, -2], [-4, -5, -6]]


@pytest.mark.parametrize("name", [name for name in plots.__all__ if name != "pair"])
def test_a_figure_draws_on_the_axes_it_is_given(name):
    ours, other = Figure().subplots(2)
    assert getattr(plots, name)(tiny_run("equal"), ours) is ours
    assert ours.has_data()
    assert ours.get_xlabel()
    assert not other.has_data()


def test_figures_show_the_posteriors_own_numbers():
    posterior = tiny_run("equal")
    x, y = plots.density(posterior, Figure().subplots(), simultaneous=True).lines[0].get_data()
    assert np.allclose(y, posterior.density(x))
    image = plots.coclustering(posterior, Figure().subplots()).images[0]
    assert np.array_equal(image.get_array(), posterior.coclustering())
    with pytest.raises(dpsampler.InputError, match="one matplotlib Axes"):
        plots.density(posterior, Figure())


@pytest.mark.parametrize(("count", "size", "scale"), [(2, 5, 1), (15, 667, 1e-7), (25, 4, 1e9), (40, 4, 1)])
def test_no_text_overlaps_or_leaves_the_page(tmp_path, count, size, scale):
    kernel = type(NORMAL)(0.0, scale, 4.0, 10.0)
    answers = Answers(groups(kernel, [[20 * 1.3**j, 0] for j in range(count)], size, draws=40, make=made_run)[0])
    with document(tmp_path / "pages.pdf", "") as pages:
        pages += [*cluster_pages(answers, "vi"), checking_page(answers)]
    for page in pages:
        figure = page.figure
        renderer = FigureCanvasAgg(figure).get_renderer()
        texts = [text.get_window_extent(renderer).padded(-0.5) for text in figure.texts]
        boxes = texts + [ax.get_tightbbox(renderer) for ax in figure.axes]
        numbers = [text.get_window_extent(renderer) for ax in figure.axes[:1] for text in ax.texts]
        assert all(figure.bbox.padded(-20).contains(*corner) for box in boxes for corner in box.corners())
        assert not any(a.overlaps(b) for some in (boxes, numbers) for a, b in combinations(some, 2))


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((54.64, 53.2, 56.11), "54.6 (53.2 to 56.1)"),
        ((1e6 + 0.5, 1e6 + 0.25, 1e6 + 0.75), "1000000.50 (1000000.25 to 1000000.75)"),
        ((2.04e-9, 1e-9, 3.5e-9), "2.0e-09 (1.0e-09 to 3.5e-09)"),
        ((np.nan, np.nan, np.nan), "-"),
    ],
)
def test_intervals_keep_the_digits_that_matter(figures, text):
    assert interval_text(*figures) == text
