"""The compiled generators against SciPy's distributions."""

import numba
import numpy as np
import pytest
from scipy import stats

from dpsampler.compiled import random
from tests.harness import LEVEL, assert_k_matches, assert_within_error

SIZE = 200_000


@numba.njit
def many(rng, kind, a, b, size=SIZE):
    out, cumulative = np.empty(size), np.array([0.2, 0.2, 0.5, 2.0])
    for i in range(size):
        if kind == 0:
            out[i] = random.uniform(rng)
        elif kind == 1:
            out[i] = random.normal(rng)
        elif kind == 2:
            out[i] = random.logistic(rng)
        elif kind == 3:
            out[i] = random.gamma(rng, a)
        elif kind == 4:
            out[i] = random.binomial(rng, int(a), b)
        else:
            out[i] = random.pick(rng, cumulative)
    return out


def draws(kind, a=0.0, b=0.0, size=SIZE):
    return many(random.stream(np.random.SeedSequence(kind)), kind, float(a), float(b), size)


@pytest.mark.parametrize(
    ("kind", "shape", "law"),
    [(0, 0, stats.uniform()), (1, 0, stats.norm()), (2, 0, stats.logistic())]
    + [(3, shape, stats.gamma(shape)) for shape in (0.05, 0.7, 1, 2.5, 4000)],
)
def test_continuous(kind, shape, law):
    assert stats.kstest(draws(kind, shape), law.cdf).pvalue > LEVEL


def test_arrays_of_uniforms():
    """Neighbours within an array, and the same place in successive arrays, are independent."""
    fill = numba.njit(lambda rng, limits, out: random.uniforms_below(rng, limits, out))
    rng, limits, out = random.stream(np.random.SeedSequence(0)), np.linspace(1, 3, 100), np.empty((2000, 100))
    for row in out:
        fill(rng, limits, row)
    out /= limits
    assert stats.kstest(out.ravel(), "uniform").pvalue > LEVEL
    for one, other in ((out[:, ::2], out[:, 1::2]), (out[::2], out[1::2])):
        assert stats.chisquare(np.histogram2d(one.ravel(), other.ravel(), 20, [(0, 1)] * 2)[0].ravel()).pvalue > LEVEL


def test_normal_tails_beyond_the_ziggurat():
    values, edges = draws(1, size=10_000_000), np.array([2.0, 3.0, 3.5, 3.7, 4.0, 4.4])
    expected = len(values) * stats.norm.sf(edges)
    for side in (values, -values):
        assert_within_error([(side > edge).sum() for edge in edges], expected, np.sqrt(expected))


@pytest.mark.parametrize(
    ("trials", "chance"), [(1, 0.3), (7, 0.9), (40, 0.5), (500, 0.01), (500, 0.37), (90_000, 0.98)]
)
def test_binomial(trials, chance):
    table = dict(enumerate(stats.binom.pmf(np.arange(trials + 1), trials, chance)))
    assert_k_matches(draws(4, trials, chance).astype(int), table)


@pytest.mark.parametrize("chance", [3e-8, 1e-4, 0.37, 1 - 1e-6])
def test_binomial_of_a_billion(chance):
    law = stats.binom(10**9, chance)
    cuts = law.ppf([0.001, 0.05, 0.3, 0.5, 0.7, 0.95, 0.999])
    below = law.cdf(cuts)
    found = (draws(4, 10**9, chance)[:, None] <= cuts).mean(axis=0)
    assert_within_error(found, below, np.sqrt(below * (1 - below) / SIZE))


def test_binomial_with_no_choice():
    assert set(draws(4, 9, 0.0)) == {0}
    assert set(draws(4, 9, 1.0)) == {9}


def test_pick_never_takes_an_empty_slot():
    picked = draws(5).astype(int)
    assert 1 not in picked
    assert_k_matches(picked, {0: 0.1, 2: 0.15, 3: 0.75})
