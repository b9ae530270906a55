"""CPU seconds of each summary and of the report, beside a cold sampling run.

python scripts/summary_times.py [enzyme|acidity|galaxy]
"""

import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import dpsampler


def timed(name, task):
    start = time.process_time()
    task()
    seconds = time.process_time() - start
    print(f"{name:<28}{seconds:6.2f}")
    return seconds


def main(name="enzyme"):
    y, model, runs = dpsampler.datasets.load(name), dpsampler.datasets.model(name), []
    dpsampler.sample(y[::10], model, draws=10, rng=0, cores=1, tolerance=0.1)  # Compiles, or loads the machine code.
    timed("sampling, cold", lambda: runs.append(dpsampler.sample(y, model, rng=0, cores=1)))
    posterior = runs[0]
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        tasks = {
            "density": lambda: posterior.density_band(np.linspace(y.min(), y.max(), 201)),
            "allocations, occupied": posterior.number_occupied,
            "clusters, membership": lambda: posterior.clusters().membership,
            "modes": posterior.number_of_modes,
            "leave-one-out": posterior.leave_one_out,
            "quantiles, --details text": lambda: posterior.summary(details=True),
            "importing matplotlib": lambda: import_module("dpsampler.report.document"),
            "drawing the report": lambda: posterior.report(Path(folder) / "report.pdf"),
        }
        print(f"{'all but sampling':<28}{sum([timed(*task) for task in tasks.items()]):6.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
