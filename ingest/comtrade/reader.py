"""Reads records from wherever they are, and turns every way of failing into a message that names the file."""

import hashlib
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...records import Flag, InputError, Recording
from . import limits
from .assembly import decode
from .cev import is_cev, read_cev
from .containers import Source, archive_records, open_parts
from .files import ARCHIVE_SUFFIXES, ZIP_MAGIC, RecordFiles, is_companion, record_files
from .objects import from_object
from .other_formats import other_format

if TYPE_CHECKING:
    from comtrade import Comtrade


def read_record(source: "str | os.PathLike[str] | bytes | Comtrade", data: bytes | None = None) -> Recording:
    """One record, or InputError with the reason.

    `source` is the path of a .cfg, .cff, .cev or ZIP archive (`archive.zip!name.cfg` picks one of several records),
    or such a file's bytes, or a `comtrade.Comtrade`. The bytes of a .cfg need those of its .dat as `data`.
    """
    if isinstance(source, bytes | bytearray | memoryview):
        companions = () if data is None else (Source.in_memory(".dat", data),)
        with _naming("record"):
            recordings = _read("record", (Source.in_memory("record", bytes(source)), *companions))
    elif isinstance(source, str | os.PathLike):
        recordings = read_path(os.fspath(source))
    elif hasattr(source, "cfg"):
        return from_object(source)
    else:
        raise TypeError(f"expected a path, bytes or a comtrade.Comtrade, not {type(source).__name__}")
    if len(recordings) > 1:
        raise _choice_needed(recordings)
    return recordings[0]


def _choice_needed(recordings: list[Recording]) -> InputError:
    path, names = recordings[0].path, [recording.member for recording in recordings]
    listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
    return InputError(f"{path}: holds {listed}; name one, as in {path}!{names[0]}")


def read_path(path: str) -> list[Recording]:
    """The records at a path that a user gave, which may also be that of a record's other files."""
    archive, _, member = path.rpartition("!")
    if not os.path.exists(path) and os.path.isfile(archive):
        recordings = read_path(archive)
        if chosen := [recording for recording in recordings if recording.member in ("", member)]:
            return chosen
        raise _choice_needed(recordings)
    with _naming(path):
        if os.path.isdir(path):
            raise InputError("is a folder; name the .cfg, .cff or archive files in it")
        if not os.path.isfile(path):
            raise InputError("no such file")
        files = record_files(Path(path))
    return read_records(RecordFiles(path, files[0].parent, tuple(file.name for file in files)))


def read_records(found: RecordFiles) -> list[Recording]:
    """One record, or all those of an archive. A broken record beside sound ones becomes a flag on the first of them."""
    with _naming(found.path):
        return _read(found.path, tuple(Source.on_disk(file) for file in found.files))


def fingerprint(recording: Recording) -> str:
    """A hash of the start time and the samples, which is the same for every copy of a record, however it is packed."""
    digest = hashlib.sha256(f"{recording.start_ns} {len(recording.time_s)}".encode())
    for channel in recording.analog:
        digest.update(np.ascontiguousarray(channel.values).data)
    return digest.hexdigest()[:32]


def is_cut_short(recording: Recording) -> bool:
    """Whether the data file holds fewer samples than declared, as it does while it is being copied."""
    return len(recording.time_s) < recording.declared_samples


def _read(path: str, sources: tuple[Source, ...]) -> list[Recording]:
    main = sources[0]
    if main.head(4) != ZIP_MAGIC and not main.name.lower().endswith(ARCHIVE_SUFFIXES):
        if is_companion(main.name):
            raise InputError("there is no configuration; put the .cfg of the same name beside it")
        return [_decode(path, sources)]
    recordings, errors = [], []
    with main.open() as file:
        records = archive_records(file)
        for members in records:
            try:
                with _naming(members[0].name):
                    recordings.append(replace(_decode(path, members), member=members[0].name if records[1:] else ""))
            except InputError as error:
                errors.append(error)
    if not recordings:
        raise errors[0]
    lost = tuple(Flag("archive-damaged", f"another record of the archive is unreadable: {error}") for error in errors)
    return [replace(recordings[0], flags=recordings[0].flags + lost), *recordings[1:]]


def _decode(path: str, sources: tuple[Source, ...]) -> Recording:
    main = sources[0]
    if not main.name.lower().endswith((".cfg", ".cff")):
        if is_cev(head := main.head(300)):
            limits.refuse_over(limits.TEXT_BYTES, main.size, "bytes")
            return read_cev(path, main.head(main.size))
        if kind := other_format(main.name, head):
            raise InputError(f"is {kind}, which faultloc does not read; export or unpack it as COMTRADE")
    with open_parts(sources) as parts:
        return decode(path, parts)


@contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: the archive is damaged ({error}); copy it again") from error
    except NotImplementedError as error:
        raise InputError(f"{path}: the archive cannot be unpacked ({error}); pack it again as a plain ZIP") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
