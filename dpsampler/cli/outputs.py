"""Printing a run and writing its files."""

import json
import os
from argparse import Namespace

from dpsampler.compiled.store import source_digest
from dpsampler.errors import InputError
from dpsampler.files import check_writable
from dpsampler.pipeline.cache import Cache, digest
from dpsampler.pipeline.progress import Progress
from dpsampler.posterior import density, summary
from dpsampler.posterior.exports import writer_for
from dpsampler.posterior.run import Run

NOT_CERTIFIED = 3


def plan_files(options: Namespace, default_report: str, source: str | None) -> None:
    """Settle `options.report`, and make sure before any work that every output can be written."""
    if not options.no_report and options.report is None:
        options.report = default_report
    paths = {f"--{flag}": path for flag in ("report", "out") if (path := getattr(options, flag, None)) is not None}
    taken = {} if source is None else {"the input": source}
    for flag, path in paths.items():
        for other, earlier in taken.items():
            if _same_file(path, earlier):
                raise InputError(f"{flag} {path} would overwrite {other}. Choose another name.")
        taken[f"the file of {flag}"] = path
        check_writable(path)
    if "--report" in paths and not options.report.lower().endswith(".pdf"):
        raise InputError(f"the report is a PDF, but {options.report} is not named as one. End it in .pdf.")
    if "--out" in paths:
        writer_for(options.out)


def _same_file(one: str, other: str) -> bool:
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


def deliver(run: Run, options: Namespace, cache: Cache, progress: Progress) -> int:
    """Save first and draw last, so that a failure on the way loses the least. Returns the exit status."""
    curves = _curves(run, cache) if (options.json or options.report) and run.data.shape[1] == 1 else None
    text = json.dumps(summary.as_values(run, curves)) if options.json else summary.as_text(run)
    try:
        if options.out:
            writer_for(options.out)(run, options.out)
    finally:
        print(text, flush=True)
    if options.report:
        from dpsampler.report.document import write_report

        write_report(run, options.report, curves)
    written = [path for path in (options.out, options.report) if path]
    if written:
        progress.notice(f"Wrote {' and '.join(written)}")
    return NOT_CERTIFIED if run.outcome.certified is False else 0


def _curves(run: Run, cache: Cache) -> density.Curves:
    code = source_digest(density.__name__)
    key = digest(code, run.kernel, run.weights, run.request.seed, run.data, *run.outcome.draws)
    curves = cache.load(key, density.Curves)
    if curves is None:
        curves = density.curves(run)
        cache.store(key, curves)
    return curves
