"""A walk through an inbox, one record in memory at a time."""

from collections.abc import Iterator
from pathlib import Path

from rich.console import Console
from rich.progress import track

from ...ingest.comtrade import find_records, read_records
from ...records import InputError, Recording


def each_recording(inbox: Path, unreadable: list[str]) -> Iterator[Recording]:
    """Why a file cannot be read goes into `unreadable`."""
    console = Console(stderr=True)
    found = find_records(inbox)
    for files in track(found, "Reading records", console=console, transient=True, disable=not console.is_terminal):
        try:
            yield from read_records(files)
        except InputError as error:
            unreadable.append(str(error))
