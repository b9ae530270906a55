"""Signals and bad luck, on the real command in processes of its own."""

import os
import signal
import sys
import time
from pathlib import Path

import joblib
import psutil
import pytest

import dpsampler
from tests.runtime.runs import QUICK, cached, quick, same, small_file

pytestmark = pytest.mark.skipif(sys.platform != "linux" or joblib.cpu_count() < 2, reason="needs Linux, two cores")

DRAWS = 15_000


@pytest.fixture(scope="module")
def undisturbed():
    return quick(draws=DRAWS)


@pytest.fixture
def start(launch, tmp_path, undisturbed):
    """Starts the run that `undisturbed` is, on workers even though it is small."""
    (tmp_path / "sitecustomize.py").write_text(
        "from dpsampler.runtime import runner, workers\nworkers.WORTH_STARTING = 0\nrunner._SAVE_EVERY = 0\n"
    )
    env = {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(Path(dpsampler.__file__).parents[1])])}
    words = [small_file(tmp_path), *QUICK, "--no-report", "--cores", 2]
    return lambda draws=DRAWS, out="run.npz": launch(*words, "--draws", draws, "--out", out, env=env)


def wait_for(condition):
    for _ in range(12_000):
        if found := condition():
            return found
        time.sleep(0.01)
    raise AssertionError("it never happened")


def group(process):
    """The living processes that it started, and itself."""
    found = []
    for other in psutil.process_iter():
        try:
            if os.getpgid(other.pid) == process.pid and other.status() != psutil.STATUS_ZOMBIE:
                found.append((other, " ".join(other.cmdline())))
        except (OSError, psutil.Error):
            continue
    return found


def workers_of(process):
    return [other for other, command in group(process) if "LokyProcess" in command]


def wait_for_draws(tmp_path):
    wait_for(lambda: len(list(tmp_path.rglob("*.stage"))) > 8)


def assert_nothing_left(process, tmp_path):
    wait_for(lambda: not group(process))
    assert not [name for name in os.listdir("/dev/shm") if f"_{process.pid}_" in name or f"-{process.pid}-" in name]
    assert not list(tmp_path.rglob("*.part"))


@pytest.mark.parametrize(("number", "moment"), [(signal.SIGINT, "starting"), (signal.SIGTERM, "drawing")])
def test_a_signal_ends_it_with_one_message(start, tmp_path, number, moment):
    process = start(draws=5_000_000)
    wait_for(lambda: workers_of(process)) if moment == "starting" else wait_for_draws(tmp_path)
    os.killpg(process.pid, number)
    out, err = process.communicate()
    assert (process.returncode, out) == (128 + number, "")
    assert err.startswith("Interrupted.")
    assert err.count("\n") == 1
    assert not (tmp_path / "run.npz").exists()
    assert_nothing_left(process, tmp_path)


def test_an_interrupted_run_resumes_to_the_same_draws(start, tmp_path, undisturbed):
    process = start(draws=5_000_000)
    wait_for_draws(tmp_path)
    os.killpg(process.pid, signal.SIGINT)
    out, err = process.communicate()
    assert err.count("\n") == 1
    assert "of 5,000,000 iid draws" in out
    assert process.returncode == 130
    assert_nothing_left(process, tmp_path)
    assert "draws" in cached(quick(draws=100, cache=tmp_path / "cache"))
    assert same(quick(draws=DRAWS, cache=tmp_path / "cache"), undisturbed)


def test_a_killed_worker_is_replaced(start, tmp_path, undisturbed):
    process = start()
    wait_for(lambda: list(tmp_path.rglob("*.stage")))
    workers_of(process)[0].kill()
    assert process.communicate()[1].splitlines() == [
        "A worker was killed. Its work is being done again.",
        "Wrote run.npz",
    ]
    assert same(dpsampler.load(tmp_path / "run.npz"), undisturbed)
    assert_nothing_left(process, tmp_path)


def test_workers_do_not_outlive_a_killed_parent(start, tmp_path):
    process = start(draws=5_000_000)
    wait_for(lambda: list(tmp_path.rglob("*.stage")))
    process.kill()
    process.communicate()
    for path in tmp_path.rglob("*.part"):  # Nothing can tidy up after SIGKILL; a later run does.
        path.unlink()
    assert_nothing_left(process, tmp_path)


def test_two_runs_share_a_cache(launch, tmp_path, undisturbed):
    words = [small_file(tmp_path), *QUICK, "--no-report", "--quiet", "--cores", 1, "--draws", DRAWS]
    processes = {name: launch(*words, "--out", name) for name in ("a.npz", "b.npz")}
    for name, process in processes.items():
        assert process.communicate()[1] == ""
        assert same(dpsampler.load(tmp_path / name), undisturbed)
