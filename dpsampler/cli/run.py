"""`dpsampler DATA`."""

import json
import shlex
from argparse import Namespace
from dataclasses import replace

from dpsampler.cli.inputs import cache_folder, read_inputs, request_for
from dpsampler.cli.outputs import deliver, plan_files, print_summary
from dpsampler.cli.spare_core import ReportImports
from dpsampler.errors import HopelessError
from dpsampler.pipeline.interrupted import as_interrupted
from dpsampler.pipeline.sampling import run_sampler
from dpsampler.posterior.run import Run
from dpsampler.posterior.summary import hopeless_values
from dpsampler.runtime.cache import Cache
from dpsampler.runtime.progress import Progress


def main(options: Namespace) -> int:
    request = request_for(options.method, options, dict(options.option), options.budget)
    inputs, folder, progress = read_inputs(options), cache_folder(options), Progress(not options.quiet)
    plan_files(options, f"{inputs.name}-report.pdf", inputs.path)
    observations, imports = inputs.observations, ReportImports(options)

    def on_interrupt(run: Run, cached: bool) -> None:
        if options.interrupts.is_ctrl_c:  # A request to terminate wants no delay.
            again = f"--draws {run.count}" if cached else None
            print_summary(replace(as_interrupted(run, again), title=inputs.title), options)

    try:
        run = run_sampler(
            observations, inputs.model, request, options.cores, folder, progress, on_interrupt, imports.start
        )
    except HopelessError as error:
        if options.json:
            values = hopeless_values(inputs.title, observations.names, observations.total, request, str(error))
            print(json.dumps(values), flush=True)
        raise
    imports.wait()
    run = replace(run, title=inputs.title, command=shlex.join(["dpsampler", *options.words]))
    return deliver(run, options, Cache(folder), progress)
