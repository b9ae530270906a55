"""Hard posteriors under the default model: do they certify, and do seeds agree?

    python scripts/hard_posteriors.py [NAME ...] [--seeds 5] [--draws 2000]

Agreement is tested on the mean of K, each common P(K), the density at five quantiles, and the log evidence.
Exits with 1 if a run is not certified, or if seeds differ by more than Monte Carlo error.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from marron_wand import DENSITIES, THREE_NORMALS, simulate
from scipy import stats

import dpsampler

LEVEL = 1e-3
DATA = {
    "stamps": lambda rng: np.loadtxt(Path(__file__).resolve().parents[1] / "tests" / "resources" / "stamps.txt"),
    "lognormal": lambda rng: rng.lognormal(size=1000),
    "student-t": lambda rng: rng.standard_t(2, size=1000),
    "claw": lambda rng: simulate(DENSITIES["claw"], 1000, rng),
    "three-normals": lambda rng: simulate(THREE_NORMALS, 10_000, rng),
}


def agreement(runs, points):
    """The Bonferroni-corrected p-value of the figure on which the runs differ most."""
    pooled = np.concatenate([run.k for run in runs])
    common = np.flatnonzero(np.bincount(pooled) > 50 * len(runs))
    values = np.array([np.column_stack([r.k, r.k[:, None] == common, r.density_draws(points)]) for r in runs])
    values = values[..., values.std(axis=(0, 1)) > 0]
    spreads = list(values.shape[1] * values.mean(axis=1).var(axis=0) * len(runs) / values.var(axis=(0, 1)))
    evidence, errors = np.array([(run.log_evidence, run.log_evidence_se) for run in runs]).T
    spreads.append((((evidence - np.average(evidence, weights=errors**-2)) / errors) ** 2).sum())
    return min(1.0, len(spreads) * stats.chi2.sf(max(spreads), len(runs) - 1))


def study(name, y, model, options):
    """Prints one row. Returns whether all went well, and the runs."""
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=dpsampler.NotCertifiedWarning):
        runs = []
        for seed in range(options.seeds):
            runs.append(dpsampler.sample(y, model, rng=seed, draws=options.draws, cores=options.cores))
            print(f"    {name}, seed {seed}: {runs[-1].verdict}", file=sys.stderr, flush=True)
    seconds = (time.perf_counter() - start) / len(runs)
    horizons = [int(run.diagnostics["horizon"]) for run in runs]
    level = agreement(runs, np.quantile(y, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)) if len(runs) > 1 else 1.0
    certified, means = sum(run.certified for run in runs), [run.k.mean() for run in runs]
    cells = [name, f"{certified} of {len(runs)}", f"{min(horizons)} to {max(horizons)}"]
    print(
        "|",
        " | ".join([*cells, f"{min(means):.2f} to {max(means):.2f}", f"{level:.2f}", f"{seconds:.0f}"]),
        "|",
        flush=True,
    )
    return certified == len(runs) and level > LEVEL, runs


def parse(description, names):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", default=names, help=", ".join(names))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    print("| data | certified | horizon | mean K | p-value of agreement | seconds a run |")
    return options


if __name__ == "__main__":
    chosen = parse(__doc__.splitlines()[0], list(DATA))
    passed = [study(name, DATA[name](np.random.default_rng(1)), dpsampler.Model(), chosen)[0] for name in chosen.names]
    sys.exit(not all(passed))
