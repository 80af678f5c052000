"""The results folder: who may write there, and how its files are replaced."""

import errno
import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from ...records import InputError
from ...reports.files import DRAFTS, replacing
from .database import STORE, Store

if TYPE_CHECKING:
    import pyarrow as pa

TABLES = ("events", "estimates", "records", "operations", "changes")
SUMMARY = "summary.json"
RUNS = "runs"
LOCK = "faultloc.lock"


def check_folders(inbox: Path, out: Path) -> None:
    if not os.path.exists(inbox):
        raise InputError(f"{inbox}: there is no such folder; check the path, and that its share is mounted")
    if not inbox.is_dir():
        raise InputError(f"{inbox}: this is a file; give the folder that holds the records")
    try:
        os.scandir(inbox).close()
    except OSError as error:
        raise InputError(f"{inbox}: the folder cannot be read ({error.strerror})") from None
    if Path(os.path.realpath(out)).is_relative_to(inbox.resolve()):
        raise InputError(f"{out}: this is inside the inbox, which a run never changes; give --out another folder")
    if os.path.lexists(out) and not os.path.isdir(out):
        raise InputError(f"{out}: this is not a folder; give --out a folder for the results")


@contextmanager
def claim(out: Path) -> Iterator[Store]:
    """The folder's store, for this run alone. The system frees the lock however the run ends."""
    with storage_errors(out):
        _refuse_strangers(out, TABLES[3:] if (out / STORE).exists() else (*TABLES, SUMMARY))
        out.mkdir(parents=True, exist_ok=True)
        try:
            held = FileLock(out / LOCK).acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"{out}: another faultloc run is using this folder; wait for it to finish, or give --out another"
            ) from None
        with held, closing(Store(out, create=True)) as store:
            for draft in (*out.glob(DRAFTS), *(out / RUNS).glob(DRAFTS)):
                draft.unlink(missing_ok=True)
            yield store


@contextmanager
def storage_errors(out: Path, database: str = STORE) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.DatabaseError) as error:
        name = getattr(error, "sqlite_errorname", "")
        cause = getattr(error, "strerror", None) or str(error)
        if name in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
            problem = f"{database} is damaged ({cause}); restore it from a backup, or move it away to start afresh"
        elif name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            problem = f"another program has {database} open; close it and run again, and the run carries on from here"
        elif name == "SQLITE_FULL" or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            problem = "the disk is full; make room and run again, and the run carries on from here"
        else:
            problem = f"the results cannot be written ({cause}); check the folder's permissions and free space"
        raise InputError(f"{out}: {problem}") from error


def replace_tables(out: Path, tables: "Mapping[str, pa.Table]") -> None:
    """No table is replaced until all are safely on the disk. Each is also NAME.parquet, unless a user's file is."""
    from ...reports.tables import as_parquet, format_version

    contents = {out / name: as_parquet(tables[name]) for name in TABLES}
    for file, content in list(contents.items()):
        if not os.path.lexists(copy := file.with_suffix(".parquet")) or format_version(copy):
            contents[copy] = content
    with replacing(*contents) as drafts:
        for draft, content in zip(drafts, contents.values(), strict=True):
            draft.write_bytes(content)


def table_checksums(out: Path) -> list[int | None]:
    files = (out / (name + suffix) for name in TABLES for suffix in ("", ".parquet"))
    return [zlib.crc32(file.read_bytes()) if file.is_file() else None for file in files]


def write_summary(out: Path, name: str, summary: dict[str, Any]) -> None:
    (out / RUNS).mkdir(exist_ok=True)
    with replacing(out / RUNS / f"{name}.json", out / SUMMARY) as drafts:
        for draft in drafts:
            draft.write_text(json.dumps(summary, indent=2) + "\n", encoding="ascii")


def _refuse_strangers(out: Path, names: Iterable[str]) -> None:
    """In a folder of an earlier release, a user's file may bear the name of a table that was added since."""
    taken = [name for name in names if os.path.lexists(out / name)]
    if not taken:
        return
    from ...reports.tables import format_version

    for name in taken:
        if not (_is_summary(out / name) if name == SUMMARY else format_version(out / name)):
            raise InputError(f"{out / name}: faultloc did not write this, and would replace it; choose another --out")


def _is_summary(path: Path) -> bool:
    try:
        return "faultloc" in json.loads(path.read_bytes())["versions"]
    except (OSError, ValueError, KeyError, TypeError):
        return False
