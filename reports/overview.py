"""What shows only across many events: spots that fault again, and recorders that need a visit."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from ..records import Line, Network
from ..records.towers import nearest_tower
from .answer import SPAN_KM
from .phrases import duration
from .tables import Row

WIDEST_SPOT = 0.06
"""Of the line's length. A wider interval meets others by chance."""
WIDEST_SPOT_KM = 2.0
"""On a short line, an interval this wide is still a few towers."""
FREE_CLOCK_S = 1.0
"""Beyond this, a record's time no longer matches the control room's log."""
GPS_CLOCK_S = 0.02
"""Two records of one fault may differ by up to a cycle in when they show its inception, and by no more."""
MOST_FINDINGS = 5
MOST_EARLIER = 3


@dataclass(frozen=True)
class EarlierFaults:
    count: int
    latest: tuple[Row, ...]


@dataclass(frozen=True)
class Spot:
    """Faults whose intervals all share a point."""

    km: float
    events: tuple[Row, ...]
    tower: str | None


@dataclass(frozen=True)
class LineHistory:
    line: Line
    events: tuple[Row, ...]
    spots: tuple[Spot, ...]

    @property
    def repeat_ids(self) -> set[str]:
        return {event["event_id"] for spot in self.spots for event in spot.events}


@dataclass(frozen=True)
class RecorderHealth:
    name: str
    bus: str
    records: int
    findings: tuple[str, ...]


def line_histories(events: Iterable[Row], network: Network) -> list[LineHistory]:
    """The lines with located faults: those with repeat spots first, then by their number of faults."""
    by_line = defaultdict(list)
    for event in events:
        if event["status"] == "located" and event["distance_km"] is not None:
            by_line[event["line"]].append(event)
    histories = [
        LineHistory(line, tuple(sorted(found, key=lambda event: event["distance_km"])), repeat_spots(found, line))
        for line in network.lines
        if (found := by_line.get(line.id))
    ]
    return sorted(histories, key=lambda history: (-len(history.spots), -len(history.events), history.line.id))


def earlier_faults(events: Iterable[Row], network: Network) -> dict[str, EarlierFaults]:
    """By event: the faults before it whose places are closely known, and lie in its stretch to patrol."""
    found = {}
    for history in line_histories(events, network):
        dated = [event for event in history.events if event["time"] is not None]
        known = [event for event in dated if _is_narrow(event, history.line)]
        places_km, times = [event["distance_km"] for event in known], np.array([event["time"] for event in known])
        for event in dated:
            low_km, high_km = _reach(event)
            first, stop = bisect_left(places_km, low_km), bisect_right(places_km, high_km)
            before = first + np.flatnonzero(times[first:stop] < event["time"])
            if len(before):
                latest = (known[k] for k in before[np.argsort(-times[before])[:MOST_EARLIER]])
                listed = tuple({key: one[key] for key in ("time", "distance_km", "fault_type")} for one in latest)
                found[event["event_id"]] = EarlierFaults(len(before), listed)
    return found


def _is_narrow(event: Row, line: Line) -> bool:
    low_km, high_km = _reach(event)
    return high_km - low_km <= max(WIDEST_SPOT * line.length_km, WIDEST_SPOT_KM)


def repeat_spots(events: Sequence[Row], line: Line) -> tuple[Spot, ...]:
    """Sweep along the line: a spot closes where the first of its intervals ends. The largest comes first."""
    reaches = [(*_reach(event), event) for event in events if _is_narrow(event, line)]
    groups: list[list[Row]] = []
    closes_km = -float("inf")
    for low_km, high_km, event in sorted(reaches, key=lambda reach: reach[0]):
        if low_km > closes_km:
            groups.append([])
            closes_km = high_km
        groups[-1].append(event)
        closes_km = min(closes_km, high_km)
    spots = [_spot(group, line) for group in groups if len(group) > 1]
    return tuple(sorted(spots, key=lambda spot: -len(spot.events)))


def _reach(event: Row) -> tuple[float, float]:
    """Faults within a span are at one spot, however narrow their intervals."""
    km = event["distance_km"]
    edges = [edge for edge in (event["distance_low_km"], event["distance_high_km"]) if edge is not None]
    return min([km - SPAN_KM / 2, *edges]), max([km + SPAN_KM / 2, *edges])


def _spot(events: list[Row], line: Line) -> Spot:
    km = median(event["distance_km"] for event in events)
    tower = nearest_tower(line, km)
    return Spot(km, tuple(events), tower.id if tower else None)


def recorder_health(
    records: Iterable[Row], events: Iterable[Row], network: Network, silences: Mapping[str, int] | None = None
) -> list[RecorderHealth]:
    """Recorders with a finding: from their clocks, their records' flags, and the events' flags that name them."""
    by_id = {event["event_id"]: event for event in events}
    by_recorder = defaultdict(list)
    for record in records:
        if record["status"] == "ok":
            by_recorder[record["recorder"]].append(record)
    health = []
    for recorder in network.recorders:
        own = by_recorder.pop(recorder.name, [])
        findings = _clock_findings(own, recorder.clock == "gps")
        if count := (silences or {}).get(recorder.name):
            findings.append(f"it gave no record of {count} fault{'s' * (count > 1)} on its lines")
        findings += _flag_findings([_flags(record, by_id.get(record["event_id"])) for record in own])
        if findings:
            health.append(RecorderHealth(recorder.name, recorder.bus, len(own), tuple(findings)))
    return health


def _flags(record: Row, event: Row | None) -> dict[str, str]:
    """One sentence for each code: of the record's own flags, and of its event's about its recorder."""
    flags = list(zip(record["flag_codes"], record["flags"], strict=True))
    if event:
        listed = zip(event["flag_codes"], event["flags"], event["flag_recorders"], strict=True)
        flags += [(code, text.removeprefix(f"{name}: ")) for code, text, name in listed if name == record["recorder"]]
    return {code: text.removesuffix(".") for code, text in reversed(flags)}


def _flag_findings(by_record: list[dict[str, str]]) -> list[str]:
    """The commonest first. Flags with one code count as one."""
    counts = Counter(code for own in by_record for code in own)
    findings = []
    for code, count in counts.most_common(MOST_FINDINGS):
        first, *others = dict.fromkeys(own[code] for own in by_record if code in own)
        findings.append(f"{first} ({'this or the like in ' * bool(others)}{count} of {len(by_record)})")
    if len(counts) > MOST_FINDINGS:
        findings.append(f"there are {len(counts) - MOST_FINDINGS} rarer warnings on the events' pages")
    return findings


def _clock_findings(records: list[Row], gps: bool) -> list[str]:
    offsets_s = [record["clock_offset_s"] for record in records if record["clock_offset_s"] is not None]
    wrong_s = [offset_s for offset_s in offsets_s if abs(offset_s) > (GPS_CLOCK_S if gps else FREE_CLOCK_S)]
    findings = []
    if wrong_s:
        usual_s = median(wrong_s)
        text = f"its clock is {duration(abs(usual_s))} {'ahead' if usual_s > 0 else 'behind'}"
        text += f" ({len(wrong_s)} of {len(records)})"
        if round(usual_s / 3600):
            text += ": check its timezone in the network file"
        elif gps:
            text += ", though the network file says that it has GPS"
        findings.append(text)
    if undated := sum(record["start"] is None for record in records):
        findings.append(f"its records have no usable date ({undated} of {len(records)})")
    return findings
