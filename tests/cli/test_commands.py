import json
import os
import pty
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader

import dpsampler
from dpsampler.cli.inputs import read_inputs
from dpsampler.cli.parser import parse
from tests.harness import SMALL
from tests.runtime.runs import QUICK, quick, same, small_file

CONTRACT = {
    "n",
    "draws",
    "k",
    "alpha_mean",
    "alpha_mean_se",
    "log_evidence",
    "log_evidence_se",
    "tv_error",
    "certified",
    "density",
    "stages",
}


@pytest.fixture
def small(tmp_path):
    return [small_file(tmp_path), *QUICK, "--draws", 200, "--cores", 1]


def pdf_text(path):
    return "\n".join(page.extract_text() for page in PdfReader(path).pages)


def test_the_main_job(cli):
    status, out, err = cli("enzyme", "--cores", 8000)
    assert status == 0
    for expected in ("10,000 iid draws from 245 observations", "P(K)", "Log evidence  -84.", "Certified:", "α "):
        assert expected in out
    assert [line.split()[0] for line in err.splitlines() if "Compiling" not in line] == ["Using", "Wrote"]
    text = pdf_text("enzyme-report.pdf")
    for expected in (
        "Certified",
        "Pointwise variance",
        "Autocorrelation",
        "Mass of each annulus",
        "horizon",
        "Seed",
        "Theorem",
    ):
        assert expected in text
    assert f"dpsampler {dpsampler.__version__}" in text


def test_json_and_a_saved_run(cli, small):
    status, out, err = cli(*small, "--json", "--quiet", "--no-report", "--out", "run.npz")
    result, saved = json.loads(out), dpsampler.load("run.npz")
    assert (status, err) == (0, "")
    assert set(result) >= CONTRACT
    assert list(result["stages"]) == ["pilot", "annuli", "horizon", "draws"]
    assert set(result["density"]) >= {"grid", "mean", "sd", "lower", "upper"}
    assert result["k"]["2"] == np.mean(saved.k == 2)
    assert result["alpha_mean_se"] == pytest.approx(saved.alpha.std(ddof=1) / np.sqrt(len(saved)))
    assert result["density"]["mean"] == pytest.approx(saved.density(result["density"]["grid"]))
    assert same(saved, quick())
    assert json.loads(cli("report", "run.npz", "--json", "--no-report")[1]) == result


def test_an_uncertified_run_keeps_its_results(cli, small):
    status, out, _ = cli(*small, "--effort", 0.0001, "--tolerance", 1e-6, "--out", "run.npz")
    assert status == 3
    assert "Not certified" in out
    assert "would probably certify it" in " ".join(out.split())
    assert dpsampler.load("run.npz").certified is False
    assert "Not certified" in pdf_text("small-report.pdf")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("enzime", "Did you mean enzyme?"),
        ("missing.csv", "missing.csv"),
        ("", "DATA"),
        ("enzyme --draws 0", "whole number from 1"),
        ("enzyme --draws many", "not a whole number"),
        ("enzyme --draws 1e12", "10,000,000"),
        ("enzyme --cores 0", "cores is 0"),
        ("enzyme --seed -1", "seed is -1"),
        ("enzyme --tolerance nan", "tolerance is nan"),
        ("enzyme --method anulus", "Did you mean annulus?"),
        ("enzyme --option chains=2", "no options of its own"),
        ("enzyme --model classic --components 5", "no slots"),
        ("enzyme --column x", "./enzyme"),
        ("enzyme --out nowhere/run.npz", "folder does not exist"),
        ("enzyme --out run.txt", "End it in .npz"),
        ("enzyme --report .", "is a folder"),
        ("data.csv --out data.csv", "would overwrite the input"),
        ("data.csv --out link.csv", "would overwrite the input"),
        ("report data.csv", "not a saved run"),
        ("cache empty", "invalid choice"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(cli, tmp_path, words, message):
    Path("data.csv").write_text("x\n1\n2\n4\n")
    Path("link.csv").symlink_to("data.csv")
    status, out, err = cli(*words.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert sorted(os.listdir(tmp_path)) == ["data.csv", "link.csv"]


@pytest.mark.parametrize(
    ("words", "weights", "prior"),
    [
        ("galaxy", "equal", {"s": 4, "S": 2, "nu0": 20, "c": 33.3}),
        ("galaxy --prior c=10 --concentration 2", None, {"s": 4, "S": 2, "nu0": 20, "c": 10}),
        ("galaxy --model classic --prior richardson-green", None, "richardson-green"),
    ],
)
def test_the_papers_choices_fill_in_what_is_left_open(words, weights, prior):
    model = read_inputs(parse(words.split())[1]).model
    assert (model.weights, model.prior) == (weights, prior)


@pytest.mark.parametrize("name", ["$x_1$", "=cmd()", "Größe"])
def test_a_columns_name_stays_text(cli, small, name):
    Path("named.csv").write_text("\n".join([name, *map(str, SMALL)]), encoding="utf-8")
    assert cli("named.csv", *small[1:], "--out", "draws.csv")[0] == 0
    assert name in PdfReader("named-report.pdf").pages[0].extract_text()
    row = Path("draws.csv").read_text(encoding="utf-8-sig").splitlines()[1]
    assert row.endswith(",'" + name if name.startswith("=") else "," + name)


def test_cache_info_and_clear(cli, small, tmp_path):
    cli(*small, "--no-report", "--no-cache")
    assert ": 0 entries" in cli("cache", "info")[1]
    cli(*small, "--no-report")
    assert ": 0 entries" not in cli("cache", "info")[1]
    (tmp_path / "cache" / "stages" / "mine.npz").touch()
    assert cli("cache", "clear")[0] == 0
    assert os.listdir(tmp_path / "cache" / "stages") == ["mine.npz"]


def imported(process):
    out, err = process.communicate()
    assert process.returncode == 0
    return out, {line.split("|")[-1].strip().split(".")[0] for line in err.splitlines()}


def test_a_cached_run_and_the_help_import_nothing_slow(cli, launch, small):
    first = cli(*small, "--no-report")[1]
    out, modules = imported(launch(*small, "--no-report", python=("-X", "importtime"), env={"PYTHONUTF8": "1"}))
    assert out == first
    assert "numpy" in modules
    assert not modules & {"numba", "matplotlib", "scipy", "joblib"}
    out, modules = imported(launch("--help", python=("-X", "importtime")))
    assert "dpsampler enzyme --cores 80" in out
    assert "numpy" not in modules


def test_bars_on_a_terminal_and_plain_letters_where_it_needs_them(launch, small):
    import termios

    reader, writer = pty.openpty()
    termios.tcsetwinsize(writer, (24, 80))
    process = launch(
        "-", *small[1:], "--no-report", stdin=subprocess.PIPE, stderr=writer, env={"PYTHONIOENCODING": "ascii"}
    )
    out = process.communicate("\n".join(map(str, SMALL)))[0]
    shown = os.read(reader, 100_000).decode()
    os.close(reader)
    os.close(writer)
    assert "alpha ~ Gamma" in out
    for stage in ("pilot", "annuli", "horizon", "draws"):
        assert f"{stage:<8}100%" in shown


def test_the_wheel_carries_the_data(tmp_path, monkeypatch):
    from hatchling.build import build_wheel

    monkeypatch.chdir(Path(__file__).parents[2])
    with zipfile.ZipFile(tmp_path / build_wheel(str(tmp_path))) as wheel:
        assert "dpsampler/py.typed" in wheel.namelist()
        wheel.extractall(tmp_path / "site")
    code = "import dpsampler as d; print(d.__file__, *(len(d.datasets.load(n)) for n in d.datasets.names()))"
    shown = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path / "site", text=True).split()
    assert shown == [str(tmp_path / "site" / "dpsampler" / "__init__.py"), "245", "155", "82"]
