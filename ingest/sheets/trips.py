"""The control room's outage log."""

from os import PathLike
from pathlib import Path

from ...records.network import Network, Trip
from .sheet import LINE_HEADINGS, Mistakes, read_sheets
from .times import TIME_HEADINGS, Times


def read_trips(path: str | PathLike[str], network: Network) -> tuple[Trip, ...]:
    """The trips of a CSV or XLSX log, in order of time. Raises `InputError` with every cell that cannot be read."""
    line_ids = dict.fromkeys(line.id for line in network.lines)
    trips = []
    with Mistakes() as mistakes:
        for sheet in read_sheets(
            Path(path), "outage log", {**TIME_HEADINGS, "line": LINE_HEADINGS}, ("time|date", "line")
        ):
            times = Times(sheet, network)
            for row in sheet.rows:
                time_ns = mistakes.attempt(times.read_ns, row)
                trips.append(Trip(time_ns, mistakes.attempt(row["line"].among, line_ids, "a line of the network")))
    return tuple(sorted(set(trips), key=lambda trip: (trip.time_ns, trip.line)))
