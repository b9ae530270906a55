import math
import platform
import re

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dpsampler import Model
from dpsampler.chain import likelihood
from dpsampler.chain.link import link
from dpsampler.compiled import store, vector
from tests.internals import problem_of

exp, log = numba.njit(lambda x: vector.exp(x)), numba.njit(lambda x: vector.log(x))
sums = numba.njit(lambda values, counts: (vector.log_product(values, counts), vector.weighted_log_sum(values, counts)))
exponent_range = numba.njit(lambda values: vector.exponent_range(values))


@given(st.floats(-600, 600))
def test_exp(x):
    assert exp(x) == pytest.approx(math.exp(x), rel=1.2e-12, abs=0)


def test_exp_is_clipped():
    assert exp(-math.inf) == exp(math.nan) == exp(-1e9) == exp(-600.0)
    assert exp(math.inf) == exp(600.0)


@given(st.floats(1e-300, 1e300))
def test_log(x):
    assert log(x) == pytest.approx(math.log(x), rel=1e-14, abs=1e-15)


@given(arrays(float, st.integers(1, 2500), elements=st.floats(1e-260, 1e260)))
def test_sums_of_logs(values):
    counts = (np.arange(len(values)) % 5 != 3).astype(float)
    (product, *masked), weighted = sums(values, counts)
    assert (product, weighted) == pytest.approx((math.fsum(np.log(values) * counts),) * 2, rel=1e-12, abs=1e-9)
    exponents = np.frexp(np.where(counts > 0, values, 1))[1] - 1
    assert tuple(masked) == exponent_range(2.0**exponents) == (exponents.min(), exponents.max())


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_the_loop_over_the_data_is_vectorized():
    fill = numba.njit(lambda *arguments: likelihood._fill_row(*arguments))
    types = tuple(
        map(numba.typeof, (*link(problem_of(Model(), [1, 2, 4]), np.random.SeedSequence(0)), *np.zeros((2, 4))))
    )
    fill.compile((numba.types.StarArgTuple(types),))
    assembly = fill.inspect_asm(fill.signatures[0])
    assert re.search(r"(fmadd\d+|mul)pd\s.*%[xyz]mm", assembly)
    assert not re.search(r"\$_?exp\b", assembly)


def test_machine_code_is_versioned_by_its_callees(monkeypatch):
    before = store.source_digest("dpsampler.chain.step"), store.source_digest("dpsampler.compiled.random")
    source = store._source

    def edited(module):
        text, imports = source(module)
        return text + b"#" * (module == "dpsampler.compiled.vector"), imports

    monkeypatch.setattr(store, "_source", edited)
    assert store.source_digest("dpsampler.chain.step") != before[0]
    assert store.source_digest("dpsampler.compiled.random") == before[1]
