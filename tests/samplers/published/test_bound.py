"""The bound on P(K = 1 | galaxy) that docs/paper.md states."""

import math
import runpy

import numpy as np
import pytest
from scipy import stats

from tests.harness import HERE, SMALL, reference

SCRIPT = runpy.run_path(str(HERE.parent / "scripts" / "paper.py"))


def test_one_component_is_all_but_impossible_for_galaxy():
    one, three = SCRIPT["bound_terms"]()
    assert (one, three) == pytest.approx((-252.70, -229.25), abs=0.005)
    assert math.exp(one - three) < 7e-11
    assert three < reference("bounded")["galaxy"]["log_evidence"]


def test_a_components_marginal_is_a_multivariate_t():
    law = stats.multivariate_t(np.full(len(SMALL), 20.0), 0.5 * (np.eye(len(SMALL)) + 33.3), df=4)
    assert SCRIPT["log_marginal"](SMALL) == pytest.approx(law.logpdf(SMALL))


def test_the_term_for_one_component_matches_exact_enumeration():
    exact = reference("small")["equal"]
    assert math.exp(SCRIPT["log_term"]([SMALL], [30]) - exact["log_evidence"]) == pytest.approx(
        exact["k"]["1"], abs=1e-6
    )


def test_the_terms_for_two_components_add_up_to_exact_enumeration():
    """Over every split of the data and of the slots, each of which is met twice."""
    term, marginal, n = SCRIPT["log_term"], SCRIPT["log_marginal"], len(SMALL)
    members = (np.arange(2**n)[:, None] >> np.arange(n)) % 2 == 1
    fits = np.array([marginal(SMALL[each]) if each.any() else 0.0 for each in members])
    sizes, total = members.sum(axis=1), 0.0
    for m in range(1, 30):
        # Moving a value between the groups changes only their marginals and its own chance of picking one.
        known = term([SMALL[:1], SMALL[1:]], [m, 30 - m]) - fits[1] - fits[-2]
        total += np.exp(known + fits + fits[::-1] + (sizes - 1) * math.log(m / (30 - m))).sum() / 2
    exact = reference("small")["equal"]
    assert total / math.exp(exact["log_evidence"]) == pytest.approx(exact["k"]["2"], abs=2e-6)
