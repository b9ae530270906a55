"""The compiled inner loops, timed by themselves."""

import time

import numba
import numpy as np

from dpsampler import Model
from dpsampler.chain import calls, records
from dpsampler.chain.learning import first_schedule
from dpsampler.chain.link import link
from dpsampler.chain.starts import dispersed_start
from dpsampler.chain.walk import walk
from dpsampler.data import as_observations
from dpsampler.model.spec import resolve

SEED = np.random.SeedSequence(0)


@numba.njit
def _evaluate(target, chain, rows, times):
    records.load(rows, chain.now)
    for _ in range(times):
        calls.evaluate(target, chain)


def _least_time(task):
    times = []
    for _ in range(6):
        start = time.perf_counter()
        task()
        times.append(time.perf_counter() - start)
    return min(times)


def likelihood(n, k):
    """Nanoseconds a term: of the whole log target, priors included, and of NumPy's exp over the same values."""
    rng, times = np.random.default_rng(0), 10_000_000 // (n * k)
    problem = resolve(Model(weights="equal", prior="conjugate"), as_observations(rng.normal(size=(n, 1))))[1]
    rows = np.column_stack([np.full(k, 1 / k), rng.normal(0, 0.5, (k, 2))])
    linked, exponents = link(problem, SEED), problem.kernel.log_pdf(problem.rows, rows[:, 1:])
    out = np.empty_like(exponents)
    ours = _least_time(lambda: _evaluate(*linked, rows, times))
    numpy = _least_time(lambda: [np.exp(exponents, out=out) for _ in range(times)])
    return 1e9 * ours / (times * n * k), 1e9 * numpy / (times * n * k)


def step(y):
    """Microseconds a step of the chain under the default model."""
    problem = resolve(Model(), as_observations(y))[1]
    schedule, rng = first_schedule(problem, SEED), np.random.default_rng(0)
    start = walk(problem, schedule, dispersed_start(problem, 3, rng), SEED, count=1, burn_in=200).table
    return 1e6 * _least_time(lambda: walk(problem, schedule, start, SEED, count=300)) / 300
