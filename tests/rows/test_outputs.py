"""What comes after sampling, for intervals, known errors and counts: scores, estimates, files and pictures."""

import csv
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import dpsampler
from dpsampler import InputError, Model, Observations, plots
from dpsampler.data import as_observations
from dpsampler.model.spec import resolve
from dpsampler.posterior.turnbull import turnbull
from dpsampler.report.view import View
from dpsampler.witnesses.search import find_witnesses
from tests.harness import assert_within_error
from tests.runtime.runs import same

CLASSIC = Model("classic", alpha=1, prior="s=8,S=4,nu0=2,c=10")
ROWS = {
    "errors": {"values": [0.2, 0.9, 1.4, 3.9, 4.4], "errors": [0.3, 1.5, 0.1, 0.6, 0.0]},
    "intervals": {"lower": [None, 0.5, 1.7, 2, 3], "upper": [1, 2, 1.7, 5, None]},
}
FILES = {
    "errors": ("y,se 0.2,0.3 0.9,1.5 NA,1 1.4,0.1 3.9,0.6 4.4,0.2", "--errors se"),
    "bins": ("a,b,n ,1,2 1,2,30 2,3,0 3,5,14 5,,1", "--lower a --upper b --counts n"),
    "signs": ("y <0.5 0.7 1.3 1.3 2.2 >3 0.9", "--kernel lognormal"),
    "noisy table": ("x,y,s 1,2,.2 2,1,.4 1.5,1.2,.1 8,9,1 9,8.5,.6 8.2,7,0", "--all-columns --errors s --errors s"),
    "table": ("x,y,n 1,2,9 2,1,7 1.5,1.2,4 8,9,11 9,8.5,6 8.2,7,8", "--column x --column y --counts n"),
}


def exactly(columns, rows=slice(None), draws=3000):
    some = Observations(**{name: np.array(values, float)[rows] for name, values in columns.items()})
    return dpsampler.sample(some, CLASSIC, method="exact", draws=draws, rng=0, cores=1), some


@pytest.mark.parametrize("kind", ROWS)
def test_scores_are_ratios_of_evidences(kind):
    (full, _), (rest, _) = exactly(ROWS[kind]), exactly(ROWS[kind], [0, 2, 3, 4])
    truth, found = full.log_evidence - rest.log_evidence, full.leave_one_out()
    assert_within_error(found.scores[1], truth, found.scores_se[1])
    row = Observations(**{name: values[1:2] for name, values in ROWS[kind].items()})
    score, error = rest.log_predictive(row, return_se=True)
    assert_within_error(score, truth, error)
    assert rest.log_predictive([1.0, 3.0]) == pytest.approx(np.log(rest.density([1.0, 3.0])))
    if kind == "intervals":  # The levels of the row's ends, under the posterior of the others.
        band = rest.cdf_band([0.5, 2])
        assert_within_error(found.pit[1], band.mean, np.hypot(band.se, band.sd / np.sqrt(found.draws / 2)))
        assert (found.pit[0, 0], found.pit[4, 1], np.ptp(found.pit[2])) == pytest.approx((0, 1, 0), abs=1e-9)


def test_row_estimates_obey_tweedies_formula():
    """The posterior mean is y + s² (log m)′ and the variance s² + s⁴ (log m)″, with m the evidence."""
    values, errors, step = np.array(ROWS["errors"]["values"]), ROWS["errors"]["errors"], 0.1
    low, middle, high = (
        exactly({"values": values + shift * (np.arange(5) == 3), "errors": errors}, draws=1)[0].log_evidence
        for shift in (-step, 0, step)
    )
    variance = 0.6**2 + 0.6**4 * (high - 2 * middle + low) / step**2
    mean, sd = exactly(ROWS["errors"])[0].row_estimates()
    assert_within_error(mean[3], 3.9 + 0.6**2 * (high - low) / (2 * step), np.sqrt(variance / 3000))
    assert_within_error(sd[3] ** 2, variance, variance * np.sqrt(2 / 3000))
    assert (mean[4], sd[4]) == pytest.approx((4.4, 0))


@given(st.lists(st.tuples(st.integers(0, 8), st.booleans(), st.integers(1, 5)), min_size=1, max_size=12))
def test_turnbulls_curve_is_kaplan_and_meiers_for_right_censoring(rows):
    times, censored, counts = np.array([(0, False, 1), *rows], float).T
    found = turnbull(times, np.where(censored, np.inf, times), counts)
    written = stats.CensoredData.right_censored(
        *(np.repeat(each, counts.astype(int)) for each in (times, censored > 0))
    )
    shares = [found.masses[found.upper <= time].sum() for time in range(9)]
    assert shares == pytest.approx(stats.ecdf(written).cdf.evaluate(np.arange(9)), abs=1e-4)


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(1, 4)), min_size=1, max_size=10))
def test_no_point_would_raise_turnbulls_likelihood(rows):
    lower, upper = np.cumsum(np.array(rows, float), axis=1).T
    found = turnbull(lower, upper, np.ones(len(rows)))
    chances = ((lower[:, None] <= found.lower) & (found.upper <= upper[:, None])) @ found.masses
    for point in np.arange(0.5, 10):
        assert np.mean(((lower < point) & (point < upper)) / chances) < 1 + 1e-3


def test_bins_are_drawn_as_they_were_given():
    rows = Observations(lower=[None, 1, 2, 5], upper=[1, 2, 4, 6], counts=[1, 2, 4, 1])
    found = dpsampler.sample(rows, CLASSIC, method="exact", draws=50, cores=1)
    ax = plots.density(found, Figure().subplots())
    heights, edges, _ = ax.patches[0].get_data()
    assert edges.tolist() == [1, 2, 4, 5, 6]
    assert heights == pytest.approx([2 / 8, 2 / 8, 0, 1 / 8])
    assert View(found._run).histogram().tolist() == [2, 4, 0, 1]


@pytest.mark.parametrize("kind", FILES)
def test_a_file_goes_all_the_way(cli, tmp_path, kind):
    text, flags = FILES[kind]
    (tmp_path / "in.csv").write_text(text.replace(" ", "\n"))
    options = ("--method", "gibbs", "--draws", 200, "--cores", 1, "--details", "--labels", "labels.csv")
    status, out, err = cli("in.csv", *flags.split(), *options, "--out", "run.npz")
    assert status in (0, 3), err
    assert (tmp_path / "in-report.pdf").exists()
    assert ("rest on the prior" in " ".join(out.split())) == (kind in ("bins", "signs"))
    first = (tmp_path / "labels.csv").read_text()
    rows = list(csv.DictReader(first.splitlines()))
    assert len(rows) == text.count(" ")
    assert ("posterior_sd" in rows[0]) == (kind == "errors")
    assert cli("report", "run.npz", "--no-report", "--details", "--labels", "labels.csv", "--out", "run.nc")[1] == out
    assert (tmp_path / "labels.csv").read_text() == first
    found = dpsampler.load(tmp_path / "run.npz")
    found.save(tmp_path / "again.npz")
    assert same(found, dpsampler.load(tmp_path / "again.npz"))


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        (Observations([1, 2, 4], errors=1), {"kernel": "student-t"}, "cannot use known errors"),
        (Observations(np.random.default_rng(0).random((30, 21)), errors=1), {"prior": "wishart"}, "up to 20 columns"),
        (Observations(np.vander(np.arange(6), 5)[:, :4], errors=1, counts=10**6), {}, "add up to 1,000,000"),
        (Observations([1, 2, 4], errors=1), {"resolution": 1}, "include any rounding"),
        (Observations([1, 1, 1, 4], errors=[0, 0, 0, 1]), {}, "error of 0 .first on position 1."),
        (Observations(lower=[1, 2], upper=[2, 4]), {"kernel": "poisson"}, "cannot use intervals"),
        (Observations(lower=[1, 2], upper=[3, 4]), {"resolution": 1}, "nothing to round"),
        (Observations(lower=[1, None], upper=[3, 0]), {"kernel": "lognormal"}, "position 2 .* positive numbers"),
        (Observations(lower=[1, 2], upper=[3, 4], errors=[1, 1]), {}, "cannot be combined"),
    ],
)
def test_refusals(rows, settings, message):
    with pytest.raises(InputError, match=message):
        dpsampler.sample(rows, Model(**settings))


def test_exact_ties_among_intervals_are_improper_if_said_to_be_exact():
    rows = Observations(lower=[1, 1, 1, 1, 2], upper=[1, 1, 1, 1, None])
    with pytest.warns(dpsampler.NotCertifiedWarning, match="improper"):
        dpsampler.sample(rows, Model(resolution=0), method="gibbs", draws=20, cores=1, rng=0)


@pytest.mark.parametrize(("kind", "far"), list(itertools.product(["errors", "intervals"], [False, True])))
def test_witnesses_find_tight_groups(kind, far):
    rng = np.random.default_rng(0)
    y, widths = np.append(rng.normal(np.repeat(100.0 * np.arange(8), 6)), [1e7] * far), rng.uniform(0.2, 1, 48 + far)
    rows = Observations(y, errors=widths) if kind == "errors" else Observations(lower=y - widths, upper=y + widths)
    problem = resolve(Model(), as_observations(rows))[1]
    assert bool(problem.kernel.reach) == far
    assert find_witnesses(problem, lambda task, items, cost: map(task, items)).mixtures.k[0] == 8 + far
