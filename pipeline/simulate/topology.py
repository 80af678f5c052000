"""What hangs together in a network, and how it runs before a fault."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ...records import Line, Network, Source
from ...records.graphs import reached
from ..grid.zones import Terminal, zone_of

LOAD_A = 500.0
"""The most that a chosen operating point drives from one source to another: an ordinary load for a line."""
MOST_LOAD_DEG = 15.0
TYPICAL_X_OHM_PER_KM = 0.35


def _reach(network: Network, line: str, neighbours: Callable[[Line], Iterable[str]]) -> tuple[Line, ...]:
    found = set(reached(line, lambda one: neighbours(network.line(one))))
    return tuple(line for line in network.lines if line.id in found)


def coupled(network: Network, line: str) -> tuple[Line, ...]:
    """The line and all that share its right of way."""
    return _reach(network, line, lambda one: (n for c in network.couplings if one.id in c.lines for n in c.lines))


def connected(network: Network, line: str) -> tuple[Line, ...]:
    """The lines in metallic contact with this one."""
    return _reach(network, line, lambda one: (other.id for bus in one.buses for other in network.lines_at(bus)))


def joined_buses(network: Network, bus: str) -> list[str]:
    """Through lines, taps and transformers."""
    return reached(bus, network.neighbours)


def breakers(network: Network, line: str) -> tuple[Terminal, ...]:
    """Those that trip the line, in the order of the network file."""
    return tuple(sorted(zone_of(network, line).terminals, key=lambda end: network.lines.index(network.line(end[0]))))


def buses_of(lines: Iterable[Line]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(bus for line in lines for bus in line.buses))


def sources_of(network: Network, line: str) -> list[Source]:
    buses = set(joined_buses(network, network.line(line).from_bus))
    return [source for source in network.sources if source.bus in buses]


def running_sources(network: Network) -> list[Source]:
    """Each with an emf.

    One that has none runs at its bus's rated voltage. Among those that are joined, the angles fall from the first
    listed to the last, and turn with the transformers' vector groups.
    """
    running: list[Source] = []
    for first in network.sources:
        if any(first.bus == source.bus for source in running):
            continue
        lags_deg = network.lags_deg(first.bus)
        sources = [source for source in network.sources if source.bus in lags_deg]
        lines = [line for line in network.lines if line.from_bus in lags_deg]
        path_ohm = sum(sorted(source.x1_ohm for source in sources)[:2])
        path_ohm += TYPICAL_X_OHM_PER_KM * min(one.length_km for one in lines)
        spread_deg = min(MOST_LOAD_DEG, np.degrees(LOAD_A * path_ohm * np.sqrt(3) / (1e3 * lines[0].kv)))
        given_deg = [source.emf_deg + lags_deg[source.bus] for source in sources if source.emf_deg is not None]
        angles_deg = np.mean(given_deg or [0.0]) + spread_deg * np.linspace(0.5, -0.5, len(sources))
        running += [
            replace(
                source,
                emf_kv=network.kvs_at(source.bus)[0] if source.emf_kv is None else source.emf_kv,
                emf_deg=float(angle_deg - lags_deg[source.bus]) if source.emf_deg is None else source.emf_deg,
            )
            for source, angle_deg in zip(sources, angles_deg, strict=True)
        ]
    return running
