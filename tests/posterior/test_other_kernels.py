"""Every answer comes from the kernel's interface: here for counts, for vectors, with no α, and from chains."""

import json

import numpy as np
import pytest
from pypdf import PdfReader
from scipy import stats

import dpsampler
from dpsampler import plots
from dpsampler.posterior import details
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.checking import pit_shares
from dpsampler.posterior.density import default_grid
from tests.posterior.made import Counts, Plane, groups, made, made_run


def text_of(posterior, path):
    posterior.report(path)
    return " ".join(" ".join(page.extract_text().split()) for page in PdfReader(path).pages)


def test_counts_have_whole_grids_and_quantiles():
    posterior, shares = made(Counts(), [0, 2, 9], [[[1, 3.5]]] * 30), np.array([0.001, 0.3, 0.5, 0.99999])
    truth = stats.poisson.ppf(shares, 3.5)
    assert (posterior.quantile(shares) == truth).all()
    assert np.array_equal(posterior.quantile_band(shares)[2:4], [truth, truth])
    assert default_grid(made_run(Counts(), [0, 2, 9], [[[1, 3.5]]] * 30)).tolist() == list(range(11))
    assert posterior.density(np.arange(50)).sum() == pytest.approx(1)
    assert posterior.cdf(2.5) == pytest.approx(stats.poisson.cdf(2, 3.5))
    with pytest.raises(dpsampler.InputError, match="whole numbers"):
        posterior.density(2.5)
    assert made(Counts(), [0, 9], [[[0.5, 0.2], [0.5, 9.5]]]).number_of_modes().mode == 2


def test_calibration_of_counts_is_flat_for_the_true_model():
    y = np.repeat(np.arange(12), np.round(5000 * stats.poisson.pmf(np.arange(12), 1.2)).astype(int))
    levels, pit = np.linspace(0, 1, 41), made(Counts(), y, [[[1, 1.2]]] * 30).leave_one_out().pit
    assert np.allclose(pit_shares(pit, levels), levels, atol=12 / 5000)


def test_report_of_counts_from_a_chain(tmp_path):
    posterior, truth = groups(Counts(), [[3], [60]], 40, iid=False)
    assert (posterior.clusters().labels == truth).all()
    text = text_of(posterior, tmp_path / "counts.pdf")
    assert "log predictive probability" in text
    assert "Calibration" in text
    assert "Concentration" not in text
    with pytest.raises(dpsampler.InputError, match="no α"):
        plots.alpha(posterior)


def test_vectors_get_all_that_makes_sense(tmp_path):
    centres = np.array([[0, 0], [15, 20], [30, -5]])
    run, truth = groups(Plane(), centres, 30, make=made_run)
    posterior = dpsampler.Posterior(run)
    clusters = posterior.clusters()
    assert (clusters.labels == truth).all()
    assert np.allclose(clusters.location().median, centres, atol=0.1)
    assert clusters.assign(centres).tolist() == [0, 1, 2]
    assert posterior.simulate(4).shape == (4, 2)
    assert posterior.log_predictive(centres) == pytest.approx(np.log(posterior.density(centres)))
    assert posterior.leave_one_out().pit is None
    assert "In b:" in posterior.summary(details=True)
    values = json.loads(json.dumps(details.as_values(Answers(run), "vi"), allow_nan=False))
    assert values["modes"] is None
    assert np.shape(values["clusters"]["spread"]["lower"]) == (3, 2)
    text = text_of(posterior, tmp_path / "vectors.pdf")
    assert "3 clusters" in text
    assert "Calibration" not in text
    for ask in (posterior.cdf, posterior.cdf_band, posterior.quantile, posterior.quantile_band):
        with pytest.raises(dpsampler.InputError, match="needs one column"):
            ask(0.5)
    for ask in (dpsampler.Posterior.number_of_modes, plots.density, plots.cdf, plots.calibration):
        with pytest.raises(dpsampler.InputError, match="needs one column"):
            ask(posterior)
