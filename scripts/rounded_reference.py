"""Write tests/reference/rounded.json: the default model on rounded data, by the plain sampler in tests/plain_gibbs.py.

    python scripts/rounded_reference.py [--sweeps 20000]

Each figure has its posterior mean and a standard error, from the spread of independent chains.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
from scipy import stats

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.rounded_cases import CASES, chain_means

CHAINS = 40
TARGET = Path(__file__).resolve().parents[1] / "tests" / "reference" / "rounded.json"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sweeps", type=int, default=20_000, help="of each chain")
    sweeps, found = parser.parse_args().sweeps, {}
    for name, case in CASES.items():
        means = chain_means(case, CHAINS, sweeps, seed=0)
        found[name] = {
            "chains": CHAINS,
            "sweeps": sweeps,
            "mean": {figure: float(f"{np.mean(values):.6g}") for figure, values in means.items()},
            "standard_error": {figure: float(f"{stats.sem(values):.3g}") for figure, values in means.items()},
        }
    TARGET.write_text(json.dumps(found, indent=1) + "\n")


if __name__ == "__main__":
    main()
