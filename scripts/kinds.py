"""Fit published tables with trials, exposure, categories and gaps, at the defaults.

python scripts/kinds.py FOLDER [NAME ...] [--cores 1]

FOLDER holds tacks.csv (Beckett and Diaconis 1994), norberg.csv (Norberg 1989), carcinoma.csv (Agresti 2002) and
penguins.csv (Gorman, Williams and Fraser 2014), which the project does not ship.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

FLAGS = {
    "tacks": "--kernel binomial --column up --trials flicks",
    "norberg": "--kernel poisson --column deaths --exposure exposure",
    "carcinoma": "--kernel categorical --all-columns",
    "penguins": "--drop year --categorical island --missing keep",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(FLAGS))
    parser.add_argument("--cores", default="1")
    options = parser.parse_args()
    for name in options.names:
        flags = f"{FLAGS[name]} --cores {options.cores} --no-cache --no-report --quiet --json --details".split()
        before = os.times().children_user
        command = [sys.executable, "-m", "dpsampler", str(options.folder / f"{name}.csv"), *flags]
        found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)
        print(
            f"{name}: certified {found['certified']}, horizon {found['diagnostics'].get('horizon')}, clusters "
            f"{found['clusters']['sizes']}, {os.times().children_user - before:.0f} CPU seconds"
        )


if __name__ == "__main__":
    main()
