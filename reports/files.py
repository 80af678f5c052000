"""Writing files so that a reader never meets half of one."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..records import InputError

DRAFTS = ".*.faultloc-draft"
"""A glob for what a kill leaves behind."""
IN_USE_S = 5.0
"""Windows cannot replace a file that a reader or a virus scanner has open, which is mostly for a moment."""


@contextmanager
def replacing(*files: Path) -> Iterator[list[Path]]:
    """Drafts to write. They take the files' places once all of them are safely on the disk."""
    drafts = [file.parent / DRAFTS.replace("*", f"{file.name}.{os.getpid()}") for file in files]
    try:
        yield drafts
        for draft in drafts:
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
        for draft, file in zip(drafts, files, strict=True):
            _move(draft, file)
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()


def replace_file(file: Path, content: bytes) -> Path:
    """A file that already holds `content` is left alone."""
    try:
        if not (file.is_file() and file.stat().st_size == len(content) and file.read_bytes() == content):
            file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(file) as (draft,):
                draft.write_bytes(content)
    except OSError as error:
        remedy = "check the folder's permissions and free space, or choose another place"
        raise InputError(f"{file}: cannot be written ({error.strerror}); {remedy}") from error
    return file


def _move(draft: Path, file: Path) -> None:
    deadline = time.monotonic() + IN_USE_S
    while True:
        try:
            draft.replace(file)
            return
        except PermissionError:
            if time.monotonic() > deadline:
                raise InputError(f"{file}: cannot be replaced; close the program that has it open") from None
            time.sleep(0.2)


def refuse_stranger(file: Path, is_ours: Callable[[bytes], bool]) -> bytes:
    """Returns what the file holds, if anything. An empty one holds nothing to lose."""
    try:
        content = file.read_bytes()
    except OSError:
        return b""
    if content and not is_ours(content):
        raise InputError(f"{file}: faultloc did not write this, and would replace it; move it, or write elsewhere")
    return content
