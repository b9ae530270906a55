"""The whole default command on real data drawn at random: does it answer in time, and how often is it certified?

    python scripts/census.py FOLDER [NAME ...] [--jobs FOLDER] [--budget SECONDS] [--results census.jsonl]

FOLDER holds files named table-*.csv and column-*.csv, which are fitted with --all-columns. `--jobs` adds the files of
whole analyses that `JOBS` names. A NAME is a pattern, such as 'table-*'. Files that the results hold are not run again.
Each stage's real time is also set against its counted time, which should be within a factor of 1.5 of it.
"""

import argparse
import json
import tempfile
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
from benchmarks import command
from joblib import cpu_count

JOBS = {
    "personality": ["--drop", "gender", "--drop", "age"],
    "biopsies": ["--all-columns"],
    "parvovirus": ["--column", "parvouml", "--kernel", "lognormal"],
    "cytometry": ["--all-columns"],
    "likert": ["--all-columns", "--kernel", "categorical", "--missing", "keep"],
}
LEAST_TIMED = 3.0  # Seconds. A shorter stage is mostly the start of the workers.
KEPT = ("seconds", "cpu_seconds", "megabytes", "n", "draws", "tolerance", "certified", "iid", "verdict", "stages")


def measure(name, words, options):
    words = [*words, "--cores", options.cores, *["--budget", options.budget] * bool(options.budget)]
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "report.pdf"
        found = command.run_compiled(*words, "--report", report)
        result = {
            "name": name,
            "cores": options.cores,
            "report": report.exists(),
            "diagnostics": found.get("diagnostics", {}),
        }
    return result | {key: found.get(key) for key in KEPT}


def outcome(result):
    if result["draws"] is None:
        return "refused"
    figures = result["diagnostics"]
    if result["iid"]:
        way = "couplings" if figures["space"] == "couplings" else "tours"
        return f"{'certified' if result['certified'] else 'iid, not certified'}, {way}, {result['tolerance']:g}"
    rhat = max((value for name, value in figures.items() if name.startswith("rhat_")), default=np.nan)
    return f"MCMC on {figures['chain']}, R-hat {rhat:.3f}"


def stage_ratios(result):
    """Real over counted time. On several cores this includes any time that one of them is idle."""
    stages = (result["stages"] or {}).items()
    long = {name: stage for name, stage in stages if stage["seconds"] > LEAST_TIMED and stage["counted"]}
    return {name: result["cores"] * stage["seconds"] / stage["counted"] for name, stage in long.items()}


def describe(result):
    counted = sum(stage["counted"] for stage in (result["stages"] or {}).values())
    ratios = " ".join(f"{name} {ratio:.1f}" for name, ratio in stage_ratios(result).items())
    figures = f"{result['seconds']:4.0f} s {counted:4.0f} counted {result['megabytes']:5.0f} MB"
    return f"{result['name']:34}{figures}  {outcome(result):34}{ratios}"


def print_table(results):
    print("\n| Files | Certified | By couplings | MCMC that passed | Warned | Refused | Median s | Most s | Most MB |")
    print("|---" * 9 + "|")
    for kind in ("table", "column", "job"):
        if part := [each for each in results if each["name"].startswith(kind)]:
            chains = [each for each in part if each["iid"] is False]
            warned = sum("Warning" in each["verdict"] for each in chains)
            seconds = [each["seconds"] for each in part]
            cells = (
                sum(bool(each["certified"]) for each in part),
                sum(bool(each["certified"]) and each["diagnostics"]["space"] == "couplings" for each in part),
                len(chains) - warned,
                warned + sum(bool(each["iid"] and not each["certified"]) for each in part),
                sum(each["draws"] is None for each in part),
                np.median(seconds),
                max(seconds),
                max(each["megabytes"] for each in part),
            )
            print(f"| {len(part)} {kind}s |", " | ".join(f"{cell:.0f}" for cell in cells), "|")
    print("\nReal over counted time: least, median, most")
    for stage in ("pilot", "annuli", "horizon", "draws"):
        if ratios := [found[stage] for found in map(stage_ratios, results) if stage in found]:
            print(f"  {stage:8}", *(f"{ratio:.2f}" for ratio in np.quantile(ratios, [0, 0.5, 1])), f"of {len(ratios)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=["*"], help="patterns; by default all")
    parser.add_argument("--jobs", type=Path, help="the folder of the whole analyses")
    parser.add_argument("--budget", help="in place of the default")
    parser.add_argument("--cores", type=int, default=cpu_count())
    parser.add_argument("--results", type=Path, help="a file of JSON lines to append to, and to resume from")
    options = parser.parse_args()
    files = {path.stem: [path.resolve(), "--all-columns"] for path in sorted(options.folder.glob("*.csv"))}
    if options.jobs:
        files |= {f"job-{name}": [(options.jobs / f"{name}.csv").resolve(), *flags] for name, flags in JOBS.items()}
    lines = options.results.read_text().splitlines() if options.results and options.results.exists() else []
    done, results = {each["name"]: each for each in map(json.loads, lines)}, []
    for name in dict.fromkeys(name for pattern in options.names for name in files if fnmatch(name, pattern)):
        results.append(done.get(name) or measure(name, files[name], options))
        print(describe(results[-1]), flush=True)
        if options.results and name not in done:
            with options.results.open("a") as file:
                print(json.dumps(results[-1]), file=file)
    print_table(results)


if __name__ == "__main__":
    main()
