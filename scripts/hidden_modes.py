"""Posteriors with a hidden mode: how often is a run certified although it missed one?

    python scripts/hidden_modes.py [NAME ...] [--jobs 2] [--results hidden_modes.jsonl] [--couplings]

A NAME is a case or a pattern, such as ties-1a or 'sheets-*'. Cases that the results file holds are not run again.
A *missed mode* is a run that a planted partition or its rival refutes, beyond Monte Carlo error, and a *false
certificate* is a certified run with a missed mode. The cases and the criteria are in tests/hidden_modes/.
Exits with 1 if a certificate is false, or if under 90% of the runs are certified. With --couplings no tours are tried
where chains can be coupled, and any share may be left uncertified.
"""

import argparse
import json
import math
import multiprocessing
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import nullcontext
from fnmatch import fnmatch
from pathlib import Path

import dpsampler

# The checkout is on the path only for its cases, so that the study measures the installed package.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.hidden_modes import judging
from tests.hidden_modes.cases import CASES
from tests.internals import couplings_only

sys.path.pop(0)

LEAST_CERTIFIED = 0.9


def give_up(*_):
    raise TimeoutError("out of time")


def measure(name, options):
    """One line of the results file. A run that fails or is stopped counts as not certified."""
    start = time.process_time()
    if options.timeout:
        signal.signal(signal.SIGPROF, give_up)
        signal.setitimer(signal.ITIMER_PROF, options.timeout)
    try:
        with couplings_only() if options.couplings else nullcontext():
            settings = {"draws": options.draws, "method": options.method, "budget": options.budget}
            result = judging.run(CASES[name], **settings)._asdict()
    except (TimeoutError, dpsampler.DPSamplerError) as error:
        result = {"certified": False, "missed": "", "room": True, "error": str(error)}
    finally:
        if options.timeout:
            signal.setitimer(signal.ITIMER_PROF, 0)
    return {"name": name, "method": options.method, "seconds": time.process_time() - start} | result


def describe(result):
    case = CASES[result["name"]]
    head = f"{case.name:12}{case.arguments[0]}d {case.kernel:10}{case.weights:10}{result['seconds']:4.0f} s  "
    if "error" in result:
        return f"{head}not certified: {result['error']}"
    verdict = f"certified by {result.get('space')}" if result["certified"] else "not certified"
    if result["missed"]:
        verdict = f"{'FALSE CERTIFICATE' if result['certified'] else 'not certified, MISSED'} ({result['missed']})"
    if not result["room"]:
        return f"{head}{verdict}, with NO ROOM for the planted partition"
    figures = f"mode {result['share']:.3f}, partition {result['frequency']:.3f}"
    if result["log_evidence"] is not None:
        gap = result["log_floor"] - result["log_evidence"]
        figures += f" for {math.exp(min(gap, 0)):.3f}, floor - evidence {gap:+.2f}"
    return f"{head}{verdict}; {figures}"


def print_table(results):
    families = dict.fromkeys(case.family for case in CASES.values())
    parts = {family: [each for each in results if CASES[each["name"]].family == family] for family in families}
    parts["mode found to hold 1% to 50%"] = [each for each in results if 0.01 <= each.get("share", 0) <= 0.5]
    parts["by coupled chains"] = [each for each in results if each.get("space") == "couplings"]
    parts["all"] = results
    print("\n| family | cases | false certificates | missed modes | not certified | no room | seconds |")
    print("|---" * 7 + "|")
    for label, part in parts.items():
        rows = [
            (
                1,
                r["certified"] and bool(r["missed"]),
                bool(r["missed"]),
                not r["certified"],
                not r["room"],
                r["seconds"],
            )
            for r in part
        ]
        if rows:
            print("|", " | ".join([label, *(f"{sum(column):.0f}" for column in zip(*rows, strict=True))]), "|")


def parse():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="cases or patterns; by default all")
    parser.add_argument("--first", type=int, help="only so many of them; any first few are a fair sample")
    parser.add_argument("--jobs", type=int, default=1, help="processes, of one core each")
    parser.add_argument("--results", type=Path, help="a file of JSON lines to append to, and to resume from")
    parser.add_argument("--method", default="annulus", choices=["annulus", "gibbs"])
    parser.add_argument("--couplings", action="store_true", help="force coupled chains")
    parser.add_argument("--budget", type=float, help="for each case")
    parser.add_argument("--draws", type=int, default=judging.DRAWS)
    parser.add_argument("--timeout", type=int, help="processor seconds for a case; not on Windows")
    options = parser.parse_args()
    for pattern in options.names:
        if not any(fnmatch(name, pattern) for name in CASES):
            parser.error(f"no case matches {pattern}. Choose from {', '.join(CASES)}.")
    chosen = [name for name in CASES if any(fnmatch(name, pattern) for pattern in options.names or ["*"])]
    return chosen[: options.first], options


def main():
    names, options = parse()
    lines = options.results.read_text().splitlines() if options.results and options.results.exists() else []
    done = {each["name"]: each for each in map(json.loads, lines) if each["method"] == options.method}
    results = [done[name] for name in names if name in done]
    for result in results:
        print(describe(result))
    pool = ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn"))
    try:
        for future in as_completed([pool.submit(measure, name, options) for name in names if name not in done]):
            results.append(future.result())
            print(describe(results[-1]), flush=True)
            if options.results:
                with options.results.open("a") as file:
                    print(json.dumps(results[-1]), file=file)
    finally:
        pool.shutdown(cancel_futures=True)
    print_table(results)
    certified = [result for result in results if result["certified"]]
    too_few = options.method == "annulus" and not options.couplings and len(certified) < LEAST_CERTIFIED * len(results)
    return too_few or any(result["missed"] for result in certified)


if __name__ == "__main__":
    sys.exit(main())
