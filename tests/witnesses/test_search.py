"""Candidates, floors and regions, each against something that shares no code with them."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dpsampler
from dpsampler import Model
from dpsampler.runtime.chunks import serial_map
from dpsampler.witnesses import floors
from dpsampler.witnesses.hierarchies import hierarchies
from dpsampler.witnesses.points import Points, compact
from dpsampler.witnesses.regions import weigh
from dpsampler.witnesses.search import find_witnesses, members_of
from dpsampler.witnesses.tuning import TUNING
from tests.harness import assert_chains_match
from tests.hidden_modes.marginals import log_joint
from tests.internals import problem_of, resolved, run_of

RNG = np.random.default_rng(0)
GROUPS = np.repeat([20.0, 40, 70, 90, 130], [4, 1, 6, 2, 30]) + RNG.normal(size=43)
LABELS = np.repeat(np.arange(5), [4, 1, 6, 2, 30])
KERNELS = {
    "adaptive": (GROUPS, {}),
    "rounded": (GROUPS.round(), {"kind": "classic", "resolution": 1}),
    "student-t": (GROUPS, {"kernel": "student-t", "weights": "equal"}),
    "lognormal": (GROUPS, {"kernel": "lognormal", "kind": "finite"}),
    "poisson": ((GROUPS**2).round(), {"kernel": "poisson"}),
}


def estimates(name, count):
    """Of p(y, z) over its value by quadrature."""
    y, stated = KERNELS[name]
    model, problem = resolved(Model(**stated), y)
    members = members_of(problem, LABELS[np.unique(y, return_index=True)[1]][Points.of(problem).places])
    logs = [floors.log_marginal(problem, members, None, np.random.default_rng(seed))[0] for seed in range(count)]
    logs = np.array(logs) + floors.log_prior_of(problem.weights, members) + problem.log_jacobian
    return np.exp(logs - log_joint(y[:, None], LABELS, model))


@pytest.mark.parametrize("name", KERNELS)
def test_an_estimated_floor_is_unbiased_and_within_its_margin(name):
    ratios = estimates(name, 40)
    assert_chains_match(ratios[:, None], 1.0)
    assert np.log(ratios).max() < TUNING.estimate_margin


def test_a_wrong_proposal_density_is_noticed(monkeypatch):
    def wrong(*arguments, right=floors._student_t):
        draws, log_density = right(*arguments)
        return draws, log_density + 0.1

    monkeypatch.setattr(floors, "_student_t", wrong)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_chains_match(estimates("adaptive", 40)[:, None], 1.0)


@given(st.integers(0, 999), st.integers(1, 3), st.integers(4, 8))
def test_no_floor_is_above_the_evidence(seed, columns, n):
    y = np.random.default_rng(seed).standard_t(2, (n, columns))
    model = Model("classic", prior="conjugate" if columns == 1 else "wishart")
    problem, truth = problem_of(model, y), dpsampler.sample(y, model, method="exact", draws=1, cores=1).log_evidence
    found = find_witnesses(problem, serial_map)
    assert not found.refute(truth - problem.log_jacobian, 0.0)
    assert found.refute(found.floors[0] - 0.01, 0.0)


@given(st.integers(0, 999), st.integers(4, 10), st.sampled_from([1.0, 1e12]))
def test_contiguous_partitions_have_the_least_sum_of_squares(seed, n, last):
    values = np.sort(np.random.default_rng(seed).exponential(size=n))
    values[-1] *= last

    def squares(cuts):
        return sum(len(part) * part.var() for part in np.split(values, cuts))

    for kind, labels in hierarchies(Points(values[:, None], np.ones(n), np.arange(n))):
        if kind == "contiguous":
            best = min(squares(list(cuts)) for cuts in combinations(range(1, n), labels.max()))
            assert squares(1 + np.flatnonzero(np.diff(labels))) == pytest.approx(best, rel=1e-9)


def shapes():
    rng = np.random.default_rng(1)
    sheets, line, wide = rng.normal(size=(200, 5)), rng.normal(size=(120, 3)), rng.normal(size=3000)
    sheets[:, 0] = np.arange(200) % 2 + 1e-3 * sheets[:, 0]
    line[:30] = line[:30, :1] * [1, 2, -1] + 1e-3 * rng.normal(size=(30, 3))
    wide[:20] = 0.3 + 1e-8 * wide[:20]
    lattice = 10.0 * np.indices((5, 5)).reshape(2, -1).T.repeat(4, axis=0) + 0.01 * rng.normal(size=(100, 2))
    thin = {"prior": {"kappa": 1e-6} | {f"S{j}": 1e-3 for j in (1, 2)}}
    return {
        "sheets": (sheets @ rng.normal(size=(5, 5)), {"prior": "wishart"}, np.arange(200) % 2),
        "line": (line, {"prior": "wishart"}, np.arange(120) < 30),
        "near ties in a long column": (wide, {"resolution": 0}, np.arange(3000) < 20),
        "lattice": (lattice, thin, np.arange(100) // 4),
    }


@pytest.mark.parametrize("name", shapes())
def test_the_search_does_as_well_as_the_planted_partition(name):
    y, stated, planted = shapes()[name]
    model, problem = resolved(Model(**stated), y)
    found = find_witnesses(problem, serial_map)
    truth = log_joint(y.reshape(len(y), -1), compact(planted), model)
    assert found.floors[0] + problem.log_jacobian > truth - TUNING.estimate_margin


def test_the_search_ignores_the_order_and_the_units_of_the_rows():
    one, other = (find_witnesses(problem_of(Model(), y), serial_map) for y in (GROUPS, 1e5 * GROUPS[::-1] + 3))
    assert one.labels[0].tolist() == other.labels[0].tolist()


@pytest.mark.parametrize("apart", [2.5, 12])
def test_a_regions_limits_hold_its_mass(apart):
    y = np.random.default_rng(0).normal(size=200) + apart * (np.arange(200) % 2)
    run, problem = run_of(y, draws=10, tolerance=0.01, effort=0.02), problem_of(Model(), y)
    mass, truth = (
        weigh(problem, run.outcome.draws, np.random.default_rng(0)),
        run.outcome.log_evidence - problem.log_jacobian,
    )
    assert mass.low < truth
    assert not mass.below(truth - 5)
    assert mass.below(truth + 25)


@pytest.mark.parametrize("step", [0, 0.001])
def test_a_long_column_has_the_floor_of_its_rows(step, monkeypatch):
    """Condensing changes no sufficient statistic, so with the same random numbers the estimate is the same."""
    rng = np.random.default_rng(0)
    y = np.append(rng.normal(size=9000) + 5 * rng.integers(2, size=9000), [20, 20.002, 30])
    problem = problem_of(Model(resolution=step), y.round(3) if step else y)
    members = members_of(problem, np.digitize(problem.y[0] * problem.kernel.unit + problem.kernel.centre, [2, 15, 25]))
    assert problem.by_quadrature
    condensed = floors.log_marginal(problem, members, None, np.random.default_rng(0))[0]
    monkeypatch.setattr(floors, "_condensed", lambda problem, members: (problem.y, members))
    assert condensed == pytest.approx(
        floors.log_marginal(problem, members, None, np.random.default_rng(0))[0], abs=1e-4
    )
