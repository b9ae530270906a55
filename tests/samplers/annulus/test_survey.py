import numpy as np
import pytest

from dpsampler import Model
from dpsampler.chain.learning import first_schedule
from dpsampler.model.weights.base import Weights
from dpsampler.runtime.chunks import CHUNKS, serial_map
from dpsampler.samplers.annulus.annuli.survey import run_survey
from tests.chain.oracle import PRIORS, UNTIED
from tests.harness import assert_chains_match
from tests.internals import problem_of, run_of

SETTINGS = [{"weights": "equal"}, {"weights": "dirichlet"}, {"kind": "classic"}, {"kind": "finite"}]


def check(settings):
    """Every K from the mode up must be as common as the mode, and those below must keep their odds against it."""
    model = Model(**settings, components=5, prior=PRIORS["conjugate"])
    exact = run_of(UNTIED, model, method="exact", draws=2000, rng=0, cores=1).outcome
    problem, seed, chances = problem_of(model, UNTIED), np.random.SeedSequence(0), exact.diagnostics["exact_k"]
    frequencies = np.round(1e6 * chances).astype(int)
    found = run_survey(problem, first_schedule(problem, seed), exact.draws, frequencies, 40_000, 0.0, seed, serial_map)
    expected = np.where(np.arange(6) < chances.argmax(), chances / chances.max(), np.minimum(chances / 3e-3, 1))
    shares = (found.k.reshape(CHUNKS, -1, 1) == np.arange(1, 6)).mean(axis=1)
    assert_chains_match(shares, expected[1:] / expected.sum(), np.zeros(5))


@pytest.mark.parametrize("settings", SETTINGS)
def test_a_survey_visits_rare_k_as_often_as_the_mode(settings):
    check(settings)


def test_a_push_on_the_wrong_k_is_caught(monkeypatch):
    right = Weights.link
    monkeypatch.setattr(
        Weights, "link", lambda self, tilt=None: right(self, None if tilt is None else np.roll(tilt, -1))
    )
    with pytest.raises(AssertionError):
        check(SETTINGS[1])
