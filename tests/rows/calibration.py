"""Simulation-based calibration for each kind of row, on the simulated states and the figures of tests/sbc.py.

The values that the model gives are then binned, censored, blurred or tallied here, by code of the tests' own.
"""

import warnings
from dataclasses import replace

import numpy as np

import dpsampler
from dpsampler import Observations
from dpsampler.posterior.state import full_state
from tests import sbc
from tests.internals import problem_of, run_of


def censored(y, rng):
    """Some are exact, some in bins, and the rest are known only to lie on one side of a random limit."""
    kind, limits = np.arange(len(y)) % 3, np.abs(rng.normal(0, 4, len(y))) + 0.1
    lower = np.choose(kind, [2 * np.floor(y / 2), np.where(y > limits, limits, -np.inf), y])
    upper = np.choose(kind, [2 * np.floor(y / 2) + 2, np.where(y > limits, np.inf, limits), y])
    return Observations(lower=lower, upper=upper), np.arange(len(y))


def noisy(y, rng):
    errors = rng.uniform(0.2, 3, y.shape)
    return Observations(rng.normal(y, errors), errors=errors), np.arange(len(y))


def tallied(y, rng):
    """Also returns the order in which the rows are written out, at random among equal ones."""
    bins, shuffled = np.floor(y / 3), rng.permutation(len(y))
    values, counts = np.unique(bins, return_counts=True)
    order = shuffled[np.argsort(bins[shuffled], kind="stable")]
    return Observations(lower=3 * values, upper=3 * values + 3, counts=counts), order


CASES = {  # How values are recorded, and the settings of the model.
    "intervals": (censored, {"prior": sbc.PRIORS["independent"]}),
    "intervals-conjugate": (censored, {"prior": sbc.PRIORS["conjugate"]}),
    "intervals-t": (censored, sbc.KERNELS["student-t"][0]),
    "intervals-lognormal": (censored, sbc.KERNELS["lognormal"][0]),
    "errors": (noisy, {"prior": sbc.PRIORS["independent"]}),
    "errors-conjugate": (noisy, {"prior": sbc.PRIORS["conjugate"]}),
    "counts": (tallied, {"prior": sbc.PRIORS["conjugate"]}),
    "errors-vectors": (noisy, {"prior": "nu=5,kappa=0.2,m1=0,m2=1,S1=1,S2=4"}),
    "errors-many": (noisy, {"prior": "nu=7,kappa=0.2,m1=0,m2=1,m3=0,m4=5,S1=4,S2=9,S3=2,S4=4,R2_1=0.6,R4_3=-0.5"}),
}


def _reordered(state, order, kind):
    """In the classic model the slots are the observations' own, so they go along."""
    if kind != "classic":
        return replace(state, allocations=state.allocations[order])
    slots = {name: values[order] for name, values in state.slots.items()}
    return replace(state, slots=slots, slot_atoms=state.slot_atoms[order])


def _figures(kind, model, state, records, y):
    if kind == "finite":
        return sbc.finite_figures(model, state, records)
    found = sbc.figures(state, y)
    (first, location), (_, scale) = (
        (name, values.reshape(len(values), -1)[state.allocations, 0]) for name, values in state.slots.items()
    )
    location = np.exp(location) if first == "meanlog" else location
    return found | {
        "misfit in widths": np.sum(((location - y[:, 0]) / scale) ** 2),
        "mean log width": np.log(scale).mean(),
    }


def ranks(case, kind, n, replicates, seed, *, draws=9, change=lambda rows: rows, **settings):
    """As `sbc.ranks` gives them. `change` spoils the rows that the sampler is given."""
    record, stated = CASES[case]
    model, found = sbc.model_with(kind, **stated | {"resolution": 0}), {}
    columns = {"errors-vectors": 2, "errors-many": 4}.get(case, 1)
    exact = problem_of(model, 1.0 + np.arange(n)[:, None] ** np.arange(2, 2 + columns)).observation_model
    for replicate in range(replicates):
        rng = np.random.default_rng([*np.atleast_1d(seed), replicate])
        truth, values = (sbc.simulate_finite if kind == "finite" else sbc.simulate)(model, exact, n, rng)
        rows, order = record(values.squeeze(), rng)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dpsampler.NotCertifiedWarning)
            run = run_of(change(rows), model, draws=draws, rng=rng, **settings)
        assert run.kernel.settings == exact.kernel.settings, "it adapted"
        if kind == "finite":
            states = [run.outcome.draws.take(np.array([index])).table for index in range(draws)]
        else:
            truth = _reordered(truth, order, kind)
            states = [full_state(run, index) for index in range(draws)]
        written = run.observations.written_out
        true, *drawn = (
            _figures(kind, run.observation_model, state, run.records[written], run.data[written])
            for state in (truth, *states)
        )
        for name, value in true.items():
            others = np.array([each[name] for each in drawn], float)
            rank = np.sum(others < value) + rng.random() * (1 + np.sum(others == value))
            found.setdefault(name, []).append(rank / (draws + 1))
    return {name: np.array(values) for name, values in found.items()}
