"""The three data sets against the reference posteriors, with many draws.

    python scripts/reference.py [--draws 200000] [--model bounded|classic] [--cores N]

Exits with 1 if a run is not certified, or is off by more than Monte Carlo error: that of the draws and that of the
reference together, as tests/harness.py derives it.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import dpsampler
from dpsampler import datasets
from tests.harness import as_probabilities, assert_density_matches, assert_matches_reference, reference


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=200_000)
    parser.add_argument("--model", choices=("bounded", "classic"), default="bounded")
    parser.add_argument("--cores", type=int)
    options, failed = parser.parse_args(), False
    print("| data | error bound | largest gap in P(K) | log evidence | reference | agrees | seconds |")
    for name in datasets.names():
        model = datasets.model(name)
        if options.model == "classic":
            model = dpsampler.Model("classic", prior=model.prior)
        truth, start = reference(options.model)[name], time.perf_counter()
        found = dpsampler.sample(datasets.load(name), model, draws=options.draws, rng=1, cores=options.cores)
        seconds, verdict = time.perf_counter() - start, "yes"
        try:
            assert_matches_reference(found, truth)
            if "grid" in truth:
                verdict += f", the density within {assert_density_matches(found, truth):.1f} standard errors"
        except AssertionError as error:
            failed, verdict = True, f"NO: {error}"
        gap = np.abs(np.bincount(found.k, minlength=64) / len(found) - as_probabilities(truth["k"])).max()
        evidence = f"{found.log_evidence:.3f} ± {found.log_evidence_se:.3f} | {truth['log_evidence']}"
        print(f"| {name} | {found.tv_error:.1e} | {gap:.4f} | {evidence} | {verdict} | {seconds:.0f} |", flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(main())
