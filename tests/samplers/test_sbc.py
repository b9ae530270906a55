"""The quick form of simulation-based calibration. scripts/sbc.py is the long one."""

from dataclasses import replace
from functools import cache

import pytest

from dpsampler.model.kernels.conjugate import ConjugateNormal
from dpsampler.posterior.state import full_state
from tests.sbc import KINDS, PRIORS, failures, model_for, pooled, ranks

SETTINGS = {
    "conjugate": {"method": "exact"},
    "independent": {"method": "gibbs", "options": {"chains": 1, "burn_in": 100, "thin": 30}},
}
CASES = [(kind, prior) for kind in KINDS for prior in PRIORS]


def calibrate(kind, prior, **changes):
    return ranks(model_for(kind, prior), 6, 50, CASES.index((kind, prior)), draws=9, **SETTINGS[prior], **changes)


sound = cache(calibrate)


@pytest.mark.parametrize(("kind", "prior"), CASES)
def test_ranks_are_uniform(kind, prior):
    assert not failures(sound(kind, prior))


@pytest.mark.slow
def test_ranks_are_uniform_over_all_cases():
    assert not failures(pooled([sound(*case) for case in CASES]))


@pytest.mark.filterwarnings("ignore::dpsampler.NotCertifiedWarning")
@pytest.mark.slow
def test_ranks_are_uniform_with_the_annulus_method():
    assert not failures(ranks(model_for("classic", "conjugate"), 6, 50, 0, draws=9, tolerance=0.02, effort=0.002))


def test_a_sampler_that_ignores_the_data_fails(monkeypatch):
    monkeypatch.setattr(ConjugateNormal, "log_marginals", lambda self, y, members: 0 * members[:, 0])
    assert failures(calibrate("classic", "conjugate"))


def test_a_measure_drawn_with_the_wrong_alpha_fails():
    def state(run, index):
        return replace(full_state(replace(run, alpha=4 * run.alpha), index), alpha=run.alpha[index])

    assert "mass that slots hold" in failures(calibrate("dirichlet", "conjugate", state=state))
