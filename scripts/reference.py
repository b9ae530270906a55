"""The three data sets against the reference posteriors, with many draws.

    python scripts/reference.py [--draws 200000] [--model bounded|classic]

Exits with 1 if a run is not certified, or is off by more than Monte Carlo error. At 200,000 draws, enzyme's
density can be: the reference's is good only to about 0.3%, as gibbs_check.py shows.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import dpsampler
from dpsampler import datasets
from tests.harness import as_probabilities, assert_matches_reference, reference


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=200_000)
    parser.add_argument("--model", choices=("bounded", "classic"), default="bounded")
    options, failed = parser.parse_args(), False
    print("| data | error bound | largest gap in P(K) | log evidence | reference | agrees | seconds |")
    for name in datasets.names():
        model = datasets.model(name)
        if options.model == "classic":
            model = dpsampler.Model("classic", prior=model.prior)
        truth, start = reference(options.model)[name], time.perf_counter()
        found = dpsampler.sample(datasets.load(name), model, draws=options.draws, rng=1)
        seconds, verdict = time.perf_counter() - start, "yes"
        try:
            assert_matches_reference(found, truth)
        except AssertionError as error:
            failed, verdict = True, f"NO: {error}"
        gap = np.abs(np.bincount(found.k, minlength=64) / len(found) - as_probabilities(truth["k"])).max()
        evidence = f"{found.log_evidence:.3f} ± {found.log_evidence_se:.3f} | {truth['log_evidence']}"
        print(f"| {name} | {found.tv_error:.1e} | {gap:.4f} | {evidence} | {verdict} | {seconds:.0f} |", flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(main())
