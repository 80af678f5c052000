"""The SQLite store in a results folder. A kill or a full disk rolls it back to its last commit."""

import sqlite3
import time
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ...records import Verdict
from ...records.results import Change, RecordResult
from ...records.stored import MOST_TRIES, RecordFile, StoredEvent, StoredRecord
from . import codec, formats
from .formats import Damaged, is_sound, sealed, sealed_text

STORE = "store.sqlite"
COMMIT_S = 1.0
"""The most work that a kill undoes. Committing each record would make the disk the slowest stage."""
BUSY_S = 15.0


class Listed(NamedTuple):
    """What is known of a record without decoding it."""

    path: str
    key: str
    start_s: int | None
    copy: str | None
    """Alike for copies of one record, and None unless it was analysed."""
    revision: str
    has_result: bool


class Store:
    """The journal is SQLite's rollback journal, since its write-ahead log does not work on network shares.

    Without `create`, an older format is read as it is: such a folder may be read-only.
    """

    def __init__(self, folder: Path, *, create: bool = False) -> None:
        self.path = folder / STORE
        self.db = sqlite3.connect(self.path, timeout=BUSY_S)
        self._committed_at = time.monotonic()
        try:
            version = formats.format_of(self.db, self.path, may_be_blank=create)
            self._format = formats.migrate(self.db, version) if create else version
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.db.close()

    def commit(self) -> None:
        self.db.commit()
        self._committed_at = time.monotonic()

    def commit_if_due(self) -> None:
        if time.monotonic() - self._committed_at > COMMIT_S:
            self.commit()

    def note(self, name: str) -> str | None:
        value = self._one("SELECT value FROM notes WHERE name = ?", name)
        return None if value is None else self._text(value)

    def set_note(self, name: str, value: str | None) -> None:
        self.db.execute("REPLACE INTO notes VALUES (?, ?)", (name, None if value is None else sealed_text(value)))

    # Records

    def marks(self) -> dict[str, str | None]:
        """By path: a digest of the files and settings for which nothing is left to do."""
        return dict(self.db.execute("SELECT path, mark FROM sources"))

    def source(self, path: str) -> RecordFile | None:
        return next(self._values("SELECT source FROM sources WHERE path = ?", path), None)

    def sources_with_copies(self, source: RecordFile) -> list[RecordFile]:
        """The others that hold its first analysed record."""
        query = "SELECT source FROM sources WHERE path IN (SELECT path FROM records WHERE copy = ? AND path != ?)"
        return list(self._values(query, next(filter(None, map(_copy, source.entries)), None), source.path))

    def put_source(
        self, source: RecordFile, mark: str | None, summaries: Mapping[str, str], observations: Mapping[str, bytes]
    ) -> None:
        self.set_note("settled", None)
        revision = codec.digest(text := codec.dumps(source))[:12]
        self.db.execute("REPLACE INTO sources VALUES (?, ?, ?)", (source.path, sealed_text(text), mark))
        for entry in source.entries:
            row = source.path, entry.key, start_s_of(entry), _copy(entry), revision
            self.db.execute("REPLACE INTO records (path, key, start_s, copy, revision) VALUES (?, ?, ?, ?, ?)", row)
        for table, values, seal in (("sightings", summaries, sealed_text), ("observations", observations, sealed)):
            rows: Any = values.items()
            self.db.executemany(f"REPLACE INTO {table} VALUES (?, ?)", ((key, seal(value)) for key, value in rows))

    def drop_source(self, source: RecordFile) -> None:
        self.set_note("settled", None)
        for table in ("sources", "records"):
            self.db.execute(f"DELETE FROM {table} WHERE path = ?", (source.path,))
        for table in ("sightings", "observations"):
            self.db.executemany(f"DELETE FROM {table} WHERE key = ?", [(entry.key,) for entry in source.entries])

    def listed(self) -> list[Listed]:
        """In order of time, the undated first."""
        query = "SELECT path, key, start_s, copy, revision, result IS NOT NULL FROM records ORDER BY start_s, key"
        return list(map(Listed._make, self.db.execute(query)))

    def summary(self, key: str) -> Any:
        return codec.loads(self._text(self._one("SELECT sighting FROM sightings WHERE key = ?", key)))

    def observations(self, keys: Iterable[str]) -> dict[str, bytes]:
        """Packed."""
        return {key: self._data(self._one("SELECT observation FROM observations WHERE key = ?", key)) for key in keys}

    def put_result(self, key: str, result: RecordResult) -> None:
        query = "UPDATE records SET result = ?, tabulated = 0 WHERE path = ? AND key = ?"
        self.db.execute(query, (sealed_text(codec.dumps(result)), result.path, key))

    def results(self, path: str, key: str | None = None) -> Iterator[RecordResult]:
        return self._values("SELECT result FROM records WHERE path = ? AND key = coalesce(?, key)", path, key)

    # Events

    def periods(self) -> dict[str, tuple[str, ...]]:
        """By the digest of each period that was grouped: the later periods' records that its events took."""
        return {period: codec.loads(self._text(keys)) for period, keys in self._all("SELECT * FROM periods")}

    def cases(self) -> list[StoredEvent]:
        """In order of time, the undated last."""
        cases = self._values("SELECT body FROM cases")
        return sorted(cases, key=lambda case: (case.time_ns is None, case.time_ns, case.event_id))

    def case(self, event_id: str) -> StoredEvent | None:
        return next(self._values("SELECT body FROM cases WHERE event_id = ?", event_id), None)

    def case_periods(self) -> dict[str, str | None]:
        return dict(self.db.execute("SELECT event_id, period FROM cases"))

    def last_serial(self) -> int:
        return self._one("SELECT max(serial) FROM cases") or 0

    def retired(self) -> tuple[StoredEvent, ...]:
        """Events that merged into others or lost their records. Each gets its id back if it returns."""
        return codec.loads(self.note("retired") or "[]")

    def replace_cases(
        self,
        earlier: Collection[StoredEvent],
        cases: Collection[tuple[StoredEvent, str]],
        periods: Mapping[str, Collection[str]],
    ) -> None:
        """`cases`, each with its period, take the place of `earlier`."""
        living, unchanged = {case.event_id for case, _ in cases}, set(earlier)
        ended = [old for old in (*self.retired(), *earlier) if old.event_id not in living]
        self.set_note("retired", codec.dumps(ended))
        self.set_note("settled", None)
        for table in ("cases", "verdicts"):
            self.db.executemany(f"DELETE FROM {table} WHERE event_id = ?", [(old.event_id,) for old in ended])
        for case, period in cases:
            if case in unchanged:
                row = period, case.serial, case.event_id
                self.db.execute("UPDATE cases SET period = ?, serial = ? WHERE event_id = ?", row)
            else:
                row = case.event_id, case.inputs, sealed_text(codec.dumps(case)), period, case.serial
                self.db.execute("REPLACE INTO cases VALUES (?, ?, ?, ?, ?, 0)", row)
        self.db.execute("DELETE FROM periods")
        rows = ((period, sealed_text(codec.dumps(sorted(keys)))) for period, keys in periods.items())
        self.db.executemany("INSERT INTO periods VALUES (?, ?)", rows)

    def pending(self) -> list[str]:
        """The events with no verdict for their present inputs, or with a lost one that is worth another try."""
        query = """SELECT event_id FROM cases LEFT JOIN verdicts USING (event_id, inputs)
            WHERE revision IS NULL OR tries_left > 0 ORDER BY event_id"""
        return [event_id for (event_id,) in self.db.execute(query)]

    def put_verdict(self, case: StoredEvent, verdict: str, *, try_again: bool = False) -> None:
        tries_left = 0
        if try_again:
            query = "SELECT tries_left FROM verdicts WHERE event_id = ? AND inputs = ?"
            tries_left = (self._one(query, case.event_id, case.inputs) or MOST_TRIES) - 1
        row = case.event_id, case.inputs, tries_left, codec.digest(case.inputs, verdict), sealed_text(verdict)
        self.db.execute("REPLACE INTO verdicts VALUES (?, ?, ?, ?, ?)", row)
        self.db.execute("UPDATE cases SET tabulated = 0 WHERE event_id = ?", (case.event_id,))

    def verdict(self, case: StoredEvent) -> Verdict | None:
        query = "SELECT verdict FROM verdicts WHERE event_id = ? AND inputs = ?"
        return next(self._values(query, case.event_id, case.inputs), None)

    def earlier_verdict(self, case: StoredEvent) -> tuple[str, Verdict] | None:
        """The event's last verdict, with the inputs that it had."""
        rows = self._all("SELECT inputs, verdict FROM verdicts WHERE event_id = ?", case.event_id)
        return next(((inputs, codec.loads(self._text(verdict))) for inputs, verdict in rows), None)

    def put_change(self, change: Change) -> None:
        """Without the verdicts' other estimates, which are most of their size."""
        earlier, later = (replace(verdict, attempts=()) for verdict in (change.earlier, change.later))
        body = sealed_text(codec.dumps(replace(change, earlier=earlier, later=later)))
        self.db.execute("INSERT INTO changes VALUES (?, ?)", (change.event_id, body))

    def changes(self) -> Iterator[Change]:
        return self._values("SELECT body FROM changes ORDER BY rowid")

    def revisions(self) -> Iterator[tuple[str, str]]:
        return self.db.execute("SELECT event_id, revision FROM cases JOIN verdicts USING (event_id, inputs)")

    # Tables

    def tabulated(self) -> tuple[dict[str, bool], dict[str, bool]]:
        """For each event and each path, whether the tables hold its present rows."""
        paths = dict(self.db.execute("SELECT path, min(tabulated) FROM records GROUP BY path"))
        return dict(self.db.execute("SELECT event_id, tabulated FROM cases")), paths

    def set_tabulated(self) -> None:
        for table in ("cases", "records"):
            self.db.execute(f"UPDATE {table} SET tabulated = 1 WHERE tabulated IS NOT 1")

    def _all(self, query: str, *values: Any) -> list[Any]:
        return self.db.execute(query, values).fetchall()

    def _one(self, query: str, *values: Any) -> Any:
        return next((row[0] for row in self._all(query, *values)), None)

    def _values(self, query: str, *values: Any) -> Iterator[Any]:
        return (codec.loads(self._text(value)) for (value,) in self._all(query, *values))

    def _data(self, value: Any) -> bytes:
        if value is not None and self._format < formats.FIRST_CHECKSUMS:
            return value
        if value is None or not is_sound(value):
            raise Damaged(f"{self.path}: a stored value is damaged; `faultloc run --verify` repairs the store")
        return value[4:]

    def _text(self, value: Any) -> str:
        data: Any = self._data(value)
        return data if self._format < formats.FIRST_CHECKSUMS else zlib.decompress(data).decode()


def start_s_of(entry: StoredRecord) -> int | None:
    return None if entry.start_ns is None else entry.start_ns // 10**9


def _copy(entry: StoredRecord) -> str | None:
    return codec.digest(entry.recorder, entry.fingerprint)[:20] if entry.status == "ok" else None
