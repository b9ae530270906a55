"""The default prior for several columns: what it depends on, how it is stated, and what it finds."""

import numpy as np
import pytest
from scipy import stats

import dpsampler
from dpsampler import Model, Observations
from dpsampler.data import as_observations
from dpsampler.model import cautions
from dpsampler.model.kernels.multivariate import empirical_bayes, grouping
from dpsampler.model.spec import resolve
from tests.internals import problem_of
from tests.model.kernels.cases import IRIS


def kernel_of(y, prior=None):
    return problem_of(Model(prior=prior), y).kernel


def skewed_groups(columns, sizes, widths=1.0):
    """Groups 12 apart, in coordinates that hide them; and the covariance of one of unit width."""
    rng, labels = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    skew = rng.normal(size=(columns, columns)) * 10 ** rng.uniform(-3, 3, columns)
    noise = rng.normal(size=(len(labels), columns)) * np.resize(widths, len(sizes))[labels, None]
    return (noise + 12 / np.sqrt(2) * np.eye(columns)[labels]) @ skew, labels, skew.T @ skew


def scale_of(kernel):
    return np.outer(kernel.units, kernel.units) * kernel.correlation


def clusters_of(y):
    return dpsampler.sample(y, draws=50, rng=0, cores=1, tolerance=0.05, effort=0.01).clusters()


def test_it_depends_on_neither_the_order_of_rows_nor_the_units():
    kernel, units = kernel_of(IRIS), np.array([1e-7, 2.54, 1e9, 1])
    assert kernel_of(np.random.default_rng(0).permutation(IRIS)) == kernel
    other = kernel_of((IRIS - 40) * units)
    assert (other.nu, other.kappa) == pytest.approx((kernel.nu, kernel.kappa))
    assert scale_of(other) / np.outer(units, units) == pytest.approx(scale_of(kernel))


def test_the_stated_prior_is_the_same_to_the_last_bit_and_learns_nothing(monkeypatch):
    model, problem = resolve(Model(), as_observations(IRIS))
    monkeypatch.delattr(grouping, "learn")
    assert model.prior.startswith("learnt:nu=")
    assert kernel_of(IRIS, model.prior) == kernel_of(IRIS[::2], model.prior) == problem.kernel


def test_a_run_is_repeated_by_its_model_and_survives_saving(tmp_path):
    settings = {"draws": 20, "rng": 0, "cores": 1, "tolerance": 0.05, "effort": 0.01}
    first = dpsampler.sample(IRIS[::3], **settings)
    first.save(tmp_path / "run.npz")
    assert "the evidence is optimistic" in " ".join(first.summary().split())
    for other in (dpsampler.sample(IRIS[::3], first.model, **settings), dpsampler.load(tmp_path / "run.npz")):
        np.testing.assert_array_equal(other.parameters["covariance"], first.parameters["covariance"])


@pytest.mark.parametrize("prior", ["wishart", "nu=6", {"kappa": 0.02}])
def test_the_name_wishart_and_bare_constants_mean_the_fixed_prior(prior):
    kernel = kernel_of(IRIS, prior)
    assert (kernel.name, kernel.nu, kernel.correlations) == ("wishart", 6, ())
    assert "optimistic" not in kernel.describe()


def test_a_stated_nu_keeps_the_learnt_covariance():
    y = skewed_groups(3, [40, 20])[0]
    free, held = kernel_of(y), kernel_of(y, "learnt:nu=200")
    assert held.nu == 200
    assert scale_of(held) / 200 == pytest.approx(scale_of(free) / free.nu)


def test_groups_of_one_shape_teach_that_shape():
    y, _, covariance = skewed_groups(10, [300, 150, 60, 30])
    kernel, edge = kernel_of(y), np.sqrt(10 / len(y))
    ratios = np.linalg.eigvals(np.linalg.solve(covariance, scale_of(kernel) / kernel.nu)).real
    # The singular values of a white sample lie within 1 ± (√(d / n) + t / √n), but for a chance of 2 exp(-t² / 2).
    assert np.abs(np.sqrt(ratios) - 1).max() < edge + 4.5 / np.sqrt(len(y))
    assert kernel.nu > 10 * kernel_of(skewed_groups(10, [300, 150, 60, 30], [1, 0.3])[0]).nu


def test_the_scale_matrix_is_the_most_likely_one():
    """By the Student-t densities of each row given those before it, which share no formula with the fit."""
    y, labels, _ = skewed_groups(3, [25, 15, 10], [1, 0.5])
    x, nu, kappa = (y - y.mean(axis=0)) / y.std(axis=0), 9.0, 0.1
    clusters = empirical_bayes._Moments.of(empirical_bayes.Table(x, np.zeros(3)), np.eye(3)[labels].T)
    best = empirical_bayes._scale(clusters, nu, kappa, clusters.scatter.sum(axis=0) / len(x))
    root = np.linalg.cholesky(best)

    def likelihood(scale):
        return sum(sequential_marginal(x[labels == k], np.zeros(3), scale, nu, kappa) for k in range(3))

    for change in np.random.default_rng(0).normal(0, 0.03, (3, 3, 3)):
        for sign in (1, -1):
            assert likelihood(root @ (np.eye(3) + sign * (change + change.T)) @ root.T) < likelihood(best)


def sequential_marginal(rows, centre, scale, nu, kappa):
    total = 0.0
    for row in rows:
        freedom = nu - len(row) + 1
        total += stats.multivariate_t.logpdf(row, centre, scale * (kappa + 1) / (kappa * freedom), freedom)
        scale = scale + kappa / (kappa + 1) * np.outer(row - centre, row - centre)
        centre, nu, kappa = centre + (row - centre) / (kappa + 1), nu + 1, kappa + 1
    return total


def test_marginal_likelihoods_are_products_of_student_t_densities():
    kernel, rows = kernel_of(IRIS), IRIS[40:60]
    truth = sequential_marginal(rows, np.array(kernel.centre), scale_of(kernel), kernel.nu, kernel.kappa)
    y, log_jacobian = kernel.standardized(rows)
    x = kernel.positions(y)
    moments = np.array([20.0]), x.mean(axis=0)[None], 20 * np.cov(x.T, bias=True)[None]
    assert kernel.log_marginals(y, np.ones((1, 20)))[0] + log_jacobian == pytest.approx(truth)
    assert kernel.log_marginals_of_moments(*moments)[0] + log_jacobian == pytest.approx(truth)


def test_groups_of_unequal_size_and_width_are_found_in_skewed_coordinates():
    y, labels, _ = skewed_groups(12, [120, 50, 25], [1, 0.5, 0.8])
    np.testing.assert_array_equal(*(each[:, None] == each for each in (clusters_of(y).labels, labels)))


@pytest.mark.parametrize("shape", [(100, 2), (100, 10), (50, 40), (19, 12), (15, 5), (10, 3)])
def test_a_round_cloud_is_one_cluster(shape):
    assert len(clusters_of(np.random.default_rng(0).normal(size=shape)).sizes) == 1


def test_two_small_groups_are_found():
    y, labels, _ = skewed_groups(3, [7, 7])
    assert len(set(zip(clusters_of(y).labels, labels, strict=True))) == len(clusters_of(y)) == 2


def remarks_on(rows):
    observations = as_observations(rows)
    return " ".join(cautions.about_table(Model(), resolve(Model(), observations)[1], observations))


def test_a_tiny_table_is_said_to_rest_on_its_prior():
    assert "rests on the prior" in remarks_on(IRIS[::17])
    assert not remarks_on(IRIS[::15])


def test_copies_of_rows_are_not_taken_for_clusters():
    y = np.random.default_rng(0).normal(size=(40, 4))
    copied = Observations(y, counts=np.full(40, 5))
    assert clusters_of(copied).main.sum() == 1
    assert "exact repeats" in remarks_on(copied)
    assert kernel_of(np.repeat(y, 5, axis=0)).kappa == kernel_of(y).kappa


def test_ties_on_a_coarse_grid_keep_their_say():
    y = np.random.default_rng(0).normal(0, 3, size=(2000, 2)).round()
    assert not remarks_on(y)
    assert np.diag(scale_of(kernel_of(y))) / kernel_of(y).nu == pytest.approx([9, 9], rel=4 * np.sqrt(2 / 2000))


@pytest.mark.parametrize("name", ["two values", "copies", "far groups", "thin", "few rows"])
def test_awkward_tables_get_a_prior(name):
    rng = np.random.default_rng(0)
    y, side = rng.normal(size=(60, 3)), np.arange(60)[:, None] % 2
    y = {
        "two values": np.hstack([y, side]),
        "copies": np.tile(y[:5], (12, 1)),
        "far groups": y + 3e5 * side,
        "thin": y @ [[1, 1, 1], [0, 1, 1], [0, 0, 1e-5]],
        "few rows": rng.normal(size=(21, 20)),
    }[name]
    problem = problem_of(Model(), y)
    assert problem.kernel.correlations
    assert np.isfinite(problem.kernel.log_marginals(problem.y.T, problem.counts[None])).all()


def test_exports_and_summaries_in_pieces_are_those_made_at_once(monkeypatch, tmp_path):
    found = dpsampler.sample(IRIS[::15], draws=30, rng=0, cores=1, method="exact")
    whole = found.parameters["covariance"]
    found.save(tmp_path / "whole.csv")
    monkeypatch.setattr("dpsampler.posterior.exports._CELLS", 100)
    monkeypatch.setattr("dpsampler.posterior.netcdf._CELLS", 500)
    monkeypatch.setattr("dpsampler.model.kernels.multivariate.kernel._MOST_CELLS", 50)
    found.save(tmp_path / "pieces.csv")
    assert (tmp_path / "pieces.csv").read_text() == (tmp_path / "whole.csv").read_text()
    found.save(tmp_path / "pieces.nc")
    with pytest.importorskip("h5netcdf").File(tmp_path / "pieces.nc") as file:
        np.testing.assert_array_equal(file["posterior"]["covariance"][0], whole)
