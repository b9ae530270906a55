"""The exact method against published figures, brute force and closed forms."""

import math
from collections import Counter
from dataclasses import asdict, dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import dpsampler
from dpsampler import InputError, Model
from dpsampler.model.kernels.conjugate import ConjugateNormal
from dpsampler.model.kernels.integrals import Axis, Domain, Quadrature
from dpsampler.model.kernels.normal import LOG_ROOT_2PI
from dpsampler.model.observation.base import ExactValues
from dpsampler.runtime.chunks import serial_map
from dpsampler.samplers.exact import panels, subsets
from dpsampler.samplers.exact.draws import draw_mixtures
from dpsampler.samplers.exact.solution import solve
from tests.harness import GALAXY_PRIOR, LEVEL, SMALL, SMALL_MODELS, assert_k_matches, assert_within_error, reference
from tests.internals import problem_of
from tests.samplers.exact import brute

CASES = {  # The model, and the same for brute force.
    "equal": ({"weights": "equal", "components": 4}, (4,)),
    "dirichlet": ({"components": 3, "concentration": 0.3}, (3, 0.3)),
    "many slots": ({"components": 5, "concentration": 7.0}, (5, 7.0)),
    "one slot": ({"components": 1}, (1, 1.0)),
    "classic": ({"kind": "classic"}, ()),
}


def exact(y, model, draws=1, **settings):
    return dpsampler.sample(y, model, method="exact", draws=draws, rng=1, cores=1, **settings)


def exact_k(posterior):
    return posterior.diagnostics["exact_k"]


@pytest.mark.parametrize("name", SMALL_MODELS)
def test_reference_to_the_last_digit(name):
    found, expected = exact(SMALL, SMALL_MODELS[name], 4000), reference("small")[name]
    assert round(found.log_evidence, 5) == expected["log_evidence"]
    assert {str(k): round(p, 6) for k, p in enumerate(exact_k(found)) if p > 5e-7} == expected["k"]
    assert (found.iid, found.certified, found.tv_error) == (True, True, 0)
    assert_k_matches(found.k, expected["k"])


@pytest.mark.parametrize(
    ("case", "n"), [(c, n) for c in CASES for n in (1, 2, 4, 6) if (c, n) != ("many slots", 6)], ids=str
)
def test_brute_force(case, n):
    y, (settings, plain) = np.array([21.0, 9.7, 19.4, 19.4, 24.7, 20.2])[:n], CASES[case]
    k, log_evidence = brute.posterior(brute.prior(n, *plain), brute.conjugate_likelihood(y, 4, 2, 20, 33.3))
    found = exact(y, Model(**settings, prior=GALAXY_PRIOR))
    assert exact_k(found) == pytest.approx(k, abs=1e-9)
    assert found.log_evidence == pytest.approx(log_evidence, abs=1e-9)


@pytest.mark.parametrize(
    ("case", "y", "step", "g"),
    [
        ("dirichlet", [-1.0, 0.3, 0.31, 2.0, 4.5], 0, 0.6),
        ("classic", [0.0, 1.0], 0, 0.6),
        ("equal", [40.0, 41.0, 43.0], 0, 2.0),  # Far out in the prior's tail.
        ("classic", [1.0, 1.0, 1.0, 1.5], 0.5, 0.6),
    ],
)
def test_quadrature_against_brute_force(case, y, step, g):
    settings, plain = CASES[case]
    likelihood = brute.independent_likelihood(np.array(y), 0.25, 2.0, g, 3.0, step)
    k, log_evidence = brute.posterior(brute.prior(len(y), *plain), likelihood)
    found = exact(y, Model(**settings, prior=f"richardson-green:xi=0,kappa=0.25,a=2,g={g},h=3", resolution=step))
    assert exact_k(found) == pytest.approx(k, abs=1e-6)
    assert found.log_evidence == pytest.approx(log_evidence, abs=1e-6)
    assert (found.iid, found.certified) == (True, None)
    assert "quadrature" in found.summary()


@dataclass(frozen=True)
class Numerical(Quadrature):
    """The conjugate prior, as a kernel with no closed form and no hyperparameter would give it."""

    centre: float
    unit: float
    s: float
    c: float
    n_parameters = 2
    draw_prior = ConjugateNormal.draw_prior

    def domain(self, y):
        return Domain((-1e5, 1e5), np.append(y, 0), Axis(-3, 8, (2 * self.s + 2 * len(y)) ** -0.5))

    def log_terms(self, y, components):
        return -0.5 * ((y.T - components[:, :1]) * np.exp(-components[:, 1:])) ** 2 - components[:, 1:] - LOG_ROOT_2PI

    def log_base(self, components):
        mean, log_sd = components.T
        scale = math.log(2) + stats.loggamma.logpdf(math.log(self.s / 2) - 2 * log_sd, self.s / 2)
        return scale + stats.norm.logpdf(mean, 0, math.sqrt(self.c) * np.exp(log_sd))


class Counts(Quadrature):
    """One coordinate: Poisson, with the log of a Gamma(2, 1) rate."""

    n_parameters = 1

    def domain(self, y):
        return Domain((-30, 8), np.log(y[:, 0] + 0.5))

    def log_terms(self, y, components):
        return y.T * components - np.exp(components) - special.gammaln(y.T + 1)

    def log_base(self, components):
        return 2 * components[:, 0] - np.exp(components[:, 0])


def test_general_quadrature_against_the_closed_form():
    problem = problem_of(SMALL_MODELS["classic"], SMALL[::2, None])
    problems = problem, replace(problem, observation_model=ExactValues(Numerical(**asdict(problem.kernel))))
    closed, numerical = solutions = [solve(each, serial_map) for each in problems]
    assert numerical.log_marginals[0, 1:] == pytest.approx(closed.log_marginals[0, 1:], abs=1e-6)
    draws = [draw_mixtures(problems[i], solutions[i], 1500, np.random.SeedSequence(i)) for i in range(2)]
    for column in range(3):
        one, other = (each.table[each.starts + each.k - 1, column] for each in draws)
        assert stats.ks_2samp(one, other).pvalue > LEVEL / 3
    assert len(np.unique(draws[1].table[:, 1:])) == draws[1].table[:, 1:].size  # None is left on the grid.


def test_one_coordinate_against_the_closed_form():
    y = np.array([0.0, 3, 3, 60])
    problem = problem_of(Model(components=1, prior="s=1,S=1,nu0=0"), y)
    problem = replace(problem, observation_model=ExactValues(Counts()))
    solution, inside = solve(problem, serial_map), subsets.members(np.arange(1, 16), 4)
    shape, rate = 2 + inside @ y, 1 + inside.sum(axis=1)
    expected = special.gammaln(shape) - shape * np.log(rate) - inside @ special.gammaln(y + 1)
    assert solution.log_marginals[0, 1:] == pytest.approx(expected, abs=1e-7)
    rates = np.exp(draw_mixtures(problem, solution, 3000, np.random.SeedSequence(0)).table[:, 1])
    assert stats.kstest(rates, stats.gamma(shape[-1], scale=1 / rate[-1]).cdf).pvalue > LEVEL


@pytest.mark.parametrize(
    ("settings", "y"),
    [
        ({"weights": "equal", "prior": GALAXY_PRIOR}, SMALL[:6]),
        ({"concentration": 0.2, "components": 6, "prior": GALAXY_PRIOR}, SMALL[:6]),
        ({"kind": "classic", "prior": GALAXY_PRIOR}, SMALL[:6]),
        ({"prior": "richardson-green:xi=20,kappa=0.02,g=2,h=1", "resolution": 0}, SMALL[:5]),
    ],
)
def test_the_density_of_the_draws_is_a_ratio_of_evidences(settings, y):
    model, points = Model(**settings), [10.5, 15.0, 19.5, 22.0]
    found = exact(y, model, 2500)
    expected = [math.exp(exact([*y, point], model).log_evidence - found.log_evidence) for point in points]
    values = found.density_draws(points)
    assert_within_error(values.mean(axis=0), expected, values.std(axis=0) / math.sqrt(len(values)))


def test_components_that_shrink_to_points_stay_on_their_values():
    found = exact([0.0, 1.0], Model("classic", prior="richardson-green:g=0.1", resolution=0), 3000)
    mean, sd = (found.parameters[name][found.k == 2] for name in ("mean", "sd"))
    tiny = (sd > 1e-13) & (sd < 1e-7)
    assert tiny.sum() > 100
    assert stats.kstest(((mean - [0, 1]) / sd)[tiny], "norm").pvalue > LEVEL


@given(st.integers(1, 6), st.integers(0, 2**32), st.sampled_from([1.0, 1000.0]))
def test_partition_sums(n, seed, scale):
    marginals = scale * np.random.default_rng(seed).normal(size=2**n)
    expected = dict.fromkeys(subsets.shapes(n), -np.inf)
    for partition in brute.partitions(tuple(range(n))):
        shape = tuple(sorted(map(len, partition), reverse=True))
        expected[shape] = np.logaddexp(expected[shape], sum(marginals[sum(1 << i for i in b)] for b in partition))
    assert subsets.partition_sums(marginals[None])[0, -len(expected) :] == pytest.approx(list(expected.values()))


def test_partitions_are_drawn_in_proportion():
    rng = np.random.default_rng(0)
    marginals, shape = 0.5 * rng.normal(size=32), subsets.shapes(5).index((2, 2, 1))
    table = subsets.partition_sums(marginals[None])[0]
    seen = Counter(frozenset(subsets.draw_partition(marginals, table, shape, rng)) for _ in range(4000))
    expected = np.exp([marginals[list(blocks)].sum() for blocks in seen])
    assert len(seen) == 15
    assert stats.chisquare(list(seen.values()), 4000 * expected / expected.sum()).pvalue > LEVEL


@given(st.floats(-5, 5), st.floats(-15, 0))
def test_panels_find_a_peak_at_a_break(centre, log_sd):
    def log_density(x):
        return -0.5 * ((x[:, None] - centre) / math.exp(log_sd)) ** 2 - log_sd

    nodes, weights = panels.adapt(log_density, np.array([-20, centre, 20]), 1e-7, lambda totals: totals)
    assert weights @ np.exp(log_density(nodes)) == pytest.approx(math.sqrt(2 * math.pi), rel=1e-7)


@pytest.mark.parametrize("model", [SMALL_MODELS["dirichlet"], Model()])
def test_more_draws_extend_the_sequence_and_the_cache_repeats_it(model, tmp_path):
    few, again, more = (exact(SMALL[:4], model, draws, cache=tmp_path) for draws in (30, 30, 700))
    assert again.diagnostics["stages"]["draws"]["cached"]
    for other in (again, more):
        assert np.array_equal(other.k[:30], few.k)
        for name, values in (few.parameters | {"weights": few.weights}).items():
            theirs = other.parameters.get(name, other.weights)
            assert np.array_equal(theirs[:30, : few.k.max()], values, equal_nan=True)
    assert more.weights.sum(axis=1) == pytest.approx(1)
    assert not (np.diff(more.parameters["mean"]) < 0).any()


@pytest.mark.parametrize(
    ("y", "model", "message"),
    [
        (np.arange(17), Model(prior=GALAXY_PRIOR), "up to 16 observations, and there are 17"),
        (np.arange(13), Model(), "up to 12 observations with this prior"),
        ([1, 1, 2, 5], Model(resolution=0), "improper"),
        ([1, 2, 5], Model(prior="adaptive:a=1e6"), "too sharp or too diffuse"),
    ],
)
def test_refusals(y, model, message):
    with pytest.raises(InputError, match=message):
        exact(y, model)
