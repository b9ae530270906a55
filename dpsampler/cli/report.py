"""`dpsampler report RUN.npz`."""

from argparse import Namespace
from pathlib import Path

from dpsampler.cli.outputs import deliver, plan_files
from dpsampler.posterior.storage import load_run
from dpsampler.runtime.cache import Cache
from dpsampler.runtime.progress import Progress


def main(options: Namespace) -> int:
    run = load_run(options.run)
    plan_files(options, f"{Path(options.run).stem}-report.pdf", options.run)
    return deliver(run, options, Cache(None), Progress(not options.quiet))
