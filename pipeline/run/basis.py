"""Digests of what each step's result rests on, so that a change recomputes what it affects and no more."""

from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ...records.network import Network
from ...records.recording import Recording
from ..events.recorders import UnknownRecorder, find_recorder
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
        self._by_path = any(recorder.path for recorder in network.recorders)
        self._bindings: dict[tuple, str] = {}

    def binding(self, source: Source) -> str:
        """What ties this source's channels to the network: its recorders, and the lines at their buses."""
        path = source.path if self._by_path else ""
        return " ".join(
            self._binding(path, entry.member if path else "", entry.station, entry.device or "")
            for entry in source.entries
            if entry.station is not None
        )

    def locating(self, buses: Iterable[str | None]) -> str:
        """The program, and all of the network that is joined to these buses: any of it can shape a fault's currents."""
        reach = frozenset().union(*{self._islands.get(bus or "", frozenset()) for bus in buses})
        if reach not in self._island_digests:
            self._island_digests[reach] = digest(self.analysis, _within(self.network, reach))
        return self._island_digests[reach]

    def _binding(self, path: str, member: str, station: str, device: str) -> str:
        key, network = (path, member, station, device), self.network
        if key not in self._bindings:
            try:
                owner = find_recorder(
                    Recording(path, station, device, None, None, np.empty(0), (), member=member), network
                )
            except UnknownRecorder:
                self._bindings[key] = digest([(one.station, one.device, one.path) for one in network.recorders])
            else:
                lines = sorted((line.id, line.buses, line.kv) for line in network.lines_at(owner.bus))
                earthing = network.bus(owner.bus).earthing
                self._bindings[key] = digest(network.frequency_hz, network.rotation, owner, earthing, lines)
        return self._bindings[key]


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
