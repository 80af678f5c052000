"""`faultloc run`."""

from pathlib import Path
from typing import Annotated

import typer


def run(
    inbox: Annotated[Path, typer.Argument(metavar="INBOX", help="Folder of records. It is searched, never changed.")],
    network: Annotated[Path, typer.Option(metavar="FILE", help="The network file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results. Use the same one each night.")],
    trips: Annotated[Path | None, typer.Option(metavar="FILE", help="The outage log, with time and line.")] = None,
    html: Annotated[bool, typer.Option("--html", help="Also write a page for each event, and an index.")] = False,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Local processes.", show_default="all cores")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster.")] = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="Give up on one record or event after this.")] = 300,
) -> None:
    """Locate the faults in a folder of records, reading only what is new since the last run."""
    from ...ingest.wording import counted
    from ...reports import terminal
    from ..run.inbox import run_inbox

    with terminal.show_progress() as progress:
        outcome = run_inbox(
            inbox, network, out, trips, jobs, scheduler, html=html, timeout_s=timeout, progress=progress
        )
    summary, latest, problems = outcome.summary, outcome.totals.latest, outcome.totals.problems
    events, records = sum(summary["events"].values()), sum(summary["records"].values())
    for warning in summary["warnings"]:
        terminal.say(f"warning: {warning}")
    if latest:
        if events > len(latest):
            terminal.say(f"The latest {len(latest)} events:")
        terminal.print_events(latest)
        terminal.say()
    terminal.say(f"{counted(events, 'event')}{': ' * bool(events)}{terminal.tally(summary['events'])}.")
    terminal.say(
        f"{counted(records, 'record')}, {summary['this_run']['records_read']} read in this run; "
        f"{counted(len(problems), 'problem file')}{':' if problems else '.'}"
    )
    terminal.print_problems(problems)
    terminal.say(f"Tables: {out}")
    if outcome.index_page:
        terminal.say(f"Pages: {outcome.index_page}")
