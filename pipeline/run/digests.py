"""Digests of what each step's result rests on, so that a change recomputes what it affects and no more."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...records import Network, Recording
from ...records.stored import RecordFile, StoredRecord
from ..analysis.recorders import UnknownRecorder, find_recorder
from ..store.codec import digest
from ..version import stage
from .islands import joined_to


class InputDigests:
    """Comments, layout and towers are in none of these: they change the tables at most."""

    def __init__(self, network: Network) -> None:
        self.network = _bare(network)
        self.analysis, self.locators = stage("analysing"), stage("locating")
        self.reading = stage("reading") + self.analysis
        """A record in the inbox is analysed anew from its file, as the store holds only a part of a long one."""
        self.summary = digest(self.analysis, stage("grouping"), self.network)
        self._parts: dict[Network, str] = {}
        self._by_path = any(recorder.path for recorder in network.recorders)
        self._bindings: dict[tuple, str] = {}

    def binding(self, source: RecordFile) -> str:
        """What ties this source's channels to the network: its recorders, and the lines at their buses."""
        path = source.path if self._by_path else ""
        return " ".join(
            self._binding(network, path, entry.member if path else "", entry.station, entry.device or "")
            for entry in source.entries
            if entry.station is not None
            for network in self._in_force(entry)
        )

    def _in_force(self, entry: StoredRecord) -> list[Network]:
        """When a record was made is known only once some recorder owns it."""
        periods = self.network.periods if entry.recorder is None else ()
        return [network for _, network in periods] or [self.network.at(entry.start_ns)]

    def locating(self, buses: Iterable[str | None], time_ns: int | None) -> str:
        """The part of the network on which an event at these buses is located."""
        part = joined_to(self.network.at(time_ns), buses)
        if part not in self._parts:
            self._parts[part] = digest(part, [bay.protection for one in part.recorders for bay in one.bays])
        return self._parts[part]

    def _binding(self, network: Network, path: str, member: str, station: str, device: str) -> str:
        key = network, path, member, station, device
        if key not in self._bindings:
            try:
                empty = Recording(path, station, device, None, None, np.empty(0), (), member=member)
                owner = find_recorder(empty, network)
            except UnknownRecorder:
                self._bindings[key] = digest([(one.station, one.device, one.path) for one in network.recorders])
            else:
                lines = sorted((line.id, line.buses, line.kv) for line in network.lines_at(owner.bus))
                lines += [(line.id, (owner.bus,), line.kv) for line in [network.tapped_at(owner.bus)] if line]
                earthing = network.bus(owner.bus).earthing
                self._bindings[key] = digest(network.frequency_hz, network.rotation, owner, earthing, lines)
        return self._bindings[key]


def _bare(network: Network) -> Network:
    lines = tuple(replace(line, towers=()) for line in network.lines)
    periods = tuple((start_ns, _bare(one)) for start_ns, one in network.periods)
    return replace(network, lines=lines, periods=periods, warnings=(), distance_unit="km")
