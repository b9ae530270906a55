"""Simulation-based calibration (Talts and others 2018) of `dpsampler.sample` and the full state, for any kernel.

A state and data are simulated from the model as the paper writes it: α, sticks, atoms, slots, weights, allocations.
Only the kernel's `draw_prior` and `simulate` come from the package. If the sampler is right, the true value of any
figure of the state and the data has a uniform rank among its posterior draws.
"""

import warnings
from functools import partial

import numpy as np
from scipy import stats

import dpsampler
from dpsampler.posterior.state import State, full_state
from tests.harness import LEVEL
from tests.internals import problem_of, run_of

# Stated in full, so that nothing adapts to the data.
PRIORS = {"conjugate": "s=4,S=2,nu0=0,c=10", "independent": "richardson-green:xi=0,kappa=0.1,a=2,g=1,h=2"}
KINDS = {
    "equal": {"weights": "equal", "components": 8},
    "dirichlet": {"weights": "dirichlet", "components": 8, "concentration": 0.5},
    "classic": {"kind": "classic"},
}
FINITE = {"kind": "finite", "components": 5, "concentration": 0.7}
KERNELS = {  # The settings of a model, and the number of columns.
    "vectors": ({"prior": "nu=5,kappa=0.2,m1=0,m2=1,m3=5,S1=1,S2=4,S3=0.1,R2_1=0.6,R3_2=-0.5", "resolution": 0}, 3),
    "student-t": ({"kernel": "student-t", "prior": "xi=0,kappa=0.1,a=2,g=1,h=2,df=3", "resolution": 0}, 1),
    "rounded-t": ({"kernel": "student-t", "prior": "xi=0,kappa=0.1,a=2,g=1,h=2,df=2.5", "resolution": 1}, 1),
    "lognormal": ({"kernel": "lognormal", "prior": "xi=2,kappa=1,a=2,g=2,h=10", "resolution": 0}, 1),
    "rounded-lognormal": ({"kernel": "lognormal", "prior": "xi=2,kappa=1,a=2,g=2,h=10", "resolution": 1}, 1),
    "poisson": ({"kernel": "poisson", "prior": "mu=1.5,sigma=1.5"}, 1),
}


def model_with(kind, **settings):
    return dpsampler.Model(**(FINITE if kind == "finite" else KINDS[kind] | {"alpha": "gamma:2,2"}), **settings)


def model_for(kind, prior, resolution=0.0):
    return model_with(kind, prior=PRIORS[prior], resolution=resolution)


def simulate(model, observation_model, n, rng):
    """A `State` from the prior, and data from it."""
    shape, _, rate = str(model.alpha).removeprefix("gamma:").partition(",")
    alpha = rng.gamma(float(shape), 1 / float(rate)) if rate else float(shape)
    sticks = np.append(rng.beta(1, alpha, int(50 + 40 * alpha)), 1.0)  # What is cut off is about exp(-40).
    masses = sticks * np.cumprod(np.append(1.0, 1 - sticks[:-1]))
    atoms = observation_model.kernel.draw_prior(
        rng, np.empty((1, 0, observation_model.kernel.n_parameters)), len(sticks)
    )[0]

    slots = n if model.kind == "classic" else model.components
    slot_atoms, weights = rng.choice(len(sticks), slots, p=masses), np.full(slots, 1 / slots)
    if model.kind != "classic" and model.weights != "equal":
        weights = rng.dirichlet(np.full(slots, model.concentration))
    allocations = np.arange(n) if model.kind == "classic" else rng.choice(slots, n, p=weights)
    y = observed(observation_model, atoms[slot_atoms[allocations]], rng)
    named = observation_model.kernel.parameters
    return State(alpha, named(atoms[slot_atoms]), weights, slot_atoms, allocations, named(atoms), masses, sticks), y


def observed(observation_model, components, rng):
    y = observation_model.kernel.simulate(rng, components)
    return (
        observation_model.resolution * np.round(y / observation_model.resolution) if observation_model.resolution else y
    )


def simulate_finite(model, observation_model, n, rng):
    """The rows (weight, component) of a finite mixture from the prior, and data from it."""
    weights = rng.dirichlet(np.full(rng.integers(1, model.components + 1), model.concentration))
    components = observation_model.kernel.draw_prior(
        rng, np.empty((1, 0, observation_model.kernel.n_parameters)), len(weights)
    )[0]
    return np.column_stack([weights, components]), observed(
        observation_model, components[rng.choice(len(weights), n, p=weights)], rng
    )


def finite_figures(observation_model, rows, y):
    logs = observation_model.log_likelihood(y, rows[:, 1:]) + np.log(rows[:, :1])
    found = {"K": len(rows), "least weight": rows[:, 0].min(), "log likelihood": np.logaddexp.reduce(logs).sum()}
    for role, index in (("lightest", rows[:, 0].argmin()), ("first value's", logs[:, 0].argmax())):
        found |= {f"{role} component's coordinate {c}": value for c, value in enumerate(rows[index])}
    return found


def figures(state, y):
    """Those that involve `y` catch a sampler that ignores the data."""
    held = state.slot_atoms[state.allocations]
    free = np.setdiff1d(np.arange(len(state.sticks)), state.slot_atoms)[0]
    found = {
        "alpha": state.alpha,
        "K": len(set(state.slot_atoms)),
        "alpha over K": state.alpha / len(set(state.slot_atoms)),
        "clusters": len(set(held)),
        "occupied slots": len(set(state.allocations)),
        "first slot's weight": state.slot_weights[0],
        "first value's slot's weight": state.slot_weights[state.allocations[0]],
        "first slot's atom": state.slot_atoms[0],
        "first value's cluster's size": np.sum(held == held[0]),
        "extremes together": held[y[:, 0].argmin()] == held[y[:, 0].argmax()],
        "first stick": state.sticks[0],
        "first value's atom's mass": state.atom_weights[held[0]],
        "mass that slots hold": state.atom_weights[np.unique(state.slot_atoms)].sum(),
    }
    for number, (name, values) in enumerate(state.atoms.items()):
        values, *others = values.reshape(len(values), -1).T
        found |= {f"first value's {name}, entry {j}": other[held[0]] for j, other in enumerate(others, 1)}
        found[f"first atom's {name}"] = values[0]
        found[f"first slot's {name}"] = state.slots[name].flat[0]
        found[f"first value's {name}"] = values[held[0]]
        found[f"free atom's {name}, against a held one"] = abs(values[free] - values[held[0]])
        if number == 0:
            found["misfit"] = np.abs(values[held] - y[:, 0]).sum()
    return found


def refused(observation_model, y):
    on_edge = not observation_model.kernel.discrete and np.isin(y, observation_model.kernel.support).any()
    return on_edge or observation_model.kernel.outside(y).any() or not np.ptp(y, axis=0).all()


def ranks(model, n, replicates, seed, *, draws=15, columns=1, example=None, state=full_state, **settings):
    """For each figure, the truth's rank in each replicate, spread over (0, 1) with ties broken at random.

    `model` must state its prior and resolution in full. `settings` go to `dpsampler.sample`. `example` is any
    data that the kernel takes, if it does not take whole numbers.
    """
    example = 1.0 + np.arange(n)[:, None] ** np.arange(2, 2 + columns) if example is None else example
    observation_model, finite, found = problem_of(model, example).observation_model, model.kind == "finite", {}
    make, measure = (simulate_finite, partial(finite_figures, observation_model)) if finite else (simulate, figures)
    state = (lambda run, index: run.outcome.draws.take(np.array([index])).table) if finite else state
    for replicate in range(replicates):
        rng = np.random.default_rng([*np.atleast_1d(seed), replicate])
        truth, y = make(model, observation_model, n, rng)
        while refused(observation_model, y):  # Choosing by the data alone biases no rank.
            truth, y = make(model, observation_model, n, rng)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dpsampler.NotCertifiedWarning)
            run = run_of(y, model, draws=draws, rng=rng, **{"cores": 1} | settings)
        assert (run.kernel.settings, run.observation_model.resolution) == (
            observation_model.kernel.settings,
            observation_model.resolution,
        ), "it adapted"
        drawn = [measure(state(run, index), y) for index in range(draws)]
        for name, value in measure(truth, y).items():
            values = np.array([each[name] for each in drawn], float)
            rank = np.sum(values < value) + rng.random() * (1 + np.sum(values == value))
            found.setdefault(name, []).append(rank / (draws + 1))
    return {name: np.array(values) for name, values in found.items()}


def p_values(found):
    """For each figure, the least of three tests of uniformity (shape, bias, spread), times three."""
    result = {}
    for name, values in found.items():
        scores = stats.norm.ppf(values)
        spread = stats.chi2.cdf(scores @ scores, len(scores))
        bias = stats.norm.sf(abs(scores.sum()) / np.sqrt(len(scores)))
        result[name] = min(3 * min(stats.kstest(values, "uniform").pvalue, 2 * bias, 2 * spread, 2 - 2 * spread), 1)
    return result


def failures(found):
    """The figures whose ranks are not uniform. A correct sampler has any with probability below `LEVEL`."""
    return {name: p for name, p in p_values(found).items() if p < LEVEL / len(found)}


def pooled(parts):
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: np.concatenate([part[name] for part in parts if name in part]) for name in names}
