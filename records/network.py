"""The network that the network file describes. Impedances are primary, at the nominal frequency."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from .calibration import Calibration
from .constants import Constants, Matrix
from .graphs import reached
from .recording import Rotation

ChannelRef = str | int
"""A channel's name, or its 1-based number."""
Three = tuple[ChannelRef, ChannelRef, ChannelRef]


@dataclass(frozen=True)
class Section:
    """A uniform stretch of a line."""

    length_km: float
    constants: Constants
    wave_km_per_s: float | None = None


@dataclass(frozen=True)
class Tower:
    """A structure, `distance_km` of conductor from its line's `from` bus."""

    id: str
    distance_km: float
    latitude: float | None = None
    longitude: float | None = None


@dataclass(frozen=True)
class Tap:
    """A bus joined to a line with no breaker, `distance_km` from its `from` bus."""

    bus: str
    distance_km: float


@dataclass(frozen=True)
class Line:
    """A line's `sections` run from its `from` bus, and are empty where the file gives no constants."""

    id: str
    from_bus: str
    to_bus: str
    kv: float
    length_km: float
    sections: tuple[Section, ...] = ()
    towers: tuple[Tower, ...] = ()
    taps: tuple[Tap, ...] = ()
    assumed: tuple[str, ...] = ()
    """Of `length` and `zero sequence`: what the file does not know yet, and a typical value stands in for."""

    @property
    def buses(self) -> tuple[str, str]:
        return self.from_bus, self.to_bus

    @property
    def kvs(self) -> list[float]:
        """Its nominal voltage, unless the network file has yet to give it."""
        return [self.kv] if self.kv else []

    def far_bus(self, bus: str) -> str:
        return self.to_bus if bus == self.from_bus else self.from_bus


@dataclass(frozen=True)
class Coupling:
    """The 3x3 mutual blocks between two parallel lines: rows are the first line's phases, columns the second's.

    A zero-sequence mutual fills its block with a third of its value.
    """

    lines: tuple[str, str]
    r_ohm_per_km: Matrix
    x_ohm_per_km: Matrix
    b_us_per_km: Matrix | None = None
    from_km: tuple[float, float] = (0.0, 0.0)
    length_km: float | None = None
    """Where the shared stretch begins on each line, and how long it is. None for the whole route."""


VECTOR_GROUP = re.compile(r"(YN|Y|D|ZN|Z)(yn|y|d|zn|z|a)(\d|1[01])(?:\+?d\d*)?")


@dataclass(frozen=True)
class Transformer:
    id: str
    from_bus: str
    to_bus: str
    from_kv: float
    to_kv: float
    mva: float
    r_percent: float
    x_percent: float
    vector_group: str
    """As IEC 60076-1 writes it, but with the capitals for the `from` side."""

    @property
    def buses(self) -> tuple[str, str]:
        return self.from_bus, self.to_bus

    def far_bus(self, bus: str) -> str:
        return self.to_bus if bus == self.from_bus else self.from_bus

    @property
    def clock_hour(self) -> int:
        """The `to` side lags by this many times 30 degrees."""
        found = VECTOR_GROUP.fullmatch(self.vector_group)
        return int(found[3]) if found else 0

    def kv_at(self, bus: str) -> float:
        return self.from_kv if bus == self.from_bus else self.to_kv

    def ohm_at(self, bus: str) -> complex:
        """The short-circuit impedance, referred to that side."""
        return complex(self.r_percent, self.x_percent) / 100 * self.kv_at(bus) ** 2 / self.mva


@dataclass(frozen=True)
class Bus:
    id: str
    junction: bool = False
    earthing: Literal["earthed", "isolated"] = "earthed"
    capacitance_uf: float | None = None


@dataclass(frozen=True)
class Reactor:
    """A shunt reactor on the line side of the CTs."""

    line: str
    bus: str
    x_ohm: float
    r_ohm: float = 0.0
    neutral_x_ohm: float = 0.0


@dataclass(frozen=True)
class SeriesCapacitor:
    """At the end `bus`, or with no bus, `distance_km` along the line."""

    line: str
    bus: str | None
    x_ohm: float
    voltage_side: Literal["bus", "line"] = "bus"
    distance_km: float | None = None


@dataclass(frozen=True)
class Source:
    """The equivalent behind a bus, without the lines of the network."""

    bus: str
    r1_ohm: float
    x1_ohm: float
    r0_ohm: float
    x0_ohm: float
    emf_kv: float | None = None
    emf_deg: float | None = None


@dataclass(frozen=True)
class Inverter:
    """A plant whose converters hold its current near the rated one, whatever the fault."""

    bus: str
    mva: float


@dataclass(frozen=True)
class Load:
    """A series impedance in each phase, in a star that is earthed unless it stands behind a transformer."""

    bus: str
    r_ohm: float
    x_ohm: float


@dataclass(frozen=True)
class Correction:
    """What a set of VTs and CTs must be multiplied by, phase by phase, to read true."""

    gain: tuple[float, float, float] = (1.0, 1.0, 1.0)
    shift_deg: tuple[float, float, float] = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class DistanceZone:
    """A distance relay's zone, in primary ohms: a mho circle, or with a resistive reach a quadrilateral."""

    name: str
    reach_ohm: float
    angle_deg: float | None = None
    """By default the line's."""
    resistive_reach_ohm: float | None = None
    reverse: bool = False


@dataclass(frozen=True)
class Protection:
    """A bay's breaker and relay. Status channels that are not named are found by their names."""

    breaker_cycles: float = 3.0
    pickup: tuple[str, ...] = ()
    trip: tuple[str, ...] = ()
    breaker: tuple[str, ...] = ()
    reclose: tuple[str, ...] = ()
    zones: tuple[DistanceZone, ...] = ()


@dataclass(frozen=True)
class Bay:
    """The channels of one line end. Those left None are found from the record."""

    line: str
    voltages: Three | None = None
    currents: Three | tuple[Three, ...] | None = None
    """Several sets are summed, as for a line between two breakers."""
    residual_current: ChannelRef | None = None
    voltage_correction: Correction | None = None
    current_correction: Correction | None = None
    protection: Protection = Protection()

    @property
    def current_sets(self) -> tuple[Three, ...]:
        sets: Any = self.currents or ()
        return sets if not sets or isinstance(sets[0], tuple) else (sets,)


@dataclass(frozen=True)
class Recorder:
    """A device at a bus. It owns the records that match all of `station`, `device` and `path` that are given."""

    bus: str
    station: str | None = None
    device: str | None = None
    path: str | None = None
    clock: Literal["gps", "free"] = "free"
    timezone: str = "UTC"
    bays: tuple[Bay, ...] = ()

    @property
    def name(self) -> str:
        return " ".join(part for part in (self.station, self.device, self.path) if part)


@dataclass(frozen=True, eq=False)
class Network:
    """`buses` holds every bus that anything names. Networks hash by identity, so they are cheap keys for caches."""

    lines: tuple[Line, ...] = ()
    buses: tuple[Bus, ...] = ()
    recorders: tuple[Recorder, ...] = ()
    frequency_hz: float | None = None
    rotation: Rotation | None = None
    couplings: tuple[Coupling, ...] = ()
    reactors: tuple[Reactor, ...] = ()
    series_capacitors: tuple[SeriesCapacitor, ...] = ()
    sources: tuple[Source, ...] = ()
    loads: tuple[Load, ...] = ()
    clock_tolerance_s: float = 120.0
    """How far a free clock may be off, whole hours aside."""
    warnings: tuple[str, ...] = ()
    """Warnings about the file that do not stop a run."""
    calibrations: tuple[Calibration, ...] = ()
    transformers: tuple[Transformer, ...] = ()
    inverters: tuple[Inverter, ...] = ()
    lists_couplings: bool = False
    """The file couples some lines, so a line that it does not couple is taken to have no neighbour."""
    distance_unit: Literal["km", "mi"] = "km"
    """Of pages and exports."""
    periods: tuple[tuple[int, "Network"], ...] = ()
    """Where entries are dated: the grid from each time on, in ns. This network is then the last of them, together with
    every line, bus and recorder that there ever was, and serves only to look those up."""

    def at(self, time_ns: int | None) -> "Network":
        """The grid as it stood at that time. With none, as it stands after its last change."""
        if not self.periods:
            return self
        last = len(self.periods) if time_ns is None else bisect_right(self.periods, time_ns, key=lambda one: one[0])
        return self.periods[max(last - 1, 0)][1]

    def line(self, line_id: str) -> Line:
        return self._lines[line_id]

    def find_line(self, line_id: str | None) -> Line | None:
        return self._lines.get(line_id or "")

    def protection_of(self, recorder_name: str, line_id: str | None) -> Protection:
        return self._protections.get((recorder_name, line_id or "")) or Protection()

    @cached_property
    def _protections(self) -> dict[tuple[str, str], Protection]:
        return {(one.name, bay.line): bay.protection for one in self.recorders for bay in one.bays}

    def bus(self, bus_id: str) -> Bus:
        return self._buses.get(bus_id) or Bus(bus_id)

    def lines_at(self, bus_id: str) -> tuple[Line, ...]:
        return tuple(self._lines_at.get(bus_id, ()))

    def legs_of(self, line_id: str) -> list[Line]:
        """The line, and all that tee points join it to with no breaker between."""

        def teed(line: Line) -> list[Line]:
            return [leg for bus in line.buses if self.bus(bus).junction for leg in self.lines_at(bus)]

        return reached(self.line(line_id), teed)

    def transformers_at(self, bus_id: str) -> tuple[Transformer, ...]:
        return tuple(self._transformers_at.get(bus_id, ()))

    def tapped_at(self, bus_id: str) -> Line | None:
        """The line of which this bus is a tap."""
        return self._tapped.get(bus_id)

    def neighbours(self, bus_id: str) -> list[str]:
        """The buses that one line or transformer joins to this one, taps included."""
        lines = (*self.lines_at(bus_id), *filter(None, [self.tapped_at(bus_id)]))
        joined = [bus for line in lines for bus in (*line.buses, *(tap.bus for tap in line.taps))]
        joined += [transformer.far_bus(bus_id) for transformer in self.transformers_at(bus_id)]
        return [bus for bus in dict.fromkeys(joined) if bus != bus_id]

    def lags_deg(self, start: str) -> dict[str, float]:
        """By how much each bus that is joined to this one lags it at no load, through the transformers."""
        lags, hour_deg = {start: 0.0}, -30 if self.rotation == "ACB" else 30
        for bus in reached(start, self.neighbours):
            hours = {t.far_bus(bus): t.clock_hour * (1 if bus == t.from_bus else -1) for t in self.transformers_at(bus)}
            for other in self.neighbours(bus):
                lags.setdefault(other, lags[bus] + hour_deg * hours.get(other, 0))
        return lags

    def kvs_at(self, bus_id: str) -> list[float]:
        lines = (*self.lines_at(bus_id), *filter(None, [self.tapped_at(bus_id)]))
        return [kv for line in lines for kv in line.kvs] or [one.kv_at(bus_id) for one in self.transformers_at(bus_id)]

    @cached_property
    def _tapped(self) -> dict[str, Line]:
        return {tap.bus: line for line in self.lines for tap in line.taps}

    @cached_property
    def _transformers_at(self) -> dict[str, list[Transformer]]:
        return _by_bus(self.transformers)

    def calibration_of(self, line_id: str) -> Calibration | None:
        return self._calibrations.get(line_id)

    @cached_property
    def _calibrations(self) -> dict[str, Calibration]:
        return {line_id: calibration for calibration in self.calibrations for line_id in calibration.lines}

    @cached_property
    def _lines(self) -> dict[str, Line]:
        return {line.id: line for line in self.lines}

    @cached_property
    def _buses(self) -> dict[str, Bus]:
        return {bus.id: bus for bus in self.buses}

    @cached_property
    def _lines_at(self) -> dict[str, list[Line]]:
        return _by_bus(self.lines)


def _by_bus(branches: tuple[Any, ...]) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for branch in branches:
        for bus in branch.buses:
            found.setdefault(bus, []).append(branch)
    return found


@dataclass(frozen=True)
class Trip:
    """One row of the control room's outage log."""

    time_ns: int
    line: str
