"""Zones: the stretches of line between breakers. A plain line is one, and so are all the legs of a tee."""

from dataclasses import dataclass
from functools import lru_cache

from ...records import Line, Network
from ...records.graphs import reached
from .line import capacitor_ohm

Terminal = tuple[str, str]
"""A line's id, and one of its buses."""


@dataclass(frozen=True, eq=False)
class Zone:
    lines: tuple[Line, ...]
    terminals: tuple[Terminal, ...]
    junctions: tuple[str, ...]

    @property
    def line_ids(self) -> tuple[str, ...]:
        return tuple(line.id for line in self.lines)

    def is_compensated(self, network: Network) -> bool:
        return any(capacitor_ohm(network, line.id) for line in self.lines)

    @property
    def has_constants(self) -> bool:
        return all(line.sections for line in self.lines)


@lru_cache(maxsize=4096)
def zone_of(network: Network, line_id: str) -> Zone:
    """The same object for every line of a zone."""
    lines = network.legs_of(line_id)
    junctions = dict.fromkeys(bus for line in lines for bus in line.buses if network.bus(bus).junction)
    first = min(line.id for line in lines)
    if first != line_id:
        return zone_of(network, first)
    terminals = tuple((line.id, bus) for line in lines for bus in line.buses if bus not in junctions)
    return Zone(tuple(lines), terminals, tuple(junctions))


@lru_cache(maxsize=4096)
def is_unearthed(network: Network, bus: str) -> bool:
    """Whether the voltage level that lines join to this bus has an isolated neutral, and no source that earths it."""
    level = set(reached(bus, lambda one: (line.far_bus(one) for line in network.lines_at(one))))
    isolated = {one for one in level if network.bus(one).earthing == "isolated"}
    return bool(isolated) and not any(source.bus in level - isolated for source in network.sources)
