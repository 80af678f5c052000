"""Tries every locator whose data are present, and draws one verdict from their answers."""

from collections.abc import Callable
from dataclasses import replace

from ...records import Estimate, Event, Network, Refusal, Verdict
from .natural_frequency import locate_natural_frequency
from .wave_one_end import locate_wave_one_end
from .wave_two_end import locate_wave_two_end

Locator = Callable[[Event, Network], Estimate | Refusal | None]

LOCATORS: tuple[Locator, ...] = (
    locate_wave_two_end,
    locate_natural_frequency,
    locate_wave_one_end,
)
"""In the order in which they run. Each sees the estimates of those before it."""


def locate(event: Event, network: Network) -> Verdict:
    if not any(seen.is_fault for seen in event.observations):
        return Verdict("no_fault", "No record shows a fault.")
    attempts: list[Estimate | Refusal] = []
    for locator in LOCATORS:
        found = locator(event, network)
        if found is not None:
            attempts.append(found)
        if isinstance(found, Estimate):
            event = replace(event, estimates=(*event.estimates, found))
    fault_type = next((seen.fault_type for seen in event.observations if seen.fault_type), None)
    if not event.estimates:
        return Verdict("unlocated", "No locator gave a place.", fault_type=fault_type, attempts=tuple(attempts))
    best = min(event.estimates, key=lambda e: (e.distance_high_km or 0) - (e.distance_low_km or 0))
    status = "section" if best.distance_km is None else "located"
    return Verdict(status, best.reason, best, best.fault_type or fault_type, best.flags, tuple(attempts))
