"""Simulation-based calibration for trials, exposure, categories and gaps. Run it from the project's root.

python -m scripts.sbc_kinds --replicates 200
"""

import argparse
import sys

from tests.kinds.calibration import KINDS, ranks
from tests.sbc import failures, p_values

SETTINGS = {
    "gibbs": {"options": {"chains": 1, "burn_in": 100, "thin": 20}},
    "annulus": {"tolerance": 0.01, "effort": 0.005},
    "exact": {},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), help=f"from {', '.join(KINDS)}")
    parser.add_argument("--method", choices=SETTINGS, default="gibbs")
    parser.add_argument("--replicates", type=int, default=200)
    options, failed = parser.parse_args(), False
    for kind in options.kinds:
        found = ranks(kind, options.replicates, 1, draws=15, method=options.method, **SETTINGS[options.method])
        print(f"{kind}: least p {min(p_values(found).values()):.3f} of {len(found)}; failures {failures(found)}")
        failed |= bool(failures(found))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
