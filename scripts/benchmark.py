"""Speed, as ratios within one run. Run it on an otherwise idle Linux machine.

    python scripts/benchmark.py [--quick] [--baseline CHECKOUT] [PART ...]

The peers are optional: R's bayesm and mclust (Debian: r-cran-bayesm, r-cran-mclust) and pyrichlet (pip install
pyrichlet). So is the profiler (Debian: linux-perf).
"""

import argparse
import os
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean

import joblib
import numpy as np
import psutil
from benchmarks import columns, inner, peers, profile
from benchmarks.command import draw_rate, mean_k, run, run_compiled
from marron_wand import THREE_NORMALS, simulate

import dpsampler
from dpsampler import datasets

ONE_CORE = ("--cores", 1, "--no-report")
LOOSE = ("--tolerance", 0.01, "--effort", 0.2, "--no-report")  # For scaling, which would else take long.
BRIEF = ("--tolerance", 0.1, "--effort", 0.001, "--draws", 10, "--no-report")  # Compiles, and does little else.
SWEEPS, QUICK_SWEEPS = 20_000, 5000  # Of bayesm.
QUICK_BASELINES = 3  # Columns. The other two would take 0.1.0 four minutes.
IRIS = Path(__file__).parents[1] / "tests" / "resources" / "iris.csv"


def row(*cells):
    print("|", " | ".join(f"{cell:,.0f}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def against_peers(options):
    """The classic model, which is the one that the peers fit. All have one core, and none draws a report."""
    table = {}
    for name in datasets.names():
        table[name] = column = {}
        for label, matched in (("its default priors", False), ("matched priors", True)):
            words = name, "--model", "classic", *(("--alpha", peers.ALPHA) if matched else ()), *ONE_CORE
            run(*words, *BRIEF)
            ours, theirs = run_compiled(*words), peers.bayesm(name, matched, QUICK_SWEEPS if options.quick else SWEEPS)
            column |= {f"bayesm with {label}: {key}": cell for key, cell in _beside(ours, theirs).items()}
        if not options.quick:
            chain, other = run_compiled(*words, "--method", "gibbs"), peers.pyrichlet(name)
            rate = chain["diagnostics"]["ess_k"] / chain["stages"]["draws"]["seconds"]
            column["our gibbs with matched priors: effective draws a second"] = rate
            column["pyrichlet with matched priors: the same"] = f"{other.rate:.1f}" if other else "skipped"
    row("", *table)
    for label in column:
        row(label, *(each[label] for each in table.values()))


def _beside(ours, theirs):
    """A run of ours, and a peer's chain that is charged for as many effective draws of K."""
    rate, seconds = draw_rate(ours), ours["seconds"]
    pairs = {
        "mean K": (f"{mean_k(ours):.2f}", theirs and f"{theirs.mean_k:.2f}"),
        "draws a second in the draw stage": (
            f"{rate:,.0f}",
            theirs and f"{theirs.rate:,.0f} ({rate / theirs.rate:.0f}×)",
        ),
        "whole command": (f"{seconds:.1f} s", theirs and _times(theirs.seconds(ours["draws"]), seconds)),
    }
    cells = {f"{key}, ours / theirs": f"{own} / {other or 'skipped'}" for key, (own, other) in pairs.items()}
    return cells | {"our horizon": _horizon(ours)}


def _times(theirs, ours):
    return f"{theirs:.1f} s ({theirs / ours:.1f}×)"


def _horizon(found):
    return found["diagnostics"]["horizon"] if found["certified"] else "not certified"


def _timed_command(name, path, *words, baseline=None):
    """Prints the default command's row, and returns how many times as fast it is as the baseline's."""
    run(path, *words, *BRIEF)
    found, theirs, old = run_compiled(path, *words), peers.mclust(path), None
    if baseline:
        run(path, *words, *BRIEF, checkout=baseline)
        old = run_compiled(path, *words, checkout=baseline)["seconds"]
    stages = (f"{stage['seconds']:.1f}" for stage in found["stages"].values())
    others = _times(old, found["seconds"]) if old else "not run", f"{theirs:.1f} s" if theirs else "skipped"
    row(name, f"{found['seconds']:.1f} s", f"{found['cpu_seconds']:.1f} s", *stages, _horizon(found), *others)
    return old and old / found["seconds"]


def _command_heading():
    row("", "whole command", "CPU", "pilot", "annuli", "horizon", "draws", "H", "baseline", "mclust, for one fit")


def whole_command(options):
    """At the defaults: on all cores, with the report."""
    _command_heading()
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for number, name in enumerate(columns.COLUMNS):
            path = columns.written(columns.column(name), Path(folder) / "y.csv")
            baseline = None if options.quick and number >= QUICK_BASELINES else options.baseline
            ratios += filter(None, [_timed_command(name, path, baseline=baseline)])
    if ratios:
        row(f"against the baseline, in the geometric mean of {len(ratios)}", f"{geometric_mean(ratios):.2f}×")


def long_columns(_):
    row("", "whole command", "CPU", "peak MB", "H")
    with tempfile.TemporaryDirectory() as folder:
        for name in columns.LONG_COLUMNS:
            found = run_compiled(columns.written(columns.column(name), Path(folder) / "y.csv"))
            row(name, found["seconds"], found["cpu_seconds"], found["megabytes"], _horizon(found))


def built_in(options):
    """The whole default command."""
    row("", "seconds", "baseline")
    for name in datasets.names():
        seconds = run_compiled(name)["seconds"]
        old = options.baseline and run_compiled(name, checkout=options.baseline)["seconds"]
        row(name, f"{seconds:.1f} s", _times(old, seconds) if old else "not run")


def tables(_):
    _command_heading()
    iris = np.loadtxt(IRIS, delimiter=",", skiprows=1, usecols=range(4))
    with tempfile.TemporaryDirectory() as folder:
        for name, values in (("iris", iris), ("8 columns, 200 rows, 5 groups", columns.table(8, 200, 5))):
            _timed_command(name, columns.written(values, Path(folder) / "table.csv"), "--all-columns")


def _cpu_seconds():
    """Of this process, and of its workers."""
    return np.array([time.process_time(), sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())])


def serial(_):
    """What the parent does in `sample`, once numba and the machine code are loaded. No number of cores shortens it."""
    row("", "parent", "all processes", "share", "projection to 80 cores")
    for name in list(columns.COLUMNS)[2:]:
        y = columns.column(name)
        dpsampler.sample(y, draws=10, rng=1, tolerance=0.1, effort=0.1)
        before = _cpu_seconds()
        dpsampler.sample(y, rng=0)
        parent, workers = _cpu_seconds() - before
        total = parent + workers
        row(name, f"{parent:.2f} s", f"{total:.1f} s", f"{parent / total:.1%}", f"{parent + workers / 80:.1f} s")


def compiling(options):
    """How much longer the first run takes than the second, on all cores."""
    row("", "seconds", "CPU seconds")
    with tempfile.TemporaryDirectory() as folder:
        path = columns.written(columns.column(next(iter(columns.COLUMNS))), Path(folder) / "y.csv")
        for name, checkout in [("this version", None), *[("baseline", options.baseline)] * bool(options.baseline)]:
            env = {"NUMBA_CACHE_DIR": str(Path(folder) / name)}
            first, second = (run(path, *BRIEF, env=env, checkout=checkout) for _ in range(2))
            row(name, *(f"{first[key] - second[key]:.1f}" for key in ("seconds", "cpu_seconds")))


def where_time_goes(_):
    table = {
        f"{name}, {kind}": profile.shares(name, kind)
        for name in ("acidity", "galaxy")
        for kind in ("bounded", "classic")
    }
    row("", *table)
    for part in profile.PARTS:
        row(part, *(f"{shares[part]:.0%}" if shares else "skipped" for shares in table.values()))


def likelihood(_):
    row("n", "K", "log target, ns a term", "NumPy's exp", "ratio")
    for n, k in ((82, 7), (245, 4), (1000, 6), (25_000, 4)):
        ours, numpy = inner.likelihood(n, k)
        row(n, k, f"{ours:.2f}", f"{numpy:.2f}", f"{ours / numpy:.2f}")


def rows(_):
    row("n", "µs a step", "rounded to 0.1", "horizon", "draws a second", "whole command", "certified", "peak MB")
    run("enzyme", "--prior", "adaptive", "--weights", "dirichlet", *BRIEF)
    for n in (250, 2500, 25_000):
        y = simulate(THREE_NORMALS, n, np.random.default_rng(1))
        with tempfile.TemporaryDirectory() as folder:
            np.save(Path(folder) / "y.npy", y)
            found = run(Path(folder) / "y.npy", "--draws", 1000, *LOOSE)
        figures = found["diagnostics"]["horizon"], draw_rate(found), f"{found['seconds']:.0f} s"
        row(n, inner.step(y), inner.step(y.round(1)), *figures, found["certified"], found["megabytes"])


def draws(_):
    row("draws of enzyme", "draws a second", "whole command", "peak MB")
    run("enzyme", *BRIEF)
    for count in (10_000, 100_000, 1_000_000):
        found = run("enzyme", "--draws", count, *LOOSE)
        row(f"{count:,}", draw_rate(found), f"{found['seconds']:.1f} s", found["megabytes"])


def _spin(_):
    """Work that shares nothing, to show what the machine itself gains from more processes."""
    values = np.ones(2000)
    start = time.perf_counter()
    for _ in range(400_000):
        np.exp(values)
    return time.perf_counter() - start


def cores(_):
    run("enzyme", *BRIEF)
    most, words = joblib.cpu_count(), ("enzyme", "--draws", 250_000, "--no-report")
    ratios = sorted(draw_rate(run(*words)) / draw_rate(run(*words, "--cores", 1)) for _ in range(3))
    row(f"draw stage, {most} cores against one, three times", *(f"{ratio:.2f}×" for ratio in ratios))
    spins = joblib.Parallel(most)
    ratios = sorted(most * _spin(0) / np.mean(spins(joblib.delayed(_spin)(j) for j in range(most))) for _ in range(3))
    row("the same for independent NumPy loops", *(f"{ratio:.2f}×" for ratio in ratios))


def start(_):
    with tempfile.TemporaryDirectory() as cache:
        for name in datasets.names():
            run(name, *BRIEF)
            cold, *cached = (run(name, "--no-report", cache=cache)["seconds"] for _ in range(4))
            row(f"{name}, all cores, no report", f"{cold:.1f} s", "cached", f"{min(cached):.2f} s")
    row("--help", f"{run('--help')['seconds']:.2f} s")


PARTS = {
    "columns": whole_command,
    "long": long_columns,
    "built-in": built_in,
    "tables": tables,
    "peers": against_peers,
    "serial": serial,
    "compiling": compiling,
    "profile": where_time_goes,
    "likelihood": likelihood,
    "rows": rows,
    "draws": draws,
    "cores": cores,
    "start": start,
}
QUICK_PARTS = ("columns", "tables", "peers")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument(
        "--quick",
        action="store_true",
        help=f"about five minutes: {', '.join(QUICK_PARTS)}, with shorter chains and a baseline for fewer columns",
    )
    parser.add_argument("--baseline", metavar="CHECKOUT", help="the folder of another version, to time beside this one")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for part in options.parts or (QUICK_PARTS if options.quick else PARTS):
        print(f"\n## {part}\n")
        PARTS[part](options)


if __name__ == "__main__":
    main()
