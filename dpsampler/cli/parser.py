"""The arguments. This module imports nothing slow, so that `--help` is instant."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from dpsampler._version import __version__
from dpsampler.checks import UnstatedFloat, UnstatedInt
from dpsampler.errors import InputError
from dpsampler.samplers import COMMAND_BUDGET, METHODS

COMMANDS = ("run", "compare", "report", "cache", "datasets")

_USAGE = """dpsampler DATA [options]      (short for: dpsampler run DATA)
       dpsampler compare DATA        several methods on one problem
       dpsampler report RUN.npz      redraw a saved run
       dpsampler cache info | clear
       dpsampler datasets            list the built-in data sets"""

_EXAMPLES = """examples:
  dpsampler enzyme --cores 80
  dpsampler galaxy --model classic --alpha 1 --out galaxy.npz
  dpsampler measurements.csv --column weight --json --no-report
  dpsampler measurements.csv --column weight --details --labels clusters.csv
  dpsampler faithful.csv --column eruptions --column waiting
  dpsampler table.csv --drop class --budget 20
  dpsampler counts.csv --kernel poisson --model finite
  dpsampler values.txt --prior s=4,S=2,nu0=20,c=33.3 --weights equal

exit status: 0 done, 1 failed, 2 bad input or usage, 3 not certified, 130 interrupted"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, **options: Any) -> None:
        # Abbreviations are off: a new flag would break the scripts that use them.
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(prog, description=description, allow_abbrev=False, formatter_class=layout, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _count(text: str) -> int:
    """A whole number, which may be written 1e6 or 10_000."""
    try:
        return int(text)
    except ValueError:
        try:
            if float(text).is_integer():
                return int(float(text))
        except ValueError:
            pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def _option(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name.strip().replace("-", "_"), _number(value)


def _add_data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help="enzyme, acidity, galaxy, a file, or - for standard input")
    add = parser.add_argument_group("reading a file").add_argument
    add("--column", action="append", default=[], metavar="NAME", help="repeat for vectors; default: the only one")
    add("--all-columns", action="store_true", help="every column of numbers that no other flag takes")
    add("--drop", action="append", default=[], metavar="COL", help="all columns but this one; repeatable")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, where the file leaves it open")
    add("--encoding", metavar="NAME", help="the text encoding, where it is not detected")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header", choices=("yes", "no"), help="whether the first row holds names")
    add("--na", action="append", default=[], metavar="VALUE", help="a further code for missing, as -999; repeatable")
    add("--duration", choices=("h:mm", "m:ss"), help="what 31:07 means, where the file leaves it open")
    add = parser.add_argument_group("rows that are not plain numbers").add_argument
    add("--counts", metavar="COL", help="each row stands for so many")
    add("--lower", metavar="COL", help="with --upper, intervals in place of --column; an empty cell is an open end")
    add("--upper", metavar="COL", help="equal ends are an exact value")
    add("--errors", action="append", default=[], metavar="COL", help="known standard errors; one for each --column")
    add("--trials", metavar="COL", help="or a number: the trials of the binomial kernel")
    add("--exposure", metavar="COL", help="what multiplies each row's rate under the Poisson kernel")
    add("--categorical", action="append", default=[], metavar="COL", help="categories beside the numbers; repeatable")
    add("--missing", choices=("drop", "keep"), help="a row with some cells missing (default drop)")


def _add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    add(
        "--model",
        dest="kind",
        metavar="NAME",
        help="bounded (the paper's; default), classic (the usual DP) or finite (a prior on K)",
    )
    add(
        "--kernel",
        metavar="NAME",
        help="the components' family: normal (default), student-t, lognormal, poisson, binomial or categorical",
    )
    add("--weights", metavar="NAME", help="equal (default for the built-in data sets) or dirichlet")
    add(
        "--components",
        type=_count,
        metavar="M",
        help="bounded: the slots; finite: the most K (default 30, or as needed)",
    )
    add("--concentration", type=_number, metavar="A", help="the parameter of Dirichlet weights (default 1)")
    add(
        "--prior",
        help="adaptive, richardson-green, conjugate, or constants such as s=4,S=2,nu0=20,c=33.3 or df=3 "
        "(default: the paper's for its data sets, else adaptive); for several columns, learnt (default) or wishart",
    )
    add("--alpha", help="a number, or gamma:SHAPE,RATE (default gamma:2,4)")
    add(
        "--resolution",
        type=_number,
        metavar="STEP",
        help="the data's rounding, 0 if exact (default: detected)",
    )


def _add_sampling(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("sampling")
    add = group.add_argument
    add(
        "--budget",
        type=_number,
        metavar="SECONDS",
        help=f"the work allowed, in counted seconds of one core (default {COMMAND_BUDGET:g}, unless --draws, "
        "--tolerance or --effort is given)",
    )
    add(
        "--draws",
        type=_count,
        default=UnstatedInt(10_000),
        metavar="N",
        help="default 10000, or what the budget allows",
    )
    add("--seed", type=_count, default=0, metavar="N", help="default 0")
    add(
        "--tolerance",
        type=_number,
        default=UnstatedFloat(1e-4),
        metavar="E",
        help="in total variation (default 1e-4, or what the budget allows)",
    )
    add(
        "--effort",
        type=_number,
        default=UnstatedFloat(1),
        metavar="X",
        help="multiplies the work of each stage (default 1)",
    )
    settings = "; ".join(f"{name}: {', '.join(method.options)}" for name, method in METHODS.items() if method.options)
    add("--option", type=_option, action="append", default=[], metavar="NAME=VALUE", help=f"repeatable; {settings}")
    add("--cores", type=_count, metavar="N", help="default: all; the result is the same for any number")
    add("--no-cache", action="store_true", help="neither reuse nor keep stages")
    _add_cache_dir(group)
    return group


def _add_cache_dir(parser: Any) -> None:
    parser.add_argument("--cache-dir", metavar="DIR", help="default: DPSAMPLER_CACHE_DIR, or the user's cache")


def _add_output(parser: argparse.ArgumentParser, default_report: str = "NAME-report.pdf") -> Any:
    group = parser.add_argument_group("output")
    report = group.add_mutually_exclusive_group()
    report.add_argument("--report", metavar="FILE", help=f"default {default_report}")
    report.add_argument("--no-report", action="store_true", help="write no PDF")
    group.add_argument("--json", action="store_true", help="print the results as one JSON object")
    group.add_argument("--quiet", action="store_true", help="show no bars or notices")
    return group


def _add_files(group: Any) -> None:
    group.add_argument("--out", metavar="FILE", help="save the run (.npz), or export the draws (.csv; .nc for ArviZ)")
    group.add_argument("--labels", metavar="FILE.csv", help="write the cluster of each row of the input")
    group.add_argument("--loss", choices=("vi", "binder"), default="vi", help="what the clusters minimise (default vi)")
    about = "also print the clusters, modes, quantiles and leave-one-out score"
    group.add_argument("--details", action="store_true", help=about)


def _run_parser() -> _Parser:
    about = "Independent draws from the posterior of a Dirichlet process mixture, with a measured error."
    parser = _Parser("dpsampler", about, usage=_USAGE, epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"dpsampler {__version__}")
    _add_data(parser)
    _add_model(parser)
    methods = "; ".join(f"{name}: {method.about}" for name, method in METHODS.items())
    _add_sampling(parser).add_argument("--method", default="annulus", metavar="NAME", help=methods)
    _add_files(_add_output(parser))
    return parser


def _compare_parser() -> _Parser:
    parser = _Parser("dpsampler compare", "Several methods on one problem, as a table and a PDF.")
    _add_data(parser)
    _add_model(parser)
    about = f"separated by commas, from {', '.join(METHODS)} (default: all are tried)"
    _add_sampling(parser).add_argument("--methods", metavar="NAMES", help=about)
    _add_output(parser, "NAME-comparison.pdf")
    return parser


def _report_parser() -> _Parser:
    parser = _Parser("dpsampler report", "Summarize and redraw a saved run, with no sampling.")
    parser.add_argument("run", metavar="RUN.npz", help="a file that --out wrote")
    _add_files(_add_output(parser))
    return parser


def _cache_parser() -> _Parser:
    parser = _Parser("dpsampler cache", "Show or remove the stages that runs have kept.")
    parser.add_argument("action", choices=("info", "clear"))
    parser.add_argument("--compiled", action="store_true", help="with clear: remove the machine code too")
    _add_cache_dir(parser)
    return parser


def _datasets_parser() -> _Parser:
    return _Parser("dpsampler datasets", "List the built-in data sets.")


def _with_codes_attached(words: Sequence[str]) -> list[str]:
    """With --na=-1e30 for --na -1e30, which argparse would take for two flags."""
    attached: list[str] = []
    for word in words:
        if attached[-1:] == ["--na"] and not (word.startswith("--") and word[2:3].isalpha()):
            attached[-1] += f"={word} "  # The space is trimmed later. Without it, argparse drops a code of "--".
        else:
            attached.append(word)
    return attached


def parse(words: Sequence[str]) -> tuple[str, argparse.Namespace]:
    """The command and its arguments."""
    command, rest = (words[0], words[1:]) if words and words[0] in COMMANDS else ("run", words)
    parsers = {
        "run": _run_parser,
        "compare": _compare_parser,
        "report": _report_parser,
        "cache": _cache_parser,
        "datasets": _datasets_parser,
    }
    return command, parsers[command]().parse_args(_with_codes_attached(rest))
