"""Simulation-based calibration at length for counts, intervals and known errors, under every model.

    python scripts/sbc_rows.py --replicates 200 [--models finite] [--cases errors] [--method annulus]

Prints the least uniform figure of each case, and exits with 1 if any fails. The harness is tests/rows/calibration.py.
"""

import argparse
import sys
from pathlib import Path

from joblib import Parallel, delayed

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from scripts.sbc import MODELS, report
from tests.rows.calibration import CASES, ranks
from tests.sbc import failures, pooled

SETTINGS = {
    "gibbs": {"options": {"chains": 1, "burn_in": 300, "thin": 60}},  # Ranks need nearly independent draws.
    "annulus": {"tolerance": 0.01, "effort": 0.02},
    "exact": {},
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=200, help="of each case")
    parser.add_argument("--n", type=int, default=12, help="observations in each")
    parser.add_argument("--method", default="gibbs", choices=SETTINGS)
    parser.add_argument("--models", nargs="+", default=MODELS, choices=MODELS)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cores", type=int, default=-1)
    given = parser.parse_args()

    pairs, settings = [(case, kind) for case in given.cases for kind in given.models], SETTINGS[given.method]
    seeds = [[given.seed, list(CASES).index(case), MODELS.index(kind)] for case, kind in pairs]
    jobs = (
        delayed(ranks)(*pair, given.n, given.replicates, seed, method=given.method, **settings)
        for pair, seed in zip(pairs, seeds, strict=True)
    )
    found = Parallel(given.cores)(jobs)
    for (case, kind), each in zip(pairs, found, strict=True):
        report(f"{kind}, {case}", each)
    report("all together", pooled(found))
    return int(any(map(failures, [pooled(found), *found])))


if __name__ == "__main__":
    sys.exit(main())
