"""Timing the real command, in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from dpsampler.compiled.store import code_root

# A process inherits its parent's peak memory, so a small one stands between.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
"""


def run(*words, cache=None, env=None, checkout=None):
    """Its JSON, with its `seconds`, its `cpu_seconds` and the peak `megabytes` of its largest process.

    The cache starts empty. `checkout` is the folder of another version, to run in place of this one.
    """
    env = os.environ | (env or {}) | ({"PYTHONPATH": str(Path(checkout).resolve())} if checkout else {})
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "dpsampler", *map(str, words)]
        command += ["--json", "--quiet", "--cache-dir", cache or folder]
        output = subprocess.check_output(command, cwd=folder, env=env, text=True)
    result, _, figures = output.rstrip().rpartition("\n")
    measured = dict(zip(("seconds", "cpu_seconds", "megabytes"), map(float, figures.split()), strict=True))
    return measured | (json.loads(result) if result.startswith("{") else {})


def run_compiled(*words, **settings):
    """Like `run`, and once more if it had to compile, as it may for a move or a space that a brief run never tries."""
    before = set(code_root().rglob("*.nbc"))
    found = run(*words, **settings)
    return run(*words, **settings) if set(code_root().rglob("*.nbc")) - before else found


def draw_rate(result):
    return result["draws"] / result["stages"]["draws"]["seconds"]


def mean_k(result):
    return sum(int(k) * share for k, share in result["k"].items())
