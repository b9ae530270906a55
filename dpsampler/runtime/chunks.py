"""How a sampler hands out work without knowing who does it.

A stage is cut into chunks whose number and seeds depend on the problem alone, so that its result is the same
on one core and on eighty.
"""

import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

import numpy as np

Job = TypeVar("Job")
Result = TypeVar("Result")

CHUNKS = 80  # Of a stage, at the least.


class ParallelMap(Protocol):
    def __call__(self, task: Callable[[Job], Result], jobs: Sequence[Job], cost: float) -> Iterator[Result]:
        """`task(job)` for each job, in order. `cost` is that of all of them, in rough nanoseconds.

        The task is a `functools.partial` of a module's function. Its arrays go to shared memory.
        """


def serial_map(task: Callable[[Job], Result], jobs: Sequence[Job], cost: float) -> Iterator[Result]:
    """The `ParallelMap` that does the work here and now."""
    return map(task, jobs)


class Meter:
    """A `ParallelMap` that adds up the `cost` of all the work that goes through it."""

    def __init__(self, parallel_map: ParallelMap) -> None:
        self._map, self.cost = parallel_map, 0.0

    def __call__(self, task: Callable[[Job], Result], jobs: Sequence[Job], cost: float) -> Iterator[Result]:
        self.cost += cost
        return self._map(task, jobs, cost)


def seed_of(parent: np.random.SeedSequence, *path: int | str) -> np.random.SeedSequence:
    """The seed at `path` below `parent`, such as ("draws", 17). Unlike `spawn`, it changes no state.

    The words of a path are hashed into the seed, so to reword one changes the draws.
    """
    steps = (zlib.crc32(step.encode()) if isinstance(step, str) else int(step) for step in path)
    return np.random.SeedSequence(parent.entropy, spawn_key=(*parent.spawn_key, *steps))


def seeds_of(parent: np.random.SeedSequence, *path: int | str, count: int = CHUNKS) -> list[np.random.SeedSequence]:
    return [seed_of(parent, *path, chunk) for chunk in range(count)]
