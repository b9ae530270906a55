"""Timing the real command, in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile

# A process inherits its parent's peak memory, so a small one stands between.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:])
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def run(*words, cache=None, env=None):
    """Its JSON, with the `seconds` and the peak `megabytes` of its largest process. The cache starts empty."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "dpsampler", *map(str, words)]
        command += ["--json", "--quiet", "--cache-dir", cache or folder]
        output = subprocess.check_output(command, cwd=folder, env=os.environ | (env or {}), text=True)
    result, _, figures = output.rstrip().rpartition("\n")
    measured = dict(zip(("seconds", "megabytes"), map(float, figures.split()), strict=True))
    return measured | (json.loads(result) if result.startswith("{") else {})


def draw_rate(result):
    return result["draws"] / result["stages"]["draws"]["seconds"]
