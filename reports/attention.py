"""What happened in each event, in a few words, and what about it needs a person."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from ..records import DISTURBANCES, Network
from .overview import LineHistory
from .service import FINDING_WORDS, outcome, tripped_with
from .tables import Row

OUTCOME_WORDS = {"failed": "reclosure failed", "successful": "reclosed and held", "open": "tripped"}
URGENCY = "Broken conductor", "Permanent fault", *FINDING_WORDS.values(), "Repeat spot", "Silent recorder"


@dataclass(frozen=True)
class Need:
    kind: str
    """One of `URGENCY`."""
    detail: str


@dataclass(frozen=True)
class Account:
    event: Row
    happened: str
    needs: tuple[Need, ...]
    silent: tuple[str, ...]
    """The recorders on the faulted line that gave no record."""


def accounts(
    events: Iterable[Row],
    operations: Iterable[Row],
    records: Iterable[Row],
    histories: Iterable[LineHistory],
    network: Network,
) -> Iterator[Account]:
    by_event, recorded = defaultdict(list), defaultdict(set)
    for one in operations:
        by_event[one["event_id"]].append(one)
    for record in records:
        recorded[record["event_id"]].add(record["recorder"])
    spots = {event["event_id"]: spot for one in histories for spot in one.spots for event in spot.events}

    @cache
    def zone(line_ids: tuple[str, ...], grid: Network) -> tuple[set[str], list[str]]:
        lines = tripped_with(line_ids, grid)
        return lines, [one.name for one in grid.recorders if any(bay.line in lines for bay in one.bays)]

    for event in events:
        event_id, codes = event["event_id"], event["flag_codes"]
        lines, recorders = zone(tuple(event["faulted_lines"]), network.at(event["time"]))
        own = [one for one in by_event[event_id] if one["line"] in lines and one["poles"]]
        ended = outcome((one["reclose"] for one in own), bool(own), "reclosure" in codes)
        needs = [Need("Broken conductor", "It may hang live.")] * ("broken-conductor" in codes)
        needs += [Need("Permanent fault", "The reclosure failed.")] * (ended == "failed" and bool(lines))
        needs += _findings(by_event[event_id])
        if spot := spots.get(event_id):
            needs.append(
                Need("Repeat spot", f"{len(spot.events)} faults lie near {spot.km:.1f} {network.distance_unit}.")
            )
        if silent := tuple(name for name in recorders if name not in recorded[event_id]):
            needs.append(Need("Silent recorder", f"No record came from {', '.join(silent)}."))
        yield Account(event, _happened(event, ended), tuple(needs), silent)


def _findings(operations: Sequence[Row]) -> Iterator[Need]:
    for one in operations:
        for code, evidence in zip(one["findings"], one["evidence"], strict=True):
            yield Need(FINDING_WORDS[code], f"At {one['bus']}: {evidence}")


def _happened(event: Row, ended: str) -> str:
    status, codes = event["status"], event["flag_codes"]
    if status == "no_fault":
        words = DISTURBANCES.get(event["disturbance"], "nothing that looks like a fault")
        return words[0].upper() + words[1:]
    if status == "unlocated":
        return event["reason"]
    what = (
        "Broken conductor"
        if "broken-conductor" in codes
        else "Self-clearing arc"
        if "self-clearing" in codes
        else "Fault"
    )
    where = " outside this network" if status == "external" else ""
    if status == "section":
        where = " somewhere on the line" if event["line"] else " at or behind the bus"
    return what + where + f", {OUTCOME_WORDS.get(ended)}" * bool(ended)
