"""The priors on the weights as the chain among partitions uses them, against their form for the exact method."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from dpsampler.arrays import frozen
from dpsampler.chain.partitions.prior import log_prior_of, product_prior
from dpsampler.chain.partitions.state import PADDING
from dpsampler.model.alpha import Alpha
from dpsampler.model.registry import MODELS
from dpsampler.model.weights import seating
from tests.harness import LEVEL, assert_k_matches

KINDS = [kind for kinds in MODELS.values() for kind in kinds]
SIZES = st.lists(st.sampled_from([1, 1, 2, 3, 7, 40, 300]), min_size=1, max_size=12)


def weights_of(kind, n, components=12, concentration=0.6):
    return kind.for_model(n, components, Alpha.parse("gamma:2,4"), concentration)


@given(
    st.sampled_from(KINDS), SIZES, st.sampled_from([12, 35]), st.sampled_from([0.05, 1.0, 20.0]), st.floats(-300, 30)
)
def test_both_forms_of_the_prior_agree(kind, sizes, components, concentration, log_x):
    weights = weights_of(kind, sum(sizes), components, concentration)
    prior, truth = weights.partition_prior(sum(sizes)), logsumexp(weights.log_partition(tuple(sizes)))
    found = log_prior_of(
        *map(frozen, prior), log_x, np.array(sizes), np.zeros((3, prior.log_totals.shape[1] + PADDING))
    )
    assert found == pytest.approx(truth, abs=1e-7)
    log_k, log_cohesion, _ = product_prior(prior, np.array(sizes))
    assert log_k[len(sizes)] + log_cohesion[sizes].sum() == pytest.approx(truth, abs=1e-7)


def check_draws(kind):
    sizes, count, rng = (5, 1, 3), 6000, np.random.default_rng(0)
    weights = weights_of(kind, 9)
    found = weights.draw_given_blocks(np.tile(np.pad(sizes, (0, weights.capacity - 3)), (count, 1)), rng)
    k, truth = np.count_nonzero(found, axis=1), weights.log_partition(sizes)
    assert np.allclose(found.sum(axis=1), 1)
    if weights.occupied:
        assert (k == 3).all()
    else:
        assert_k_matches(k, dict(enumerate(np.exp(truth - logsumexp(truth)))))
    for total in np.unique(k)[:2]:
        theirs = weights.draw_weights(sizes + (0,) * (total - 3), count, rng)
        for column in range(total):
            assert stats.ks_2samp(found[k == total, column], theirs[:, column]).pvalue > LEVEL / 7


@pytest.mark.parametrize("kind", KINDS)
def test_weights_are_drawn_back_from_their_law(kind):
    check_draws(kind)


def test_slots_that_ignore_the_blocks_are_noticed(monkeypatch):
    monkeypatch.setattr(seating, "draw_occupied", lambda prior, sizes, rng: np.minimum(sizes, 1))
    with pytest.raises(AssertionError):
        check_draws(KINDS[0])
