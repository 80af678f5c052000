"""The first stage: brings the store up to date with the inbox, reading only what is new or changed."""

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path, PurePosixPath

from ...ingest.comtrade.files import DATA_FILE, find_records
from ...records import InputError
from ...records.stored import MOST_TRIES, RecordFile, Stamp, StoredRecord
from ..store import codec
from ..store.database import Store
from ..workers.isolation import Failure
from ..workers.pool import Workers
from ..workers.progress import Journal
from . import tasks
from .digests import InputDigests
from .tasks import ReadResult, ReadTask, ReviewTask

EMPTY = "the inbox is empty; if its records were not archived, check that its share is mounted"


def list_inbox(inbox: Path) -> list[ReadTask]:
    return [
        ReadTask(tasks.storable(found.path), found, tasks.stamps(found)) for found in find_records(inbox.absolute())
    ]


class Intake:
    def __init__(self, store: Store, digests: InputDigests, workers: Workers, journal: Journal) -> None:
        self._store, self._digests, self._workers, self._journal = store, digests, workers, journal
        self._unreviewed: set[str] = set()

    def take_in(self, listed: Collection[ReadTask], growing: Collection[str] = ()) -> None:
        """The paths in `growing` are left for later. A source whose mark fits is not even decoded."""
        marks, read_tasks, present = self._store.marks(), [], set()
        for task in listed:
            if marks.get(task.path) != self._mark(task.stamps):
                known = self._recall(task.path) if task.path in marks else None
                if known and _is_leaving(known, task.stamps):
                    continue
                if known and not known.tries_left and self._is_same_job(known, task.stamps):
                    self._put(replace(known, archived=False))
                elif task.path not in growing:
                    read_tasks.append(task)
            present.add(task.path)
        archived = self._mark(())
        gone = [self._archive(path) for path in sorted(marks.keys() - present) if marks[path] != archived]
        if any(gone) and not listed:
            self._journal.warn(EMPTY)
        self._read(read_tasks)
        self._review()
        self._store.commit()

    def _mark(self, stamps: tuple[Stamp, ...]) -> str:
        """An archived source has no stamps."""
        return hashlib.sha256(ascii((stamps, self._digests.reading, self._digests.summary)).encode()).hexdigest()[:16]

    def _recall(self, path: str) -> RecordFile | None:
        if (source := self._store.source(path)) and self._needs_review(source):
            self._unreviewed.add(path)
        return source

    def _needs_review(self, source: RecordFile) -> bool:
        return source.summarised_by != self._digests.summary and _holds_waveforms(source)

    def _is_same_job(self, known: RecordFile, stamps: tuple[Stamp, ...]) -> bool:
        digests = self._digests
        return (known.stamps, known.read_by, known.bound_by) == (stamps, digests.reading, digests.binding(known))

    def _read(self, read_tasks: list[ReadTask]) -> None:
        results = self._workers.map(partial(tasks.read, self._digests.network), read_tasks)
        for task, result in self._journal.track("records read", results, len(read_tasks)):
            if isinstance(result, Failure):
                result = ReadResult().fail(result, StoredRecord(task.path, "unreadable"))
            if result.absent and task.stamps and tasks.stamps(task.found) == task.stamps:
                raise InputError(
                    f"a worker cannot see the inbox: it finds no {task.found.files[0]}; mount the inbox under that "
                    "same path on every worker, and run again"
                )
            self._journal.note_error(task.path, result.details)
            self._file(task, result)
            self._store.commit_if_due()

    def _file(self, task: ReadTask, result: ReadResult) -> None:
        known, digests = self._store.source(task.path), self._digests
        tries_left = MOST_TRIES if result.unreached else 0
        if result.passing:
            tried = known and self._is_same_job(known, task.stamps)
            tries_left = (known.tries_left if known and tried else MOST_TRIES) - 1
        if known and tries_left and _holds_waveforms(known) and not result.observations:
            self._journal.warn(f"{task.path}: its earlier reading is kept, as {result.entries[0].reason}")
            if result.unreached or known.stamps == task.stamps:
                return
        if known:
            self._make_way(known, result)
        source = RecordFile(task.path, task.stamps, tuple(result.entries), tries_left=tries_left)
        rests_on = {"read_by": digests.reading, "analysed_by": digests.analysis, "summarised_by": digests.summary}
        self._put(replace(source, **rests_on, bound_by=digests.binding(source)), result)

    def _make_way(self, known: RecordFile, result: ReadResult) -> None:
        """A recorder that counts its files reuses names. An archived record then stays, under a name of its own."""
        prints = {entry.fingerprint for entry in result.entries if entry.fingerprint}
        observations = self._observations(known) if known.archived else {}
        self._drop(known)
        if not observations or any(entry.fingerprint in prints for entry in known.entries):
            return
        old = PurePosixPath(known.path)
        names = (str(old.with_stem(f"{old.stem}~{number}")) for number in count(1))
        path = next(name for name in names if not self._store.source(name))
        keys = {entry.key: path + entry.key.removeprefix(known.path) for entry in known.entries}
        kept = ReadResult()
        for key, packed in observations.items():
            observation = codec.unpack(packed)
            trace = replace(observation.trace, path=keys[key])
            kept.observations[keys[key]] = codec.pack(replace(observation, trace=trace))
        entries = tuple(replace(entry, key=keys[entry.key]) for entry in known.entries)
        self._put(replace(known, path=path, entries=entries, summarised_by=""), kept)

    def _archive(self, path: str) -> bool:
        """Whether it was in the inbox until now. A file that gave no waveforms is forgotten once it is taken away."""
        if (source := self._store.source(path)) is None:
            return False
        if _holds_waveforms(source):
            self._put(replace(source, archived=True))
        else:
            self._drop(source)
        return not source.archived

    def _review(self) -> None:
        """What was not read just now is brought up to a new version or network from its stored waveforms."""
        digests, due, sources = self._digests, sorted(self._unreviewed), {}

        def reviews() -> Iterator[ReviewTask]:
            for source in filter(None, map(self._store.source, due)):
                sources[source.path] = source
                analyse = source.analysed_by != digests.analysis
                yield ReviewTask(source.path, source.entries, self._observations(source), analyse)

        results = self._workers.map(partial(tasks.review, digests.network), reviews())
        for task, result in self._journal.track("stored records reviewed", results, len(due)):
            if isinstance(result, Failure):
                result = ReadResult().fail(result, *task.entries)
            self._journal.note_error(task.path, result.details)
            source = replace(sources.pop(task.path), entries=tuple(result.entries))
            if not result.passing:
                source = replace(source, analysed_by=digests.analysis, summarised_by=digests.summary)
            self._put(source, result)
            self._store.commit_if_due()

    def _observations(self, source: RecordFile) -> dict[str, bytes]:
        return self._store.observations(entry.key for entry in source.entries if entry.analysis)

    def _put(self, source: RecordFile, result: ReadResult | None = None) -> None:
        mark, result = None, result or ReadResult()
        self._unreviewed.discard(source.path)
        if self._needs_review(source):
            self._unreviewed.add(source.path)
        elif source.archived:
            mark = self._mark(())
        elif source.stamps and not source.tries_left and self._is_same_job(source, source.stamps):
            mark = self._mark(source.stamps)
        self._store.put_source(source, mark, result.summaries, result.observations)
        self._forget_moved(source)

    def _forget_moved(self, source: RecordFile) -> None:
        """The same records under the same file name in another folder of the inbox have moved, and are no copy."""
        alike = [
            source,
            *(one for one in self._store.sources_with_copies(source) if _signature(one) == _signature(source)),
        ]
        if not all(one.archived for one in alike):
            for one in (one for one in alike if one.archived):
                self._drop(one)

    def _drop(self, source: RecordFile) -> None:
        self._unreviewed.discard(source.path)
        self._store.drop_source(source)


def _holds_waveforms(source: RecordFile) -> bool:
    return any(entry.analysis for entry in source.entries)


def _is_leaving(known: RecordFile, stamps: tuple[Stamp, ...]) -> bool:
    """Archiving has taken the samples and left the configuration, for now or for good."""
    left, had = ({stamp[:3] for stamp in files} for files in (stamps, known.stamps))
    return left < had and _holds_waveforms(known) and not any(DATA_FILE.match(name) for name, *_ in left)


def _signature(source: RecordFile) -> tuple:
    return PurePosixPath(source.path).name, *((entry.recorder, entry.fingerprint) for entry in source.entries)
