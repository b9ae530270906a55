"""Coupled chains on real posteriors: does the bound hold against many more pairs, and what does a coupled step cost?

    python scripts/coupled_bound.py FILE ... [--times 15] [--tolerance 0.01]

Each file is a table, fitted with all its numeric columns. A run with coupled chains forced fixes the horizon and its
bound. Then so many times as many fresh pairs, from the same pool and with the same lag, estimate the quantity that the
bound is a confidence limit for. Steps are timed on one core, plain and coupled in turn.
"""

import argparse
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from dpsampler.chain.partitions import walk
from dpsampler.cli.inputs import read_inputs
from dpsampler.cli.parser import parse
from dpsampler.pipeline.sampling import prepare
from dpsampler.runtime.chunks import CHUNKS, seeds_of
from dpsampler.runtime.progress import Progress
from dpsampler.runtime.runner import Runner
from dpsampler.samplers.annulus.context import Context
from dpsampler.samplers.annulus.couplings.calibration import meeting_times
from dpsampler.samplers.annulus.planning import make_plan
from dpsampler.samplers.base import Request, witnesses_of

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.internals import couplings_only

NEVER = 10**7  # A cut-off that no pair reaches.


def step_times(problem, plan):
    """Microseconds for a plain step and for a coupled one, which includes the steps in which the chains meet."""
    seed, pool, plain, coupled = np.random.SeedSequence(2), plan.pool.states, [], []
    for each in seeds_of(seed, count=5):
        start = time.perf_counter()
        steps = meeting_times(problem, plan.schedule, pool, 0, NEVER, 20, each)[0].sum()
        middle = time.perf_counter()
        walk.independent_ends(problem, plan.schedule, pool, steps, 1, each)
        coupled.append((middle - start) / steps)
        plain.append((time.perf_counter() - middle) / steps)
    return 1e6 * np.median(plain), 1e6 * np.median(coupled)


def study(path, options):
    inputs = read_inputs(parse([str(path), "--all-columns"])[1])
    problem = prepare(inputs.observations, inputs.model, None, Progress(False)).problem
    request = Request("annulus", 1000, 0, options.tolerance, 1.0, budget=1000.0)
    with Runner(None, None, Progress(False)) as runner, couplings_only():
        plan = make_plan(Context(problem, witnesses_of(problem, runner), request, runner)).way
        meetings = plan.meetings
        each = -(-options.times * meetings.pairs // CHUNKS)
        task = partial(meeting_times, problem, plan.schedule, plan.pool.states, meetings.lag, NEVER, each)
        seeds, cost = seeds_of(np.random.SeedSequence(1)), options.times * meetings.cost
        times = runner.stage(
            "check", "", np.ndarray, lambda run: np.concatenate([t for t, _ in run(task, seeds, cost)])
        )
    terms = np.ceil(np.maximum(times - meetings.horizon, 0) / meetings.lag)
    plain, coupled = step_times(problem, plan)
    error = f"{terms.mean():.4f} ± {terms.std() / np.sqrt(len(terms)):.4f}"
    cells = problem.n, f"{times.mean():.0f}", meetings.horizon, f"{meetings.tv_error:.4f}", error, f"{plain:.0f}"
    print(f"| {path.stem} |", " | ".join(map(str, cells)), f"| {coupled / plain:.1f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--times", type=int, default=15)
    parser.add_argument("--tolerance", type=float, default=0.01)
    options = parser.parse_args()
    print("| Table | Rows | Mean meeting time | H | Bound | From more pairs | Plain step, µs | Coupled / plain |")
    print("|---" * 8 + "|")
    for path in options.files:
        study(path, options)


if __name__ == "__main__":
    main()
