"""Running the stages of a method: from the cache if they are there, else on the workers, with a bar."""

import operator
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import make_dataclass
from functools import cache
from typing import Any, Protocol, Self, TypeVar

from dpsampler.compiled import jit, store
from dpsampler.runtime.blas import one_thread
from dpsampler.runtime.cache import Cache, digest
from dpsampler.runtime.chunks import Job, ParallelMap, Result
from dpsampler.runtime.files import StrPath
from dpsampler.runtime.progress import DRAWS, Progress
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
    """A context manager. `stages` gives each stage's seconds, its `counted` seconds of one core, and whether all of it
    came from the cache. `spent` is all the counted work so far, in nanoseconds, whether it was cached or not.

    `on_draws` is called as a sequence of draws begins, when this process has little to do but wait.
    After Ctrl-C during the draws, `salvaged` is the sampler's outcome for those that were finished, if any were.
    """

    def __init__(
        self, cores: int | None, cache: StrPath | None, progress: Progress, on_draws: Callable[[], None] | None = None
    ) -> None:
        self.progress, self._on_draws = progress, on_draws
        self.stages: dict[str, dict[str, float | bool]] = {}
        self.spent = 0.0
        self.salvaged: Any = None
        self._cache = Cache(cache, progress.notice)
        self._workers = Workers(cores, progress.notice)
        self._exit = ExitStack()
        self._outlook: tuple[bool, jit.Wanted, Sequence[Callable[[], None]]] | None = None

    def __enter__(self) -> Self:
        self._exit.enter_context(store.watching(self.progress.compiling, self._workers.share_out))
        self._exit.callback(self.progress.close)
        self._exit.callback(self._workers.close)
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    @property
    def keeps_results(self) -> bool:
        """Whether a later run will find what this one has finished."""
        return self._cache.is_on

    def get_ready(self, much_work: bool, slowest: jit.Wanted, later: Sequence[Callable[[], None]] = ()) -> None:
        """Once a stage is not in the cache, start the workers if there is `much_work`, and have them compile what is
        missing of the `slowest` functions. This process meanwhile does what it has to do alone.

        If any is missing, so is the code that is needed `later`. Those are functions that compile it.
        """
        self._outlook = much_work, slowest, later

    def stage(self, name: str, key: str, kind: type[Kind], compute: Callable[[ParallelMap], Kind]) -> Kind:
        """The result of one stage, or of one round of it. `kind` is a dataclass that `packing` can store.

        If the result has a `cost`, that is counted as spent.
        """
        with self._timed(name):
            value = self._cache.load(key, kind)
            if value is None:
                with self._computing(name) as parallel_map:
                    value = compute(parallel_map)
                self._cache.store(key, value)
        self._count(name, getattr(value, "cost", 0.0))
        return value

    def shortcut(self, names: Sequence[str], key: str, kind: type[Kind], compute: Callable[[], Kind]) -> Kind:
        """What `compute` makes of the stages `names`, kept so that a re-run need not even load them."""
        for name in names:
            self._record(name)
        value = self._cache.load(key, kind)
        if value is None:
            value = compute()
            self._cache.store(key, value)
        return value

    def sequence(
        self,
        key: str,
        kind: type[Part],
        task: Callable[[int], Part],
        chunks: int,
        cost: float,
        outcome_of: Callable[[Part], Kind],
    ) -> Kind:
        """The outcome of the draws `task(0)`, `task(1)`, ... joined: at least `chunks` of them, at `cost` each.

        Those that an earlier run made, finished or not, are reused.
        """
        blocks: dict[int, Part] = {}  # By their first chunk, so that one which Ctrl-C has saved twice counts once.

        def outcome() -> Kind:
            parts = [blocks.pop(first) for first in sorted(blocks)]
            return outcome_of(getattr(kind, "drain", kind.join)(parts))

        with self.salvaging(lambda: outcome() if blocks else None), self._timed(DRAWS):
            done = 0
            while done < chunks and (block := self._cache.load(digest(key, done), _block_of(kind))):
                blocks[done] = block.joined
                done += block.chunks
            if done < chunks:
                if self._on_draws is not None:
                    self._on_draws()
                with self._computing(DRAWS) as parallel_map:
                    results = parallel_map(task, range(done, chunks), (chunks - done) * cost)
                    self._save(key, kind, done, results, blocks)
        self._count(DRAWS, chunks * cost)
        return outcome()

    @contextmanager
    def salvaging(self, outcome: Callable[[], Any]) -> Iterator[None]:
        """If Ctrl-C ends the block, keep the `outcome` of the draws so far, which is None if there are none."""
        try:
            yield
        except KeyboardInterrupt:
            self.salvaged = outcome()
            raise

    def _save(self, key: str, kind: type[Part], done: int, results: Iterator[Part], blocks: dict[int, Part]) -> None:
        pending: list[Part] = []
        saved = time.monotonic()

        def save() -> None:
            if pending:
                blocks[done] = kind.join(pending)
                self._cache.store(digest(key, done), _block_of(kind)(len(pending), blocks[done]))

        try:
            for result in results:
                pending.append(result)
                if time.monotonic() > saved + _SAVE_EVERY:
                    save()
                    done, pending, saved = done + len(pending), [], time.monotonic()
        finally:
            save()

    def _prepare(self) -> None:
        if self._outlook is None:
            return
        (much_work, slowest, later), self._outlook = self._outlook, None
        if much_work:
            self._workers.start()
        if jobs := jit.jobs_for(slowest):
            self.progress.compiling()
            self._workers.compile_ahead(jit.compile_job, jobs)
            self._workers.compile_ahead(operator.call, later)

    def _record(self, name: str) -> dict[str, float | bool]:
        return self.stages.setdefault(name, {"seconds": 0.0, "counted": 0.0, "cached": True})

    def _count(self, name: str, cost: float) -> None:
        self.spent += float(cost)
        self._record(name)["counted"] += float(cost) / 1e9

    @contextmanager
    def _timed(self, name: str) -> Iterator[None]:
        record, start = self._record(name), time.perf_counter()
        yield
        record["seconds"] += time.perf_counter() - start

    @contextmanager
    def _computing(self, name: str) -> Iterator[ParallelMap]:
        self.stages[name]["cached"] = False
        self._prepare()
        with ExitStack() as running, one_thread():

            def parallel_map(task: Callable[[Job], Result], jobs: Sequence[Job], cost: float) -> Iterator[Result]:
                self.progress.expect(name, cost)
                results = self._workers.map(task, jobs, cost)
                running.callback(results.close)
                for result in results:
                    self.progress.advance(cost / len(jobs))
                    yield result

            yield parallel_map
