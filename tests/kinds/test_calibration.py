"""The quick form of simulation-based calibration, for each kind of row."""

import pytest

from tests.kinds.calibration import KINDS, ranks
from tests.sbc import failures

CHAIN = {"method": "gibbs", "options": {"chains": 1, "burn_in": 60, "thin": 15}}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_ranks_are_uniform(kind):
    assert not failures(ranks(kind, 25, 0, **CHAIN))


def test_a_sampler_with_another_prior_fails():
    assert failures(ranks("categories", 25, 0, prior="a=8", method="exact"))
