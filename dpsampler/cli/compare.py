"""`dpsampler compare DATA`."""

import json
from argparse import Namespace

from dpsampler.cli.inputs import cache_folder, read_inputs, request_for
from dpsampler.cli.outputs import NOT_CERTIFIED, plan_files
from dpsampler.comparison import table
from dpsampler.comparison.runs import Failure, compare, share_options
from dpsampler.errors import HopelessError, InputError
from dpsampler.runtime.progress import Progress
from dpsampler.samplers import METHODS


def main(options: Namespace) -> int:
    requests = [
        request_for(method, options, own, options.budget if METHODS[method].budgeted else None)
        for method, own in share_options(options.methods, dict(options.option)).items()
    ]
    inputs, progress = read_inputs(options), Progress(not options.quiet)
    plan_files(options, f"{inputs.name}-comparison.pdf", inputs.path)
    found = compare(
        inputs.title, inputs.observations, inputs.model, requests, options.cores, cache_folder(options), progress
    )
    print(json.dumps(table.as_values(found)) if options.json else table.as_text(found), flush=True)
    if not found.runs:
        hopeless = any(isinstance(each, Failure) and each.status == "hopeless" for each in found.results.values())
        raise (HopelessError if hopeless else InputError)("no method gave draws. Add annulus or gibbs to --methods.")
    if options.report:
        from dpsampler.report.comparison import write_comparison

        write_comparison(found, options.report, progress.notice)
        progress.notice(f"Wrote {options.report}")
    return NOT_CERTIFIED if any(run.outcome.certified is False for run in found.runs.values()) else 0
