"""Neither a far group nor a spike may flatten the main density, and the plot says what it leaves out."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from pypdf import PdfReader

import dpsampler
from dpsampler import datasets, plots
from dpsampler.posterior.density import curves, default_grid
from dpsampler.posterior.ranges import body, heaped_values, main_range
from dpsampler.report import comparison
from dpsampler.report.estimates import draw_variances
from dpsampler.report.far import far_groups
from dpsampler.report.page import document
from dpsampler.report.pairs import pair_pages
from dpsampler.report.view import View
from dpsampler.report.wording import where
from tests.posterior.made import NORMAL, Counts, made_run

RNG = np.random.default_rng(0)
TWO = np.append(RNG.normal(10, 1, 56), RNG.normal(16, 1, 56)).round(1)
TWO_PARTS = [(56, 10, 1), (56, 16, 1)]
SPENT = RNG.gamma(4, 16, 60).round(2)


def fitted_run(y, parts):
    """A run whose draws lie close about the components (rows, mean, sd)."""
    rng, (rows, means, sds) = np.random.default_rng(1), np.array(parts, float).T
    errors = rng.normal(size=(2, 60, len(rows))) / np.sqrt(rows)
    draws = np.dstack([rng.dirichlet(rows, 60), means + sds * errors[0], np.log(sds) + errors[1] / 2])
    return made_run(NORMAL, y, draws)


def fitted(y, parts):
    return dpsampler.Posterior(fitted_run(y, parts))


def drawn(plot, posterior):
    return plot(posterior, Figure().subplots())


def words(ax):
    return [text.get_text() for text in ax.texts]


@pytest.mark.parametrize(
    "far",
    [[-999] * 8, [1e15], [-999] * 300, [-999] * 9 + [999] * 9, [1e4, 1e8, 1e12, 1e20], list(range(5000, 5090))],
    ids=["code", "one", "mostly a code", "both sides", "ever farther", "a large group"],
)
def test_the_body_is_found_in_any_units(far):
    for unit in (1, 1e-9, -1e6):
        assert body(np.append(TWO, far) * unit)[:2] == tuple(sorted([TWO.min() * unit, TWO.max() * unit]))


@pytest.mark.parametrize(
    "y",
    [
        *map(datasets.load, datasets.names()),
        np.append(np.zeros(900), SPENT),
        np.append(TWO, TWO[:80] + 60),
        RNG.normal(20.0 * (np.arange(160) % 40), 0.1),
        np.repeat([1.0, 2, 3, 4, 5], [5, 20, 90, 25, 4]),
        np.repeat([0.0, 1], [95, 5]),
        [1.0, 1.1, 1.2, 900],
        [7.0] * 20,
    ],
)
def test_nothing_is_left_off_without_need(y):
    assert body(np.array(y))[:2] == (np.min(y), np.max(y))


def test_rounding_makes_no_heaps():
    assert not len(heaped_values(RNG.normal(0, 2, 5000).round()))
    assert heaped_values(np.concatenate([np.zeros(90), SPENT, np.full(12, 250.0)])).tolist() == [0, 250]


def test_a_fill_value_neither_brings_nor_squeezes_a_logarithmic_axis():
    def found(y):
        return main_range(made_run(Counts(), np.append(y, [1e20] * 3), [[[1, 5]]]))

    assert found(np.arange(40)) == (0, 39, False)
    assert found(np.geomspace(1, 1e4, 40).round()) == (1, 1e4, True)


@pytest.mark.parametrize(
    ("far", "part", "note"),
    [
        ([-999] * 8, (8, -999, 0.02), "a (8 outliers not shown: at −999)"),
        ([1e15], (1, 1e15, 1), "a (1 outlier not shown: at 1e+15)"),
    ],
)
def test_far_values_leave_the_body_its_axes(far, part, note):
    posterior = fitted(np.append(TWO, far), [*TWO_PARTS, part])
    for plot in (plots.density, plots.clusters, plots.cdf):
        ax = drawn(plot, posterior)
        assert 5 < ax.get_xlim()[0] < TWO.min() < TWO.max() < ax.get_xlim()[1] < 21
        assert ax.get_xlabel() == note
    ax = drawn(plots.density, posterior)
    assert ax.get_ylim()[1] < 3 * posterior.density([10])[0]
    x, between = ax.lines[0].get_xdata(), np.linspace(8, 18, 500)
    assert np.interp(between, x, ax.lines[0].get_ydata()) == pytest.approx(posterior.density(between), abs=0.002)

    ax = drawn(plots.scores, posterior)
    points = np.column_stack([posterior.data, posterior.leave_one_out().scores])
    places = (ax.transData - ax.transAxes).transform(points)
    assert ((places > 0) & (places < 1)).all()
    assert np.ptp(places[: len(TWO), 0]) > 0.6
    assert np.ptp(places[: len(TWO), 1]) > 0.2
    assert "squeezed" in ax.get_xlabel()


def test_a_far_group_gets_a_page(tmp_path):
    group = np.linspace(4995, 5005, 60)
    run = fitted_run(np.concatenate([TWO, group, [-999] * 12]), [*TWO_PARTS, (60, 5000, 3), (12, -999, 0.1)])
    assert [each[:2] for each in far_groups(run)] == [(4995, 5005)]
    dpsampler.Posterior(run).report(tmp_path / "far.pdf")
    first, second = (page.extract_text() for page in PdfReader(tmp_path / "far.pdf").pages[:2])
    assert "39% of the values not shown: 12 at −999 and 60 from 4995 to 5005" in first
    assert "33% of the values, from 4995 to 5005" in second


@pytest.mark.parametrize(
    ("spike", "sd", "label"),
    [
        (np.zeros(90), 0.002, "60% of the values at 0"),
        (np.zeros(90), 2.0, "60% of the values at 0"),
        (np.full(40, 200.0), 0.002, "40% of the values at 200"),
        (np.linspace(49.99, 50.01, 60), 0.006, "50% of the values from 49.99 to 50.01"),
    ],
)
def test_a_spike_is_cut_and_its_mass_written_beside_it(spike, sd, label):
    run = fitted_run(np.append(SPENT, spike), [(60, 64, 30), (len(spike), spike.mean(), sd)])
    posterior = dpsampler.Posterior(run)
    ax = drawn(plots.density, posterior)
    assert words(ax) == [label]
    assert ax.texts[0].xy[0] == pytest.approx(spike.mean(), abs=0.01)
    assert 1 < ax.get_ylim()[1] / posterior.density([64])[0] < 4

    ax = drawn(plots.clusters, posterior)
    assert label in words(ax)
    assert ax.get_ylim()[1] < len(spike) / 3

    grid, band = curves(run)
    draw_variances(ax := Figure().subplots(), View(run), [(grid, band.sd**2, {})], room=1.2)
    assert label in words(ax)
    assert ax.get_ylim()[1] < 30 * posterior.density_band([64]).sd[0] ** 2


def test_rare_needles_on_single_rows_are_stepped_over():
    y = np.append(RNG.normal([10, 30], [1, 3], (56, 2)), np.full(12, 40.0))
    parts = np.array([[56, 10, 0], [56, 30, np.log(3)], [12, 40, -14]], float) / [124, 1, 1]
    on_the_grid = default_grid(made_run(NORMAL, y, [parts] * 2))[100]
    run = made_run(NORMAL, y, [[*parts, [0.01, value, -14]] for value in [*y[:112], on_the_grid]])
    assert on_the_grid in default_grid(run)
    ax = drawn(plots.density, dpsampler.Posterior(run))
    (x, heights), peak = ax.lines[0].get_data(), 56 / 124 / np.sqrt(2 * np.pi)
    assert heights[x < 39].max() == pytest.approx(peak, rel=0.02)
    assert peak < ax.get_ylim()[1] < 3 * peak
    assert (words(ax), [line.get_marker() for line in ax.lines].count("^")) == (["10% of the values at 40"], 1)


def test_narrow_peaks_that_are_the_whole_density_stay_whole():
    y = np.append(RNG.normal(0, 0.2, 90), RNG.normal(9, 0.02, 90))
    posterior = fitted(np.append(y, y[:90] + 18), [(90, 0, 0.2), (90, 18, 0.2), (90, 9, 0.1)])
    for each in (posterior, fitted(TWO, TWO_PARTS)):
        ax = drawn(plots.density, each)
        assert not words(ax)
        assert ax.get_ylim()[1] > ax.lines[0].get_ydata().max()


def test_a_comparison_has_the_same_axes():
    run = fitted_run(np.concatenate([np.zeros(90), SPENT, [-9999] * 5]), [(60, 64, 30), (90, 0, 0.002), (5, -9999, 1)])
    found, ax = type("Found", (), {"curves": {"gibbs": curves(run)}}), Figure().subplots()
    comparison._draw_density(ax, found, View(run))
    assert ax.get_xlim() == drawn(plots.density, dpsampler.Posterior(run)).get_xlim()
    assert (ax.get_xlabel(), words(ax)) == ("a (5 outliers not shown: at −9999)", ["58% of the values at 0"])
    bars, edges, _ = ax.patches[0].get_data()
    assert bars @ np.diff(edges) == pytest.approx(150 / 155)


@pytest.mark.filterwarnings("ignore:Column .* looks like a code")
def test_pairs_with_a_heap_and_far_rows(tmp_path):
    y = np.column_stack([np.append(np.zeros(60), SPENT), np.append(TWO, [-999999] * 8)])
    posterior = dpsampler.sample(y, draws=100, rng=0, cores=1, method="gibbs", options={"burn_in": 200, "thin": 2})
    ax = drawn(plots.pair, posterior)
    assert 5 < ax.get_ylim()[0] < ax.get_ylim()[1] < 21
    assert ax.get_ylabel().endswith("(8 outliers not shown: at −999999)")
    with document(tmp_path / "pairs.pdf", "") as pages:
        pages += pair_pages(posterior._answers, "vi")
    _, heaped, far = pages[0].figure.axes
    assert (words(heaped), words(far)) == (["50% at 0"], ["8 outliers not shown"])
    assert heaped.get_ylim()[1] < 0.03
    assert 5 < far.get_xlim()[0] < far.get_xlim()[1] < 21
    assert "8 outliers not shown, at −999999." in PdfReader(tmp_path / "pairs.pdf").pages[0].extract_text()


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ([262143, 262143], "at 262143"),
        ([1e6 + 1, 1e6 + 30], "from 1000001 to 1000030"),
        ([-0.0, 2.345], "from 0 to 2.35"),
    ],
)
def test_places_are_written_with_the_digits_that_matter(values, text):
    assert where(np.array(values, float)) == text
