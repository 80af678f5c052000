"""`faultloc demo`."""

import csv
import os
import shlex
import subprocess
from pathlib import Path
from typing import Annotated

import typer

from ... import records
from ...records import InputError
from ...records.results import EventResult
from ...reports.terminal import distance_cells, place_name, print_table, say, show_progress

OUT = Path("faultloc-demo")
EXAMPLE = Path(records.__path__[0]) / "example"


def demo(out: Annotated[Path, typer.Option(metavar="DIR", help="For the example and its results.")] = OUT) -> None:
    """Locate the faults of a small simulated inbox, and show them beside their true positions."""
    from ..run.inbox import run_inbox

    inbox, network = out / "inbox", out / "network.toml"
    _lay_out(out)
    with show_progress() as progress:
        outcome = run_inbox(inbox, network, out, jobs=1, html=True, progress=progress)
    with (EXAMPLE / "truth.csv").open(encoding="utf-8", newline="") as file:
        truths = {path: truth for truth in csv.DictReader(file) for path in truth["records"].split(";")}
    rows = [row for event in outcome.totals.latest for row in _compared(event, truths.get(event.records[0]))]
    say("A night on a simulated 230 kV network. Distances are from the first station in a line's name.", "")
    print_table(("event", "", "where", "type", "km", "95 % within", "method"), rows, ("km",))
    places = {"Inbox": inbox, "Network file": network, "Tables": out, "Open in a browser": outcome.index_page}
    say("", *(f"{name + ':':<19}{path and path.absolute()}" for name, path in places.items()), "")
    say("Copy the network file as a start for your own. This is the run that was made:")
    words = ["faultloc", "run", str(inbox), "--network", str(network), "--out", str(out), "--html"]
    say("  " + (subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)))


def _lay_out(out: Path) -> None:
    """Copies the example, over nothing that is the user's."""
    from ..store.database import STORE
    from ..store.folder import storage_errors

    inbox = (path for path in (EXAMPLE / "inbox").rglob("*") if path.is_file())
    originals = [EXAMPLE / "network.toml", EXAMPLE / "lines.csv", *inbox]
    copies = {out / path.relative_to(EXAMPLE): path.read_bytes() for path in originals}
    with storage_errors(out):
        theirs = [path for path, data in copies.items() if path.exists() and path.read_bytes() != data]
        if not (out / "network.toml").exists():
            theirs += [path for path in (out / STORE, out / "inbox") if path.exists()]
        if theirs:
            raise InputError(f"{theirs[0]}: this is not the demo's own, or has been changed; give --out a new folder")
        for path, data in copies.items():
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(data)


def _compared(event: EventResult, truth: dict[str, str] | None) -> list[tuple[str, ...]]:
    verdict, place = event.verdict, event.verdict.place
    where, method = place_name(place) or verdict.status, place.method if place else ""
    found = event.event_id, "found", where, verdict.fault_type or "", *distance_cells(place), method
    if truth is None:
        return [found]
    true_km = truth["distance_km"] and f"{float(truth['distance_km']):.2f}"
    return [found, ("", "true", truth["line"] or truth["status"], truth["fault_type"], true_km, "", "")]
