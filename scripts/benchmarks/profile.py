"""Where the draw stage spends its time, by Linux's `perf`. Run as a module, this is the process that is sampled."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

PARTS = {  # By the first pattern that a function's name matches.
    "likelihood": r"likelihood|kernels.*log_density|vector",
    "the proposal's density": r"proposal.log_density",
    "drawing from the proposal": r"draw_point|decode|encode|lattice|tours|random.normal",
    "allocations and sweeps": r"allocation|redraw|uniforms_below|gamma|order_by|chain.step",
    "moves and priors": r"dpsampler",
    "scalar exp and log": r"libm",
    "Python and the rest": r"",
}


def shares(name, kind):
    """Each part's share of the samples, or None without `perf`."""
    if not shutil.which("perf"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "perf.data"
        env = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])}
        words = [sys.executable, "-m", "benchmarks.profile", name, kind]
        with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env) as child:
            child.stdout.readline()
            recording = subprocess.run(["perf", "record", "-q", "-o", data, "-p", str(child.pid), "sleep", "3"])
            child.kill()
        words = ["perf", "report", "-i", data, "--sort", "dso,sym", "--stdio"]
        report = "" if recording.returncode else subprocess.run(words, capture_output=True, text=True).stdout
        _map_of(child.pid).unlink()
    found = Counter()
    for share, function in re.findall(r"^ *([\d.]+)% +(.*)", report, re.M):
        found[next(part for part, pattern in PARTS.items() if re.search(pattern, function))] += float(share) / 100
    return found or None


def _map_of(pid):
    return Path(f"/tmp/perf-{pid}.map")  # Where perf looks for the names of compiled code.


def _name_functions():
    from numba.core.registry import cpu_target

    from dpsampler.compiled.store import code_root

    engine = cpu_target.target_context.codegen()._engine._ee
    names = {
        name.decode()
        for file in code_root().rglob("*.nbc")
        for name in re.findall(rb"_ZN9dpsampler\w+", file.read_bytes())
    }
    starts = sorted({(engine.get_function_address(name), name) for name in names if engine.get_function_address(name)})
    ends = [start for start, _ in starts[1:]] + [starts[-1][0] + 50_000]
    lines = (
        f"{start:x} {min(end - start, 200_000):x} {re.sub(r'[0-9]+', '.', name.split('B')[0])}\n"
        for (start, name), end in zip(starts, ends, strict=True)
    )
    _map_of(os.getpid()).write_text("".join(lines))


def _draw_forever(name, kind):
    from dataclasses import replace

    import dpsampler
    from dpsampler.runtime.chunks import seed_of
    from dpsampler.samplers.annulus import touring

    def draws(*arguments, real=touring.run_draws):
        real(*arguments)
        _name_functions()
        print("drawing", flush=True)
        for chunk in range(10**6):
            real(*arguments[:-1], seed_of(arguments[-1], chunk))

    touring.run_draws, model = draws, dpsampler.datasets.model(name)
    model = replace(model, kind=kind, weights=None) if kind == "classic" else model
    dpsampler.sample(dpsampler.datasets.load(name), model, rng=0, cores=1)


if __name__ == "__main__":
    _draw_forever(*sys.argv[1:])
