"""What locators answer, and the verdict drawn from their answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from .flags import has_code
from .operations import Operation

MarkKind = Literal["phasors", "transient", "first-wave", "echo", "ringing"]
Status = Literal["located", "section", "external", "no_fault", "unlocated"]


@dataclass(frozen=True)
class Estimate:
    """A place: a line and a distance from its `from` bus with a 95 % interval, or only a line or a bus."""

    method: str
    reason: str
    line: str | None = None
    bus: str | None = None
    distance_km: float | None = None
    distance_low_km: float | None = None
    distance_high_km: float | None = None
    fault_type: str | None = None
    fault_ohm: float | None = None
    flags: tuple[str, ...] = ()
    budget_km: Mapping[str, float] = field(default_factory=dict)
    """The error budget: one standard deviation for each cause."""
    locus: tuple[tuple[float, float], ...] = ()
    """The distance over time, as (seconds after inception, km)."""
    marks: tuple["Mark", ...] = ()
    other_lines: tuple[str, ...] = ()
    """With no distance: lines that the records cannot tell from this place, and that need a patrol too."""
    second_line: str | None = None
    """The other circuit of the tower, where the fault is on both."""

    @property
    def interval_km(self) -> tuple[float, float]:
        """An edge that is not given lies at the distance itself."""
        km, low_km, high_km = self.distance_km or 0.0, self.distance_low_km, self.distance_high_km
        return km if low_km is None else low_km, km if high_km is None else high_km


@dataclass(frozen=True)
class Mark:
    """A window or an instant of a record that an estimate rests on, in the seconds of that record's trace."""

    path: str
    label: str
    start_s: float
    end_s: float
    kind: MarkKind = "phasors"


@dataclass(frozen=True)
class Refusal:
    """Why a locator that had data to work on gives no place."""

    method: str
    reason: str
    line: str | None = None
    healthy_lines: tuple[str, ...] = ()
    """Lines that the records show the fault not to be on."""
    contradiction: bool = False
    """The records or the line's data are at odds with each other, so an answer from a part of them is suspect too."""


@dataclass(frozen=True)
class Verdict:
    """The one answer for an event. `place` is set when the status is `located` or `section`."""

    status: Status
    reason: str
    place: Estimate | None = None
    fault_type: str | None = None
    flags: tuple[str, ...] = ()
    attempts: tuple[Estimate | Refusal, ...] = ()
    disturbance: str | None = None
    """For `no_fault`: what it was instead, if the records show it."""
    operations: tuple[Operation, ...] = ()
    """Of each line end that recorded currents."""

    @property
    def faulted_lines(self) -> tuple[str, ...]:
        place = self.place
        return tuple(filter(None, (place.line, place.second_line))) if place else ()

    @property
    def broken_conductor(self) -> bool:
        return self.place is not None and has_code(self.place.flags, "broken-conductor")
