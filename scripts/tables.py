"""Clusters of tables with known classes, by dpsampler, mclust and scikit-learn's BayesianGaussianMixture.

    python scripts/tables.py --folder FOLDER [NAME ...]

A NAME is a file NAME.csv in the folder, with a column "class" or "species", or a simulated table such as 8x200x5
(columns x rows x groups). With "-skewed" after it, the groups differ in size and shape, in skewed coordinates.

For each method it prints the adjusted Rand index against the classes, the mean log density of held-out rows, and the
seconds. Ours are those of the whole default command, with its report. Simulated tables hold out fresh rows. Files are
cross-validated, for which our tolerance is loosened to 0.05. mclust needs R, as from Debian's r-cran-mclust.
"""

import argparse
import csv
import resource
import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from benchmarks import command
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import BayesianGaussianMixture

import dpsampler

FILES = ("iris", "crabs", "banknote", "thyroid", "wine", "penguins")
SIMULATED = ("6x300x3", "8x200x5", "10x600x4-skewed", "30x300x1", "20x1000x5", "50x2000x5", "4x20000x4", "2x1000x25")
CLASSES, NOT_MEASURED = ("class", "species"), ("island", "sex", "year")
FRESH_ROWS = 2000
SEPARATION, GRID_STEP = 6.0, 7.0  # Between the centres of groups, in standard deviations.
MOST_GROUPS = 9  # That a peer may use: mclust's default. It gets five more than the classes where those are many.


class Fit(NamedTuple):
    labels: np.ndarray
    log_densities: np.ndarray  # Of the new rows.
    seconds: float
    remark: str = ""


def simulate(name):
    """Rows and their classes; and fresh rows."""
    shape, _, skewed = name.partition("-")
    (d, n, k), rng = map(int, shape.split("x")), np.random.default_rng(1)
    if k <= d:
        centres = SEPARATION / np.sqrt(2) * np.linalg.qr(rng.normal(size=(d, d)))[0][:k]
    else:
        centres = GRID_STEP * np.array(list(np.ndindex((int(np.ceil(k ** (1 / d))),) * d))[:k])
    shares = (0.6 if skewed else 1.0) ** np.arange(k)
    classes, noise = rng.choice(k, n + FRESH_ROWS, p=shares / shares.sum()), rng.normal(size=(n + FRESH_ROWS, d))
    for group in range(k if skewed else 0):
        axes = rng.uniform(0.5, 1.4, (d, 1)) * np.linalg.qr(rng.normal(size=(d, d)))[0]
        noise[classes == group] = noise[classes == group] @ axes
    x = (centres[classes] + noise) @ (rng.normal(size=(d, d)) if skewed else np.eye(d))
    return x[:n], classes[:n], x[n:]


def read(path):
    """The complete rows and their classes."""
    with open(path, newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    names = [name.lower() for name in header]
    label = next(j for j, name in enumerate(names) if name in CLASSES)
    measured = [j for j, name in enumerate(names) if name not in CLASSES + NOT_MEASURED]
    rows = [row for row in rows if all(row[j] not in ("", "NA") for j in measured)]
    return np.array([[row[j] for j in measured] for row in rows], float), [row[label] for row in rows]


def write(path, x):
    np.savetxt(path, x, "%.10g", ",", header=",".join(f"x{j + 1}" for j in range(x.shape[1])), comments="")
    return path


def children_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def ours(x, new, options):
    with tempfile.TemporaryDirectory() as name:
        folder, before = Path(name), children_seconds()
        outputs = "--out", folder / "run.npz", "--labels", folder / "labels.csv", *options.flags.split()
        found = command.run(write(folder / "x.csv", x), "--all-columns", "--cores", options.cores, *outputs)
        cpu, posterior = children_seconds() - before, dpsampler.load(folder / "run.npz")
        with open(folder / "labels.csv", newline="", encoding="utf-8") as file:
            labels = np.array([row["cluster"] for row in csv.DictReader(file)])
    verdict = f"certified, H = {posterior.diagnostics['horizon']}" if posterior.certified else "NOT certified"
    stages = ", ".join(f"{name} {stage['seconds']:.0f}" for name, stage in found["stages"].items())
    remark = f"{verdict}; {cpu:.0f} CPU seconds; {found['megabytes']:.0f} MB; {stages}"
    return Fit(labels, posterior.log_predictive(new), found["seconds"], remark)


def ours_quickly(x, new, options):
    posterior = dpsampler.sample(x, draws=200, rng=0, cores=1, tolerance=0.05, effort=0.01)
    return Fit(np.zeros(len(x)), posterior.log_predictive(new), np.nan)


def mclust(x, new, options):
    script = Path(__file__).parent / "benchmarks" / "mclust.R"
    with tempfile.TemporaryDirectory() as folder:
        words = script, write(Path(folder, "x.csv"), x), write(Path(folder, "new.csv"), new), str(options.groups)
        try:
            lines = subprocess.check_output(["Rscript", *words], text=True, timeout=options.patience).splitlines()
        except subprocess.TimeoutExpired:
            return None
    return Fit(np.array(lines[1].split()), np.array(lines[2].split(), float), float(lines[0]))


def variational(x, new, options):
    start = time.perf_counter()
    fit = BayesianGaussianMixture(n_components=options.groups + 1, max_iter=1000, random_state=0).fit(x)
    seconds = time.perf_counter() - start
    return Fit(fit.predict(x), fit.score_samples(new), seconds)


def cross_validated(method, x, options):
    folds = np.random.default_rng(0).permutation(len(x)) % options.folds
    fits = (method(x[folds != fold], x[folds == fold], options) for fold in range(options.folds))
    return np.concatenate([fit.log_densities for fit in fits])


def compare(name, options):
    """Prints a line for each method. A peer's density also gets the standard error of its difference from ours."""
    simulated = name[0].isdigit()
    x, classes, new = simulate(name) if simulated else (*read(options.folder / f"{name}.csv"), None)
    options.groups = max(MOST_GROUPS, len(set(classes)) + 5 * (len(set(classes)) > MOST_GROUPS))
    methods = {"dpsampler": ours, "mclust": mclust, "scikit-learn": variational}
    if not shutil.which("Rscript"):
        del methods["mclust"]
    our_logs = None
    for title, method in methods.items():
        fit = method(x, new if simulated else x[:2], options)
        if fit is None:
            print(f"| {name} | {title} | | | over {options.patience:g} | |", flush=True)
            continue
        quick = ours_quickly if method is ours else method
        logs = fit.log_densities if simulated else cross_validated(quick, x, options)
        error = "" if our_logs is None else f" ± {np.std(logs - our_logs) / np.sqrt(len(logs)):.3f}"
        our_logs = logs if our_logs is None else our_logs
        figures = f"{adjusted_rand_score(classes, fit.labels):.2f} | {logs.mean():.3f}{error} | {fit.seconds:.2f}"
        print(f"| {name} | {title} | {figures} | {len(set(fit.labels))} clusters; {fit.remark} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--folder", type=Path, help="of the tables; without it, only simulated ones are run")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--flags", default="", help="for our command, as in --flags='--draws 1000'")
    parser.add_argument("--folds", type=int, default=5)
    parser.add_argument("--patience", type=float, default=600, help="seconds, after which mclust is stopped")
    options = parser.parse_args()
    if not options.folder and not all(name[0].isdigit() for name in options.names):
        parser.error("tables that are not simulated need --folder")
    warnings.simplefilter("ignore")
    print("| table | method | index | held-out log density | seconds | |\n|---|---|---|---|---|---|")
    for name in options.names or (FILES if options.folder else ()) + SIMULATED:
        compare(name, options)


if __name__ == "__main__":
    main()
