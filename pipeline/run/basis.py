"""Digests of what each step's result rests on, so that a change recomputes what it affects and no more."""

from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

from ...records.network import Network
from .codec import digest
from .state import Source
from .versions import build


class Basis:
    """Comments, layout and towers are in none of these: they change the tables at most."""

    def __init__(self, network: Network) -> None:
        self.network = replace(network, lines=tuple(replace(line, towers=()) for line in network.lines), warnings=())
        self.analysis = build()
        self.sighting = digest(self.analysis, self.network)
        self._islands = _islands(network)
        self._island_digests: dict[frozenset[str], str] = {}
        self._binding = digest(network.frequency_hz, network.rotation, network.recorders)

    def binding(self, source: Source) -> str:
        """What ties this source's channels to the network."""
        return self._binding

    def locating(self, buses: Iterable[str | None]) -> str:
        """The program, and all of the network that is joined to these buses: any of it can shape a fault's currents."""
        reach = frozenset().union(*{self._islands.get(bus or "", frozenset()) for bus in buses})
        if reach not in self._island_digests:
            self._island_digests[reach] = digest(self.analysis, _within(self.network, reach))
        return self._island_digests[reach]


def _islands(network: Network) -> dict[str, frozenset[str]]:
    """For each bus, the buses that lines or couplings join it to."""
    islands: dict[str, set[str]] = {}
    coupled = [[network.line(line).from_bus for line in coupling.lines] for coupling in network.couplings]
    for joined in (*(line.buses for line in network.lines), *coupled):
        smaller, larger = sorted((islands.setdefault(bus, {bus}) for bus in joined), key=len)
        if smaller is not larger:
            larger |= smaller
            islands.update(dict.fromkeys(smaller, larger))
    distinct = {id(island): island for island in islands.values()}
    return {bus: island for island in map(frozenset, distinct.values()) for bus in island}


def _within(network: Network, buses: frozenset[str]) -> list[Any]:
    """The network's fields, less the parts that stand elsewhere. A part of unknown place counts as here."""

    def here(part: Any) -> bool:
        bus = getattr(part, "bus", None) or getattr(part, "from_bus", None)
        return bus is None or bus in buses

    near = replace(
        network,
        buses=tuple(bus for bus in network.buses if bus.id in buses),
        couplings=tuple(coupling for coupling in network.couplings if here(network.line(coupling.lines[0]))),
    )
    values = [getattr(near, field.name) for field in fields(near)]
    return [list(filter(here, value)) if isinstance(value, tuple) else value for value in values]
