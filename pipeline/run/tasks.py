"""What the workers do. They are given plain values and packed waveforms, and give back the same."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ...records import Network, Observation, PoleCurrents, Recording, Trace
from ...records.stored import Stamp, StoredEvent, StoredRecord
from ..analysis.recorders import UnknownRecorder, on_network, record_path
from ..store import codec
from ..store.results import assemble
from ..workers.isolation import Failure
from .islands import joined_to

if TYPE_CHECKING:
    from ...ingest.comtrade import RecordFiles


@dataclass
class ReadResult:
    """What came of one source. Summaries and observations are encoded, by key."""

    entries: list[StoredRecord] = field(default_factory=list)
    summaries: dict[str, str] = field(default_factory=dict)
    observations: dict[str, bytes] = field(default_factory=dict)
    details: str = ""
    """The tracebacks of any internal errors."""
    passing: bool = False
    """The trouble may be gone by the next run."""
    unreached: bool = False
    """The files could not be opened, or were still being written."""
    absent: bool = False
    """The worker found no such files."""

    def fail(self, failure: Failure, *entries: StoredRecord) -> "ReadResult":
        self.entries += [replace(entry, status="unreadable", reason=failure.reason) for entry in entries]
        self.details += failure.details
        self.passing |= failure.passing
        return self


@dataclass(frozen=True)
class ReadTask:
    path: str
    found: "RecordFiles"
    stamps: tuple[Stamp, ...]


@dataclass(frozen=True)
class ReviewTask:
    """Stored records to look at again, without their files."""

    path: str
    entries: tuple[StoredRecord, ...]
    observations: Mapping[str, bytes]
    analyse: bool


@dataclass(frozen=True)
class LocateTask:
    case: StoredEvent
    observations: Mapping[str, bytes]


@dataclass(frozen=True)
class LocateResult:
    verdict: str
    """Encoded."""
    failures: list[Failure]
    """Of single locators."""


def stamps(found: "RecordFiles") -> tuple[Stamp, ...]:
    """A file that has vanished has none. The time of change catches a copy that restores the time of modification."""
    stamped, folder = [], f"{found.folder}{os.sep}"
    for name in found.names:
        try:
            stat = os.stat(folder + name)
        except OSError:
            continue
        stamped.append((name, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
    return tuple(stamped)


def storable(text: str) -> str:
    """A file's name with the bytes that are not UTF-8 spelt out."""
    return text.encode(errors="backslashreplace").decode()


def read(network: Network, task: ReadTask) -> ReadResult:
    from ...ingest.comtrade import read_records

    result, files = ReadResult(), task.found.files
    try:
        recordings = read_records(task.found)
    except Exception as error:
        recordings = []
        result.fail(Failure.of(error), StoredRecord(task.path, "unreadable"))
    trouble = None if recordings else _unopenable(files)
    # Only the sizes: another machine may see a share's times differently.
    if not trouble and [stamp[:2] for stamp in stamps(task.found)] != [stamp[:2] for stamp in task.stamps]:
        trouble = "it is still being copied"
    if trouble:
        reason = f"{trouble}; the next run tries again"
        return ReadResult(
            [StoredRecord(task.path, "unreadable", reason)], unreached=True, absent=not stamps(task.found)
        )
    while recordings:
        key = storable(record_path(recordings[0]))
        # Handed over and not kept, so that the file's samples are freed once they are bound.
        if bound := _bind(result, key, recordings.pop(0), network):
            _observe(result, *bound, network)
    return result


def review(network: Network, task: ReviewTask) -> ReadResult:
    result = ReadResult()
    for entry in task.entries:
        if entry.key not in task.observations:
            result.entries.append(entry)
            continue
        stored = codec.unpack(task.observations[entry.key])
        _observe(result, entry, stored.trace if task.analyse or entry.status != "ok" else stored, network, stored.poles)
    return result


def locate(network: Network, task: LocateTask) -> LocateResult:
    from ..locate import dispatch

    event = assemble(task.case, task.observations, network)
    island, failures = joined_to(network.at(event.time_ns), (one.trace.bus for one in event.observations)), []
    verdict = dispatch.locate(event, island, lambda error: failures.append(Failure.of(error)))
    return LocateResult(codec.dumps(verdict), failures)


def _unopenable(files: Iterable[Path]) -> str | None:
    for file in files:
        try:
            (os.scandir(file) if file.is_dir() else file.open("rb")).close()
        except OSError as error:
            return f"{file.name} cannot be opened ({error.strerror})"
    return None


def _bind(result: ReadResult, key: str, recording: Recording, network: Network) -> tuple[StoredRecord, Trace] | None:
    from ...ingest.comtrade import fingerprint
    from ..analysis.binding import bind

    entry = StoredRecord(key, "ok", "", recording.member, recording.station, recording.device, flags=recording.flags)
    try:
        trace = replace(bind(recording, network), path=key)
    except UnknownRecorder as error:
        result.entries.append(replace(entry, status="unknown_recorder", reason=str(error)))
    except Exception as error:
        result.fail(Failure.of(error), entry)
    else:
        known = replace(entry, recorder=trace.recorder, bus=trace.bus, start_ns=trace.start_ns)
        return replace(known, fingerprint=fingerprint(recording)), trace
    return None


def _observe(
    result: ReadResult,
    entry: StoredRecord,
    record: Trace | Observation,
    network: Network,
    poles: tuple[PoleCurrents, ...] = (),
) -> None:
    """Analyses a trace, or takes an observation as it is, and adds its summary.

    A stored trace has been cropped, so it is not cropped again, and keeps the `poles` that the whole record gave.
    """
    from ..analysis.observation import analyse
    from ..events.summary import summarise_record

    try:
        observation = analyse(record, crop=not poles) if isinstance(record, Trace) else record
        observation = replace(observation, poles=poles or observation.poles)
        result.summaries[entry.key] = codec.dumps(summarise_record(on_network(observation, network), network))
        if isinstance(record, Trace):
            packed = result.observations[entry.key] = codec.pack(observation)
            flags = tuple(dict.fromkeys((*observation.trace.flags, *observation.flags)))
            entry = replace(entry, analysis=hashlib.sha256(packed).hexdigest()[:24], flags=flags)
    except Exception as error:
        result.fail(Failure.of(error), entry)
    else:
        result.entries.append(replace(entry, status="ok", reason=""))
