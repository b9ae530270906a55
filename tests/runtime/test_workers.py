import os
import pickle
from functools import partial

import joblib
import numpy as np
import psutil
import pytest

from dpsampler import DPSamplerError
from dpsampler.compiled import store
from dpsampler.runtime import processes, sharing, workers
from dpsampler.runtime.background import in_background
from dpsampler.runtime.workers import Workers
from tests.runtime.runs import quick, same

pytestmark = pytest.mark.skipif(joblib.cpu_count() < 2, reason="needs two cores")


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(workers, "WORTH_STARTING", 0)


def inspect(shared, job):
    return os.getpid(), getattr(shared.base, "filename", None), shared.flags.writeable


def die(parent, job):
    return job if os.getpid() == parent else os._exit(1)


@pytest.mark.usefixtures("eager")
def test_the_number_of_cores_changes_nothing(capsys):
    one = quick(cores=1)
    assert same(one, quick(cores=2))
    assert same(one, quick(cores=8000, progress=True))
    assert capsys.readouterr().err.count("of the 8000 cores asked for") == 1


@pytest.mark.usefixtures("eager")
def test_eighty_cores_have_enough_chunks(monkeypatch):
    counts, real = {}, Workers.map

    def counting(self, task, jobs, cost):
        counts[task.func.__name__] = len(jobs)
        return real(self, task, jobs, cost)

    monkeypatch.setattr(Workers, "map", counting)
    quick(draws=10_000)
    del counts["_fit_one"], counts["_score"]  # One job for each K, and for each witness.
    assert counts.pop("_burn_in") > 64  # The dispersed starts and the witnesses.
    assert len(counts) == 6
    assert min(counts.values()) >= 80


def test_arrays_live_once_in_read_only_shared_memory():
    pool = Workers(2, print)
    seen = list(pool.map(partial(inspect, np.zeros(10)), range(40), 1e12))
    pool.close()
    files = {(name, writeable) for pid, name, writeable in seen if pid != os.getpid()}
    assert len(files) == 1
    name, writeable = files.pop()
    assert not writeable
    assert os.path.basename(name).startswith(f"dpsampler_{os.getpid()}_")
    assert not os.path.exists(name)


def test_shared_arrays_keep_their_values_types_and_layout(tmp_path):
    table = np.arange(12.0).reshape(3, 4)
    arrays = [table, table.T, table[:, ::2], np.array(True), np.zeros((0, 2)), np.array([{}]), np.arange(3, dtype="u1")]
    with joblib.parallel_config(temp_folder=tmp_path / "chosen"), sharing.shared([*arrays, table]) as pickled:
        *loaded, again = pickle.loads(pickled)
        assert len(os.listdir(tmp_path / "chosen")) == 1
    for array, copy in zip(arrays, loaded, strict=True):
        np.testing.assert_array_equal(copy, array, strict=True)
    assert again is loaded[0]
    assert loaded[1].flags.f_contiguous
    assert not os.listdir(tmp_path / "chosen")


def test_with_nowhere_to_share_arrays_they_are_copied(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("JOBLIB_TEMP_FOLDER", str(tmp_path / "file"))
    with sharing.shared(np.arange(3)) as pickled:
        assert pickle.loads(pickled).tolist() == [0, 1, 2]


def test_a_later_run_reuses_the_workers_and_survives_their_death_meanwhile():
    def pids():
        notices = []
        pool = Workers(2, notices.append)
        assert len(list(pool.map(partial(inspect, np.zeros(1)), range(9), 1e12))) == 9
        found = set(pool._pool._executor._processes)
        pool.close()
        assert not notices
        return found

    first = pids()
    assert pids() == first
    executor = processes._idle[os.getpid()]._executor
    psutil.Process(min(first)).kill()
    executor._executor_manager_thread.join(120)
    assert not pids() & first


def test_a_map_that_fails_or_is_abandoned_spoils_no_later_one():
    pool = Workers(2, print)
    with pytest.raises(ZeroDivisionError):
        list(pool.map(partial(divmod, 1), range(-9, 40), 1e12))
    abandoned = pool.map(partial(pow, 2), range(40), 1e12)
    assert [next(abandoned) for _ in range(3)] == [1, 2, 4]
    abandoned.close()
    assert list(pool.map(partial(pow, 2), range(5), 1e12)) == [1, 2, 4, 8, 16]
    pool.close()


def test_a_small_job_starts_no_workers():
    assert {pid for pid, *_ in Workers(2, print).map(partial(inspect, np.zeros(1)), range(80), 1e6)} == {os.getpid()}


def test_workers_that_keep_dying_get_one_message():
    notices = []
    with pytest.raises(DPSamplerError, match="fewer cores"):
        list(Workers(2, notices.append).map(partial(die, os.getpid()), range(9), 1e12))
    assert len(notices) == 1


def test_a_dask_cluster_gives_identical_results():
    from distributed import Client, Event, LocalCluster

    alone = quick()
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert same(alone, quick(cores=None))
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        released = Event("released")
        theirs = joblib.Parallel(return_as="generator", batch_size=1, timeout=120)(
            [joblib.delayed(abs)(-1), joblib.delayed(lambda: Event("released").wait())()]
        )
        assert next(theirs) == 1
        pool = Workers(None, print)
        assert list(pool.map(partial(pow, 2), range(4), 1.0)) == [1, 2, 4, 8]
        pool.close()
        released.set()
        assert list(theirs) == [True]


def compiles_unless_marked(mark, job):
    """Stands for a job whose machine code is on disk once the file `mark` is."""
    compiled = not mark.exists()
    if compiled:
        store.announce_compilation()
        mark.touch()
    return job, os.getpid(), compiled


@pytest.mark.parametrize("stored", [True, False])
def test_the_parent_runs_a_job_only_if_workers_would_have_to_compile(tmp_path, stored):
    if stored:
        (tmp_path / "code").touch()
    pool = Workers(2, print)
    results = list(pool.map(partial(compiles_unless_marked, tmp_path / "code"), range(20), 1e12))
    pool.close()
    assert [job for job, _, _ in results] == list(range(20))
    assert [job for job, pid, _ in results if pid == os.getpid()] == [0] * (not stored)
    assert [job for job, _, compiled in results if compiled] == [0] * (not stored)


def sign(path):
    with open(path, "a") as file:
        print(os.getpid(), file=file)


def test_each_job_of_compiling_is_done_once_and_the_last_by_the_parent(tmp_path):
    pool, paths = Workers(2, print), [tmp_path / name for name in "abcd"]
    pool.compile_ahead(sign, paths[:1])
    pool.share_out(sign, paths)
    by_parent = [[int(pid) == os.getpid() for pid in path.read_text().split()] for path in paths]
    pool.close()
    assert [len(each) for each in by_parent] == [1] * 4
    assert (by_parent[0], by_parent[-1]) == ([False], [True])


def test_workers_that_have_started_anyway_take_small_jobs():
    pool = Workers(2, print)
    pool.start()
    pool._pool._greeting.result(120)
    assert os.getpid() not in {pid for pid, *_ in pool.map(partial(inspect, np.zeros(1)), range(8), 1.0)}
    pool.close()


def test_work_in_the_background_gives_its_result_or_its_error():
    assert in_background(partial(pow, 2, 3))() == 8
    with pytest.raises(ZeroDivisionError):
        in_background(partial(divmod, 1, 0))()
