"""Fit published tables with trials, exposure, categories and gaps, at the defaults.

python scripts/kinds.py FOLDER [NAME ...] [--cores 1]

FOLDER holds tacks.csv (Beckett and Diaconis 1994), norberg.csv (Norberg 1989), carcinoma.csv (Agresti 2002) and
penguins.csv (Gorman, Williams and Fraser 2014), which the project does not ship. Exits with 1 if any run is
not certified. Times leave out the report.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from rows import fit

FLAGS = {
    "tacks": "--kernel binomial --column up --trials flicks",
    "norberg": "--kernel poisson --column deaths --exposure exposure",
    "carcinoma": "--kernel categorical --all-columns",
    "penguins": "--drop year --categorical island --missing keep",
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(FLAGS))
    parser.add_argument("--cores", type=int, default=2)
    given, sound = parser.parse_args(), True
    if unknown := set(given.names) - set(FLAGS):
        parser.error(f"there is no {min(unknown)}. Choose from {', '.join(FLAGS)}.")
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.names:
            found = fit(given.folder / f"{name}.csv", FLAGS[name], given.cores, Path(scratch))
            print(f"  clusters of {found.clusters().sizes}", flush=True)
            sound &= bool(found.certified)
    return int(not sound)


if __name__ == "__main__":
    sys.exit(main())
