"""A run that takes a moment, for tests of what surrounds the sampler."""

import numpy as np

import dpsampler
from tests.harness import GALAXY_PRIOR, SMALL

QUICK = ["--prior", GALAXY_PRIOR, "--weights", "equal", "--components", "3", "--tolerance", "0.01", "--effort", "0.01"]


def quick(y=SMALL, prior=GALAXY_PRIOR, alpha="gamma:2,4", components=3, **settings):
    model = dpsampler.Model(weights="equal", prior=prior, alpha=alpha, components=components)
    return dpsampler.sample(
        y, model, **{"draws": 200, "rng": 0, "cores": 1, "tolerance": 0.01, "effort": 0.01} | settings
    )


def small_file(folder):
    np.savetxt(folder / "small.txt", SMALL, fmt="%.3f")
    return "small.txt"


def cached(posterior):
    return {name for name, stage in posterior.diagnostics["stages"].items() if stage["cached"]}


def same(one, other):
    """Whether two runs agree to the last bit."""
    first, second = (
        (run.k, run.weights, *run.parameters.values(), run.alpha, run.log_evidence, run.tv_error)
        for run in (one, other)
    )
    return [np.array(part, float).tobytes() for part in first] == [np.array(part, float).tobytes() for part in second]
