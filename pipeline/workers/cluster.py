"""The workers' map on a Dask cluster. Each thread of a Dask worker keeps one child process, as a local job does."""

import pickle
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from ...records import InputError
from ..version import build
from .isolation import Child, Failure
from .processes import AHEAD, Item, Result

try:
    import distributed
except ImportError:
    raise InputError('--scheduler needs Dask; install faultloc with its "cluster" extra') from None

CONNECT_S = 10.0
PATIENCE_S = 60.0
"""How long the cluster may have no worker at all: enough for one to start, or to be restarted."""
LOOK_S = 2.0

_thread = threading.local()


def _call(function: bytes, item: bytes, timeout_s: float, wanted_build: str) -> Any:
    if build() != wanted_build:
        raise InputError(f"it has faultloc {build()}, not {wanted_build}")
    if not hasattr(_thread, "child"):
        _thread.child = Child()
    return _thread.child.call(function, [item], timeout_s)[0]


class Cluster:
    def __init__(self, address: str, timeout_s: float) -> None:
        self._address, self._timeout_s = address, timeout_s
        self._manned_at = time.monotonic()
        self._client = self._connected()

    def _connected(self) -> Any:
        try:
            return distributed.Client(self._address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"--scheduler {self._address}: no Dask scheduler answers there ({error}); give the address that "
                "`dask scheduler` prints, such as tcp://HOST:8786"
            ) from error

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[tuple[Item, Result | Failure]]:
        if self._client.status != "running":  # a watch outlives its scheduler
            self.close()
            self._client = self._connected()
        # A task, unlike scattered data, is computed again when the worker that held it dies.
        pickled = self._client.submit(bytes, pickle.dumps(function), pure=False)
        waiting, running, finished = iter(items), {}, SimpleQueue()
        looked_at, room = 0.0, 0
        self._manned_at = time.monotonic()
        while True:
            if not room or time.monotonic() - looked_at > LOOK_S:
                looked_at, room = time.monotonic(), AHEAD * max(self._threads(), 1)
            for item in islice(waiting, max(room - len(running), 0)):
                arguments = pickled, pickle.dumps(item), self._timeout_s, build()
                future = self._client.submit(_call, *arguments, pure=False)
                running[future] = item
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=LOOK_S)
            except Empty:
                continue
            yield running.pop(future), self._result(future)

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=CONNECT_S)

    def _threads(self) -> int:
        try:
            threads = sum(self._client.nthreads().values())
        except Exception as error:
            raise self._stopped("the scheduler no longer answers") from error
        if threads:
            self._manned_at = time.monotonic()
        elif time.monotonic() - self._manned_at > PATIENCE_S:
            raise self._stopped(f"the cluster has had no worker for {PATIENCE_S:g} s")
        return threads

    def _result(self, future: Any) -> Any:
        try:
            return future.result()
        except distributed.KilledWorker:
            return Failure("every Dask worker that took it died", passing=True)
        except (InputError, ImportError) as error:
            raise self._stopped(f"a worker cannot run this job: {error}; install the same faultloc on each") from error
        except Exception as error:
            raise self._stopped(f"the cluster failed ({type(error).__name__}: {error})") from error

    def _stopped(self, cause: str) -> InputError:
        return InputError(f"--scheduler {self._address}: {cause}. The next run carries on from here.")
