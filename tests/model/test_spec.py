import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dpsampler
from dpsampler import InputError, Model
from dpsampler.model.kernels.settings import format_prior, parse_prior
from tests.harness import SMALL
from tests.internals import problem_of, resolved


@given(st.dictionaries(st.text("sScnu0", min_size=1), st.integers(-(10**9), 10**9).map(lambda n: n / 1000), min_size=1))
def test_a_prior_reads_back(settings):
    assert parse_prior(format_prior("conjugate", settings)) == ("conjugate", settings)


@given(st.text() | st.text("sSc=,:.12 "))
def test_any_prior_is_accepted_or_refused_with_a_message(text):
    try:
        model, _ = resolved(Model(prior=text), SMALL)
    except InputError as error:
        assert str(error).endswith((".", "?"))  # noqa: PT017
    else:
        assert model.prior


@pytest.mark.parametrize("model", [Model(), Model("classic", prior="richardson-green"), Model(prior={"s": 3})])
def test_a_resolved_model_states_the_same_problem(model):
    stated, problem = resolved(model, SMALL)
    again = problem_of(stated, SMALL)
    assert again.y == pytest.approx(problem.y, rel=1e-12)
    assert again.kernel.prior_constants == pytest.approx(problem.kernel.prior_constants, rel=1e-12)
    assert again.weights == problem.weights


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "clasic"}, "Did you mean classic"),
        ({"kind": "classic", "weights": "equal"}, "no choice of weights"),
        ({"components": 0}, "whole number from 1"),
        ({"components": 2.5}, "whole number from 1"),
        ({"alpha": -1}, "gamma:2,4"),
        ({"prior": "s=4,xi=2"}, "no prior of the normal kernel has the constants s, xi"),
        ({"prior": "df=3"}, "Did you mean --kernel student-t"),
        ({"kernel": "student-t", "prior": "conjugate"}, "the student-t kernel has no prior 'conjugate'"),
        ({"prior": "s=four"}, "no finite number"),
        ({"prior": "S=-1"}, "positive"),
        ({"prior": "nu0=1e30"}, "prior's units"),
        ({"prior": "conjugate", "resolution": 1}, "exact"),
        ({"resolution": 1e6}, "wider than the data"),
    ],
)
def test_bad_models(settings, message):
    with pytest.raises(InputError, match=message):
        resolved(Model(**settings), SMALL)


@pytest.mark.parametrize(
    ("y", "message"), [([], "no"), ([3.0], "only value is 3"), ([7.0] * 20, "all 20 values are 7")]
)
def test_data_with_no_scale(y, message):
    with pytest.raises(InputError, match=message):
        dpsampler.sample(y)


def test_the_order_of_the_rows_is_immaterial():
    y = np.random.default_rng(0).integers(20, size=(300, 1)).astype(float)
    one, other = (problem_of(Model(), rows) for rows in (y, y[::-1]))
    assert np.array_equal(one.y, other.y)
    assert np.array_equal(one.counts, other.counts)
    assert np.count_nonzero(one.counts) == 20
