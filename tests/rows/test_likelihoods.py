"""The likelihoods of intervals and of known errors, compiled and in NumPy, against SciPy's distributions."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from dpsampler import Model, Observations
from dpsampler.data import as_observations
from dpsampler.model.observation.imprecise import moves
from dpsampler.model.spec import resolve
from dpsampler.witnesses.floors import log_densities

PRIOR = "xi=0.5,kappa=0.25"
LAWS = {
    "normal": lambda mean, sd: stats.norm(mean, sd),
    "student-t": lambda mean, sd: stats.t(4, mean, sd),
    "lognormal": lambda mean, sd: stats.lognorm(sd, scale=np.exp(mean)),
}
ENDS = np.array([[0, 1], [0.5, 0.5], [1, 1 + 1e-9], [1, 1.001], [1.2, 1.25], [0.1, 7], [2, np.inf], [-np.inf, 0.7]])


def model_of(rows, **settings):
    observations = as_observations(rows)
    model = resolve(Model(prior=PRIOR, **settings), observations)[1].observation_model
    return model, model.records(observations)


def both_forms(model, records, mean, sd):
    """The log likelihoods in the data's units, in NumPy and compiled."""
    component = np.array([[(mean - 0.5) / 2, np.log(sd / 2)]])
    jacobians = [model.standardized(record[None])[1] for record in records]
    compiled = log_densities(model.link(), model.standardized(records)[0].T.copy(), component)[0] + jacobians
    return model.log_likelihood(records, component)[0], compiled


def log_mass(law, lower, upper):
    if upper - lower < 1e-6:
        return law.logpdf((lower + upper) / 2) + np.log(upper - lower or 1)
    near, far = (law.logsf(lower), law.logsf(upper)) if lower > law.median() else law.logcdf([upper, lower])
    return near + np.log(-np.expm1(far - near))


@pytest.mark.parametrize("kernel", LAWS)
@given(mean=st.floats(-30, 30), log_sd=st.floats(-4, 4))
def test_intervals_in_every_tail(kernel, mean, log_sd):
    model, records = model_of(Observations(lower=ENDS[:, 0], upper=ENDS[:, 1]), kernel=kernel)
    truth = [log_mass(LAWS[kernel](mean, np.exp(log_sd)), *ends) for ends in ENDS]
    for found in both_forms(model, records, mean, np.exp(log_sd)):
        assert found == pytest.approx(truth, rel=1e-7, abs=1e-6)


@pytest.mark.parametrize("kernel", LAWS)
def test_exact_rows_among_intervals_are_rounded_as_plain_values_are(kernel):
    values = [1.0, 1.5, 1.5, 2.0, 3.5, 0.5]
    plain, rows = model_of(values, kernel=kernel)
    mixed, records = model_of(Observations([*values, None], lower=[None] * 6 + [3.3]), kernel=kernel)
    assert mixed.resolution == plain.resolution == 0.5
    for found in both_forms(mixed, records[:6], 0.8, 0.3):
        assert found == pytest.approx(both_forms(plain, rows, 0.8, 0.3)[0])


def test_a_vast_end_loses_no_digits_of_the_other():
    model, _ = model_of(Observations(lower=[0, 1, 2], upper=[1, 2, 3]))
    for found in both_forms(model, np.array([[1.3, 1.3, 1e30]]), 1.0, 0.5):
        assert found == pytest.approx(stats.norm(1.0, 0.5).logsf([1.3]))


@given(mean=st.floats(-30, 30), log_sd=st.floats(-20, 20))
def test_errors_add_their_variance(mean, log_sd):
    values, errors = np.array([0.3, 2.0, -4.0]), np.array([0.0, 0.01, 5.0])
    model, records = model_of(Observations(values, errors=errors))
    mean = 0.5 + 2 * ((mean - 0.5) / 2)
    truth = stats.norm(mean, np.hypot(np.exp(log_sd), errors)).logpdf(values)
    for found in both_forms(model, records, mean, np.exp(log_sd)):
        assert found[1:] == pytest.approx(truth[1:], rel=1e-9, abs=1e-9)
        assert log_sd < -10 or found[0] == pytest.approx(truth[0], rel=1e-6)


@given(st.lists(st.floats(-2, 2), min_size=4, max_size=4), st.floats(0.05, 0.95))
def test_a_merge_undoes_a_split_and_knows_its_jacobian(start, share):
    code, start = SimpleNamespace(observation=np.array([0.7])), np.array(start)

    def split(point):
        pair = np.empty(4)
        moves.split.__wrapped__(code, point[:2], share, point[2:], pair[:2], pair[2:])
        return pair

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(moves, "_apparent", moves._apparent.__wrapped__)
        pair, back = split(start), np.empty(4)
        log_jacobian = moves.merge.__wrapped__(code, pair[:2], pair[2:], share, back[:2], back[2:])
        slopes = [(split(start + step) - split(start - step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    assert back == pytest.approx(start, abs=1e-9)
    assert log_jacobian == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-6)


@pytest.mark.parametrize("d", [2, 3, 4, 7])
@given(seed=st.integers(0, 1000))
def test_errors_in_several_columns_add_their_covariance(d, seed):
    rng, n = np.random.default_rng(seed), 6 if d < 5 else 37  # The last are more than a block.
    values, errors = rng.normal(5, np.resize([1, 30, 0.1], d), (n, d)), rng.choice([0, 0.01, 0.5, 20], (n, d))
    observations = as_observations(Observations(values, errors=errors))
    model = resolve(Model(prior="wishart"), observations)[1].observation_model
    records, component = model.records(observations), rng.normal(size=(1, model.kernel.n_parameters))
    (mean,), (covariance,) = model.kernel.parameters(component).values()
    totals = [covariance + np.diag(each**2) for each in errors]
    truth = [stats.multivariate_normal(mean, total).logpdf(y) for y, total in zip(values, totals, strict=True)]
    rows, log_jacobian = model.standardized(records)
    assert model.log_likelihood(records, component)[0] == pytest.approx(truth)
    assert log_densities(model.link(), rows.T.copy(), component)[0] + log_jacobian / n == pytest.approx(truth)
    gain, (means, variances) = covariance @ np.linalg.inv(totals[0]), model.hidden_moments(records[:1], component)
    assert means[0] == pytest.approx(mean + gain @ (values[0] - mean))
    assert variances[0] == pytest.approx(np.diag(covariance - gain @ covariance), abs=1e-6)


def test_the_moments_of_a_true_value_are_those_of_bayes_rule():
    model, records = model_of(Observations([3.0, 0.0], errors=[0.7, 0.1]))
    x = np.linspace(-10, 10, 20_001)
    joint = stats.norm(1.3, 0.9).pdf(x) * stats.norm(x, 0.7).pdf(3.0)
    first, second = (integrate.trapezoid(joint * x**power) / integrate.trapezoid(joint) for power in (1, 2))
    mean, variance = model.hidden_moments(records[:1], np.array([[0.4, np.log(0.45)]]))
    assert (mean[0, 0], variance[0, 0]) == pytest.approx((first, second - first**2))
