"""`faultloc run` and `faultloc watch`, which share their options."""

import signal
from pathlib import Path
from typing import Annotated

import typer

from ...ingest.wording import counted
from ...reports.terminal import log, print_events, print_problems, say, say_each, show_progress, tally
from .logs import DayFirst, Timezone, log_options

Inbox = Annotated[Path, typer.Argument(metavar="INBOX", help="Folder of records. It is searched, never changed.")]
NetworkFile = Annotated[Path, typer.Option(metavar="FILE", help="The network file.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results. Use the same one each time.")]
Trips = Annotated[Path | None, typer.Option(metavar="FILE", help="The outage log, with time and line.")]
Html = Annotated[bool, typer.Option("--html", help="Also write a page for each event, and an index.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Local processes.", show_default="all cores")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster.")]
Timeout = Annotated[float, typer.Option(metavar="SECONDS", help="Give up on one record or event after this.")]
Verify = Annotated[bool, typer.Option("--verify", help="First check all that is stored, and repair it.")]
Notify = Annotated[
    list[str] | None, typer.Option(metavar="URL", help="Announce faults at this Apprise URL. May be repeated.")
]
NotifyFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Such URLs, one on each line. FAULTLOC_NOTIFY may hold some too.")
]


def watch(
    inbox: Inbox,
    network: NetworkFile,
    out: Out,
    every: Annotated[float, typer.Option(metavar="SECONDS", help="Between looks at the inbox.")] = 10,
    trips: Trips = None,
    html: Html = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = 300,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    verify: Verify = False,
    notify: Notify = None,
    notify_file: NotifyFile = None,
) -> None:
    """Keep the results current as records arrive, until it is stopped."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    from ..notify.channels import channels_of
    from ..run import watching
    from ..run.inbox import Job

    job = Job(inbox, network, out, trips, jobs, html, verify, log_options(timezone, day_first))
    watching.watch(job, every, scheduler, timeout, channels_of(notify or (), notify_file), log)


def run(
    inbox: Inbox,
    network: NetworkFile,
    out: Out,
    trips: Trips = None,
    html: Html = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = 300,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    verify: Verify = False,
    notify: Notify = None,
    notify_file: NotifyFile = None,
) -> None:
    """Locate the faults in a folder of records, reading only what is new since the last run."""
    from ..notify.channels import channels_of
    from ..run.inbox import run_inbox

    options, channels = log_options(timezone, day_first), channels_of(notify or (), notify_file)
    with show_progress() as progress:
        outcome = run_inbox(
            *(inbox, network, out, trips, jobs, scheduler),
            html=html,
            timeout_s=timeout,
            progress=progress,
            log_options=options,
            verify=verify,
            channels=channels,
        )
    summary, latest, problems = outcome.summary, outcome.totals.latest, outcome.totals.problems
    events, records = sum(summary["events"].values()), sum(summary["records"].values())
    say_each("note", summary["notes"])
    say_each("warning", summary["warnings"], "summary.json")
    if latest:
        if events > len(latest):
            say(f"The latest {len(latest)} events:")
        print_events(latest, outcome.network.distance_unit)
        say()
    say(f"{counted(events, 'event')}{': ' * bool(events)}{tally(summary['events'])}.")
    say(
        f"{counted(records, 'record')}, {summary['this_run']['records_read']} read in this run; "
        f"{counted(len(problems), 'problem file')}{':' if problems else '.'}"
    )
    print_problems(problems)
    say(f"Tables: {out}")
    if outcome.index_page:
        say(f"Pages: {outcome.index_page}")
