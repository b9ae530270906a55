"""Running the stages of a method: from the cache if they are there, else on the workers, with a bar."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import make_dataclass
from functools import cache
from typing import Any, Protocol, Self, TypeVar

from dpsampler.compiled import store
from dpsampler.runtime.blas import one_thread
from dpsampler.runtime.cache import Cache, digest
from dpsampler.runtime.chunks import Job, ParallelMap, Result
from dpsampler.runtime.files import StrPath
from dpsampler.runtime.progress import Progress
from dpsampler.runtime.workers import Workers

Kind = TypeVar("Kind")

_SAVE_EVERY = 3.0  # Seconds. The clock decides when draws are saved, never what they are.


class Joinable(Protocol):
    """A dataclass or named tuple of results, of which several can be made one.

    It may also have `drain`, which joins a list and empties it.
    """

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self: ...


Part = TypeVar("Part", bound=Joinable)


@cache
def _block_of(kind: type) -> Any:
    """The type of a cache entry that holds the joined results of some chunks."""
    return make_dataclass("Block", [("chunks", int), ("joined", kind)], frozen=True, eq=False)


class Runner:
    """A context manager. `stages` gives each stage's seconds, and whether all of it came from the cache."""

    def __init__(self, cores: int | None, cache: StrPath | None, progress: Progress) -> None:
        self.progress = progress
        self.stages: dict[str, dict[str, float | bool]] = {}
        self._cache = Cache(cache, progress.notice)
        self._workers = Workers(cores, progress.notice)
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        self._exit.enter_context(store.watching(self.progress.compiling, self._workers.share_out))
        self._exit.callback(self.progress.close)
        self._exit.callback(self._workers.close)
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def stage(self, name: str, key: str, kind: type[Kind], compute: Callable[[ParallelMap], Kind]) -> Kind:
        """The result of one stage, or of one round of it. `kind` is a dataclass that `packing` can store."""
        with self._timed(name):
            value = self._cache.load(key, kind)
            if value is None:
                with self._computing(name) as parallel_map:
                    value = compute(parallel_map)
                self._cache.store(key, value)
        return value

    def shortcut(self, names: Sequence[str], key: str, kind: type[Kind], compute: Callable[[], Kind]) -> Kind:
        """What `compute` makes of the stages `names`, kept so that a re-run need not even load them."""
        for name in names:
            self.stages.setdefault(name, {"seconds": 0.0, "cached": True})
        value = self._cache.load(key, kind)
        if value is None:
            value = compute()
            self._cache.store(key, value)
        return value

    def sequence(
        self, name: str, key: str, kind: type[Part], task: Callable[[int], Part], chunks: int, cost: float
    ) -> Part:
        """`task(0)`, `task(1)`, ... joined: at least `chunks` of them, each of which costs `cost`.

        Those that an earlier run made, finished or not, are reused.
        """
        with self._timed(name):
            blocks, done = [], 0
            while done < chunks and (block := self._cache.load(digest(key, done), _block_of(kind))):
                blocks.append(block.joined)
                done += block.chunks
            if done < chunks:
                with self._computing(name) as parallel_map:
                    blocks += self._saving(
                        key, kind, done, parallel_map(task, range(done, chunks), (chunks - done) * cost)
                    )
            return getattr(kind, "drain", kind.join)(blocks)

    def _saving(self, key: str, kind: type[Part], done: int, results: Iterator[Part]) -> list[Part]:
        blocks: list[Part] = []
        pending: list[Part] = []
        saved = time.monotonic()

        def save() -> None:
            if pending:
                blocks.append(kind.join(pending))
                self._cache.store(digest(key, done), _block_of(kind)(len(pending), blocks[-1]))

        try:
            for result in results:
                pending.append(result)
                if time.monotonic() > saved + _SAVE_EVERY:
                    save()
                    done, pending, saved = done + len(pending), [], time.monotonic()
        finally:
            save()
        return blocks

    @contextmanager
    def _timed(self, name: str) -> Iterator[None]:
        record, start = self.stages.setdefault(name, {"seconds": 0.0, "cached": True}), time.perf_counter()
        yield
        record["seconds"] += time.perf_counter() - start

    @contextmanager
    def _computing(self, name: str) -> Iterator[ParallelMap]:
        self.stages[name]["cached"] = False
        with ExitStack() as running, one_thread():

            def parallel_map(task: Callable[[Job], Result], jobs: Sequence[Job], cost: float) -> Iterator[Result]:
                self.progress.expect(name, cost)
                results = self._workers.map(task, jobs, cost)
                running.callback(results.close)
                for result in results:
                    self.progress.advance(cost / len(jobs))
                    yield result

            yield parallel_map
