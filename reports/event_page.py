"""An event's page: the answer first, then each locator's estimate, then the evidence."""

import cmath
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from hashlib import sha256

from ..records import Estimate, Event, Line, Network, Verdict
from ..records.evidence import Evidence, PhasorRow, RelayFigure
from ..records.flags import Code, has_code
from .answer import Answer, Reach, answer, reach_of
from .diagram import diagram, scale_around, spread
from .figures import figure, packed_signals
from .html import render
from .miles import evidence_in_miles, in_miles, network_in_miles
from .overview import EarlierFaults
from .route_map import route_maps
from .service import FINDING_WORDS, RECLOSE_WORDS, own_operations, service_words

ARROW_PX = 52
FOR_THE_CREW: tuple[Code, ...] = (
    "behind-tap", "broken-conductor", "clocks-unconfirmed", "grouping-uncertain", "length-assumed", "line-constants",
    "line-uncertain", "methods-disagree", "mirror-place", "near-tee", "near-terminal", "no-breaker-opened", "other",
    "second-place", "section-uncertain", "self-clearing", "unlisted-tap",
)  # fmt: skip
"""The warnings that change where a crew goes, or what it looks for."""


@dataclass(frozen=True)
class Entry:
    """A row of the table that sets the estimates side by side."""

    name: str
    kind: str
    place: str
    reason: str
    reach: Reach | None = None
    line: str | None = None
    flags: tuple[str, ...] = ()


def page_name(event_id: str) -> str:
    """A file name that every system takes, whatever the id holds."""
    safe = re.sub(r"[^A-Za-z0-9_-]", "_", event_id)[:80]
    return f"{safe}.html" if safe == event_id else f"{safe}-{sha256(ascii(event_id).encode()).hexdigest()[:8]}.html"


def event_page(
    event: Event,
    verdict: Verdict,
    network: Network,
    evidence: Evidence,
    script: str | None = None,
    earlier: EarlierFaults | None = None,
) -> str:
    """With `script`, the address of the shared plotly, the page is one of a result folder. Without, it stands alone."""
    if network.distance_unit == "mi":
        verdict, network, evidence = in_miles(verdict), network_in_miles(network), evidence_in_miles(evidence)
        earlier = in_miles(earlier)
    found = answer(event, verdict, network)
    entries = [*_attempts(verdict, network), *(_relay(one, network) for one in evidence.relay_figures)]
    flags = _flags(event, verdict)
    for_crew = crew_warnings(event, verdict)
    own = own_operations(verdict, network)
    compared = next((entry.line for entry in entries if entry.reach), None)
    reaches = [entry.reach for entry in entries if entry.reach and entry.line == compared]
    return render(
        "event.html",
        {chart.key: figure(chart) for chart in evidence.charts},
        script,
        unit=network.distance_unit,
        event=event,
        verdict=verdict,
        answer=found,
        evidence=evidence,
        warnings=for_crew,
        other_warnings=[one for one in dict.fromkeys((*flags, *_record_warnings(event, found))) if one not in for_crew],
        service=found.line and service_words(own, has_code(flags, "reclosure")),
        feeding=[one for one in own if one.fault_a],
        operations=[one for one in verdict.operations if one in own or one.poles or one.trip_ms is not None],
        finding_words=FINDING_WORDS,
        reclose_words=RECLOSE_WORDS,
        earlier=earlier,
        maps=route_maps(found.line, found.reaches[0], network.distance_unit) if found.line and found.reaches else [],
        signals=[packed_signals(one) for one in evidence.signals],
        diagram=found.line and diagram(found.line, network),
        entries=entries,
        compared=compared,
        comparison=reaches and scale_around([km for reach in reaches for km in (reach.low_km, reach.high_km)]),
        zone=_local_zone(event, network),
        file_name=page_name(event.event_id),
        scale_around=scale_around,
        spread=spread,
        arrows=_arrows,
    )


def crew_warnings(event: Event, verdict: Verdict) -> list[str]:
    return [flag for flag in dict.fromkeys(_flags(event, verdict)) if has_code([flag], *FOR_THE_CREW)]


def _flags(event: Event, verdict: Verdict) -> tuple[str, ...]:
    return *verdict.flags, *(verdict.place.flags if verdict.place else ()), *event.flags


def _record_warnings(event: Event, found: Answer) -> list[str]:
    """Those about the records from the faulted line's stations."""
    buses = {reach.bus for reach in found.reaches}
    used = [observation for observation in event.observations if observation.trace.bus in buses]
    return [f"{observation.trace.path}: {flag}" for observation in used for flag in observation.trace.flags]


def _attempts(verdict: Verdict, network: Network) -> list[Entry]:
    """The verdict's own place first, then the other estimates, then the refusals."""
    others = [one for one in verdict.attempts if isinstance(one, Estimate) and not _same(one, verdict.place)]
    refusals = [one for one in verdict.attempts if not isinstance(one, Estimate)]
    chosen = [_estimate(verdict.place, "chosen", network)] if verdict.place else []
    if chosen and any(one.method == chosen[0].name for one in others):
        chosen = [replace(chosen[0], name="all together", reason="The estimates below, reconciled.")]
    return [
        *chosen,
        *(_estimate(one, "estimate", network) for one in others),
        *(Entry(one.method, "refusal", "No answer", one.reason) for one in refusals),
    ]


def _same(one: Estimate, other: Estimate | None) -> bool:
    fields = ("method", "line", "bus", "distance_km", "distance_low_km", "distance_high_km")
    return other is not None and all(getattr(one, name) == getattr(other, name) for name in fields)


def _estimate(found: Estimate, kind: str, network: Network) -> Entry:
    if found.line is None:
        return Entry(found.method, kind, f"Bus {found.bus}", found.reason)
    reach = reach_of(found, network.line(found.line))
    flags = () if kind == "chosen" else found.flags
    return Entry(found.method, kind, found.line, found.reason, reach, found.line, flags)


def _relay(figure: RelayFigure, network: Network) -> Entry:
    reason = f"The header of {figure.path} gives {figure.text}, counted from {figure.bus}. The verdict does not use it."
    reach = None
    if figure.line is not None and figure.distance_km is not None:
        reach = _from_first_bus(figure.bus, figure.distance_km, network.line(figure.line))
    return Entry(f"Relay at {figure.bus}", "relay", figure.line or "", reason, reach, figure.line)


def _from_first_bus(bus: str, km: float, line: Line) -> Reach:
    reach = Reach(bus, km, km, km)
    return reach if bus == line.from_bus else reach.turned(line.from_bus, line.length_km)


def _local_zone(event: Event, network: Network) -> str | None:
    """The time zone of the event's recorders, if those that name one agree."""
    buses = {observation.trace.bus for observation in event.observations}
    zones = {recorder.timezone for recorder in network.recorders if recorder.bus in buses} - {"UTC"}
    return zones.pop() if len(zones) == 1 else None


def _arrows(rows: Sequence[PhasorRow]) -> list[tuple[str, complex | None, complex]]:
    """The three phases before and during the fault, as points of a drawing whose y axis runs downwards."""
    phases = [row for row in rows[:3] if len(rows) >= 3 and cmath.isfinite(row.during)]
    largest = max((abs(value or 0) for row in phases for value in (row.during, row.before)), default=0.0)
    factor = ARROW_PX / (largest or 1.0)
    return [(r.name, r.before and r.before.conjugate() * factor, r.during.conjugate() * factor) for r in phases]
