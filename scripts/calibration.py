"""Simulation-based calibration at length: every model with both base measures, and with rounded data.

    python scripts/calibration.py --replicates 1000

Prints the least uniform figure of each case, and exits with 1 if any case fails. The harness is tests/calibration.py.
"""

import argparse
import sys
from pathlib import Path

from joblib import Parallel, delayed

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.calibration import KINDS, failures, model_for, p_values, pooled, ranks

PRIORS = {"conjugate": ("conjugate", 0.0), "independent": ("independent", 0.0), "rounded": ("independent", 0.5)}
BATCH = 10


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=1000, help="of each case")
    parser.add_argument("--n", type=int, default=12, help="observations in each")
    parser.add_argument("--draws", type=int, default=63)
    parser.add_argument("--method", default="annulus", choices=["annulus", "exact", "gibbs"])
    parser.add_argument("--tolerance", type=float, default=1e-3)
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--models", nargs="+", default=list(KINDS), choices=list(KINDS))
    parser.add_argument("--priors", nargs="+", default=list(PRIORS), choices=list(PRIORS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cores", type=int, default=-1)
    given = parser.parse_args()

    settings = {name: getattr(given, name) for name in ("draws", "method", "tolerance", "effort")}
    if given.method == "gibbs":
        settings["options"] = {"thin": 100}  # Ranks are uniform only among nearly independent draws.
    cases = {}
    for kind in given.models:
        for prior in given.priors:
            model, case = model_for(kind, *PRIORS[prior]), [list(KINDS).index(kind), list(PRIORS).index(prior)]
            jobs = (
                delayed(ranks)(
                    model, given.n, min(BATCH, given.replicates - done), [given.seed, *case, done], **settings
                )
                for done in range(0, given.replicates, BATCH)
            )
            found = cases[kind, prior] = pooled(Parallel(given.cores)(jobs))
            report(f"{kind}, {prior}", found)
    together = pooled(list(cases.values()))
    report("all together", together)
    return int(any(map(failures, [together, *cases.values()])))


def report(title: str, found: dict) -> None:
    name, p = min(p_values(found).items(), key=lambda item: item[1])
    verdict = "FAILED" if failures(found) else "passed"
    print(
        f"{title:<24}{verdict}  {len(found[name]):,} replicates; least p of {len(found)}: {p:.2g} ({name})", flush=True
    )


if __name__ == "__main__":
    sys.exit(main())
