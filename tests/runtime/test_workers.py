import os
from functools import partial

import joblib
import numpy as np
import pytest

from dpsampler import DPSamplerError
from dpsampler.runtime import workers
from dpsampler.runtime.workers import Workers
from tests.runtime.runs import quick, same

pytestmark = pytest.mark.skipif(joblib.cpu_count() < 2, reason="needs two cores")


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(workers, "WORTH_STARTING", 0)


def inspect(shared, job):
    return os.getpid(), getattr(shared, "filename", None), shared.flags.writeable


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
    del counts["_fit_one"]  # One job for each K.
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
    assert "joblib_memmapping_folder" in name


def test_a_small_job_starts_no_workers():
    assert {pid for pid, *_ in Workers(2, print).map(partial(inspect, np.zeros(1)), range(80), 1e6)} == {os.getpid()}


def test_workers_that_keep_dying_get_one_message():
    notices = []
    with pytest.raises(DPSamplerError, match="fewer cores"):
        list(Workers(2, notices.append).map(partial(die, os.getpid()), range(9), 1e12))
    assert len(notices) == 1


def test_a_dask_cluster_gives_identical_results():
    from distributed import Client, LocalCluster

    alone = quick()
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            assert same(alone, quick(cores=None))
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
