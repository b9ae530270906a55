"""Every `console` and `python` block of the manual runs, and prints what the page shows.

A page's blocks run in order, in one folder and one namespace. To be quick they get one core, few draws and a loose
tolerance, so a command's output is compared with its numbers masked. What a `print` shows in its comment must match.
"""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest

import dpsampler
from dpsampler import estimator
from dpsampler.api.functions import sample
from tests.docs.pages import PAGES, blocks
from tests.harness import HERE

QUICK = {"draws": 300, "tolerance": 0.05, "effort": 0.02, "cores": 1}
WITH_EXAMPLES = [page for page in PAGES if {"console", "python"} & {block.language for block in blocks(page)}]
WITH_EXAMPLES.remove("kernels.md")  # Slow to compile, and `test_angles` and `test_custom` run all its blocks.
NUMBER = r"-?\d[\d,]*(\.\d+)?(e[-+]?\d+)?"


def masked(text):
    """On one line, with # for each number, no bars, and one item for each list of probabilities."""
    text = " ".join(re.sub(NUMBER, "#", text).replace("█", "").split())
    return re.sub(r"(P\(#\) = #( ± #)?)(, P\(#\) = #( ± #)?)+", r"\1", text).rstrip(",")


def unseen(shown, printed):
    """The lines of sample output that the real output lacks. A line of dots stands for any lines."""
    return [line for line in shown.splitlines() if line != "..." and masked(line) not in masked(printed)]


def run_console(text, cli):
    for command, shown in re.findall(r"^\$ (.*)\n((?:[^$\n].*\n|\n)*)", text, re.MULTILINE):
        program, *words = shlex.split(command)
        if program == "cat":
            Path(*words).write_text(shown, encoding="utf-8")
            continue
        assert program == "dpsampler"
        flags = [f"--{name}={value}" for name, value in QUICK.items()]
        with_report = "--out" in words  # Reports are slow, and have tests of their own.
        status, printed, notices = cli(*words, *flags, *["--no-report"] * (not with_report))
        assert status == 0, f"{command}\n{printed}\n{notices}"
        assert unseen(shown, printed) == []
        for flag in {"--out", "--labels"} & set(words):
            assert Path(words[words.index(flag) + 1]).exists()


def run_python(text, names, capsys):
    exec(text, names)
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*\)  # (.*)", text, re.MULTILINE)


def quick_sample(*arguments, **settings):
    """With the test's cache, since a page may fit the same rows by a command and in Python."""
    return sample(*arguments, **settings | QUICK | {"cache": True})


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_the_examples_print_what_they_show(page, cli, capsys, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.setattr(dpsampler, "sample", quick_sample)
    monkeypatch.setattr(estimator, "sample", quick_sample)
    for name in ("faithful.csv", "iris.csv"):
        shutil.copy(HERE / "resources" / name, name)
    names = {"__name__": "__main__"}
    for language, text in blocks(page):
        if language == "console":
            run_console(text, cli)
        elif language == "python":
            run_python(text, names, capsys)


def test_the_first_path_and_the_recipes_are_among_them():
    assert {"README.md", "tutorial.md", "recipes.md", "python.md"} <= set(WITH_EXAMPLES)


def test_other_digits_pass_and_other_words_do_not():
    printed = "Modes   P(2) = 0.96 ± 0.01, P(3) = 0.04 ± 0.01\n   2  0.378 ± 0.011  ████"
    assert unseen("Modes  P(1) = 1.00 ± 0.00\n...\n  10  0.1 ± 1e-05  █", printed) == []
    assert unseen("Peaks  P(2) = 0.96 ± 0.01", printed) == ["Peaks  P(2) = 0.96 ± 0.01"]


def test_a_command_that_fails_is_noticed(cli):
    with pytest.raises(AssertionError, match="unrecognized arguments"):
        run_console("$ dpsampler galaxy --colour red\n", cli)
