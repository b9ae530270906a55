"""CPU seconds of the summaries and the report of a simulated table with 10,000 draws. Nothing is sampled.

python -m scripts.table_times [COLUMNSxROWSxCLUSTERS]
"""

import sys
import tempfile
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import dpsampler
from dpsampler.model.mixtures import Mixtures
from scripts.summary_times import timed
from tests.posterior.made import clouds, table

DISTINCT, COPIES = 20, 500  # Of the draws.


def main(shape="50x2000x5"):
    columns, rows, clusters = map(int, shape.split("x"))
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        run = table(*clouds(columns, [rows // clusters] * clusters, apart=6 / np.sqrt(2 * columns)), DISTINCT)
        draws = Mixtures.join([run.outcome.draws] * COPIES)
        posterior = dpsampler.Posterior(replace(run, outcome=replace(run.outcome, draws=draws)))
        timed("summary", posterior.summary)
        timed("--details", lambda: posterior.summary(details=True))
        timed("importing matplotlib", lambda: import_module("dpsampler.report.document"))
        timed("drawing the report", lambda: posterior.report(Path(folder) / "report.pdf"))


if __name__ == "__main__":
    main(*sys.argv[1:])
