"""The part of a network that can shape a fault's currents. A change elsewhere cannot touch that fault's verdict."""

from collections.abc import Iterable
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any

from ...records import Network
from ...records.graphs import reached


def joined_to(network: Network, buses: Iterable[str | None]) -> Network:
    """All that is joined or coupled to these buses. Alike parts are one object, so what is cached for it lasts."""
    islands = _islands(network)
    return _within(network, frozenset().union(*{islands.get(bus or "", frozenset()) for bus in buses}))


@lru_cache(maxsize=16)
def _islands(network: Network) -> dict[str, frozenset[str]]:
    coupled = [{network.line(line).from_bus for line in coupling.lines} for coupling in network.couplings]

    def neighbours(bus: str) -> set[str]:
        return set(network.neighbours(bus)).union(*(pair for pair in coupled if bus in pair))

    islands: dict[str, frozenset[str]] = {}
    for line in network.lines:
        if line.from_bus not in islands:
            island = frozenset(reached(line.from_bus, neighbours))
            islands |= dict.fromkeys(island, island)
    return islands


@lru_cache(maxsize=4096)
def _within(network: Network, buses: frozenset[str]) -> Network:
    """The network less the parts that stand elsewhere. A part of unknown place counts as here."""

    def here(part: Any) -> bool:
        bus = getattr(part, "bus", None) or getattr(part, "from_bus", None)
        return bus is None or bus in buses

    values = {field.name: getattr(network, field.name) for field in fields(network)}
    near = {name: tuple(filter(here, parts)) for name, parts in values.items() if isinstance(parts, tuple)}
    near["buses"] = tuple(bus for bus in network.buses if bus.id in buses)
    near["couplings"] = tuple(coupling for coupling in network.couplings if here(network.line(coupling.lines[0])))
    near["series_capacitors"] = tuple(one for one in network.series_capacitors if here(network.line(one.line)))
    near["calibrations"] = tuple(one for one in network.calibrations if here(network.line(one.lines[0])))
    return replace(network, **near)
