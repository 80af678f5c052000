"""Puts the records of one disturbance together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ...records.network import Network, Trip
from .sighting import Sighting


@dataclass(frozen=True)
class Group:
    """The records of one event."""

    keys: tuple[str, ...]
    time_ns: int | None
    clock_offsets_s: Mapping[str, float | None]
    tripped_lines: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()


def group(sightings: Iterable[Sighting], network: Network, trips: Sequence[Trip] = ()) -> list[Group]:
    """The events, in order of time, with the undated ones last."""
    found: list[list[Sighting]] = []
    for one in sorted(sightings, key=lambda one: (one.time_ns is None, one.time_ns, one.key)):
        last = found[-1] if found else []
        near = last and one.time_ns and one.time_ns - (last[0].time_ns or 0) < network.clock_tolerance_s * 1e9
        if near and all(one.recorder != other.recorder for other in last):
            last.append(one)
        else:
            found.append([one])
    groups = []
    for members in found:
        time_ns = max(members, key=lambda one: one.gps).time_ns
        offsets = {one.key: (one.time_ns - time_ns) / 1e9 if one.time_ns and time_ns else None for one in members}
        lines = sorted({trip.line for trip in trips if time_ns and abs(trip.time_ns - time_ns) < 70e9})
        groups.append(Group(tuple(sorted(offsets)), time_ns, offsets, tuple(lines)))
    return groups
