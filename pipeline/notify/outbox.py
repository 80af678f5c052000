"""What has been told and what is still to send, in a database of its own so that no sender waits for the analysis.

A notice is queued in the same transaction that notes its event as told, and leaves the queue once it is delivered. So a
kill loses none, and repeats one only if it falls between those last two steps.
"""

import json
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from ...records import Network, has_code
from ...records.stored import StoredEvent
from ..store import codec
from ..store.database import BUSY_S, Store
from ..store.folder import storage_errors
from ..store.results import assemble
from .channels import Channel, Message
from .wording import Advice, digest, notice

NOTICES = "notices.sqlite"
MOST_SINGLE = 3
"""More notices than this at once are a backlog, and go as one digest."""
COPYING_S = 60.0
"""How long a notice waits if one of its records is cut short, as it is when a copy stalls."""
_TABLES = """
    BEGIN;
    CREATE TABLE told (event_id TEXT PRIMARY KEY, revision TEXT, records TEXT, advice TEXT);
    CREATE TABLE queue (
        number INTEGER PRIMARY KEY AUTOINCREMENT, channel TEXT, event_id TEXT, due REAL, is_update INTEGER,
        title TEXT, body TEXT, sheet TEXT, UNIQUE (channel, event_id)
    );
    PRAGMA user_version = 1;
"""


class Outbox:
    """Each call opens its own connection, so any thread may make one."""

    def __init__(self, store: Store, channels: Sequence[Channel]) -> None:
        """The events that a folder held before it was first asked for notices count as told."""
        self.channels, self._store = channels, store
        with self._open() as db:
            if not db.execute("PRAGMA user_version").fetchone()[0]:
                db.executescript(_TABLES)
                for case, revision, advice in self._changed(db):
                    _note_told(db, case, revision, advice)

    def queue(self, network: Network) -> None:
        with self._open() as db:
            news = [found for changed in self._changed(db) if (found := self._weigh(db, *changed))]
            for case, channels in news:
                event = assemble(case, self._store.observations(case.keys), network)
                verdict = self._store.verdict(case)
                assert verdict
                message = notice(event, verdict, network.at(case.time_ns), with_sheet=len(news) <= MOST_SINGLE)
                cut_short = any(has_code(one.trace.flags, "data-cut-short") for one in event.observations)
                for channel, is_update in channels.items():
                    title, due = "Update: " * is_update + message.title, time.time() + COPYING_S if cut_short else 0
                    row = channel, case.event_id, due, is_update, title, message.body, message.sheet
                    db.execute("REPLACE INTO queue VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)

    def send_next(self, channel: Channel, hold: bool = True) -> bool | None:
        """Whether the next message went, or None if none is due. Without `hold`, none waits for a copy to end."""
        query = "SELECT number, title, body, sheet FROM queue WHERE channel = ? AND due <= ? ORDER BY event_id"
        with self._open() as db:
            rows = db.execute(query, (channel.id, time.time() + COPYING_S * (not hold))).fetchall()
        if not rows:
            return None
        rows = rows if len(rows) > MOST_SINGLE else rows[:1]
        messages = [Message(*row[1:]) for row in rows]
        if sent := channel.send(digest(messages) if len(rows) > 1 else messages[0]):
            self._delete([row[:1] for row in rows])
        return sent

    def waiting(self) -> int:
        with self._open() as db:
            counts = dict(db.execute("SELECT channel, count(*) FROM queue GROUP BY channel"))
        return sum(counts.get(channel.id, 0) for channel in self.channels)

    def _delete(self, numbers: list[tuple[int]]) -> None:
        with self._open() as db:
            db.executemany("DELETE FROM queue WHERE number = ?", numbers)

    def _changed(self, db: sqlite3.Connection) -> Iterator[tuple[StoredEvent, str, Advice]]:
        told = dict(db.execute("SELECT event_id, revision FROM told"))
        ended = told.keys() - self._store.case_periods().keys()
        unsent = [
            row for row in db.execute("SELECT DISTINCT event_id FROM queue WHERE NOT is_update") if row[0] in ended
        ]
        for table in ("queue", "told"):  # merged into another event before anyone heard of it
            db.executemany(f"DELETE FROM {table} WHERE event_id = ?", unsent)
        for event_id, revision in list(self._store.revisions()):
            case = told.get(event_id) != revision and self._store.case(event_id)
            if case and (verdict := self._store.verdict(case)):
                yield case, revision, Advice.of(verdict, case.flags)

    def _weigh(
        self, db: sqlite3.Connection, case: StoredEvent, revision: str, advice: Advice
    ) -> tuple[StoredEvent, dict[str, bool]] | None:
        """The channels to tell, and for each whether this is an update. What is still unsent is worded afresh."""
        name = (case.event_id,)
        row = db.execute("SELECT records, advice FROM told WHERE event_id = ?", name).fetchone()
        told = Advice(**json.loads(row[1])) if row else Advice("", (), ())
        unsent = dict(db.execute("SELECT channel, is_update FROM queue WHERE event_id = ?", name))
        db.execute("DELETE FROM queue WHERE event_id = ?", name)
        is_due = (not row or row[0] != codec.digest(case.identities[::2])) and advice.replaces(told)
        channels = {channel.id: told.is_news for channel in self.channels if is_due} | unsent
        _note_told(db, case, revision, advice if channels else told)
        channels = {channel: is_update for channel, is_update in channels.items() if is_update or advice.is_news}
        return (case, channels) if channels else None

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        out = self._store.path.parent
        with storage_errors(out, NOTICES), closing(sqlite3.connect(out / NOTICES, timeout=BUSY_S)) as db, db:
            yield db


def _note_told(db: sqlite3.Connection, case: StoredEvent, revision: str, advice: Advice) -> None:
    row = case.event_id, revision, codec.digest(case.identities[::2]), json.dumps(vars(advice))
    db.execute("REPLACE INTO told VALUES (?, ?, ?, ?)", row)
