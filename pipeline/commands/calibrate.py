"""`faultloc calibrate`: a better network file, learnt from the records."""

from pathlib import Path
from typing import Annotated

import typer

from ...reports.terminal import say, say_each, show_progress
from .logs import DayFirst, LengthUnit, Timezone, log_options
from .run import Inbox, Jobs, Trips


def calibrate(
    inbox: Inbox,
    network: Annotated[Path, typer.Option(metavar="FILE", help="The network file. It is never changed.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="NEW_FILE", help="The network file to write.", show_default="FILE-calibrated.toml"),
    ] = None,
    truth: Annotated[Path | None, typer.Option(metavar="FILE", help="The patrol log: time, line, distance_km.")] = None,
    trips: Trips = None,
    jobs: Jobs = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    length_unit: LengthUnit = None,
) -> None:
    """Learn line constants, wave speeds and instrument errors from the records, and write a new network file."""
    from ..calibrate import runner
    from ..calibrate.printing import print_calibration

    out = out or network.parent / f"{network.stem}-calibrated.toml"
    logs = log_options(timezone, day_first, length_unit)
    with show_progress() as progress:
        found = runner.calibrate(inbox, network, out, truth, trips, jobs, progress, logs)
    say_each("note", found.notes)
    print_calibration(found)
    say(f"New network file: {out}")
