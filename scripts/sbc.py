"""Simulation-based calibration at length: every model with each normal prior, and with each other kernel.

    python scripts/sbc.py --replicates 1000 [--models finite] [--priors poisson beta]

Prints the least uniform figure of each case, and exits with 1 if any case fails. The harness is tests/sbc.py.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.model.kernels.cases import documented_kernel
from tests.sbc import KERNELS, KINDS, failures, model_for, model_with, p_values, pooled, ranks

PRIORS = {"conjugate": ("conjugate", 0.0), "independent": ("independent", 0.0), "rounded": ("independent", 0.5)}
MODELS, CASES = [*KINDS, "finite"], [*PRIORS, *KERNELS, "beta"]
BATCH = 10


def batch(kind: str, case: str, n: int, replicates: int, seed: list[int], **settings: object) -> dict:
    if case in PRIORS:
        return ranks(model_for(kind, *PRIORS[case]), n, replicates, seed, **settings)
    if case in KERNELS:
        stated, columns = KERNELS[case]
        return ranks(model_with(kind, **stated), n, replicates, seed, columns=columns, **settings)
    example = np.linspace(0.01, 0.99, 50)[:, None]
    return ranks(model_with(kind, kernel=documented_kernel()), n, replicates, seed, example=example, **settings)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=1000, help="of each case")
    parser.add_argument("--n", type=int, default=12, help="observations in each")
    parser.add_argument("--draws", type=int, default=63)
    parser.add_argument("--method", default="annulus", choices=["annulus", "exact", "gibbs"])
    parser.add_argument("--tolerance", type=float, default=1e-3)
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--models", nargs="+", default=MODELS, choices=MODELS)
    parser.add_argument("--priors", nargs="+", default=CASES, choices=CASES)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cores", type=int, default=-1)
    given = parser.parse_args()

    settings = {name: getattr(given, name) for name in ("draws", "method", "tolerance", "effort")}
    if given.method == "gibbs":
        settings["options"] = {"thin": 100}  # Ranks are uniform only among nearly independent draws.
    cases = {}
    for kind in given.models:
        for prior in given.priors:
            case = [MODELS.index(kind), CASES.index(prior)]
            jobs = (
                delayed(batch)(
                    kind, prior, given.n, min(BATCH, given.replicates - done), [given.seed, *case, done], **settings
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
        f"{title:<32}{verdict}  {len(found[name]):,} replicates; least p of {len(found)}: {p:.2g} ({name})", flush=True
    )


if __name__ == "__main__":
    sys.exit(main())
