import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dpsampler.compiled import lane_math, lanes


@numba.njit
def apply(x, take_log):
    out, loaded = np.empty(lanes.WIDTH), lanes.load(x, 0)
    lanes.store(out, 0, lane_math.log(loaded) if take_log else lane_math.exp(loaded))
    return out


@given(arrays(float, lanes.WIDTH, elements=st.floats(-599, 600)))
def test_exp(x):
    np.testing.assert_allclose(apply(x, False), np.exp(x), rtol=1.2e-12)


def test_exp_is_zero_far_below_and_level_far_above():
    found = apply(np.array([-np.inf, np.nan, -1e9, -601, 600, 601, 1e9, np.inf]), False)
    assert found.tolist() == [0] * 4 + [found[4]] * 4


@given(arrays(float, lanes.WIDTH, elements=st.floats(1e-300, 1e300)))
def test_log(x):
    np.testing.assert_allclose(apply(x, True), np.log(x), rtol=2e-14, atol=2e-14)
