"""The recorders of an inbox, and which of their bays are the two ends of one line, as far as the records show."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, pairwise
from pathlib import PurePosixPath

from ...ingest.channel_names import words
from ...ingest.comtrade import fingerprint
from ...ingest.headers import LineSettings, line_settings
from ...records import Bay, InputError, Network, Recording
from ..analysis.binding import bind_alone
from ..analysis.recorders import plain
from .ends import Flows, fault_start_s, relation
from .terminals import Flow, bay_of, channel_ref, channel_refs, flow, line_sets

MOST_COMPARED = 20
"""Records of each recorder, in pairing the ends of lines."""
CLEAR_SHARE = 0.7
_HOUR_S = 3600


@dataclass(frozen=True)
class RecordOutline:
    """The little that is kept of one record. Bays have no line yet, and are keyed by their currents."""

    path: str
    station: str
    device: str
    start_ns: int | None
    rate_hz: float
    nominal_hz: float
    states_zone: bool
    digest: str
    channels: frozenset[str]
    settings: LineSettings | None
    kv: float | None
    bays: dict[object, tuple[Bay, str, Flows]]
    """Each with the words that its channels bear, and its flows."""

    @classmethod
    def of(cls, recording: Recording, compared: bool) -> "RecordOutline":
        """Only a record that is to be `compared` with others is searched for its fault."""
        trace, bays = bind_alone(recording), {}
        inception_s = fault_start_s(trace) if compared else None
        for each in line_sets(recording):
            residual = None if each.currents or each.residual_current is None else each.residual_current
            refs = channel_refs(recording, each.voltages), channel_refs(recording, each.currents)
            bay = Bay("", *refs, None if residual is None else channel_ref(recording, residual))
            first = recording.analog[each.currents[0] if each.currents else residual or 0]
            flows = Flows.of(trace, bay_of(trace, recording, each), inception_s)
            bays[bay.currents or bay.residual_current] = bay, f"{first.name} {first.circuit}", flows
        kv = max((found.kv for bay in trace.bays[:1] if (found := flow(trace, bay))), default=None)
        return cls(
            *(recording.path, recording.station.strip(), recording.device.strip(), recording.start_ns),
            *(trace.rate_hz, trace.nominal_hz, recording.utc_offset_s is not None, fingerprint(recording)),
            *(frozenset(channel.name.strip() for channel in recording.analog), line_settings(recording.header)),
            *(kv, bays),
        )

    def coincides(self, other: "RecordOutline") -> bool:
        """Whether the clocks allow both to be of one disturbance."""
        if self.start_ns is None or other.start_ns is None:
            return False
        apart_s = abs(self.start_ns - other.start_ns) / 1e9
        return apart_s < 14 * _HOUR_S and abs(apart_s - round(apart_s / _HOUR_S) * _HOUR_S) < Network.clock_tolerance_s

    def folder(self, depth: int) -> str:
        return "/".join(PurePosixPath(self.path).parts[:-1][:depth])


@dataclass(eq=False)
class Device:
    bus: str
    folder: str
    """Empty unless its names fail to tell it from another."""
    records: list[RecordOutline]
    ends: list["End"] = field(default_factory=list)


@dataclass(eq=False)
class End:
    device: Device
    key: object
    bay: Bay
    title: str
    far_bus: str | None = None
    why: str = ""
    """How the remote bus was found."""
    is_fed: bool = False
    """Whether the load flow showed it, or at least agrees."""
    twin: "End | None" = None
    """The same bay, as another recorder watches it."""

    @cached_property
    def flows(self) -> list[tuple[RecordOutline, Flows]]:
        return [(record, record.bays[self.key][2]) for record in self.device.records if self.key in record.bays]

    @property
    def loads(self) -> list[tuple[RecordOutline, Flow]]:
        return [(record, flows.prefault) for record, flows in self.flows if flows.prefault][:MOST_COMPARED]


def find_devices(recordings: Iterable[Recording], unreadable: list[str]) -> list[Device]:
    by_name: dict[tuple[str, str], list[RecordOutline]] = defaultdict(list)
    for recording in recordings:
        try:
            records = by_name[plain(recording.station), plain(recording.device)]
            records.append(RecordOutline.of(recording, len(records) < MOST_COMPARED))
        except InputError as error:
            unreadable.append(str(error))
    devices = [device for records in by_name.values() if records for device in _told_apart(records)]
    for device in devices:
        device.ends = _ends(device)
    _join_twins(devices)
    _pair(devices)
    return devices


def _join_twins(devices: list[Device]) -> None:
    """Recorders that show the same voltage and flow, before and during the same faults, watch one bay."""
    ends = [end for device in sorted(devices, key=lambda one: len(one.bus)) for end in device.ends]
    for first, second in combinations(ends, 2):
        if first.device is not second.device and not (first.twin or second.twin) and _agree(first, second):
            second.twin, renamed = first, second.device.bus
            for device in devices:
                device.bus = first.device.bus if device.bus == renamed else device.bus


def _agree(first: End, second: End) -> bool:
    """In most of the faults that both saw. The clocks may offer a record several partners."""
    seen = [(record, flows) for record, flows in second.flows[:MOST_COMPARED] if flows.fault]
    faults = ((record, flows) for record, flows in first.flows[:MOST_COMPARED] if flows.fault)
    partners = ([relation(a, b) == "same" for other, b in seen if one.coincides(other)] for one, a in faults)
    votes = [any(alike) for alike in partners if alike]
    return sum(votes) > CLEAR_SHARE * len(votes)


def _told_apart(records: list[RecordOutline]) -> list[Device]:
    """Records that bear one name are of several devices if they overlap in time, from different folders."""
    first = records[0]
    dated = sorted(records, key=lambda record: record.start_ns or 0)
    alike = ((a, b) for a, b in pairwise(dated) if a.coincides(b) and abs(a.rate_hz / b.rate_hz - 1) < 0.01)
    clashes = [(a, b) for a, b in alike if a.digest != b.digest and a.folder(99) != b.folder(99)]
    if not clashes and (first.station or first.device):
        return [Device(first.station or first.device, "", records)]
    depth = next(depth for depth in range(1, 100) if all(a.folder(depth) != b.folder(depth) for a, b in clashes))
    by_folder = defaultdict(list)
    for record in records:
        by_folder[record.folder(depth)].append(record)
    return [Device(folder or first.station or "Unnamed", folder, own) for folder, own in by_folder.items()]


def _ends(device: Device) -> list[End]:
    """A device that writes several kinds of record, with one line in each, has one bay whose channels are left open."""
    found = {key: (bay, title) for record in device.records for key, (bay, title, _) in record.bays.items()}
    ends = [End(device, key, bay, title) for key, (bay, title) in found.items()]
    if len({record.channels for record in device.records}) > 1 and all(len(r.bays) <= 1 for r in device.records):
        ends = ends[:1]
        for end in ends:
            end.bay = Bay("")
    return ends


def _pair(devices: list[Device]) -> None:
    buses = list(dict.fromkeys(device.bus for device in devices))
    ends = [end for device in devices for end in device.ends]
    fed: dict[End, Counter[str]] = defaultdict(Counter)
    for (first, loads), (second, far_loads) in combinations([(end, end.loads) for end in ends], 2):
        if first.device.bus != second.device.bus and (times := _times_load_passes(loads, far_loads)):
            fed[first][second.device.bus] += times
            fed[second][first.device.bus] += times
    for end in ends:
        others = [bus for bus in buses if bus != end.device.bus]
        title = f" {' '.join(words(end.title))} "
        named = [bus for bus in others if len(bus) > 1 and f" {' '.join(words(bus))} " in title]
        clear = [bus for bus, times in fed[end].items() if times > CLEAR_SHARE * fed[end].total()]
        end.is_fed = bool(clear) and (len(named) != 1 or named == clear)
        if len(named) == 1:
            end.far_bus, end.why = named[0], "the channels are named after the remote station"
        elif clear:
            end.far_bus, end.why = clear[0], "the load that enters at one end leaves at the other"
        elif len(others) == 1 and all(len(device.ends) == 1 for device in devices):
            end.far_bus, end.why = others[0], "the inbox holds just these two stations"


def _times_load_passes(first: list[tuple[RecordOutline, Flow]], second: list[tuple[RecordOutline, Flow]]) -> int:
    """0 unless it does in most of the disturbances that both saw. The clocks may offer a record several partners."""
    by_hour: dict[int, dict[int, bool]] = defaultdict(dict)
    for k, (one, a) in enumerate(first):
        for other, b in (pair for pair in second if one.coincides(pair[0])):
            votes = by_hour[round(((one.start_ns or 0) - (other.start_ns or 0)) / 1e9 / _HOUR_S)]
            votes[k] = votes.get(k) or a.flows_into(b)
    # Two clocks keep one difference in hours, so records that meet at another do so by chance.
    votes = max(by_hour.values(), key=lambda votes: (len(votes), sum(votes.values())), default={})
    return sum(votes.values()) if sum(votes.values()) > CLEAR_SHARE * len(votes) else 0
