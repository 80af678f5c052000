"""What is known about a past fault, to score the locators against."""

from dataclasses import dataclass

from .estimate import Status


@dataclass(frozen=True)
class PatrolEntry:
    """One row of a patrol log. It has a time, or records, or both."""

    row: int
    """As a spreadsheet numbers it."""
    time_ns: int | None = None
    status: Status = "located"
    line: str | None = None
    bus: str | None = None
    distance_km: float | None = None
    """From the line's `from` bus: the tower's distance where the log gives only a tower."""
    tower: str | None = None
    truth_error_km: float | None = None
    """How far off the log itself may be."""
    fault_type: str | None = None
    fault_ohm: float | None = None
    group: str = ""
    note: str = ""
    records: tuple[str, ...] = ()
