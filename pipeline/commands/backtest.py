"""`faultloc backtest`: a run, scored against a patrol log."""

from pathlib import Path
from typing import Annotated

import typer

from ...records import InputError
from ...reports.terminal import say, say_each, show_progress
from .logs import DayFirst, LengthUnit, Timezone, log_options
from .run import Inbox, Jobs, NetworkFile, Scheduler, Trips


def backtest(
    inbox: Inbox,
    network: NetworkFile,
    truth: Annotated[Path, typer.Option(metavar="FILE", help="The patrol log, CSV or XLSX: time, line, distance_km.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the tables, the scores and the page.")],
    trips: Trips = None,
    tolerance: Annotated[float, typer.Option(metavar="MINUTES", help="How far off the log's times may be.")] = 15,
    baseline: Annotated[Path | None, typer.Option(metavar="OLD_DIR", help="An earlier back-test to compare.")] = None,
    fail_on_regression: Annotated[bool, typer.Option("--fail-on-regression", help="Exit 1 if any got worse.")] = False,
    margin: Annotated[float, typer.Option(metavar="PERCENT", help="Of the line: the least change to list.")] = 0.1,
    html: Annotated[bool, typer.Option("--html", help="Write a page for every event, not only the worst.")] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    length_unit: LengthUnit = None,
) -> None:
    """Locate the faults in a folder of records, and score the answers against where they were really found."""
    from ...reports.backtest.page import PAGE
    from ...reports.backtest.terminal import print_backtest
    from ..backtest import runner

    if fail_on_regression and baseline is None:
        raise InputError("--fail-on-regression needs --baseline, the folder of an earlier back-test")
    for option, value, most in (("--tolerance", tolerance, 1440), ("--margin", margin, 100)):
        if not 0 < value <= most:
            raise InputError(f"{option} is {value:g}; give a number above 0 and up to {most}")
    logs = log_options(timezone, day_first, length_unit)
    with show_progress() as progress:
        options = {"html": html, "baseline": baseline, "tolerance_s": 60 * tolerance, "margin_percent": margin}
        found = runner.backtest(
            inbox, network, truth, out, trips, jobs, scheduler, **options, progress=progress, log_options=logs
        )
    say_each("note", found.notes)
    print_backtest(found)
    say(f"Page: {out / PAGE}")
    if fail_on_regression and found.regressed:
        raise typer.Exit(1)
