"""A back-test's figures as text, the same for the terminal and for the page."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from ...records.backtest import Backtest

FIGURES = {
    "faults": "n",
    "right": "line",
    "right_type": "type",
    "missed": "missed",
    "misled": "misled",
    **{
        f"{name}_{unit}": f"{word} {sign}"
        for unit, sign in (("km", "km"), ("percent", "%"))
        for name, word in (("median", "median"), ("p95", "p95"), ("largest", "max"), ("bias", "bias"))
    },
    "inside": "inside",
    "half_width_km": "± km",
    "half_width_percent": "± %",
}
TITLES = {"all": "all faults", "locator": "each locator", "baseline": "textbook baseline"}


class Breakdown(NamedTuple):
    title: str
    rows: list[tuple[str, ...]]
    """The part's name, then a cell for each of `FIGURES`."""


class Case(NamedTuple):
    row: str
    time: str
    truth: str
    found: str
    error_km: str
    outcome: str
    event_id: str
    reason: str


def breakdowns(found: Backtest) -> Iterator[Breakdown]:
    for by in dict.fromkeys(found.summary["breakdown"]):
        parts = plain_rows(found.summary.loc[found.summary["breakdown"] == by])
        yield Breakdown(TITLES.get(by) or by, [(p["part"], *(cell(name, p[name]) for name in FIGURES)) for p in parts])


def cell(name: str, value: float | None) -> str:
    if value is None:
        return "-"
    if name in ("faults", "missed", "misled"):
        return f"{value:.0f}"
    if name in ("right", "right_type", "inside"):
        return f"{math.floor(1000 * value + 1e-9) / 10:g}%"  # rounded down, so that 100% means every one
    decimals = 3 if abs(value) < 1 else 2 if abs(value) < 10 else 1
    return f"{value:{'+' * name.startswith(('bias', 'error'))}z.{decimals}f}"


def headline(found: Backtest) -> str:
    counts = found.scores["outcome"].value_counts().to_dict()
    return (
        f"Of {len(found.scores)} in the log: {counts.get('right', 0)} right, {counts.get('misled', 0)} misled, "
        f"{counts.get('missed', 0) + counts.get('no_event', 0)} missed ({counts.get('no_event', 0)} with no event). "
        f"False events: {len(found.false_events)}."
    )


def worst(found: Backtest) -> list[Case]:
    return [
        Case(
            str(row["row"]),
            _time(row["time"]),
            _place(row["truth_status"], row["truth_line"], row["truth_bus"], row["truth_km"], row["truth_fault_type"]),
            _found(row),
            cell("error", row["error_km"]),
            row["outcome"].replace("_", " "),
            row["event_id"] or "",
            row["reason"] or "",
        )
        for row in plain_rows(found.worst)
    ]


def false_events(found: Backtest) -> list[tuple[str, str, str]]:
    """The id, time and claim of each."""
    return [(row["event_id"], _time(row["time"]), _found(row)) for row in plain_rows(found.false_events)]


def _found(row: dict[str, Any]) -> str:
    return _place(row["status"] or "no event", row["line"], row["bus"], row["distance_km"], row["fault_type"])


def _place(status: str, line: str | None, bus: str | None, km: float | None, fault_type: str | None) -> str:
    where = line or (bus and f"bus {bus}") or status.replace("_", " ")
    return ", ".join(filter(None, (where, None if km is None else f"{km:.2f} km", fault_type)))


def _time(time: pd.Timestamp | None) -> str:
    return "" if time is None else f"{time:%Y-%m-%d %H:%M:%S}"


def plain_rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")
