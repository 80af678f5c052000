"""The workers' map on this machine's cores."""

import os
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from queue import LifoQueue
from typing import Any, TypeVar

from .isolation import Child, Failure

Item = TypeVar("Item")
Result = TypeVar("Result")

AHEAD = 3
"""Calls in hand for each process: enough that none waits, and so few that waveforms never pile up."""
CALL_S, CALL_ITEMS, CALL_BYTES = 0.25, 32, 1 << 20
"""Quick, small items share a call, up to these. Otherwise the process waits for its parent after each one."""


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
        pickled, waiting, count = pickle.dumps(function), iter(items), 1
        running: dict[Future, list[Item]] = {}
        while True:
            while len(running) < AHEAD * len(self._children):
                drawn, given = _draw(waiting, count)
                if not drawn:
                    break
                running[self._threads.submit(self._call, pickled, given)] = drawn
            if not running:
                return
            # Windows delivers Ctrl-C only between waits.
            for future in wait(running, 1.0, FIRST_COMPLETED).done:
                results, took_s = future.result()
                count = min(count + 1, CALL_ITEMS, max(int(CALL_S * len(results) / took_s), 1))
                yield from zip(running.pop(future), results, strict=True)

    def close(self) -> None:
        for child in self._children:
            child.kill()
        self._threads.shutdown(cancel_futures=True)
        for child in self._children:
            child.close()

    def _call(self, function: bytes, items: list[bytes]) -> tuple[list[Any], float]:
        child, began = self._idle.get(), time.perf_counter()
        try:
            return child.call(function, items, self._timeout_s), time.perf_counter() - began
        finally:
            self._idle.put(child)


def _draw(waiting: Iterator[Item], count: int) -> tuple[list[Item], list[bytes]]:
    """The items of one call, as they are and pickled."""
    drawn, given = [], []
    for item in islice(waiting, count):
        drawn.append(item)
        given.append(pickle.dumps(item))
        if sum(map(len, given)) > CALL_BYTES:
            break
    return drawn, given
