"""Printing a run and writing its files."""

import json
import os
from argparse import Namespace
from typing import TYPE_CHECKING

from dpsampler.cli.spare_core import start_checking
from dpsampler.compiled.store import source_digest
from dpsampler.errors import InputError
from dpsampler.posterior import density, summary
from dpsampler.posterior.exports import check_labels_name, writer_for
from dpsampler.posterior.run import Run
from dpsampler.runtime.cache import Cache, digest
from dpsampler.runtime.files import check_writable
from dpsampler.runtime.progress import Progress

if TYPE_CHECKING:
    from dpsampler.posterior.answers import Answers

NOT_CERTIFIED = 3


def plan_files(options: Namespace, default_report: str, source: str | None) -> None:
    """Settle `options.report`, and make sure before any work that every output can be written."""
    if not options.no_report and options.report is None:
        options.report = default_report
    flags = ("report", "out", "labels")
    paths = {f"--{flag}": path for flag in flags if (path := getattr(options, flag, None)) is not None}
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
    if "--labels" in paths:
        check_labels_name(options.labels)


def _same_file(one: str, other: str) -> bool:
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


def deliver(run: Run, options: Namespace, cache: Cache, progress: Progress) -> int:
    """Save first and draw last, so that a failure on the way loses the least. Returns the exit status."""
    try:
        if options.out:
            writer_for(options.out)(run, options.out)
    finally:
        curves = _curves(run, cache) if (options.json or options.report) and run.has_density else None
        with_clusters = options.details or options.labels or options.report or run.data.shape[1] > 1
        answers = _answers(run, curves) if with_clusters else None
        if answers and (options.details or options.report):
            start_checking(answers, options)
        print(_text(run, curves, answers, options), flush=True)
    if answers and options.labels:
        answers.clusters(options.loss).save(options.labels)
    if answers and options.report:
        from dpsampler.report.document import write_report

        write_report(run, options.report, answers, options.loss, progress.notice)
    written = [path for path in (options.out, options.labels, options.report) if path]
    if written:
        progress.notice(f"Wrote {' and '.join(written)}")
    return NOT_CERTIFIED if run.outcome.certified is False else 0


def print_summary(run: Run, options: Namespace) -> None:
    """No more than that, and without the details, so that it is quick."""
    curves = density.curves(run) if options.json and run.has_density else None
    answers = _answers(run, curves) if run.data.shape[1] > 1 else None
    print(_text(run, curves, answers, Namespace(**vars(options) | {"details": False})), flush=True)


def _answers(run: Run, curves: density.Curves | None) -> "Answers":
    from dpsampler.posterior.answers import Answers  # A plain cached run is spared the import.

    return Answers(run, curves)


def _text(run: Run, curves: density.Curves | None, answers: "Answers | None", options: Namespace) -> str:
    if answers is None:
        return json.dumps(summary.as_values(run, curves)) if options.json else summary.as_text(run)
    from dpsampler.posterior import details, overview

    loss = options.loss
    if options.json:
        more = details.as_values(answers, loss) if options.details else {}
        return json.dumps(summary.as_values(run, curves, overview.as_values(answers, loss)) | more)
    return summary.as_text(
        run, details.as_text(answers, loss) if options.details else "", overview.lines(answers, loss)
    )


def _curves(run: Run, cache: Cache) -> density.Curves:
    code = source_digest(density.__name__)
    key = digest(code, run.observation_model, run.weights, run.request.seed, run.written, *run.outcome.draws)
    curves = cache.load(key, density.Curves)
    if curves is None:
        curves = density.curves(run)
        cache.store(key, curves)
    return curves
