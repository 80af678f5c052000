"""Which files of a folder are records, and which belong together."""

import os
import re
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ...records import InputError
from ..text import decode_text
from .other_formats import other_format

ZIP_MAGIC = b"PK\x03\x04"
ARCHIVE_SUFFIXES = (".zip", ".zic")
WHOLE_SUFFIXES = (".cff", ".cev")
"""Of a record that is one file."""
DATA_FILE = re.compile(r"(?i).*\.d(?:at|(\d\d))$")
"""The data, whole or as one of the numbered parts .d00 to .d99."""
TEXT_SUFFIXES = (".hdr", ".inf")


class IncompleteRecord(InputError):
    """A part of the record is absent or empty, as it is while the record is being copied."""


@dataclass(frozen=True)
class RecordFiles:
    """A record, or an archive of records, that has been found but not read."""

    path: str
    """Of the .cfg, the .cff or the archive, below the inbox, with `/`."""
    folder: Path
    names: tuple[str, ...]
    """That file first, then its data, header and information files if it has them."""

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(self.folder / name for name in self.names)


def find_records(inbox: Path) -> list[RecordFiles]:
    """Everything below `inbox` that looks like a record, by path. What cannot be read fails later, with its reason.

    Opens only files that belong to no record, to see what they are.
    """
    if not inbox.is_dir():
        raise InputError(f"{inbox}: no such folder; give the folder that holds the records")
    found: list[RecordFiles] = []
    seen: set[str] = set()
    inbox = Path(extended_path(os.path.abspath(inbox))) if os.name == "nt" else inbox
    folders = [inbox]
    while folders:
        folder = folders.pop()
        if (real := os.path.realpath(folder)) in seen:
            continue
        seen.add(real)
        try:
            with os.scandir(folder) as listing:
                entries = [(entry.name, _kind(entry), entry) for entry in listing if not is_litter(entry.name)]
        except OSError as error:
            if folder == inbox:
                raise InputError(f"{inbox}: cannot be listed: {error.strerror}") from error
            # Reading it will fail, and so give it a row with the reason.
            found.append(RecordFiles(_label(folder.relative_to(inbox).as_posix()), folder.parent, (folder.name,)))
            continue
        # Links go last, so that a folder that is also linked to is found under its own name.
        for _, _, entry in sorted((one for one in entries if one[1] == "folder"), reverse=True):
            folders.insert(0 if entry.is_symlink() else len(folders), Path(entry.path))
        records, others = group_names(name for name, kind, _ in entries if kind == "file")
        records += [(name,) for name in others if _looks_like_record(folder / name)]
        below = "".join(f"{part}/" for part in folder.relative_to(inbox).parts)
        found += [RecordFiles(_label(below + names[0]), folder, names) for names in records]
    return sorted(found, key=lambda record: record.path)


def extended_path(absolute: str) -> str:
    """The form in which Windows opens paths of over 260 characters."""
    if absolute.startswith(("\\\\?\\", "\\\\.\\")):
        return absolute
    return "\\\\?\\" + ("UNC" + absolute[1:] if absolute.startswith("\\\\") else absolute)


def _kind(entry: os.DirEntry[str]) -> str | None:
    """By the listing, which still tells where the path is too long to look up. A broken link counts as a file."""
    try:
        return "folder" if entry.is_dir() else "file" if entry.is_file() or not os.path.exists(entry) else None
    except OSError:
        return "file"


def is_companion(name: str) -> bool:
    """Whether a file can only be read with a .cfg of the same name."""
    return bool(DATA_FILE.match(name)) or name.lower().endswith(TEXT_SUFFIXES)


def record_files(path: Path) -> tuple[Path, ...]:
    """The files of the record that `path` is a part of."""
    if path.suffix.lower() != ".cfg" and not is_companion(path.name):
        return (path,)
    stem = path.stem.casefold()
    names = [name for name in os.listdir(path.parent) if name[:-4].casefold() == stem]
    groups = group_names(names)[0]
    exact = [group for group in groups if path.name in group]
    alike = [group for group in groups if path.name.casefold() in map(str.casefold, group)]
    return tuple(path.with_name(name) for name in (exact or alike or [(path.name,)])[0])


def group_names(names: Iterable[str]) -> tuple[list[tuple[str, ...]], list[str]]:
    """The names that make up each record, paired in any letter case, and the names left over."""
    names = sorted(names)
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(name.casefold(), []).append(name)
    records: list[tuple[str, ...]] = [(name,) for name in names if name.lower().endswith(WHOLE_SUFFIXES)]
    for name in (name for name in names if name.lower().endswith(".cfg")):
        stem = name[:-4].casefold()
        data = [".dat"] if f"{stem}.dat" in spellings else [f".d{number:02}" for number in range(100)]
        others = [
            _nearest(name, found) for suffix in (*data, *TEXT_SUFFIXES) if (found := spellings.get(stem + suffix))
        ]
        records.append((name, *others))
    used = {name for record in records for name in record}
    return sorted(records), [name for name in names if name not in used]


def _nearest(config: str, spellings: list[str]) -> str:
    if len(spellings) == 1:
        return spellings[0]
    return max(spellings, key=lambda name: (name[:-4] == config[:-4], name[-3:].isupper() == config[-3:].isupper()))


def is_litter(name: str) -> bool:
    """What macOS leaves beside each file that it copies or packs."""
    return "/._" in (path := f"/{name}/") or "/__MACOSX/" in path


def _looks_like_record(path: Path) -> bool:
    """Spreadsheets and documents are ZIP archives too. An archive that will not open counts if it looks like ours."""
    if DATA_FILE.match(path.name):
        return True
    named_so = path.suffix.lower() in ARCHIVE_SUFFIXES or other_format(path.name, b"") is not None
    head = b""
    try:
        with path.open("rb") as file:
            head = file.read(300)
            if other_format(path.name, head) or b'"FID",' in head:
                return True
            if not (named_so or head.startswith(ZIP_MAGIC)):
                return False
            names = zipfile.ZipFile(file).namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return named_so or any(suffix in head.lower() for suffix in (b".cfg", b".cff", b".dat", b".hdr"))
    return any(name.lower().endswith((".cfg", *WHOLE_SUFFIXES, *ARCHIVE_SUFFIXES)) for name in names)


def _label(path: str) -> str:
    """A name in a legacy code page reaches Python as surrogates, which no table can hold."""
    return decode_text(os.fsencode(path)) if not path.isascii() and re.search("[\udc80-\udcff]", path) else path
