"""What one event says about the lines that it passed through, in the locators' own equations made linear."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ...records import Event, Network, Scatter, Verdict
from ...records.patrol import PatrolEntry
from ..estimation import equations
from ..estimation.lasting import (
    HIDDEN_VALUES,
    LINE_VALUES,
    PAIR_VALUES,
    Bay,
    Parameter,
    bay_of,
    circuits,
    lasting_errors,
)
from ..estimation.least_squares import Solver
from ..estimation.measurements import build_model
from ..estimation.trial import Trial
from ..grid.circuit import CONSTANTS, EVEN, UNEVEN
from ..measure.fault_data import FaultData
from ..measure.faulted_zone import select_zones
from ..measure.phasors import measure_bays
from ..measure.windows import load_flow_windows
from ..measure.zone import ZonePhasors
from ..uncertainty import LINE_CONSTANTS, PATROL_KM
from .infeeds import SeenInfeed, seen_infeeds
from .parameters import lines_of, zones_with
from .travel import TravelTime, measured_travel_times, patrolled_travel_times

Kind = Literal["load flow", "external fault", "fault", "patrolled fault"]

WHOLE_VALUES = tuple(name for name in EVEN if name not in (*LINE_VALUES, *HIDDEN_VALUES))
"""The locators' parameters for a whole impedance, each of which is a sum of the values that are fitted here."""


@dataclass(frozen=True, eq=False)
class CalibrationEquations:
    """For the lines of one zone, `residual + slopes @ parameters` is what this event's own errors leave."""

    lines: tuple[str, ...]
    kind: Kind
    sigma: dict[Parameter, float]
    """The parameters, in the order of `slopes`, each with its usual size."""
    residual: np.ndarray
    slopes: np.ndarray
    fixed: np.ndarray
    """The covariance that noise, wander and the unknown distance give it."""
    scattering: tuple[np.ndarray, ...]
    """And that from each of the causes of `Scatter`, at its usual size."""

    def covariance(self, scatter: Scatter) -> np.ndarray:
        total = self.fixed + sum(share**2 * part for share, part in zip(scatter, self.scattering, strict=True))
        return total + np.diag(1e-12 * total.diagonal())


class EventEvidence(NamedTuple):
    event_id: str
    equation_sets: list[CalibrationEquations]
    signs: dict[Bay, tuple[int, ...]]
    """For each phase, -1 if the fault showed it to be reversed."""
    travel_times: list[TravelTime]
    infeeds: Sequence[SeenInfeed] = ()
    time_ns: int | None = None


def learn(event: Event, verdict: Verdict, network: Network, patrol: PatrolEntry | None) -> EventEvidence:
    """`network` must be without its calibrations, lest the same records count twice."""
    fault, faulty = FaultData(event, network), verdict.status != "no_fault"
    evidence = EventEvidence(event.event_id, [], {}, measured_travel_times(fault) if faulty else [], (), event.time_ns)
    if patrol is not None and patrol.line is not None and patrol.distance_km is not None:
        place = patrol.line, patrol.distance_km, _sigma_km(patrol)
        evidence.travel_times.extend(patrolled_travel_times(fault, verdict, *place))
    zones = fault.selection.zones if faulty else _load_flow(event, network)
    unusual = verdict.broken_conductor or len(verdict.faulted_lines) > 1 or (faulty and fault.closed_onto)
    if unusual or any(zone.timeline.preexisting_fault for zone in zones):
        return evidence
    signs = {bay: found for zone in zones for bay, found in _signs(zone)}
    if faulty:
        evidence.signs.update({bay: found for bay, found in signs.items() if all(found)})
    miswired = {line_id for bay, found in signs.items() if not all(found) for line_id in bay.lines}
    for extents in dict.fromkeys(zones_with(network, zone.extent.lines[0].id) for zone in zones):
        coupled = [zone for extent in extents for zone in zones if zone.extent is extent]
        if miswired.isdisjoint(lines := lines_of(extents)) and (found := _equations(coupled, lines, verdict, patrol)):
            evidence.equation_sets.append(found)
    return evidence._replace(infeeds=list(seen_infeeds(zones, verdict)) if faulty else ())


def _equations(
    zones: list[ZonePhasors], lines: tuple[str, ...], verdict: Verdict, patrol: PatrolEntry | None
) -> CalibrationEquations | None:
    """None unless every terminal of some zone gave V and I, and it is known where the fault was not."""
    voltages = {bus: one for zone in zones for bus, one in zone.voltages.items()}
    voltages |= {one.bus: one for zone in zones for one in zone.terminals if one.volts}
    whole = [replace(zone, voltages=voltages) for zone in zones if not zone.preexisting_fault]
    whole = [zone for zone in whole if zone.complete]
    named = verdict.place.line if verdict.place else None
    if patrol is not None and patrol.line in lines and (patrol.line != named and verdict.status == "located"):
        return None  # the log and the records disagree on the line, and either may be right
    if named in lines:
        zone = next((zone for zone in whole if zone.status == "faulted" and named in zone.extent.line_ids), None)
    else:
        named, zone = None, whole[0] if whole and all(zone.status == "healthy" for zone in zones) else None
    if zone is None:
        return None

    network = zone.network
    line = network.line(named) if named else zone.extent.lines[0]
    near_km = (named and verdict.place and verdict.place.distance_km) or line.length_km / 2
    model = build_model(zone, line, zone.parallel(line) or "common_buses", near_km=near_km)
    # Not `prefault_is_balanced`: a network's unbalance repeats from event to event, and would pass for VT errors.
    faulted = equations.voltages_equal, equations.currents_balance, equations.fault_is_resistive
    solver = Solver(model, (*(faulted if named else [_line_healthy]), equations.other_legs_healthy), near_km)
    if not solver.solve().converged:
        return None

    residual, jacobian, by_km, own, causes = solver.linearise()
    first, sigma, columns, usual = solver.first_parameter, solver.sigma.copy(), {}, {}
    for parameter, size, places, wander in lasting_errors(model, lines):
        columns[parameter] = columns.get(parameter, 0.0) + jacobian[:, first + places].sum(axis=1)
        usual[parameter] = size
        if wander is not None:
            sigma[first + places] = wander * size
    for span in model.spans:  # what these took up as gross errors is now the parameters' to explain
        sigma[[first + span.constants.start + CONSTANTS.index(name) for name in WHOLE_VALUES]] = 0.0
        # What the three mutual reactances have in common is no asymmetry, but x1 and x0 over again.
        pairs = [Parameter(circuits(network, span.equations.model.lines[0].id), name) for name in PAIR_VALUES]
        common = np.mean([columns[pair] for pair in pairs], axis=0)
        columns |= {pair: columns[pair] - common for pair in pairs}

    kind: Kind = "fault" if named else "load flow" if verdict.status == "no_fault" else "external fault"
    sigma_km = line.length_km
    if patrol is not None and named and patrol.line == named and patrol.distance_km is not None:
        kind, sigma_km = "patrolled fault", _sigma_km(patrol)
        residual = residual + by_km * (patrol.distance_km - solver.km)
    channels, uneven = np.zeros((2, len(sigma)))
    noise = np.tile(solver.phasors.noise.ravel(), 2)
    channels[:first] = np.sqrt(np.maximum(sigma[:first] ** 2 - noise**2, 0.0))
    channels[solver.unknown] = 0.0
    for span in model.spans:
        for name in (f"uneven {name}" for name in UNEVEN):
            place = first + span.constants.start + CONSTANTS.index(name)
            uneven[place] = sigma[place] = LINE_CONSTANTS.get(name, sigma[place])
    at_fault = own * [cause == "fault resistance" for cause in causes]
    rest = np.sqrt(np.maximum(sigma**2 - channels**2 - uneven**2, 0.0))
    fixed, *scattering = ((jacobian * part) @ (jacobian * part).T for part in (rest, channels, uneven))
    fixed += np.outer(by_km, by_km) * sigma_km**2 + np.diag(own**2 - at_fault**2)
    slopes, scattering = np.column_stack(list(columns.values())), (*scattering, np.diag(at_fault**2))
    sound = all(np.isfinite(part).all() for part in (residual, slopes, fixed, *scattering))
    return CalibrationEquations(lines, kind, usual, residual, slopes, fixed, scattering) if sound else None


def _sigma_km(patrol: PatrolEntry) -> float:
    return max((patrol.truth_error_km or 2 * PATROL_KM) / 2, PATROL_KM / 10)


def _line_healthy(trial: Trial) -> Iterator[equations.Residuals]:
    return equations.lines_healthy(trial, trial.model.spans[:1])


def _signs(zone: ZonePhasors) -> Iterator[tuple[Bay, tuple[int, ...]]]:
    """What the wiring check did to each channel: 1 for nothing, -1 for a reversal, and 0 for a swap."""
    for one in zone.terminals:
        for quantity, name, samples in (("voltage", "volts", one.bay.voltages), ("current", "amps", one.bay.currents)):
            if samples is not None and getattr(one, name):
                signs = one.rewired.get(name, np.eye(3)).diagonal()
                yield bay_of(one, quantity, (one.bay.line or "",)), tuple(int(sign) for sign in signs)


def _load_flow(event: Event, network: Network) -> list[ZonePhasors]:
    """The fully recorded zones of an event with no fault."""
    windows = load_flow_windows(event)
    zones = select_zones(measure_bays(*windows, network), *windows, network).zones if windows else ()
    return [replace(zone, status="healthy", differential_current=None) for zone in zones if zone.complete]
