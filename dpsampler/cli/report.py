"""`dpsampler report RUN.npz`."""

from argparse import Namespace
from pathlib import Path

from dpsampler.cli.outputs import deliver, plan_files
from dpsampler.pipeline.cache import Cache
from dpsampler.pipeline.progress import Progress
from dpsampler.posterior.storage import load_run


def main(options: Namespace) -> int:
    run = load_run(options.run)
    plan_files(options, f"{Path(options.run).stem}-report.pdf", options.run)
    return deliver(run, options, Cache(None), Progress(not options.quiet))
