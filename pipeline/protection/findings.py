"""What went wrong at a line end. A false accusation wastes a crew's day, so each finding needs its evidence."""

from collections.abc import Iterator

import numpy as np

from ...records import Conduction, Operation, Verdict
from ...records.operations import FindingCode
from ..dsp.fault_type import PHASES
from ..grid.constants import line_totals
from ..grid.zones import zone_of
from ..measure.fault_data import FaultData
from .line_end import CLEARLY, TOGETHER_CYCLES, LineEnd

Finding = tuple[FindingCode, str]
FILTERED_SAMPLES = 16.5
"""A cycle. A relay's report with no more may have passed its filter, which makes a current last a cycle longer."""
BACK_UP_S = 0.2
"""A trip that comes later may be a zone 2's, for another line's fault that was not cleared."""
LONGEST_DELAY_S = 0.5
"""Zone 2 has tripped by then."""
BUS_FAULT_PER_UNIT = 0.2
"""Where a voltage falls below this, the fault may be on that bus, whose protection trips every line."""


def findings_of(end: LineEnd, operation: Operation, verdict: Verdict, fault: FaultData) -> Iterator[Finding]:
    yield from _breaker(end, operation)
    zone_lines = zone_of(end.network, end.line).line_ids
    if any(line in zone_lines for line in verdict.faulted_lines):
        yield from _no_trip(end, operation) if not verdict.broken_conductor else ()
    elif operation.poles and (verdict.status == "external" or verdict.faulted_lines):
        yield from _trip_for_external_fault(end, operation, verdict, fault)


def stuck_poles(end: LineEnd) -> list[int]:
    """One pole may trip alone, but never two. And a trip that opens none leaves the fault on."""
    closed = [k for k, own in enumerate(end.phases) if own and k not in end.openings and own[0].start_s < end.cycle_s]
    if len(end.openings) == 2:
        since_s = max(one.conduction.end_s for one in end.openings.values())
        return [k for k in closed if end.phases[k][0].end_s > since_s + TOGETHER_CYCLES / 2 * end.cycle_s]
    trips_s = [] if end.openings or not _is_only_line(end) else end.signals("trip", sure=True)
    since_s = min(trips_s, default=np.inf) + (end.protection.breaker_cycles + TOGETHER_CYCLES) * end.cycle_s
    return [k for k in closed if end.phases[k][0].heavy_until_s > since_s and _is_fault_current(end, k)]


def _is_only_line(end: LineEnd) -> bool:
    """Whether its trip signal is surely its own: the bay names it, or the record has no other currents."""
    return bool(end.protection.trip) or sum(one.unit == "A" for one in end.observation.trace.others) < 3


def _is_fault_current(end: LineEnd, k: int) -> bool:
    return end.phases[k][0].largest_a > CLEARLY * max(end.currents.load_a, end.currents.floor_a)


def _breaker(end: LineEnd, operation: Operation) -> Iterator[Finding]:
    for k in stuck_poles(end)[:1]:
        until = f"until {1e3 * end.phases[k][0].end_s:.0f} ms" + ", when the record ends" * (not end.phases[k][0].stops)
        cause = f"poles {' and '.join(operation.poles)} opened" if operation.poles else "the trip signal came"
        yield "stuck-pole", f"Pole {PHASES[k]} went on carrying current {until}, though {cause}."
    restruck = [(k, one) for k, one in end.openings.items() if one.restrikes]
    for k, one in restruck[:1]:
        again, stopped_ms = one.restrikes[0], 1e3 * one.conduction.end_s
        times = (
            f"at {stopped_ms:.0f} ms, and conducted again from {1e3 * again.start_s:.0f} to {1e3 * one.end_s:.0f} ms"
        )
        yield "restrike", f"Pole {PHASES[k]} interrupted {times}."
    trace, rated = end.observation.trace, end.protection.breaker_cycles
    doubt_s = end.cycle_s * (end.cycle_s / trace.step_s < FILTERED_SAMPLES) + 2 * trace.step_s
    if restruck or operation.breaker_ms is None or operation.trip_ms is None:
        return
    taken_s = max(_surely_closed_s(end, one.conduction) for one in end.openings.values()) - operation.trip_ms / 1e3
    if taken_s > rated * end.cycle_s + doubt_s:
        taken = f"{1e3 * taken_s:.0f} ms, or {taken_s / end.cycle_s:.1f} cycles, after the trip signal"
        yield "slow-breaker", f"Current still flowed {taken}. The breaker is rated {rated:g} (breaker_cycles)."


def _surely_closed_s(end: LineEnd, one: Conduction) -> float:
    """A faint current may be the line's own, which rings through a CT after the pole has opened."""
    least_a = max(end.currents.load_a / 2, CLEARLY * end.currents.floor_a)
    return one.end_s if one.last_a > least_a else one.heavy_until_s


def _no_trip(end: LineEnd, operation: Operation) -> Iterator[Finding]:
    fed_s = max(
        (own[0].heavy_until_s for k, own in enumerate(end.phases) if own and _is_fault_current(end, k)), default=0
    )
    has_signal = any(end.channels("trip", sure=True))
    if fed_s > LONGEST_DELAY_S and not end.signals("trip") and (has_signal or not operation.poles):
        lack = "no trip signal came" if has_signal else "no pole opened"
        yield "no-trip", f"This end fed a fault on its line for {1e3 * fed_s:.0f} ms, and {lack}."


def _trip_for_external_fault(
    end: LineEnd, operation: Operation, verdict: Verdict, fault: FaultData
) -> Iterator[Finding]:
    zone = next((one for one in fault.selection.zones if end.line in one.extent.line_ids), None)
    if zone is None or (zone.status != "healthy" and verdict.status != "external"):
        return
    lowest = (np.abs(one.volts.values[1] / one.volts.values[0]).min() for one in zone.terminals if one.volts)
    if not min(lowest, default=0.0) > BUS_FAULT_PER_UNIT and not verdict.faulted_lines:
        return
    first_ms = operation.trip_ms or min(ms for ms in operation.interruptions_ms if ms is not None)
    if first_ms < 1e3 * BACK_UP_S and (operation.trip_ms is not None or _opened_here(end)):
        where = f"on {verdict.faulted_lines[0]}" if verdict.faulted_lines else "not on this line"
        shown = "A trip signal came" if operation.trip_ms is not None else "The breaker opened"
        yield "trip-for-external-fault", f"{shown} at {first_ms:.0f} ms, though the fault was {where}."


def _opened_here(end: LineEnd) -> bool:
    """Had a breaker elsewhere stopped the current, the line's charging current would be left, or no voltage."""
    if end.signals("breaker", sure=True):
        return True
    line, trace = end.network.line(end.line), end.observation.trace
    volts = next(bay.voltages for bay in trace.bays if bay.line == end.line)
    if volts is None or not line.sections:
        return False
    at = round((end.records[0][1] + max(one.end_s for one in end.openings.values()) + end.cycle_s) * trace.rate_hz)
    after = volts[:, at : at + round(end.cycle_s * trace.rate_hz)]
    siemens = abs(line_totals(line, trace.nominal_hz).charging[0, 0])
    return bool(after.size and after.std(axis=1).min() * siemens > 2 * end.currents.floor_a)
