import errno
import os
from dataclasses import dataclass

import numpy as np
import pytest

from dpsampler.runtime.cache import Cache, digest
from tests.harness import GALAXY_PRIOR, SMALL
from tests.runtime.runs import cached, quick, same


@dataclass
class Entry:
    values: np.ndarray
    count: int


@dataclass
class Pair:
    entry: Entry | None
    entry_too: Entry | None


def test_a_part_that_is_none_comes_back_so(tmp_path):
    Cache(tmp_path).store(digest(0), Pair(None, Entry(np.zeros(2), 7)))
    loaded = Cache(tmp_path).load(digest(0), Pair)
    assert (loaded.entry, loaded.entry_too.count) == (None, 7)


def test_a_rerun_computes_nothing_and_more_draws_extend_it(tmp_path):
    first, again, longer = (quick(cache=tmp_path, draws=draws) for draws in (300, 300, 900))
    assert cached(first) == set()
    assert cached(again) == {"pilot", "annuli", "horizon", "draws"}
    assert cached(longer) == {"pilot", "annuli", "horizon"}
    assert same(first, again)
    assert same(longer, quick(draws=900))
    assert np.array_equal(longer.k[:300], first.k)
    assert np.array_equal(longer.alpha[:300], first.alpha)


def test_only_the_new_draws_are_made(tmp_path, monkeypatch):
    from dpsampler.samplers.annulus import touring

    quick(cache=tmp_path, draws=625)
    made, real = [], touring.run_draws
    monkeypatch.setattr(touring, "run_draws", lambda *arguments: made.append(arguments[3]) or real(*arguments))
    quick(cache=tmp_path, draws=1000)
    assert sum(made) == 375


def test_what_misses(tmp_path):
    quick(cache=tmp_path)
    assert cached(quick(cache=tmp_path, tolerance=0.02)) == {"pilot", "annuli"}
    for change in ({"y": SMALL + 1e-9}, {"prior": GALAXY_PRIOR + "1"}, {"alpha": 1}, {"components": 4}, {"rng": 1}):
        assert cached(quick(cache=tmp_path, **change)) == set(), change


@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b.replace(b"\x3f", b"\x40")])
def test_damaged_entries_are_misses(tmp_path, damage):
    first = quick(cache=tmp_path)
    for path in tmp_path.rglob("*.stage"):
        path.write_bytes(damage(path.read_bytes()))
    again = quick(cache=tmp_path)
    assert cached(again) == set()
    assert same(first, again)


def test_an_unusable_folder_costs_one_notice(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert same(quick(cache=tmp_path / "file" / "cache", progress=True), quick())
    assert capsys.readouterr().err.count("Cannot write the cache") == 1


def test_a_full_disk_leaves_nothing_half_written(tmp_path, monkeypatch, capsys):
    def fill(file, **arrays):
        file.write(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", fill)
    assert same(quick(cache=tmp_path, progress=True), quick())
    assert capsys.readouterr().err.count("No space left") == 1
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_the_least_recently_used_go_first(tmp_path):
    cache = Cache(tmp_path, limit=30_000)
    for age in range(3):
        cache.store(digest(age), Entry(np.zeros(1000), age))
        os.utime(cache.folder / f"{digest(age)}.stage", (age, age))
    assert cache.load(digest(0), Entry).count == 0
    cache.store(digest(3), Entry(np.zeros(1000), 3))
    assert [cache.load(digest(age), Entry) is not None for age in range(4)] == [True, False, True, True]


def test_the_library_prints_and_keeps_nothing_unless_asked(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    quick()
    assert capfd.readouterr() == ("", "")
    assert list(tmp_path.iterdir()) == []
    quick(cache=True)
    assert Cache(os.environ["DPSAMPLER_CACHE_DIR"]).entries()
