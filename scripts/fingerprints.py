"""Hashes of the draws of each model, kernel and method, to show that a change leaves results as they were.

    python scripts/fingerprints.py > before.txt     # with the old version installed
    python scripts/fingerprints.py | diff before.txt -

It uses the public interface alone, so it runs under any release. Hashes are comparable on one machine only.
"""

import hashlib
import math
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import dpsampler
from dpsampler import Model, datasets

QUICK = {"draws": 200, "tolerance": 1e-2, "effort": 0.01}
CHAINS = {"method": "gibbs", "draws": 200, "effort": 0.1}
PRIORS_ON_WEIGHTS: dict[str, dict[str, Any]] = {
    "dirichlet": {},
    "equal": {"weights": "equal"},
    "classic": {"kind": "classic"},
    "finite": {"kind": "finite"},
}
EXPONENTIAL = dpsampler.Kernel(
    lambda y, rate: math.log(rate) - rate * y,
    lambda rate: -rate,
    lambda rng, count: [rng.exponential(size=count)],
    parameters={"rate": (0, None)},
    support=(0, None),
)


def kernels() -> dict[str, tuple[np.ndarray, dict[str, Any]]]:
    """For each kernel and observation model: data, and the arguments of `Model`."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=60) + 5 * rng.integers(1, 3, size=60)
    table = rng.normal(size=(60, 4)) + 6 * rng.integers(2, size=(60, 1))
    return {
        "adaptive": (y, {}),
        "adaptive, rounded": (y.round(), {"resolution": 1}),
        "richardson-green, rounded": (y.round(1), {"prior": "richardson-green", "resolution": 0.1}),
        "conjugate": (y, {"prior": "conjugate"}),
        "student-t": (y, {"kernel": "student-t"}),
        "student-t, rounded": (y.round(), {"kernel": "student-t", "resolution": 1}),
        "lognormal": (y, {"kernel": "lognormal"}),
        "lognormal, rounded": (y.round(), {"kernel": "lognormal", "resolution": 1}),
        "poisson": (rng.poisson(y), {"kernel": "poisson"}),
        "two columns": (table[:, :2], {}),
        "four columns": (table, {}),
        "own kernel": (y / 5, {"kernel": EXPONENTIAL}),
    }


def cases() -> Iterator[tuple[str, np.ndarray, Model, dict[str, Any]]]:
    for kernel, (y, stated) in kernels().items():
        for weights, more in PRIORS_ON_WEIGHTS.items():
            model = Model(**stated, **more)
            yield f"{kernel}; {weights}; annulus", y, model, QUICK
            yield f"{kernel}; {weights}; gibbs", y, model, CHAINS
            yield f"{kernel}; {weights}; exact", y[:5], model, {"method": "exact", "draws": 200}
            if weights in ("dirichlet", "equal") and ("adaptive" in kernel or kernel in ("conjugate", "student-t")):
                short = {"burn_in": 2000, "thin": 5}
                yield f"{kernel}; {weights}; tmcmc", y, model, {"method": "tmcmc", "draws": 200, "options": short}
    tiny = Model(weights="equal", components=3, prior="s=200,S=200,nu0=0.2,c=0.15", alpha=1)
    options = {"sticks": 2, "burn_in": 20_000, "thin": 30, "points": 3000, "annuli": 60}
    yield "published", np.array([-0.9, 0.1, 1.2]), tiny, {"method": "published", "draws": 20, "options": options}
    long = np.random.default_rng(1).normal(size=4000) + 4 * (np.arange(4000) % 2)
    for weights in ("dirichlet", "classic"):
        yield f"long column; {weights}; annulus", long, Model(**PRIORS_ON_WEIGHTS[weights]), QUICK
    for name in datasets.names():
        yield f"{name}; defaults", datasets.load(name), datasets.model(name), {"draws": 1000}


def fingerprint(found: dpsampler.Posterior) -> str:
    """Of the draws, their figures, and some summaries that draw random numbers of their own."""
    parts = [found.k, found.weights, *found.parameters.values(), found.alpha, found.tv_error, found.log_evidence]
    parts += [found.density(found.data[:3]), found.log_predictive(found.data[:3]), found.simulate(5, rng=0)]
    parts += [found.clusters().labels, found.leave_one_out().scores, found.leave_one_out().pit]
    if found.alpha is not None:
        state = found.state(0)
        parts += [state.sticks, state.allocations, state.slot_weights, *state.atoms.values()]
    return hashlib.sha256(b"".join(np.array(part, float).tobytes() for part in parts)).hexdigest()[:16]


def main() -> None:
    warnings.simplefilter("ignore", dpsampler.NotCertifiedWarning)
    for name, y, model, settings in cases():
        if all(word in name for word in sys.argv[1:]):
            try:
                print(f"{name}: {fingerprint(dpsampler.sample(y, model, rng=0, cores=1, **settings))}", flush=True)
            except dpsampler.DPSamplerError as error:
                print(f"{name}: {error}", flush=True)


if __name__ == "__main__":
    main()
