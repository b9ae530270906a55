"""`sample` inside programs that use joblib, threads or multiprocessing themselves."""

import os
import signal
import subprocess
import sys
import textwrap
from contextlib import suppress
from functools import partial
from pathlib import Path

import joblib
import pytest
from joblib.parallel import ParallelBackendBase

import dpsampler
from dpsampler.runtime import workers
from dpsampler.runtime.workers import Workers
from tests.harness import HERE
from tests.runtime.runs import quick, same

pytestmark = pytest.mark.skipif(sys.platform == "win32" or joblib.cpu_count() < 2, reason="needs POSIX, two cores")

HANG = 240  # Seconds; less than idle workers live.
PRELUDE = """
import multiprocessing, os, pathlib, signal, threading, time
from joblib import Parallel, delayed, parallel_config

def run(**settings):
    from dpsampler.runtime import workers
    from tests.runtime.runs import quick
    workers.WORTH_STARTING = 0
    return float(quick(**settings).alpha.sum())

def once_released(job):
    while job and not os.path.exists("released"):
        time.sleep(0.05)
    return job
"""


@pytest.fixture(scope="module")
def expected():
    """What `run` in the programs returns. Making it also stores the machine code."""
    return str(float(quick().alpha.sum()))


@pytest.fixture
def program(tmp_path, expected):
    """Runs a script that must end well and quietly, and returns the words that it prints."""

    def run(code, **env):
        script = tmp_path / "program.py"
        script.write_text(f"{PRELUDE}\nif __name__ == '__main__':\n{textwrap.indent(textwrap.dedent(code), '    ')}")
        paths = [str(Path(dpsampler.__file__).parents[1]), str(HERE.parent), os.environ.get("PYTHONPATH", "")]
        env = os.environ | {"PYTHONPATH": os.pathsep.join(paths)} | env
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
        with subprocess.Popen([sys.executable, script], cwd=tmp_path, env=env, **options) as process:
            try:
                out, err = process.communicate(timeout=HANG)
            finally:
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
        assert (process.returncode, err) == (0, "")
        return out.split()

    return run


def test_the_callers_pending_tasks_and_workers_survive_a_run_and_its_interruption(program, expected):
    printed = program("""
        from dpsampler.runtime.progress import Progress
        from joblib.externals.loky import get_reusable_executor

        def theirs():
            return set(get_reusable_executor(reuse=True)._processes)

        with Parallel(2, return_as="generator", batch_size=1) as parallel:
            results = parallel(delayed(once_released)(job) for job in range(6))
            first, before = next(results), theirs()
            print(run(cores=2))
            Progress.advance = lambda self, cost: self.steps.pop() and signal.raise_signal(signal.SIGINT)
            Progress.steps = [True] + [False] * 9
            try:
                run(cores=2)
            except KeyboardInterrupt:
                print("interrupted")
            pathlib.Path("released").touch()
            print(first + sum(results), sum(parallel(delayed(abs)(-job) for job in range(4))), before == theirs())
    """)
    assert printed == [expected, "interrupted", "15", "6", "True"]


def test_runs_inside_the_callers_joblib_workers(program, expected):
    assert program("print(*Parallel(2)(delayed(run)(cores=2) for _ in range(2)))") == [expected] * 2


def test_threads_that_start_together_load_the_stored_code_and_leave_blas_as_it_was(program, expected):
    printed = program("""
        from concurrent.futures import ThreadPoolExecutor
        from threadpoolctl import threadpool_info
        import tests.runtime.runs

        def threads_of_blas():
            return {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}

        def together(cores):
            barrier.wait()
            return run(cores=cores, progress=True)  # Compiling would give a notice.

        barrier, before = threading.Barrier(4), threads_of_blas()
        with ThreadPoolExecutor(4) as threads:
            print(*threads.map(together, [1, 1, 1, 2]), before.items() <= threads_of_blas().items())
    """)
    assert printed == [expected] * 4 + ["True"]


def test_children_of_multiprocessing_run_and_end(program, expected):
    printed = program("""
        context = multiprocessing.get_context("spawn")
        with context.Pool(1) as pool:  # Its workers may start no processes.
            print(pool.apply(run, kwds={"cores": 2}))
        child = context.Process(target=run, kwargs={"cores": 2})
        child.start()
        child.join()
        print(child.exitcode)
    """)
    assert printed == [expected, "0"]


def test_numba_disable_jit_leaves_our_code_compiled_and_the_callers_not(program, expected, tmp_path):
    printed = program(
        """
        import numba
        print(run())
        os.environ["NUMBA_CACHE_DIR"] = "empty"
        from dpsampler.compiled.jit import entry
        print(entry(lambda x: max(abs(x), 2.0))(-3.0), numba.njit(run) is run)
        """,
        NUMBA_DISABLE_JIT="1",
    )
    assert printed == [expected, "3.0", "True"]
    assert list((tmp_path / "empty").rglob("*.nbc"))


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_joblibs_own_backends_give_the_same_draws_and_stay_usable(monkeypatch, backend):
    monkeypatch.setattr(workers, "WORTH_STARTING", 0)
    with joblib.parallel_config(backend=backend), joblib.Parallel(2) as theirs:
        assert theirs(joblib.delayed(abs)(-job) for job in range(3)) == [0, 1, 2]
        pool = getattr(theirs._backend, "_pool", None)
        assert same(quick(cores=2), quick())
        assert getattr(theirs._backend, "_pool", None) is pool
        assert theirs(joblib.delayed(abs)(-job) for job in range(3)) == [0, 1, 2]


class ListsOnly(ParallelBackendBase):
    """A backend that cannot return a generator, as some for clusters cannot."""

    calls = 0

    def effective_n_jobs(self, n_jobs):
        return 3

    def submit(self, func, callback=None):
        self.calls += 1
        results = func()
        callback(results)
        return results

    def retrieve_result(self, out, timeout=None):
        return out


def test_a_backend_that_returns_only_lists():
    backend = ListsOnly()
    with joblib.parallel_config(backend=backend):
        pool = Workers(None, print)
        assert list(pool.map(partial(pow, 2), range(80), 1.0)) == [2**job for job in range(80)]
        pool.close()
    assert backend.calls > 6


@pytest.mark.parametrize(
    ("settings", "share", "count"),
    [({}, "2", 8), ({"n_jobs": -2}, "", 7), ({"n_jobs": 3}, "", 3), ({"nesting_level": 1}, "2", 2)],
)
def test_the_default_number_of_workers(monkeypatch, settings, share, count):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    monkeypatch.setenv("NUMBA_NUM_THREADS", share)
    with joblib.parallel_config(backend="threading", **settings):
        assert Workers(None, print)._plan.workers == count
