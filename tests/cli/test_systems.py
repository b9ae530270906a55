"""The command in notebooks and on other systems. Windows is imitated from what Python documents of it."""

import errno
import io
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from dpsampler.cli import main, signals
from dpsampler.runtime import processes
from dpsampler.runtime.cache import Cache, digest
from dpsampler.runtime.progress import Progress
from tests.runtime.test_cache import Entry

WINDOWS = SimpleNamespace(platform="win32", stdout=io.StringIO())


def test_a_notebooks_backend_does_not_stop_the_report(launch, tmp_path):
    (tmp_path / "three.txt").write_text("1.5\n2.25\n9.125\n")
    words = ["three.txt", "--method", "exact", "--draws", 100, "--cores", 1, "--quiet"]
    process = launch(*words, env={"MPLBACKEND": "module://matplotlib_inline.backend_inline"})
    assert (process.communicate()[1], process.returncode) == ("", 0)
    assert (tmp_path / "three-report.pdf").read_bytes().startswith(b"%PDF")


def test_a_backend_that_exists_stays_the_users():
    code = "import os, dpsampler.report, matplotlib; print(matplotlib.get_backend(), os.environ['MPLBACKEND'])"
    shown = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"MPLBACKEND": "svg"}, text=True)
    assert shown.split() == ["svg", "svg"]


@pytest.mark.parametrize("notebook", [True, False])
def test_bars_show_in_a_notebook_but_not_in_a_log(monkeypatch, notebook):
    class OutStream(io.StringIO):
        pass

    stream = OutStream() if notebook else io.StringIO()
    monkeypatch.setitem(sys.modules, "ipykernel.iostream", SimpleNamespace(OutStream=OutStream))
    monkeypatch.setattr(sys, "stderr", stream)
    progress = Progress(True)
    progress.expect("draws", 2.0)
    progress.advance(2.0)
    progress.close()
    assert ("draws   100%" in stream.getvalue()) == notebook


def test_a_closed_pipe_ends_a_short_output_quietly(launch):
    reader, writer = os.pipe()
    os.close(reader)
    process = launch("cache", "info", stdout=writer, env={"PYTHONUNBUFFERED": ""})
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == ("", 141)


def test_on_windows_a_closed_pipe_is_an_invalid_argument(monkeypatch):
    pipe, path = OSError(errno.EINVAL, "Invalid argument"), OSError(errno.EINVAL, "Invalid argument", "a?.csv")
    assert main._is_closed_pipe(pipe) == (sys.platform == "win32")
    monkeypatch.setattr(main, "sys", WINDOWS)
    assert (main._is_closed_pipe(pipe), main._is_closed_pipe(path)) == (True, False)


def test_on_windows_a_lost_interrupt_is_raised_again_without_os_kill(monkeypatch):
    monkeypatch.setattr(signals, "sys", WINDOWS)
    monkeypatch.setattr(signals, "os", None)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signals._send_to_self(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, previous)


def test_on_windows_a_worker_waits_on_its_parents_handle(monkeypatch):
    steps = []
    parent = SimpleNamespace(sentinel=7, join=lambda: steps.append("parent ended"))
    monkeypatch.setattr(processes, "sys", WINDOWS)
    monkeypatch.setattr(processes, "multiprocessing", SimpleNamespace(parent_process=lambda: parent))
    monkeypatch.setattr(processes, "os", SimpleNamespace(_exit=steps.append))
    processes._exit_after(os.getppid())
    assert steps == ["parent ended", 1]


def test_on_windows_an_entry_that_another_run_has_open_leaves_the_cache_on(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    cache = Cache(tmp_path, pytest.fail)
    cache.store(digest(0), Entry([], 0))
    with monkeypatch.context() as windows:
        windows.setattr("dpsampler.runtime.cache.sys", WINDOWS)
        windows.setattr(os, "replace", refuse)
        cache.store(digest(0), Entry([], 0))
    cache.store(digest(1), Entry([], 1))
    assert cache.load(digest(1), Entry).count == 1
