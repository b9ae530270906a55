import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from dpsampler import InputError
from dpsampler.model.alpha import Alpha
from dpsampler.model.weights.process import prior_k

scales = st.floats(-3, 4).map(lambda power: 10**power)


@given(scales, st.none() | scales, st.integers(1, 12))
def test_the_prior_of_k_sums_to_one(shape, rate, size):
    alpha = Alpha(shape, rate if rate is None else max(rate, shape / 1e4))
    assert prior_k(alpha, size, size).sum() == pytest.approx(1, abs=1e-6)


def test_the_prior_of_k_has_the_known_mean():
    chances = prior_k(Alpha(1.5), 5000, 80)
    assert chances @ np.arange(81) == pytest.approx(sum(1.5 / (1.5 + i) for i in range(5000)))


@pytest.mark.parametrize(("size", "k"), [(30, 1), (30, 7), (1000, 20)])
def test_v_and_the_quantiles_against_quadrature(size, k):
    alpha = Alpha(2, 4)
    log_v = alpha.log_v(size, k)[k]

    def density(a):
        log_partition = k * math.log(a) + special.gammaln(a) - special.gammaln(a + size)
        return math.exp(log_partition + stats.gamma.logpdf(a, 2, scale=1 / 4) - log_v)

    assert integrate.quad(density, 0, 30)[0] == pytest.approx(1, abs=1e-8)
    levels = np.array([0.001, 0.3, 0.99])
    reached = [integrate.quad(density, 0, value)[0] for value in alpha.quantiles(size, np.full(3, k), levels)]
    assert reached == pytest.approx(levels, abs=1e-6)


@given(st.text() | st.text("gam:,.0123456789e-"))
def test_any_text_is_parsed_or_refused(text):
    try:
        alpha = Alpha.parse(text)
    except InputError as error:
        assert "gamma:2,4" in str(error)  # noqa: PT017
    else:
        assert Alpha.parse(str(alpha)).shape == pytest.approx(alpha.shape)
