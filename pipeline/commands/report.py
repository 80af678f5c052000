"""`faultloc report`: pages from a result folder."""

from pathlib import Path
from typing import Annotated

import typer

from ...records import InputError
from ...reports.terminal import say, say_each, show_progress
from .run import Jobs


def report(
    out: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that `faultloc run --out` wrote.")],
    event: Annotated[str | None, typer.Option(metavar="ID", help="Write only this event, as one file to send.")] = None,
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="That file.", show_default="ID.html")] = None,
    jobs: Jobs = None,
) -> None:
    """Write DIR/index.html and a page for each event. It needs neither the records nor the network file."""
    from ...reports.event_page import page_name
    from ..run.pages import write_pages, write_stored_page
    from ..workers.progress import Journal

    if event is not None:
        file = to / page_name(event) if to and to.is_dir() else to or Path(page_name(event))
        if file.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--to is {file}; give a folder, or the name of the page to write, such as fault.html")
        say(f"Page: {write_stored_page(file, out, event)}")
        return
    if to is not None:
        raise InputError("--to names the file for one event; say which with --event")
    with show_progress() as progress:
        journal = Journal(progress)
        index = write_pages(out, jobs, journal)
    say_each("warning", journal.warnings)
    say(f"Pages: {index}")
