"""Results and progress on a terminal or in a log. Users' text is never read as markup or as control codes."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..records import Estimate
from ..records.results import EventResult, RecordResult
from .miles import in_miles
from .phrases import clock, fixed, stretch, visible

LOG_EVERY_S = 30.0
REDRAW_S = 0.1
MOST_PROBLEMS = 10
MOST_SAID = 50
LOG_COLUMNS = 10_000
"""A log has no right margin, and a row that stays on one line can be searched for."""

_COLOURS = {"located": "green", "section": "cyan", "unlocated": "yellow"}


def plain(text: str) -> str:
    """The text on one line, with control characters and what the output cannot encode spelt out."""
    shown = visible(text).replace("\n", "\\n").replace("\t", "\\t")
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def say(*lines: str) -> None:
    print("\n".join(map(plain, lines)), flush=True)


def say_each(label: str, texts: Iterable[str], all_in: str | None = None) -> None:
    """A long list is cut short if `all_in` names where the whole of it can be seen."""
    texts = list(texts)
    for text in texts[: MOST_SAID if all_in else None]:
        say(f"{label}: {text}")
    if all_in and len(texts) > MOST_SAID:
        say(f"{label}: and {len(texts) - MOST_SAID} more; see {all_in}")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], numbers: Iterable[str] = ()) -> None:
    """The columns that `numbers` names are set to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=0)
    for heading in headings:
        table.add_column(Text(heading), justify="right" if heading in numbers else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell), _COLOURS.get(cell, "")) for cell in row))
    if sys.stdout.isatty():
        Console().print(table)
    else:
        table.box, table.padding = None, (0, 1, 0, 0)
        console = Console(width=LOG_COLUMNS, color_system=None)
        with console.capture() as captured:
            console.print(table)
        print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_events(events: Iterable[EventResult], unit: str = "km") -> None:
    rows = []
    for event in map(in_miles, events) if unit == "mi" else events:
        verdict, place = event.verdict, event.verdict.place
        what = (
            verdict.status,
            place_name(place),
            verdict.fault_type or verdict.disturbance or "",
            *distance_cells(place),
        )
        time = "" if event.time_ns is None else clock(event.time_ns)[11:19]
        rows.append((event.event_id, time, *what, str(len(event.flags) or "")))
    print_table(("event", "UTC", "status", "where", "type", unit, "95 % within", "flags"), rows, (unit, "flags"))


def print_problems(problems: Sequence[RecordResult]) -> None:
    for problem in problems[:MOST_PROBLEMS]:
        reason = problem.reason.removeprefix(f"{problem.path}: ")
        say(f"  {problem.path}: {problem.status.replace('_', ' ')}: {reason}")
    if len(problems) > MOST_PROBLEMS:
        say(f"  and {len(problems) - MOST_PROBLEMS} more, in the records table")


def place_name(place: Estimate | None) -> str:
    return "" if place is None else place.line or (f"bus {place.bus}" if place.bus else "")


def distance_cells(place: Estimate | None) -> tuple[str, str]:
    """The distance and its interval."""
    if place is None or place.distance_km is None:
        return "", ""
    low_km, high_km = place.distance_low_km, place.distance_high_km
    if low_km is None or high_km is None or not math.isfinite(high_km - low_km):
        return fixed(place.distance_km), ""
    return fixed(place.distance_km), stretch(low_km, high_km)


def tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in counts.items() if count)


def log(message: str) -> None:
    print(f"{datetime.now().astimezone():%Y-%m-%d %H:%M:%S%z} {plain(message)}", file=sys.stderr, flush=True)


@contextmanager
def show_progress() -> Iterator[Callable[[str, int, int], None]]:
    """A function of (step, done, total) that draws bars on a terminal, and writes plain lines anywhere else."""
    if not sys.stderr.isatty():
        yield _rationed(lambda step, done, total: log(f"{step}: {done} of {total}"), LOG_EVERY_S)
        return
    from rich import progress

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    steps: dict[str, Any] = {}
    with progress.Progress("{task.description}", *columns, console=Console(stderr=True), transient=True) as bars:

        def draw(step: str, done: int, total: int) -> None:
            if step not in steps:
                steps[step] = bars.add_task(step, total=total)
            bars.update(steps[step], completed=done)

        yield _rationed(draw, REDRAW_S)


def _rationed(show: Callable[[str, int, int], None], every_s: float) -> Callable[[str, int, int], None]:
    shown_at = 0.0

    def maybe_show(step: str, done: int, total: int) -> None:
        nonlocal shown_at
        if done in (0, total) or time.monotonic() - shown_at > every_s:
            shown_at = time.monotonic()
            show(step, done, total)

    return maybe_show
