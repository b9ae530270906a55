"""The whole default command on simulated columns, against an older checkout, as ratios within one run.

    python scripts/waiting.py --older PATH [--cores N] [column ...]

PATH is a checkout of another release. With no columns named, it takes the five ordinary ones. Each side compiles first,
untimed. Processor time is that of all processes, and suffers less than wall time from other work on the machine.
"""

import argparse
import os
import resource
import tempfile
from pathlib import Path

import numpy as np
from benchmarks.command import run


def normals(rng, n, weights, means, sds=1.0):
    labels = rng.choice(len(weights), n, p=weights)
    return rng.normal(np.array(means)[labels], np.broadcast_to(sds, len(means))[labels])


ORDINARY = {
    "two-normals": lambda rng: normals(rng, 300, [0.5, 0.5], [0, 4]),
    "heights": lambda rng: normals(rng, 800, [0.5, 0.5], [164, 178], [6, 7]).round(),
    "lognormal": lambda rng: rng.lognormal(0, 0.7, 1000),
    "reaction-times": lambda rng: (rng.normal(400, 40, 3000) + rng.exponential(120, 3000)).round(),
    "three-normals": lambda rng: normals(rng, 20_000, [0.5, 0.3, 0.2], [0, 3, 9]),
}
COLUMNS = ORDINARY | {
    "overlapping": lambda rng: normals(rng, 15_000, [0.6, 0.25, 0.15], [0, 4, 7]),
    "close": lambda rng: normals(rng, 15_000, [0.5, 0.3, 0.2], [0, 2, 4], [1, 0.7, 1.5]),
    "100000": lambda rng: normals(rng, 100_000, [0.5, 0.3, 0.2], [0, 3, 9]),
    "1000000": lambda rng: normals(rng, 1_000_000, [0.5, 0.3, 0.2], [0, 3, 9]),
}


def processor_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(environment, file, flags):
    """After a brief run on part of the column, which compiles all that it needs."""
    np.savetxt(part := file.with_name("part.txt"), np.loadtxt(file, max_rows=5000))
    run(part, *flags, "--tolerance", 0.1, "--effort", 0.001, "--draws", 10, "--no-report", env=environment)
    before = processor_seconds()
    found = run(file, *flags, env=environment)
    return found | {"processor": processor_seconds() - before}


def described(found):
    verdict = f"H {found['diagnostics']['horizon']}" if found["certified"] else "not certified"
    return f"{found['seconds']:.1f} s, processor {found['processor']:.1f} s, {found['megabytes']:.0f} MB, {verdict}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("columns", nargs="*", metavar="column", help=", ".join(COLUMNS))
    parser.add_argument("--older", type=Path, help="a checkout to compare with")
    parser.add_argument("--older-code", help="the folder for its machine code, if not the usual one")
    parser.add_argument("--cores", type=int)
    parser.add_argument("--seed", type=int, default=0, help="of the data and of the runs")
    given = parser.parse_args()
    if unknown := set(given.columns) - set(COLUMNS):
        parser.error(f"no such column: {', '.join(sorted(unknown))}")
    sides = [{"PYTHONPATH": str(Path(__file__).resolve().parents[1])}]
    if given.older:
        code = {"NUMBA_CACHE_DIR": os.path.abspath(given.older_code)} if given.older_code else {}
        sides.append({"PYTHONPATH": str(given.older.resolve())} | code)
    flags, ratios = ["--seed", given.seed, *(["--cores", given.cores] if given.cores else [])], []
    for name in given.columns or ORDINARY:
        with tempfile.TemporaryDirectory() as folder:
            np.savetxt(file := Path(folder) / "y.txt", COLUMNS[name](np.random.default_rng(given.seed)), fmt="%.17g")
            results = [timed(side, file, flags) for side in sides]
        cells = [name, *map(described, results)]
        if given.older:
            ratios.append([results[1][kind] / results[0][kind] for kind in ("seconds", "processor")])
            cells.append("{:.2f}×, processor {:.2f}×".format(*ratios[-1]))
        print("|", " | ".join(cells), "|", flush=True)
    if ratios:
        print("Geometric mean: {:.2f}×, processor {:.2f}×".format(*np.exp(np.log(ratios).mean(axis=0))))


if __name__ == "__main__":
    main()
