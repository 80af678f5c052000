"""The store's formats, the way from each to the next, and the checksum on every stored value."""

import sqlite3
import zlib
from pathlib import Path

from ...records import InputError
from . import codec

APPLICATION_ID = int.from_bytes(b"floc")
FIRST_CHECKSUMS = 3
PAGE_BYTES = 1024
"""A record's waveforms fill pages this small with little to spare."""

MIGRATIONS = (
    """
    CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT);
    CREATE TABLE sources (path TEXT PRIMARY KEY, source TEXT);
    CREATE TABLE sightings (key TEXT PRIMARY KEY, sighting TEXT);
    CREATE TABLE observations (key TEXT PRIMARY KEY, observation BLOB);
    CREATE TABLE cases (event_id TEXT PRIMARY KEY, inputs TEXT, body TEXT);
    CREATE TABLE verdicts (event_id TEXT PRIMARY KEY, inputs TEXT, tries_left INTEGER, revision TEXT, verdict TEXT);
    """,
    "",  # The tables stay. Flags gain codes and marks a kind, which the codec fills in where it reads older values.
    """
    UPDATE notes SET value = sealed_text(value) WHERE value IS NOT NULL;
    UPDATE sources SET source = sealed_text(source);
    UPDATE sightings SET sighting = sealed_text(sighting);
    UPDATE observations SET observation = repacked(observation);
    UPDATE cases SET body = sealed_text(body);
    UPDATE verdicts SET verdict = sealed_text(verdict);
    ALTER TABLE sources ADD COLUMN mark TEXT;
    ALTER TABLE cases ADD COLUMN period TEXT;
    ALTER TABLE cases ADD COLUMN serial INTEGER;
    ALTER TABLE cases ADD COLUMN tabulated INTEGER DEFAULT 0;
    CREATE TABLE records (
        path TEXT, key TEXT, start_s INTEGER, copy TEXT, revision TEXT, tabulated INTEGER DEFAULT 0, result BLOB,
        PRIMARY KEY (path, key)
    );
    CREATE INDEX copies ON records (copy);
    CREATE TABLE periods (period TEXT PRIMARY KEY, later_keys BLOB);
    CREATE TABLE changes (event_id TEXT, body BLOB);
    """,
)
"""Script n brings a store from format n to n + 1. Append to these; never edit one that has been released."""


class Damaged(InputError):
    """A stored value is missing, or fails its checksum."""


def sealed(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4) + data


def sealed_text(text: str) -> bytes:
    return sealed(zlib.compress(text.encode()))


def is_sound(value: object) -> bool:
    return isinstance(value, bytes) and zlib.crc32(memoryview(value)[4:]).to_bytes(4) == value[:4]


def format_of(db: sqlite3.Connection, path: Path, may_be_blank: bool) -> int:
    try:
        owner, version, tables = (
            db.execute(query).fetchall()[0][0]
            for query in ("PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master")
        )
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname != "SQLITE_NOTADB":
            raise
        owner, version, tables = None, 0, 1
    if owner != APPLICATION_ID and (owner or tables or not may_be_blank):
        raise InputError(f"{path}: this is not a store of faultloc's, or it is damaged; use another folder")
    if version > len(MIGRATIONS):
        raise InputError(
            f"{path}: a newer faultloc wrote this store (format {version}; this one reads up to "
            f"{len(MIGRATIONS)}); upgrade faultloc, or use another folder"
        )
    return version


def migrate(db: sqlite3.Connection, version: int) -> int:
    """Each step is one transaction, so a kill leaves the format before it or the one after."""
    db.execute(f"PRAGMA page_size = {PAGE_BYTES}")
    db.create_function("sealed_text", 1, sealed_text)
    db.create_function("repacked", 1, _repacked)
    for number, script in enumerate(MIGRATIONS[version:], version + 1):
        db.executescript(
            f"BEGIN; {script} PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {number}; COMMIT;"
        )
    free, pages = (db.execute(f"PRAGMA {name}").fetchall()[0][0] for name in ("freelist_count", "page_count"))
    if free > pages / 4:
        db.execute("VACUUM")
    return len(MIGRATIONS)


def _repacked(packed: bytes) -> bytes:
    """What cannot be read gets no checksum, and so counts as damaged."""
    try:
        return sealed(codec.pack(codec.unpack(packed)))
    except (ValueError, KeyError, TypeError, InputError, zlib.error):
        return packed
