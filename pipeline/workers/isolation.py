"""Calls a function in a child process, so that a crash or a hang costs only that call.

The child is a plain `python -c`, spoken to through its standard streams. Unlike `multiprocessing`, that starts alike
on every platform, from an unguarded script and from inside a Dask worker, and inherits neither lock nor database.
"""

import faulthandler
import gc
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...records import InputError

ONE_THREAD = {f"{name}_THREADS": "1" for name in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")}
"""The processes already fill the cores, and sums taken by one thread do not depend on the machine's size."""
LOADING_S = 600.0
"""For a process to import a function's libraries, which is no part of any item's time."""
_LOAD, _CALL = "load", "call"


@dataclass(frozen=True)
class Failure:
    """What stands for the result of a call that raised, crashed or hung."""

    reason: str
    details: str = ""
    """The traceback, for a bug report."""
    passing: bool = False
    """The process was lost, which may be the machine's doing and not the item's."""

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        if isinstance(error, InputError):
            return cls(str(error))
        reason = f"internal error ({type(error).__name__}: {error})"
        return cls(reason, "".join(traceback.format_exception(error)), isinstance(error, MemoryError | OSError))


class Child:
    """One process, started at the first call and again after each loss. For one thread at a time."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._function: bytes | None = None
        self._closed = False
        self._starting = threading.Lock()

    def call(self, function: bytes, items: list[bytes], timeout_s: float) -> list[Any]:
        """The pickled `function`'s result for each pickled item, or a `Failure`.

        If the process is lost over several items, each is called on its own. A crash then gets a second try.
        """
        found = self._try(function, items, timeout_s)
        if isinstance(found, Failure) and len(items) > 1:
            return [self.call(function, [item], timeout_s)[0] for item in items]
        return [found] if isinstance(found, Failure) else found

    def _try(self, function: bytes, items: list[bytes], timeout_s: float) -> list[Any] | Failure:
        code = None
        for _ in range(1 if len(items) > 1 else 2):
            deadline = math.inf
            try:
                if function != self._function:
                    self._function = None
                    if failure := self._exchange((_LOAD, [function], LOADING_S))[0]:
                        return failure
                    self._function = function
                deadline = time.monotonic() + timeout_s
                return self._exchange((_CALL, items, timeout_s))
            except (EOFError, pickle.UnpicklingError):
                late = time.monotonic() >= deadline
                code = self._reap()
            if late:
                return Failure(f"the worker was stopped after {timeout_s:g} s without an answer", passing=True)
        return Failure(f"the worker crashed ({_cause(code)})", passing=True)

    def kill(self) -> None:
        """Ends the process for good. Any thread may call this."""
        with self._starting:
            self._closed = True
            if process := self._process:
                process.kill()

    def close(self) -> None:
        self.kill()
        self._reap()

    def _exchange(self, request: tuple[str, list[bytes], float]) -> list[Any]:
        process = self._process or self._start()
        assert process.stdin and process.stdout
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
        except OSError as error:  # Windows calls a broken pipe an invalid argument
            raise EOFError from error
        return pickle.load(process.stdout)

    def _start(self) -> "subprocess.Popen[bytes]":
        with self._starting:
            if self._closed:
                raise EOFError
            path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, **ONE_THREAD, "PYTHONPATH": path},
            )
            return self._process

    def _reap(self) -> int | None:
        process, self._process, self._function = self._process, None, None
        if process is None:
            return None
        with suppress(subprocess.TimeoutExpired):
            process.wait(1)
        process.kill()
        with suppress(OSError), process:
            pass
        return process.wait()


def _cause(code: int | None) -> str:
    return (signal.strsignal(-code) or f"signal {-code}") if code and code < 0 else f"exit code {code}"


def serve() -> None:
    """The child's side: answers requests until the parent closes the pipe or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)  # a stray print must not reach the answers
    function: Any = None

    def answer(kind: str, pickled: bytes) -> Any:
        nonlocal function
        try:
            if kind == _CALL:
                return function(pickle.loads(pickled))
            function = pickle.loads(pickled)
            gc.freeze()  # the libraries and the network stay, so no collection need walk them
            return None
        except Exception as error:
            return Failure.of(error)

    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            kind, items, timeout_s = pickle.load(requests)
            # This watchdog needs no interpreter lock, so it also ends a hang in compiled code, or in an orphan.
            faulthandler.dump_traceback_later(timeout_s, exit=True, file=nowhere)
            results = [answer(kind, pickled) for pickled in items]
            faulthandler.cancel_dump_traceback_later()
            pickle.dump(results, answers)
            answers.flush()
            del results, items
    os._exit(0)
