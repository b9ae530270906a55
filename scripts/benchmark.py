"""Speed, as ratios within one run. Run it on an otherwise idle Linux machine.

    python scripts/benchmark.py [peers] [profile] [likelihood] [rows] [draws] [cores] [start]

The peers are optional: R's bayesm (Debian: r-cran-bayesm) and pyrichlet (pip install pyrichlet). So is
the profiler (Debian: linux-perf).
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import joblib
import numpy as np
from benchmarks import inner, peers, profile
from benchmarks.command import draw_rate, run
from marron_wand import THREE_NORMALS, simulate

from dpsampler import datasets

ONE_CORE = ("--cores", 1, "--no-report")
LOOSE = ("--tolerance", 0.01, "--effort", 0.2, "--no-report")  # For scaling, which would else take long.


def row(*cells):
    print("|", " | ".join(f"{cell:,.0f}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def against_peers():
    table = {}
    for name in datasets.names():
        theirs = {"bayesm": peers.bayesm(name), "pyrichlet": peers.pyrichlet(name)}
        column = {
            peer: f"{found[0]:,.0f} (mean K {found[1]:.1f})" if found else "skipped" for peer, found in theirs.items()
        }
        chain = run(name, "--model", "classic", "--method", "gibbs", *ONE_CORE)
        column["gibbs, classic"] = chain["diagnostics"]["ess_k"] / chain["stages"]["draws"]["seconds"]
        base = theirs["bayesm"][0] if theirs["bayesm"] else None
        for model in ("bounded", "classic"):
            with tempfile.TemporaryDirectory() as cache:
                found = run(name, "--model", model, *ONE_CORE, cache=cache)
                report = run(name, "--model", model, cache=cache)["seconds"]
            rate, seconds = draw_rate(found), found["seconds"]
            column[f"{model}: horizon"] = found["diagnostics"]["horizon"]
            column[f"{model}: iid draws a second"] = f"{rate:,.0f}" + (f" ({rate / base:.0f}×)" if base else "")
            for label, total in (("whole command, no report", seconds), ("and then the report", seconds + report)):
                ratio = f" ({10_000 / base / total:.1f}×)" if base else ""
                column[f"{model}: {label}"] = f"{total:.1f} s{ratio}"
            column[f"{model}: peak MB"] = found["megabytes"]
        table[name] = column
    row("", *table)
    for label in column:
        row(label, *(each[label] for each in table.values()))


def where_time_goes():
    table = {
        f"{name}, {kind}": profile.shares(name, kind)
        for name in ("acidity", "galaxy")
        for kind in ("bounded", "classic")
    }
    row("", *table)
    for part in profile.PARTS:
        row(part, *(f"{shares[part]:.0%}" if shares else "skipped" for shares in table.values()))


def likelihood():
    row("n", "K", "log target, ns a term", "NumPy's exp", "ratio")
    for n, k in ((82, 7), (245, 4), (1000, 6), (25_000, 4)):
        ours, numpy = inner.likelihood(n, k)
        row(n, k, f"{ours:.2f}", f"{numpy:.2f}", f"{ours / numpy:.2f}")


def rows():
    row("n", "µs a step", "rounded to 0.1", "horizon", "draws a second", "whole command", "certified", "peak MB")
    for n in (250, 2500, 25_000):
        y = simulate(THREE_NORMALS, n, np.random.default_rng(1))
        with tempfile.TemporaryDirectory() as folder:
            np.save(Path(folder) / "y.npy", y)
            found = run(Path(folder) / "y.npy", "--draws", 1000, *LOOSE)
        figures = found["diagnostics"]["horizon"], draw_rate(found), f"{found['seconds']:.0f} s"
        row(n, inner.step(y), inner.step(y.round(1)), *figures, found["certified"], found["megabytes"])


def draws():
    row("draws of enzyme", "draws a second", "whole command", "peak MB")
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


def cores():
    most, words = joblib.cpu_count(), ("enzyme", "--draws", 250_000, "--no-report")
    ratios = sorted(draw_rate(run(*words)) / draw_rate(run(*words, "--cores", 1)) for _ in range(3))
    row(f"draw stage, {most} cores against one, three times", *(f"{ratio:.2f}×" for ratio in ratios))
    spins = joblib.Parallel(most)
    ratios = sorted(most * _spin(0) / np.mean(spins(joblib.delayed(_spin)(j) for j in range(most))) for _ in range(3))
    row("the same for independent NumPy loops", *(f"{ratio:.2f}×" for ratio in ratios))

    import dpsampler

    wall, parent = time.perf_counter(), time.process_time()
    dpsampler.sample(datasets.load("galaxy"), datasets.model("galaxy"), draws=30_000, rng=0)
    wall, parent = time.perf_counter() - wall, time.process_time() - parent
    total = most * wall
    row("30,000 draws of galaxy", f"{wall:.0f} s, of which the parent worked {parent:.1f} s")
    row("projection to 80 cores, if all of that is serial", f"{parent + total / 80:.1f} s")


def start():
    with tempfile.TemporaryDirectory() as code, tempfile.TemporaryDirectory() as cache:
        env = {"NUMBA_CACHE_DIR": code}
        first, ordinary = (run("enzyme", "--cores", 1, env=env)["seconds"] for _ in range(2))
        row("first run, compiling", f"{first:.1f} s", "an ordinary one", f"{ordinary:.1f} s")
        for name in datasets.names():
            cold, *cached = (run(name, "--no-report", cache=cache, env=env)["seconds"] for _ in range(4))
            row(f"{name}, all cores, no report", f"{cold:.1f} s", "cached", f"{min(cached):.2f} s")
    row("--help", f"{run('--help')['seconds']:.2f} s")


PARTS = {
    "peers": against_peers,
    "profile": where_time_goes,
    "likelihood": likelihood,
    "rows": rows,
    "draws": draws,
    "cores": cores,
    "start": start,
}

if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for words in (["--model", "classic"], ["--prior", "adaptive", "--weights", "dirichlet"], []):
        run("galaxy", *words, *ONE_CORE, "--tolerance", 0.1, "--effort", 0.001, "--draws", 10)  # Compiles.
    for part in sys.argv[1:] or PARTS:
        print(f"\n## {part}\n")
        PARTS[part]()
