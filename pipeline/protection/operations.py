"""Each line end's operation: from its pickup to how its reclosure ended."""

from collections.abc import Callable
from dataclasses import replace

from ...records import Conduction, Event, Network, Operation, Verdict
from ...records.operations import Reclose
from ..measure.fault_data import FaultData
from .findings import findings_of, stuck_poles
from .line_end import CLEARLY, LineEnd, line_ends

OVERCURRENT = 2.0
"""Times the load before the fault: a current after reclosing that is no load."""


def with_operations(verdict: Verdict, event: Event, network: Network) -> Verdict:
    fault = FaultData(event, network)
    return replace(verdict, operations=tuple(_operation(end, verdict, fault) for end in line_ends(event, network)))


def _operation(end: LineEnd, verdict: Verdict, fault: FaultData) -> Operation:
    if end.observation.inception_s is None:
        return Operation(end.line, end.bus)
    openings, scaled = end.openings, any(bay.scaled for bay in end.observation.trace.bays if bay.line == end.line)
    last_s = max((one.end_s for one in openings.values()), default=None)

    def first_ms(times_s: list[float]) -> float | None:
        """A signal that comes after the breaker has opened did not open it."""
        return next((1e3 * t for t in times_s if last_s is None or t < last_s), None)

    def largest(of: Callable[[Conduction], float], currents: list[Conduction]) -> float | None:
        return max(map(of, currents), default=None) if scaled else None

    borne = [
        one.a2s + sum(again.a2s for again in own.restrikes) for own in openings.values() for one in [own.conduction]
    ]
    dead_s, reclose = _reclosure(end)
    found = Operation(
        end.line,
        end.bus,
        pickup_ms=first_ms(end.signals("pickup")),
        trip_ms=first_ms(end.signals("trip")),
        interruptions_ms=tuple(1e3 * openings[k].end_s if k in openings else None for k in range(3)),
        clearing_ms=None if last_s is None or stuck_poles(end) else 1e3 * last_s,
        fault_a=largest(lambda one: one.largest_a, [own[0] for own in end.phases if own]),
        interrupted_a=largest(lambda one: one.last_a, [one.conduction for one in openings.values()]),
        i2t_a2s=max(borne, default=None) if scaled else None,
        dead_time_ms=None if dead_s is None else 1e3 * dead_s,
        reclose=reclose,
    )
    findings = dict(findings_of(end, found, verdict, fault))
    return replace(found, findings=tuple(findings), evidence=tuple(findings.values()))


def _reclosure(end: LineEnd) -> tuple[float | None, Reclose]:
    """The dead time, and how the last shot ended. A pole that is found closed in a later record gives no dead time."""
    least_a, openings = CLEARLY * end.currents.floor_a, end.openings.values()
    first_a = max((one.conduction.largest_a for one in openings), default=0.0)
    again = [own for one in openings if (own := [shot for shot in one.later if shot.largest_a > least_a])]
    if all(shot.stops and shot.largest_a < first_a / 5 for own in again for shot in own):  # at most bursts of noise
        return None, "none"
    closed_s = min(own[0].start_s for own in again)
    unseen = any(closed_s < end.cycle_s - at_s for _, at_s in end.records[1:] if -at_s <= closed_s + end.cycle_s)
    dead_s = None if unseen else closed_s - max(one.end_s for one in openings)
    fault_a = max(OVERCURRENT * end.currents.load_a, first_a / 2)
    failed = any(own[-1].stops or own[-1].last_a > fault_a for own in again)
    return dead_s, "failed" if failed else "successful"
