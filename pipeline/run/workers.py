"""A map over local processes or a Dask cluster, in which an item that crashes or hangs costs only itself.

with open_workers(jobs=4) as workers:
    for item, result in workers.map(partial(work, network), items):
        ...  # result is work(network, item), or a Failure
"""

import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from itertools import islice
from queue import LifoQueue
from typing import Any, Protocol, TypeVar

from ...records.errors import InputError
from .isolation import Child, Failure

Item = TypeVar("Item")
Result = TypeVar("Result")

TIMEOUT_S = 300.0
"""For one item. The largest records take seconds, so this is a hang even on a slow share."""
AHEAD = 3
"""Items in hand for each process: enough that none waits, and so few that waveforms never pile up."""


class Workers(Protocol):
    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[tuple[Item, Result | Failure]]:
        """Each item with its result, as they finish. Items are drawn only as workers come free.

        `function` must be importable, or a `partial` of such a one: it reaches each process once, arguments and all.
        """
        ...

    def close(self) -> None: ...


def open_workers(
    jobs: int | None = None, scheduler: str | None = None, timeout_s: float = TIMEOUT_S
) -> "closing[Workers]":
    """`jobs` local processes, by default one for each core, or the workers of the Dask `scheduler`."""
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs is {jobs}; give 1 or more, or leave it out to use every core")
    if not 0 < timeout_s <= 1e6:
        raise InputError(f"--timeout is {timeout_s:g}; give seconds, above 0 and up to a million")
    if scheduler:
        from .cluster import Cluster

        return closing(Cluster(scheduler, timeout_s))
    return closing(Processes(jobs or usable_cores(), timeout_s))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Processes:
    """Local workers. A process starts only when an item finds all the others busy."""

    def __init__(self, jobs: int, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._threads = ThreadPoolExecutor(jobs)
        self._children = [Child() for _ in range(jobs)]
        self._idle: LifoQueue[Child] = LifoQueue()
        for child in self._children:
            self._idle.put(child)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[tuple[Item, Result | Failure]]:
        pickled, waiting = pickle.dumps(function), iter(items)
        running: dict[Future, Item] = {}
        while True:
            for item in islice(waiting, AHEAD * len(self._children) - len(running)):
                running[self._threads.submit(self._call, pickled, item)] = item
            if not running:
                return
            # Windows delivers Ctrl-C only between waits.
            for future in wait(running, 1.0, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()

    def close(self) -> None:
        for child in self._children:
            child.kill()
        self._threads.shutdown(cancel_futures=True)
        for child in self._children:
            child.close()

    def _call(self, function: bytes, item: Any) -> Any:
        child = self._idle.get()
        try:
            return child.call(function, item, self._timeout_s)
        finally:
            self._idle.put(child)
