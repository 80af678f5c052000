"""Keeps a result folder current. An inbox is often a network share, which tells of no change, so it is polled."""

import json
import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from ...records import InputError
from ...records.stored import Stamp
from ...reports.files import replace_file
from ..notify.channels import Channel
from ..notify.delivery import delivering
from ..notify.outbox import Outbox
from ..store import folder
from ..store.database import Store
from ..workers.pool import Workers, open_workers
from .inbox import Job, Outcome, read_inputs, run_once
from .intake import EMPTY, list_inbox

HEARTBEAT = "heartbeat.json"
SETTLING_S = 2.0
"""A record is read once two looks agree on its files. The second comes this soon, or at the usual time if sooner."""
BEAT_S = 10.0
"""The longest between heartbeats, while waiting or working."""
AFTER_FAILURE_S = 5.0
"""The least wait after a failed run, each of which leaves a summary."""
RETRY_S = 60.0
"""For a file that could not be opened, and for whatever crashed its worker."""

Listing = dict[str, tuple[Stamp, ...]]


def watch(
    job: Job,
    every_s: float,
    scheduler: str | None,
    timeout_s: float,
    channels: Sequence[Channel],
    say: Callable[[str], None],
) -> None:
    """Until a `KeyboardInterrupt`. `InputError` means that it could not start: later trouble is told, and outlived."""
    if not 0.1 <= every_s <= 86400:
        raise InputError(f"--every is {every_s:g}; give seconds, from 0.1 to 86400")
    folder.check_folders(job.inbox, job.out)
    read_inputs(job)
    with open_workers(job.jobs, scheduler, timeout_s) as workers, folder.claim(job.out) as store:
        outbox = Outbox(store, channels) if channels else None
        watcher = Watcher(job, store, workers, outbox, say)
        say(f"watching {job.inbox} every {every_s:g} s")
        try:
            with delivering(outbox, say):
                while True:
                    until = watcher.look(every_s) + time.monotonic()
                    while (left_s := until - time.monotonic()) > 0:
                        watcher.beat("watching")
                        time.sleep(min(left_s, BEAT_S))
        except KeyboardInterrupt:
            watcher.beat("stopped")
            say("stopped")


class Watcher:
    def __init__(
        self, job: Job, store: Store, workers: Workers, outbox: Outbox | None, say: Callable[[str], None]
    ) -> None:
        self._job, self._store, self._workers, self._outbox, self._say = job, store, workers, outbox, say
        self._inputs_stamp = self._stamp_inputs()
        self._inputs = read_inputs(job)
        self._seen: Listing = {}
        self._done: Listing | None = None
        self._retry_at = float("inf")
        self._problems: dict[str, str] = {}
        self._warnings: list[str] = []
        self._updated: str | None = None
        self._beaten = "", 0.0

    def look(self, every_s: float) -> float:
        """One look at the inputs and the inbox, and a run if need be. Returns the seconds until the next."""
        self._try("inputs", self._take_up_inputs, "; the earlier one stays in use")
        growing = self._try("run", self._take_up_inbox)
        if growing is None:
            return max(every_s, AFTER_FAILURE_S)
        return min(every_s, SETTLING_S) if growing else every_s

    def beat(self, state: str) -> None:
        if state == self._beaten[0] == "working" and time.monotonic() - self._beaten[1] < BEAT_S:
            return
        self._beaten = state, time.monotonic()
        with suppress(InputError):  # a full disk then shows as a heartbeat that has grown old
            beat = {
                "time": datetime.now(UTC).isoformat(),
                "state": state,
                "problems": list(self._problems.values()),
                "updated": self._updated,
                "notices_waiting": self._outbox.waiting() if self._outbox else 0,
                "pid": os.getpid(),
            }
            replace_file(self._job.out / HEARTBEAT, json.dumps(beat, indent=2).encode())

    def _try(self, what: str, step: Callable[[], bool | None], remark: str = "") -> bool | None:
        """A problem is told when it begins and when it ends."""
        try:
            result = step()
        except (InputError, OSError) as error:
            if self._problems.get(what) != (problem := f"{error}{remark}"):
                self._problems[what] = problem
                self._say(f"warning: {problem}")
            return None
        if self._problems.pop(what, None):
            self._say("that problem has passed")
        return result

    def _stamp_inputs(self) -> list[tuple[int, int] | None]:
        return [_stamp(file) for file in (self._job.network_file, self._job.trips_file) if file]

    def _take_up_inputs(self) -> None:
        """Like a record, a file that is being saved is left until two looks agree."""
        stamp, earlier = self._stamp_inputs(), self._inputs_stamp
        if stamp != earlier:
            time.sleep(SETTLING_S / 4)
            if stamp == self._stamp_inputs():
                self._inputs, self._inputs_stamp, self._done = read_inputs(self._job), stamp, None
                self._say("took up the edited network file or outage log")

    def _take_up_inbox(self) -> bool:
        """Returns whether files are still changing."""
        listed = list_inbox(self._job.inbox)
        if not listed and self._done:
            raise InputError(EMPTY)
        now = {task.path: task.stamps for task in listed}
        growing = {path for path, stamps in now.items() if self._seen.get(path) != stamps}
        self._seen, steady = now, {path: stamps for path, stamps in now.items() if path not in growing}
        news = not (self._done and steady.items() <= self._done.items() and self._done.keys() <= now.keys())
        if (news and (steady or not now) and steady != self._done) or time.monotonic() > self._retry_at:
            self._report(
                run_once(
                    self._job, self._inputs, self._store, self._workers, self._progress, listed, growing, self._announce
                )
            )
            self._done, self._job = steady, replace(self._job, verify=False)
            unfinished = self._store.pending() or None in self._store.marks().values()
            self._retry_at = time.monotonic() + RETRY_S if unfinished else float("inf")
        return bool(growing)

    def _progress(self, *_: object) -> None:
        self.beat("working")

    def _announce(self, _: object) -> None:
        if self._outbox:
            self._outbox.queue(self._inputs.network)

    def _report(self, outcome: Outcome) -> None:
        summary = outcome.summary
        files = (f"{one['path']}: {one['reason']}" for one in summary["problems"] if one["status"] != "duplicate")
        warnings = [*summary["notes"], *summary["warnings"], *files]
        for text in sorted(set(warnings) - set(self._warnings)):
            self._say(text)
        self._warnings, self._updated, done = warnings, summary["started"], summary["this_run"]
        self._say(f"records read: {done['records_read']}; events examined: {done['events_examined']}")


def _stamp(file: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        return (stat := file.stat()).st_size, stat.st_mtime_ns
    return None
