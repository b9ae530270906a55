"""Each kernel's formulas, compiled and not, against SciPy and against numerical derivatives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from dpsampler import InputError, Model
from dpsampler.arrays import frozen
from dpsampler.compiled.jit import entry
from dpsampler.model.custom.program import log_priors
from dpsampler.model.kernels import base
from tests.harness import LEVEL
from tests.internals import problem_of
from tests.model.kernels.cases import FAITHFUL, IRIS, documented_kernel

TIED = np.array([1.0, 1, 2, 3, 7, 40, 2000])
WIDE = np.random.default_rng(0).standard_normal((12, 7)) @ np.triu(np.ones((7, 7)))
WIDER = np.random.default_rng(0).normal(size=(45, 19)).cumsum(axis=1)
CASES = {
    "two columns": (Model(), FAITHFUL[:9]),
    "four columns": (Model(prior="nu=7.5"), IRIS[::13]),
    "seven columns": (Model(), WIDE),
    "learnt": (Model(), IRIS[::3]),
    "19 columns": (Model(), WIDER),
    "student-t": (Model(kernel="student-t", resolution=0, prior="df=2.5"), TIED),
    "rounded t": (Model(kernel="student-t"), TIED),
    "lognormal": (Model(kernel="lognormal", resolution=0), TIED),
    "rounded lognormal": (Model(kernel="lognormal"), TIED),
    "poisson": (Model(kernel="poisson"), TIED - 1),
    "beta": (None, np.array([0.02, 0.1, 0.3, 0.5, 0.55, 0.8, 0.97])),
}


def case(name, count=6):
    """An observation model, its kernel, its data, and components near the data."""
    model, y = CASES[name]
    problem, rng = problem_of(model or Model(kernel=documented_kernel()), y), np.random.default_rng(0)
    near = problem.observation_model.guess(problem.rows)
    return (
        problem.observation_model,
        problem.kernel,
        y.reshape(len(y), -1),
        near + 0.4 * rng.standard_normal((count, len(near))),
    )


def law(kernel, component):
    match kernel.parameters(component):
        case {"covariance": covariance, "mean": mean}:
            return stats.multivariate_normal(mean, covariance)
        case {"location": location, "scale": scale}:
            return stats.t(kernel.df, location, scale)
        case {"meanlog": meanlog, "sdlog": sdlog}:
            return stats.lognorm(sdlog, scale=np.exp(meanlog))
        case {"rate": rate}:
            return stats.poisson(rate)
        case {"mean": mean, "size": size}:
            return stats.beta(mean * size, (1 - mean) * size)


@entry
def fill(code, y, components, out):
    for c in range(len(components)):
        base.LOG_DENSITY(code.log_density, code, y, components[c], out[c])


def compiled_likelihood(observed, y, components):
    """Shape (C, n), in the data's units."""
    out = np.empty((len(components), len(y)))
    fill(observed.link(), frozen(observed.standardized(y)[0].T), components, out)
    return out + [observed.standardized(row[None])[1] for row in y]


@entry
def split_and_merge(code, share, start, pair, back):
    base.SPLIT(code.split, code, start[0], share, start[1], pair[0], pair[1])
    return base.MERGE(code.merge, code, pair[0], pair[1], share, back[0], back[1])


def log_determinant(function, point):
    steps = 1e-6 * np.eye(len(point))
    return np.linalg.slogdet([(function(point + step) - function(point - step)) / 2e-6 for step in steps])[1]


@pytest.mark.parametrize("name", CASES)
def test_densities(name):
    observed, kernel, y, components = case(name)
    laws, x = [law(kernel, component) for component in components], y.squeeze()
    truth = np.array([each.logpmf(x) if kernel.discrete else each.logpdf(x) for each in laws])
    assert np.allclose(kernel.log_pdf(y, components), truth, rtol=1e-10, atol=1e-9)
    if step := observed.resolution:
        truth = np.log([[integrate.quad(each.pdf, v - step / 2, v + step / 2)[0] / step for v in x] for each in laws])
    assert np.allclose(observed.log_likelihood(y, components), truth, rtol=1e-7, atol=1e-7)
    assert np.allclose(compiled_likelihood(observed, y, components), truth, rtol=1e-7, atol=1e-7)


@given(st.floats(1, 30), st.floats(-3, 3), st.floats(-14, 6))
def test_intervals_in_any_tail(df, centre, log_scale):
    component = np.array([[centre, log_scale]])
    for model in (Model(kernel="lognormal"), Model(kernel="student-t", prior={"df": df})):
        observed = problem_of(model, TIED).observation_model
        kernel = observed.kernel
        found = compiled_likelihood(observed, TIED[:, None], component)
        assert np.allclose(found, observed.log_likelihood(TIED[:, None], component), rtol=1e-6, atol=1e-6)
    assert np.allclose(kernel.cdf(TIED[:, None], component), law(kernel, component[0]).cdf(TIED), rtol=1e-8, atol=0)


@pytest.mark.parametrize("name", CASES)
def test_simulated_values_and_distribution_functions(name):
    _, kernel, y, components = case(name, 1)
    truth, values = law(kernel, components[0]), kernel.simulate(np.random.default_rng(0), components.repeat(4000, 0))
    if y.shape[1] > 1:
        z = np.linalg.solve(np.linalg.cholesky(truth.cov), (values - truth.mean).T)
        assert stats.kstest((z**2).sum(axis=0), stats.chi2(len(z)).cdf).pvalue > LEVEL
        assert np.allclose(kernel.spread(components), np.sqrt(np.diag(truth.cov)))
        return
    x = np.append(values[:20], [-1.0, 0.0, 1e9])[:, None]
    assert np.allclose(kernel.cdf(x, components), truth.cdf(x[:, 0]), atol=1e-6)
    assert np.allclose(kernel.location(components), truth.mean() if kernel.discrete else truth.median(), rtol=1e-5)
    hidden = np.random.default_rng(1).random(values.shape) * truth.pmf(values) if kernel.discrete else 0
    assert stats.kstest((truth.cdf(values) - hidden).ravel(), "uniform").pvalue > LEVEL


@pytest.mark.parametrize("name", ["two columns", "four columns", "seven columns", "learnt", "19 columns"])
def test_the_wishart_prior(name):
    observed, kernel, y, components = case(name, 2)
    lower, code, found = np.tril_indices(y.shape[1]), observed.link(), np.empty(2)
    covariances = stats.invwishart(kernel.nu, np.outer(kernel.units, kernel.units) * kernel.correlation)
    log_priors(code, components, found)

    def natural(component):
        named = kernel.parameters(component)
        return np.append(named["mean"], named["covariance"][lower])

    for component, value in zip(components, found, strict=True):
        mean, covariance = kernel.parameters(component).values()
        means = stats.multivariate_normal(kernel.centre, covariance / kernel.kappa)
        truth = covariances.logpdf(covariance) + means.logpdf(mean) + log_determinant(natural, component)
        assert value == pytest.approx(truth, abs=1e-5)
    drawn = kernel.parameters(kernel.draw_prior(np.random.default_rng(0), np.empty((1, 0, 0)), 2000)[0])["covariance"]
    theirs = covariances.rvs(2000, random_state=1)
    assert min(stats.ks_2samp(drawn[:, -1, j], theirs[:, -1, j]).pvalue for j in (0, -1)) > LEVEL / 2


@pytest.mark.parametrize("name", ["two columns", "four columns", "seven columns", "poisson", "beta"])
def test_merge_undoes_split_and_knows_its_jacobian(name):
    observed, kernel, _, components = case(name, 1)
    start = np.vstack([components, np.random.default_rng(1).logistic(size=kernel.n_parameters)])
    code, back = observed.link(), np.empty_like(start)

    def divided(point):
        split_and_merge(code, 0.3, point.reshape(2, -1), pair := np.empty_like(start), np.empty_like(start))
        return pair.ravel()

    log_jacobian = split_and_merge(code, 0.3, start, np.empty_like(start), back)
    assert np.allclose(back, start)
    assert log_jacobian == pytest.approx(log_determinant(divided, start.ravel()), abs=1e-5)


def test_a_split_of_vectors_keeps_two_moments():
    observed, kernel, _, components = case("four columns", 1)
    start, pair = np.vstack([components, np.append([2.0, -1, 3, 1], np.zeros(10))]), np.empty((2, 14))
    split_and_merge(observed.link(), 0.3, start, pair, np.empty_like(pair))
    (means, covariances), parent = kernel.parameters(pair).values(), kernel.parameters(start[0])
    between = 0.21 * np.outer(means[1] - means[0], means[1] - means[0])
    assert np.allclose([0.3, 0.7] @ means, parent["mean"])
    assert np.allclose(np.tensordot([0.3, 0.7], covariances, 1) + between, parent["covariance"])


@pytest.mark.parametrize(
    ("name", "factor", "shift"),
    [
        ("four columns", [1e-6, 3, 1e8, 0.1], 5),
        ("learnt", [1e-6, 3, 1e8, 0.1], 5),
        ("rounded t", 1e-7, 3),
        ("rounded lognormal", 1e9, 0),
    ],
)
def test_defaults_do_not_depend_on_units(name, factor, shift):
    model, y = CASES[name]
    one, other = problem_of(model, y), problem_of(model, (y + shift) * factor)
    assert np.allclose(one.y, other.y)
    for mine, theirs in zip(one.observation_model.link()[:3], other.observation_model.link()[:3], strict=True):
        assert np.allclose(mine, theirs)
    assert one.log_jacobian - other.log_jacobian == pytest.approx(len(y) * np.log(factor).sum())


@pytest.mark.parametrize(
    ("settings", "y", "message"),
    [
        ({"kernel": "lognormal"}, [2, 0, 3, -1], r"position 2 has the value 0 \(see also position 4\).*positive"),
        ({"kernel": "poisson"}, [2, 1, 2.5], "position 3 has the value 2.5.*whole numbers"),
        ({"kernel": "poisson"}, [-1, 1e10], "position 1 has the value -1 .*position 2"),
        ({"kernel": "poisson", "resolution": 1}, [1, 2], "counts are exact"),
        ({"kernel": "student-t"}, [3, 3], "every value is 3"),
        ({"kernel": "student-t", "prior": "df=0.5"}, [1, 2], "df is 0.5"),
        ({"kernel": "student-t"}, FAITHFUL, "takes one column.*'y2'"),
        ({"prior": "richardson-green"}, FAITHFUL, "use the prior learnt"),
        ({"prior": "R1_2=0.5"}, FAITHFUL, "the larger number comes first"),
        ({"prior": "R2_1=0.9,R3_1=0.9,R3_2=-0.9"}, IRIS, "positive definite"),
        ({"prior": "S3=1"}, FAITHFUL, "numbered 1 to 2"),
        ({"prior": "wishart"}, [1, 2], "cannot take 1 column"),
        ({}, IRIS[:5], "'y4' is constant"),
        ({}, IRIS[::40], "4 rows are too few"),
        ({}, np.column_stack([IRIS, IRIS[:, 0] - 2 * IRIS[:, 2] + 1]), "'y5' is collinear with 'y1', 'y3':"),
        ({}, np.random.default_rng(0).random((200, 102)), "up to 100 columns.*'y101', 'y102'"),
        ({"kind": "finite", "alpha": 1}, [1, 2], "no alpha"),
    ],
)
def test_refusals(settings, y, message):
    with pytest.raises(InputError, match=message):
        problem_of(Model(**settings), y)
