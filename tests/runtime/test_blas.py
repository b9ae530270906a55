import threading
from types import SimpleNamespace

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from dpsampler.runtime import blas
from dpsampler.runtime.blas import one_thread


def threads():
    return {pool["filepath"]: pool["num_threads"] for pool in blas._libraries().info()}


def test_numpys_blas_is_found():
    name = np.show_config("dicts")["Build Dependencies"]["blas"]["name"]
    if "openblas" not in name:
        pytest.skip(f"NumPy uses {name}")
    assert threads()
    assert threads().keys() <= {pool["filepath"] for pool in threadpool_info()}


def test_overlapping_blocks_keep_the_limit_until_the_last_ends():
    before, seen = threads(), []
    if max(before.values(), default=1) == 1:
        pytest.skip("BLAS has one thread anyway")
    entered, first_left = threading.Event(), threading.Event()

    def second():
        with one_thread():
            entered.set()
            first_left.wait()
            seen.append(threads())

    thread = threading.Thread(target=second, daemon=True)
    with one_thread():
        thread.start()
        assert entered.wait(120)
    first_left.set()
    thread.join()
    assert seen == [dict.fromkeys(before, 1)]
    assert threads() == before


def test_accelerate_is_limited_and_restored_even_after_an_error(monkeypatch):
    settings = [0]
    library = SimpleNamespace(BLASGetThreading=lambda: settings[-1], BLASSetThreading=settings.append)
    monkeypatch.setattr(blas, "_accelerate", lambda: library)
    with pytest.raises(KeyboardInterrupt), one_thread():
        raise KeyboardInterrupt
    assert settings == [0, 1, 0]
