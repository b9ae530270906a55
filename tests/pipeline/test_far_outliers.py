"""Far outliers form clusters of their own, and leave the rest as it would be without them."""

import json
import math

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dpsampler
from dpsampler import InputError, Model
from dpsampler.cli.main import main
from dpsampler.data import as_observations
from dpsampler.model.kernels import far_means
from dpsampler.model.spec import resolve
from dpsampler.posterior.details import interval_text
from tests.data.conftest import CASES, read_case
from tests.data.test_properties import seeded
from tests.pipeline.test_awkward_data import chain

pytestmark = pytest.mark.filterwarnings("ignore:Column .* holds:UserWarning")

RNG = np.random.default_rng(0)
BULK = np.append(RNG.normal(10, 1, 40), RNG.normal(16, 1, 40))
PAIRS = np.column_stack([BULK, RNG.normal(50, 5, 80)]).round(2)
log_density = numba.njit(lambda mean, log_sd, reach: far_means.log_density(mean, log_sd, reach))


def kernel_of(y, **model):
    return resolve(Model(**model), as_observations(y))[1].kernel


@pytest.mark.parametrize(
    ("kernel", "bulk", "far"),
    [
        ("normal", BULK, [1e15]),
        ("normal", BULK.round(1), [-999] * 8),
        ("normal", BULK.round(1), [9.96921e36]),
        ("student-t", BULK.round(1), [1e15]),
        ("lognormal", BULK.round(1), [1e20]),
        ("poisson", RNG.poisson(np.repeat([3, 40], 40)), [1e9]),
    ],
)
def test_the_groups_are_found_beside_an_outlier(kernel, bulk, far):
    clusters = chain(np.append(bulk, far), Model(kernel=kernel)).clusters()
    first, second, outlier = clusters.labels[[0, 40, 80]]
    assert clusters.labels.tolist() == [first] * 40 + [second] * 40 + [outlier] * len(far)
    located = clusters.location().median
    # The posterior median of a group's mean is within one standard error of the group's own mean.
    for label, group in ((first, bulk[:40]), (second, bulk[40:])):
        assert located[label] == pytest.approx(group.mean(), abs=group.std() / math.sqrt(40))
    assert located[outlier] == pytest.approx(far[0], rel=0.05)


@pytest.mark.parametrize("far", [9.96921e36, -1e90])
def test_the_quantiles_of_the_bulk_are_resolved(far):
    posterior, shares = chain(np.append(BULK, far)), np.array([0.1, 0.3, 0.9])
    assert posterior.cdf(posterior.quantile(shares)) == pytest.approx(shares, abs=1e-8)
    # At a quantile's median, the cdf's median is the share. A cell of the grid holds at most 5% of the tail, 0.005.
    medians = posterior.quantile_band(shares).median
    cdfs = posterior.cdf_band(medians)
    assert cdfs.median == pytest.approx(shares, abs=0.005)


@pytest.mark.parametrize("row", [(-999999, -999999), (1e20, 50)])
def test_far_rows_leave_the_prior_and_the_groups_of_vectors(row):
    y = np.vstack([PAIRS, [row] * 3])
    assert kernel_of(y) == kernel_of(PAIRS)
    assert sorted(chain(y).clusters().sizes) == [3, 40, 40]


@pytest.mark.parametrize("kernel", ["normal", "student-t", "lognormal"])
def test_the_prior_is_that_of_the_bulk_and_can_be_stated_again(kernel):
    y = as_observations(np.append(BULK, 1e30))
    model, problem = resolve(Model(kernel=kernel), y)
    settings = problem.kernel.settings
    assert settings == kernel_of(BULK, kernel=kernel).settings | {"reach": settings["reach"]}
    assert resolve(model, y)[1].kernel.settings == pytest.approx(settings, rel=1e-13)


@pytest.mark.parametrize("prior", ["richardson-green", "reach=0", "h=1"])
def test_stated_priors_span_all_the_data(prior):
    settings = kernel_of(np.append(BULK, 1e4), prior=prior).settings
    assert (settings["xi"], "reach" in settings) == ((BULK.min() + 1e4) / 2, False)


def test_what_is_too_far_to_compute_with_is_named():
    with pytest.raises(InputError, match=r"3 rows lie too far.*line 5 of column 'temp' holds 1e\+20.*--na 1e\+20"):
        resolve(Model(), read_case("fill_rows.csv", "temp", "hum"))
    for far, prior in ((1.7e308, None), (1e20, "xi=13,kappa=0.1,h=0.1")):
        with pytest.raises(InputError, match=r"1 row lies too far.*position 81"):
            kernel_of(np.append(BULK, far), prior=prior)
    with pytest.raises(InputError, match="collinear"):
        kernel_of(np.append(BULK, 1e5)[:, None] * [1, 2])


def test_the_chain_agrees_with_quadrature():
    y, model = [9.1, 9.8, 10.2, 10.9, 15.2, 15.9, 16.3, 17.1, 1e11], Model("classic")
    exact = dpsampler.sample(y, model, method="exact", draws=1, rng=0, cores=1).number_of_components()
    options = {"burn_in": 500, "thin": 5}
    found = dpsampler.sample(
        y, model, method="gibbs", draws=20_000, options=options, rng=0, cores=1
    ).number_of_components()
    for k in (2, 3, 4, 5):
        at = k - found.values[0]
        assert found.probabilities[at] == pytest.approx(exact.probabilities[k - exact.values[0]], abs=4 * found.se[at])


@pytest.mark.parametrize(("log_sd", "reach"), [(-1.0, 50.0), (3.0, 1e15), (9.0, 100.0)])
def test_the_density_of_a_mean_is_that_of_its_draws(log_sd, reach):
    logs = np.linspace(-25, 40, 60_001)
    densities = np.exp(far_means.log_densities(np.column_stack([np.exp(logs), np.full(len(logs), log_sd)]), reach))
    shares = np.cumsum(2 * densities * np.exp(logs)) * (logs[1] - logs[0]) / math.sqrt(2 * math.pi)
    assert shares[-1] == pytest.approx(1, abs=1e-6)
    rng = np.random.default_rng(1)
    draws = far_means.draw_widths(rng, np.full(20_000, log_sd), reach) * rng.standard_normal(20_000)
    assert stats.kstest(np.log(np.abs(draws)), lambda x: np.interp(x, logs, shares)).pvalue > 1e-3


@seeded
@given(power=st.floats(-20, 60), log_sd=st.floats(-30, 100), log_reach=st.floats(1, 100))
def test_the_compiled_density_is_the_same(power, log_sd, log_reach):
    mean, reach = -(10.0**power), math.exp(log_reach)
    expected = far_means.log_densities(np.array([[mean, log_sd]]), reach)[0]
    assert log_density(mean, log_sd, reach) == pytest.approx(expected, rel=1e-9, abs=1e-8)


def test_points_are_in_seconds_like_the_durations():
    lengths = pd.Series(pd.to_timedelta(BULK.round(1), "s"))
    posterior = chain(lengths, burn_in=10)
    for points in (lengths, lengths.to_frame()):
        assert posterior.density(points).ravel() == pytest.approx(posterior.density(BULK.round(1)))


def test_the_library_warns():
    with pytest.warns(UserWarning, match="'id' looks like an identifier"):
        chain(pd.DataFrame({"id": np.arange(80), "x": BULK}), burn_in=10)


def test_the_command_says_what_it_fitted_and_saves_it(capsys, tmp_path):
    flags = ["--method", "gibbs", "--draws", "200", "--option", "burn_in=200", "--option", "thin=2", "--cores", "1"]
    command = [str(CASES / "far_value.csv"), *flags, "--no-report", "--no-cache", "--details"]
    assert main([*command, "--out", str(tmp_path / "run.npz")]) == 0
    out, err = capsys.readouterr()
    assert "Column        temp\n" in out
    assert "an interval 0.1 wide" in out
    assert "3 clusters" in out
    assert "1e+15 in 1 row (line 5)" in err
    assert "--na 1e+15" in " ".join(out.split())
    assert dpsampler.load(tmp_path / "run.npz").clusters().location().median.max() == pytest.approx(1e15)
    assert main([*command, "--na", "1e15", "--json"]) == 0
    values = json.loads(capsys.readouterr().out)
    assert (values["n"], len(values["clusters"]["sizes"])) == (79, 2)


@pytest.mark.parametrize(
    ("interval", "text"),
    [
        ((1.0, 1 - 2e-16, 1 + 2e-16), "1.00 (1.00 to 1.00)"),
        ((1 - 1e-16, 1 - 3e-16, 1 - 1e-16), "1.00 (1.00 to 1.00)"),
        ((1.0, 1 - 1e-9, 1.0, 1e-4), "1.00 (1.00 to 1.00)"),
        ((17.52, 16.91, 1e15), "17.52 (16.91 to 1.00e+15)"),
        ((8.7, -999.1, 9.2), "8.70 (-999 to 9.20)"),
        ((1e6 + 0.5, 1e6, 1e6 + 1), "1000000.5 (1000000.0 to 1000001.0)"),
    ],
)
def test_intervals_show_no_digits_of_noise(interval, text):
    assert interval_text(*interval) == text
