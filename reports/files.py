"""Writing a file so that a reader never meets half of it."""

import os
from pathlib import Path

from ..records import InputError


def replace_file(file: Path, content: bytes) -> Path:
    """Write beside the file, then move into its place. A file that already holds `content` is left alone."""
    partial = file.parent / f".{file.name}.{os.getpid()}.partial"
    try:
        if file.is_file() and file.stat().st_size == len(content) and file.read_bytes() == content:
            return file
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        remedy = "close any program that has it open, or choose another place"
        raise InputError(f"{file}: cannot be written ({error.strerror}); {remedy}") from error
    return file
