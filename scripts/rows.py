"""Published data sets with counts, intervals and known errors: certified runs, their cost and their findings.

    python scripts/rows.py FOLDER [--only cdp thai] [--reference [FILE]] [--cores 1]

FOLDER holds the files, which are not shipped: docs/measurements.md credits them. By default each is fitted at the
defaults, and its clusters and peaks are printed. With --reference, every entry of FILE, by default
tests/reference/rows.json, is fitted with its flags and must match it. Exits with 1 if any run fails.
Times leave out the report.
"""

import argparse
import json
import resource
import sys
import tempfile
import time
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
from scipy.signal import find_peaks

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import dpsampler
from dpsampler.cli.main import main as command
from tests.harness import HERE, assert_k_matches, assert_within_error

EVIDENCE_ERROR = 0.001  # Of a reference's, which is by quadrature.
PROMINENCE = 0.005  # Of the highest peak. Less is Monte Carlo error.
FLAGS = {
    "cdp": "--errors se",
    "ten_intervals": "--lower lower --upper upper",
    "mount_tom": "--errors se",
    "thai": "--counts count --kernel poisson",
    "pearson_crabs": "--lower lower --upper upper --counts count",
    "salinity": "--lower lower --upper upper",
}


def cpu_seconds() -> float:
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def fit(path: Path, flags: str, cores: int, keep: Path) -> dpsampler.Posterior:
    saved, wall, cpu = keep / f"{path.stem}.npz", time.perf_counter(), cpu_seconds()
    with redirect_stdout(StringIO()):
        command(
            [str(path), *flags.split(), f"--out={saved}", f"--cores={cores}", "--no-cache", "--no-report", "--quiet"]
        )
    found = dpsampler.load(saved)
    cost = f"{time.perf_counter() - wall:.0f} s, {cpu_seconds() - cpu:.0f} CPU-s"
    print(f"{path.stem}: certified {found.certified}, horizon {found.diagnostics.get('horizon')}, {cost}", flush=True)
    return found


def describe(found: dpsampler.Posterior) -> None:
    grid = np.linspace(found.data.min(), found.data.max(), 1000)
    grid = np.unique(grid.round()) if found.model.kernel == "poisson" else grid
    heights, clusters = found.density(grid), found.clusters()
    peaks = grid[find_peaks(heights, prominence=PROMINENCE * heights.max())[0]]
    k, weights, centres = found.number_of_components().mode, found.weights, next(iter(found.parameters.values()))
    with np.printoptions(precision=4):
        for count in sorted({2, k} & set(found.k)):
            chosen = found.k == count
            medians = (np.median(each[chosen, :count], axis=0) for each in (centres, weights))
            print("  P(K = {}) = {:.2f}, with components at {} of weights {}".format(count, chosen.mean(), *medians))
        print(f"  the density peaks at {peaks}")
        print(f"  clusters of {clusters.sizes} at {clusters.location().median}", flush=True)


def matches(found: dpsampler.Posterior, truth: dict) -> bool:
    try:
        assert_k_matches(found.k, truth["k"], truth.get("k_standard_error", 0.0), rounding=1e-4)
        if "log_evidence" in truth:
            error = np.hypot(found.log_evidence_se or 0.0, EVIDENCE_ERROR)
            assert_within_error(found.log_evidence, truth["log_evidence"], error)
    except AssertionError as fault:
        print(f"  FAILS: {fault}", flush=True)
        return False
    gap = max(abs(np.mean(found.k == int(k)) - share) for k, share in truth["k"].items())
    print(f"  P(K){' and the evidence' * ('log_evidence' in truth)}: a match, with P(K) within {gap:.4f}", flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", metavar="NAME")
    parser.add_argument("--reference", type=Path, nargs="?", const=HERE / "reference" / "rows.json", metavar="FILE")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="a folder for the saved runs")
    given, sound = parser.parse_args(), True
    truths = json.loads(given.reference.read_text()) if given.reference else {}
    flags = {name: truth["flags"] for name, truth in truths.items()} or FLAGS
    if unknown := set(given.only or ()) - set(flags):
        parser.error(f"there is no {min(unknown)}. Choose from {', '.join(flags)}.")
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.only or flags:
            found = fit(given.folder / f"{name}.csv", flags[name], given.cores, given.keep or Path(scratch))
            sound &= bool(found.certified)
            if given.reference:
                sound &= matches(found, truths[name])
            else:
                describe(found)
    return int(not sound)


if __name__ == "__main__":
    sys.exit(main())
