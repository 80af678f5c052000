"""A whole run, from an inbox to the tables. Each stage commits as it goes, so the next run carries on from there."""

import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from ...ingest.network import parse_network
from ...ingest.typed import read_typed_text
from ...records import InputError, Network, Status, Trip
from ...records.results import RecordStatus
from ..notify.channels import Channel
from ..store import codec, folder
from ..store.database import Store
from ..store.formats import Damaged
from ..store.repair import repair
from ..version import STAGES, build, stage, versions
from ..workers.pool import TIMEOUT_S, Workers, open_workers
from ..workers.progress import Journal, Progress
from .digests import InputDigests
from .intake import Intake, list_inbox
from .locating import locate_pending
from .regrouping import Regrouping
from .tabulating import Totals, tables_intact, tabulate
from .tasks import ReadTask

if TYPE_CHECKING:
    from ...ingest.sheets import LogOptions

SUMMARY_FORMAT = 1

StrPath = str | PathLike[str]


@dataclass(frozen=True)
class Job:
    inbox: Path
    network_file: Path
    out: Path
    trips_file: Path | None = None
    jobs: int | None = None
    html: bool = False
    verify: bool = False
    log_options: "LogOptions | None" = None


@dataclass(frozen=True)
class Inputs:
    """The network file and the outage log, with what was remarked in reading them."""

    text: str
    network: Network
    trips: tuple[Trip, ...]
    warnings: list[str]
    notes: list[str]


@dataclass(frozen=True)
class Outcome:
    network: Network
    totals: Totals
    summary: dict[str, Any]
    """As written to `summary.json`."""
    index_page: Path | None = None


def run_inbox(
    inbox: StrPath,
    network_file: StrPath,
    out: StrPath,
    trips_file: StrPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    *,
    html: bool = False,
    timeout_s: float = TIMEOUT_S,
    progress: Progress | None = None,
    log_options: "LogOptions | None" = None,
    verify: bool = False,
    channels: Sequence[Channel] = (),
) -> Outcome:
    """Brings the tables in `out` up to date with the records in `inbox`, as `faultloc run` does.

    A bad record only gets its row in `records`. `InputError` means that the run could not start or go on.
    """
    trips = None if trips_file is None else Path(trips_file)
    job = Job(Path(inbox), Path(network_file), Path(out), trips, jobs, html, verify, log_options)
    folder.check_folders(job.inbox, job.out)
    inputs = read_inputs(job)
    with open_workers(jobs, scheduler, timeout_s) as workers, folder.claim(job.out) as store:
        outbox = None
        if channels:
            from ..notify.outbox import Outbox

            outbox = Outbox(store, channels)

        def when_tabulated(journal: Journal) -> None:
            if outbox:
                from ..notify.delivery import deliver

                outbox.queue(inputs.network)
                deliver(outbox, journal.warn)

        return run_once(job, inputs, store, workers, progress, list_inbox(job.inbox), (), when_tabulated)


def read_inputs(job: Job) -> Inputs:
    text = read_typed_text(job.network_file, "network file")
    network = parse_network(text, str(job.network_file))
    trips, warnings, notes = (), list(network.warnings), []
    if job.trips_file:
        from ...ingest.sheets import read_trips

        trips = read_trips(job.trips_file, network, warnings.append, job.log_options, notes)
    return Inputs(text, network, trips, warnings, notes)


def run_once(
    job: Job,
    inputs: Inputs,
    store: Store,
    workers: Workers,
    progress: Progress | None,
    listed: Collection[ReadTask],
    growing: Collection[str],
    when_tabulated: Callable[[Journal], None],
) -> Outcome:
    began, started, index_page = time.monotonic(), datetime.now(UTC), None
    journal = Journal(progress, warnings=list(inputs.warnings), notes=list(inputs.notes))
    given = {"inbox": job.inbox, "network": job.network_file, "trips": job.trips_file}

    def summarise(totals: Totals | None, error: str | None = None) -> dict[str, Any]:
        summary = {
            "format": SUMMARY_FORMAT,
            "finished": error is None,
            "error": error,
            "started": started.isoformat(),
            "duration_s": round(time.monotonic() - began, 3),
            **{name: path and str(path.absolute()) for name, path in given.items()},
            **_account(totals, journal),
            "versions": versions(),
        }
        folder.write_summary(job.out, f"{started:%Y%m%d-%H%M%S-%f}", summary)
        return summary

    def update(verify: bool) -> Totals:
        if verify:
            _repair(store, {task.path for task in listed}, journal)
        totals = _update(inputs, store, workers, journal, listed, growing)
        when_tabulated(journal)
        return totals

    try:
        with folder.storage_errors(job.out):
            summarise(None, "the run is still going, or was killed")
            try:
                totals = update(job.verify)
            except Damaged:
                totals = update(verify=True)
            if job.html:
                from .pages import write_pages

                index_page = write_pages(job.out, job.jobs, journal)
            return Outcome(inputs.network, totals, summarise(totals), index_page)
    except BaseException as error:
        with suppress(OSError, InputError), folder.storage_errors(job.out):
            store.db.rollback()
            summarise(None, str(error) or type(error).__name__)
        raise


def _update(
    inputs: Inputs,
    store: Store,
    workers: Workers,
    journal: Journal,
    listed: Collection[ReadTask],
    growing: Collection[str],
) -> Totals:
    out, digests = store.path.parent, InputDigests(inputs.network)
    if not any((out / name).exists() for name in folder.TABLES):
        from ...reports.tables import build_tables

        folder.replace_tables(out, build_tables(inputs.network))
    _note_upgrade(store, journal)
    Intake(store, digests, workers, journal).take_in(listed, growing)
    state = codec.digest(build(), inputs.text, inputs.trips)
    if store.note("settled") == state and not store.pending() and tables_intact(store, inputs.text):
        return Totals(**codec.loads(store.note("totals") or "{}"))
    store.set_note("network", inputs.text)
    settings = codec.digest(digests.summary, digests.locators, inputs.text)
    Regrouping(store, digests, inputs.trips, journal).regroup(settings)
    locate_pending(store, digests, workers, journal)
    totals = tabulate(store, inputs.network, inputs.text)
    store.set_note("totals", codec.dumps(vars(totals)))
    store.set_note("settled", state)
    store.commit()
    return totals


def _note_upgrade(store: Store, journal: Journal) -> None:
    now = {"build": build(), **{name: stage(name) for name in STAGES}}
    before = codec.loads(store.note("stages") or "{}")
    if now == before:
        return
    if before or store.note("network"):
        changed = ", ".join(name for name in STAGES if before.get(name) != stage(name))
        again = f"these stages have changed, and are done again: {changed}" if changed else "no stage is done again"
        journal.notes.append(f"faultloc was upgraded; {again}")
    store.set_note("stages", codec.dumps(now))


def _repair(store: Store, present: set[str], journal: Journal) -> None:
    said, unread = repair(store)
    lost = (f"{path} is lost from the damaged store; put it back in the inbox" for path in sorted(unread - present))
    journal.warnings += [*said, *lost]


def _account(totals: Totals | None, journal: Journal) -> dict[str, Any]:
    steps = ("records read", "stored records reviewed", "events examined", "answers changed")
    problems = totals.problems if totals else ()
    return {
        "this_run": {step.replace(" ", "_"): journal.done.get(step, 0) for step in steps},
        "events": totals and {status: totals.events.get(status, 0) for status in get_args(Status)},
        "records": totals and {status: totals.records.get(status, 0) for status in get_args(RecordStatus)},
        "problems": [{"path": one.path, "status": one.status, "reason": one.reason} for one in problems],
        "warnings": journal.warnings,
        "notes": journal.notes,
        "internal_errors": journal.errors,
    }
