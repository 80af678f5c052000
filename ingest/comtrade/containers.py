"""Opens the parts of a record: separate files, a combined file (.cff), or a ZIP archive. Nothing is written to disk."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO

from ...records import InputError
from ..text import decode_text
from . import limits
from .files import (
    ARCHIVE_SUFFIXES,
    DATA_FILE,
    TEXT_SUFFIXES,
    WHOLE_SUFFIXES,
    IncompleteRecord,
    group_names,
    is_companion,
    is_litter,
)

_MARKER = re.compile(rb"(?i)-{2,} *file +type\W*(CFG|INF|HDR|DAT)\b([^\r\n]*)(?:\r*\n|\r)")
_ENCRYPTED = 0x1
_START_BYTES = 4096
"""So much of a file is kept, which is the whole of most configurations. Opening one is slow on a network share."""


@dataclass(frozen=True)
class Source:
    """A file, wherever it lies."""

    name: str
    size: int
    open: Callable[[], IO[bytes]]

    @classmethod
    def on_disk(cls, path: Path) -> "Source":
        return cls(path.name, path.stat().st_size, lambda: path.open("rb"))

    @classmethod
    def in_memory(cls, name: str, data: bytes) -> "Source":
        return cls(name, len(data), lambda: io.BytesIO(data))

    def head(self, size: int) -> bytes:
        return self._start[:size] if min(size, self.size) <= _START_BYTES else self._read(size)

    @cached_property
    def _start(self) -> bytes:
        return self._read(_START_BYTES)

    def _read(self, size: int) -> bytes:
        with self.open() as file:
            return file.read(min(size, self.size))


@dataclass(frozen=True)
class Parts:
    """`data` stands at the first sample. It is None if the record has no data file."""

    name: str
    config: bytes
    texts: tuple[bytes, ...]
    """The header and the information file."""
    data: IO[bytes] | None
    data_size: int


@contextmanager
def open_parts(sources: tuple[Source, ...]) -> Iterator[Parts]:
    """`sources` are a configuration with its companions, or one combined file."""
    main, *companions = sources
    head = main.head(400)
    if not _MARKER.search(head) and _MARKER.search(head.replace(b"\0", b"")):
        limits.refuse_over(limits.TEXT_BYTES, main.size, "bytes of UTF-16 text")
        main = Source.in_memory(main.name, decode_text(main.head(main.size)).encode())
        head = main.head(400)
    if _MARKER.search(head):
        with main.open() as file:
            yield _combined(file, main)
        return
    if not main.size:
        raise IncompleteRecord("the file is empty; copy or export the record again")
    limits.refuse_over(limits.TEXT_BYTES, main.size, "bytes of configuration")
    config = main.head(main.size)
    texts = tuple(one.head(limits.TEXT_BYTES) for one in companions if one.name.lower().endswith(TEXT_SUFFIXES))
    if not (data := [one for one in companions if DATA_FILE.match(one.name)]):
        yield Parts(main.name, config, texts, None, 0)
        return
    whole = data[0] if data[0].name.lower().endswith(".dat") else _joined(data)
    with whole.open() as file:
        yield Parts(main.name, config, texts, file, whole.size)


def _joined(parts: list[Source]) -> Source:
    """Numbered parts of a data file, in order. Some recorders count from 1."""
    numbers = [int(part.name[-2:]) for part in parts]
    if absent := sorted(set(range(1, numbers[-1])) - set(numbers)):
        raise IncompleteRecord(f"the data are split into parts, and .d{absent[0]:02} is missing; copy it too")
    limits.refuse_over(limits.DATA_BYTES, sum(part.size for part in parts), "bytes of data")
    return Source.in_memory(parts[0].name, b"".join(part.head(part.size) for part in parts))


def _combined(file: IO[bytes], source: Source) -> Parts:
    head, size = b"", source.size
    while True:
        head += (more := file.read(max(len(head), 1 << 14)))
        markers = list(_MARKER.finditer(head))
        data_at = next((k for k, marker in enumerate(markers) if marker[1].upper() == b"DAT"), None)
        if not more or (data_at is not None and markers[data_at].end() < len(head)):
            break
        limits.refuse_over(limits.TEXT_BYTES, len(head), "bytes or more before its DAT section")
    if data_at is None:
        raise IncompleteRecord("the combined file has no DAT section; copy or export the record again")
    pairs = zip(markers[:data_at], markers[1:], strict=False)
    sections = {marker[1].upper(): head[marker.end() : following.start()] for marker, following in pairs}
    start = markers[data_at].end()
    stated = re.search(rb"(?i)(?:BINARY|FLOAT)\d*\s*:\s*(\d{1,12})", markers[data_at][2])
    file.seek(start)
    data_size = min(int(stated[1]) or size, size - start) if stated else size - start
    texts = tuple(sections.get(kind, b"").strip() for kind in (b"HDR", b"INF"))
    return Parts(source.name, sections.get(b"CFG", b""), texts, file, data_size)


def archive_records(file: IO[bytes]) -> list[tuple[Source, ...]]:
    """The records in an archive and in the archives directly inside it. They can be read while `file` is open."""
    members = _members(file, "")
    unpacked = sum(member.size for member in members)
    limits.refuse_over(limits.UNPACKED_BYTES, unpacked, "bytes once unpacked")
    for inner in [member for member in members if member.name.lower().endswith(ARCHIVE_SUFFIXES)]:
        more = _members(io.BytesIO(inner.head(inner.size)), f"{inner.name}/")
        unpacked += sum(member.size for member in more)
        members += more
        limits.refuse_over(limits.UNPACKED_BYTES, unpacked, "bytes once unpacked")
        limits.refuse_over(limits.ARCHIVE_MEMBERS, len(members), "members")
    by_name = {member.name: member for member in members}
    if not (records := group_names(by_name)[0]):
        raise InputError("the archive holds no .cfg, .cff or .cev file")
    return [tuple(by_name[name] for name in names) for names in records]


def _wanted(name: str) -> bool:
    return is_companion(name) or name.lower().endswith((".cfg", *WHOLE_SUFFIXES, *ARCHIVE_SUFFIXES))


def _members(file: IO[bytes], prefix: str) -> list[Source]:
    try:
        archive = zipfile.ZipFile(file)
    except zipfile.BadZipFile as error:
        raise IncompleteRecord("the archive is cut short or damaged; copy it again") from error
    limits.refuse_over(limits.ARCHIVE_MEMBERS, len(archive.infolist()), "members")
    members = [member for member in archive.infolist() if _wanted(member.filename) and not is_litter(member.filename)]
    if any(member.header_offset < 0 for member in members):
        raise InputError("the archive is damaged; copy it again")
    if any(member.flag_bits & _ENCRYPTED for member in members):
        raise InputError("the archive needs a password; unpack it into the inbox")
    return [Source(prefix + member.filename, member.file_size, partial(archive.open, member)) for member in members]
