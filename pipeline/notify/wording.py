"""What a notice says, and when a changed answer is worth another."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...records import Event, Network, Verdict, has_code
from ...records.evidence import Evidence
from ...reports.answer import SPAN_KM, answer
from ...reports.event_page import crew_warnings, event_page
from ...reports.miles import in_miles, network_in_miles
from ...reports.phrases import clock, degrees, fault_words, sentence, visible
from ...reports.service import FINDING_WORDS, own_operations, service_words
from .channels import Message

WORTH_SAVING_KM = 3.0
"""A stretch that shrinks by half and by this much is worth a message: it saves an hour on foot."""
MOST_IN_DIGEST = 30


@dataclass(frozen=True)
class Advice:
    """What the crew acts on."""

    place: str
    """Empty where there is nothing to look for."""
    stretch_km: Sequence[float]
    alarms: Sequence[str]

    @classmethod
    def of(cls, verdict: Verdict, flags: Sequence[str]) -> "Advice":
        place, harmless = verdict.place, verdict.status in ("no_fault", "external")
        where = "" if harmless else " and ".join(verdict.faulted_lines) or (place and place.bus) or verdict.status
        failed = has_code((*flags, *verdict.flags), "reclosure") or any(
            one.reclose == "failed" for one in verdict.operations
        )
        alarms = [f"{code} {one.line} {one.bus}" for one in verdict.operations for code in one.findings]
        alarms += ["broken conductor"] * verdict.broken_conductor + ["permanent"] * (failed and not harmless)
        return cls(where, place.interval_km if place and place.distance_km is not None else (), alarms)

    @property
    def is_news(self) -> bool:
        return bool(self.place or self.alarms)

    def replaces(self, told: "Advice") -> bool:
        if self.place != told.place or set(self.alarms) - set(told.alarms):
            return True
        if not (self.stretch_km and told.stretch_km):
            return bool(self.stretch_km) != bool(told.stretch_km)
        (low, high), (told_low, told_high) = self.stretch_km, told.stretch_km
        slack = max(SPAN_KM, (told_high - told_low) / 2)
        moved = not told_low <= (low + high) / 2 <= told_high or low < told_low - slack or high > told_high + slack
        return moved or (told_high - told_low) - (high - low) > max(high - low, WORTH_SAVING_KM)


def notice(event: Event, verdict: Verdict, network: Network, with_sheet: bool) -> Message:
    sheet = event_page(event, verdict, network, Evidence()) if with_sheet else None
    if network.distance_unit == "mi":
        verdict, network = in_miles(verdict), network_in_miles(network)
    found = answer(event, verdict, network)
    when = "no date" if event.time_ns is None else f"{clock(event.time_ns)[:19]} UTC"
    lines = [f"{found.headline}.", found.instruction, f"Time: {when}"]
    if verdict.fault_type:
        lines.append(f"Type: {verdict.fault_type}, {fault_words(verdict.fault_type)}")
    if found.point:
        lines.append(f"Coordinates: {degrees(found.point)}")
    if found.line:
        own = own_operations(verdict, network)
        lines.append(f"Back in service? {service_words(own, has_code((*event.flags, *verdict.flags), 'reclosure'))}")
        lines.append("Treat it as live until it is isolated and earthed.")
    else:
        lines.append(sentence(verdict.reason))
    for one in verdict.operations:
        told = zip(one.findings, one.evidence, strict=True)
        lines += [f"{FINDING_WORDS[code]} at {one.bus}, {one.line}: {evidence}" for code, evidence in told]
    lines += [f"Warning: {sentence(flag)}" for flag in crew_warnings(event, verdict)]
    lines.append(f"Event {event.event_id}")
    return Message(_one_line(f"{found.headline}, {when}"), "\n".join(map(_one_line, lines)), sheet)


def digest(messages: Sequence[Message]) -> Message:
    """Of the latest, each one's headline and stretch."""
    lines = [f"{one.title}. {one.body.splitlines()[1]}" for one in messages[-MOST_IN_DIGEST:]]
    lines += [f"And {len(messages) - len(lines)} earlier ones, in the results."] * (len(messages) > len(lines))
    return Message(f"{len(messages)} events to look at", "\n".join(lines))


def _one_line(text: str) -> str:
    return " ".join(visible(text).split())
