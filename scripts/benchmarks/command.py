"""Timing the real command, in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time


def run(*words, cache=None, env=None):
    """Its JSON, with the `seconds` and the peak `megabytes` of its largest process. The cache starts empty."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "dpsampler",
            *map(str, words),
            "--json",
            "--quiet",
            "--cache-dir",
            cache or folder,
        ]
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.PIPE, cwd=folder, env=os.environ | (env or {}))
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
        measured = {"seconds": time.perf_counter() - start, "megabytes": usage.ru_maxrss / 1024}
    return measured | (json.loads(output) if output.startswith(b"{") else {})


def draw_rate(result):
    return result["draws"] / result["stages"]["draws"]["seconds"]
