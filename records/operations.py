"""What the protection and the breaker of a line end did."""

from dataclasses import dataclass
from typing import Literal

FindingCode = Literal["slow-breaker", "restrike", "stuck-pole", "trip-for-external-fault", "no-trip"]
Reclose = Literal["none", "successful", "failed"]


@dataclass(frozen=True)
class Conduction:
    """A stretch of a record over which one phase carries current."""

    start_s: float
    end_s: float
    stops: bool
    """False if it only ends with the record."""
    last_a: float
    largest_a: float
    """RMS values over one cycle."""
    heavy_until_s: float
    """When the current fell back below half of its largest: at once, if it did not reach that early on."""
    a2s: float
    """I²t, from the inception on."""


@dataclass(frozen=True)
class PoleCurrents:
    """When each phase of a bay carries current, all through its record."""

    line: str
    load_a: float
    floor_a: float
    """A smaller RMS current cannot be told from none."""
    duration_s: float
    phases: tuple[tuple[Conduction, ...], ...]


@dataclass(frozen=True)
class Operation:
    """One line end in one event. Times are in ms after the inception, and None for what the records do not show."""

    line: str
    bus: str
    pickup_ms: float | None = None
    trip_ms: float | None = None
    interruptions_ms: tuple[float | None, ...] = (None, None, None)
    """Of the poles A, B and C, restrikes included."""
    clearing_ms: float | None = None
    fault_a: float | None = None
    """The largest RMS current before the breaker opened."""
    interrupted_a: float | None = None
    i2t_a2s: float | None = None
    """Of the pole that bore the most."""
    dead_time_ms: float | None = None
    reclose: Reclose = "none"
    findings: tuple[FindingCode, ...] = ()
    evidence: tuple[str, ...] = ()
    """A sentence for each finding."""

    @property
    def poles(self) -> str:
        return "".join(pole for pole, ms in zip("ABC", self.interruptions_ms, strict=True) if ms is not None)

    @property
    def breaker_ms(self) -> float | None:
        """From the trip signal to the last current."""
        return None if self.clearing_ms is None or self.trip_ms is None else self.clearing_ms - self.trip_ms
