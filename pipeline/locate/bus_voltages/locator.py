"""A fault, evolving or not, from the voltages of a few buses anywhere in the network (Jiao and Liao 2018).

A fault at the point r of a line draws a current I_F, and each bus k sees it through the bus impedance matrix:

    exp(jδ_k) ΔV_k = -Z_kr(d) I_F,      Im(I_F* · (E_r - Z_rr(d) I_F)) = 0

    ΔV_k, I_F   the superimposed voltages in V and the fault's currents in A, as primary RMS phasors of three phases
    Z_kr, Z_rr  3x3 blocks of the bus impedance matrix, in ohm, with r as a bus d km along the line
    E_r, δ_k    the pre-fault voltage at r, and the synchronisation angle of the record at k

The second equation says that the fault is a resistance. From one bus it usually has two roots, which the paper does not
say. So every place that might explain the records is fitted: each root on each likely line, and the buses and what
lies behind them. A distance is given only when all the places that remain plausible lie on one line.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ....records import Estimate, Event, Flag, Network, Observation, Refusal, Stage
from ....records.graphs import reached
from ...dsp.fault_type import PAIRS, phases_of
from ...estimation.interval import covering, half_width_km, placed
from ...grid.bus_impedance import bus_impedance
from ...grid.line import capacitor_ohm
from ...grid.zones import is_unearthed, zone_of
from ...measure.bus_voltages import BusVoltages
from ...measure.fault_data import FaultData
from ...measure.fault_type import by_fault_current
from ..locator import Answer, Locator
from .equations import Area, Equations
from .fit import Fit, fit_end, fit_line, locus
from .search import likely_lines
from .transient import transient_misfit
from .unknowns import bounding_networks, reconciled

METHOD = "bus-voltages"
PLAUSIBLE = np.log(100)
"""A place stays in the running until the odds against it are this long."""
CLOSE = np.log(1e4)
"""A line that is out of the running by less than this is still named, as the runner-up."""
UNLOGGED = np.log(1e-4)
"""Prior odds of a fault on a line that did not trip, when the outage log names one that did."""
AT_BUS = np.log(0.1)
"""A bus has about a tenth of a line's faults."""
BEHIND = {"source": 0.0, "load": np.log(0.1), "nothing": np.log(1e-4)}
"""Prior odds of a fault behind a bus, by what the file has there. A source stands for lines that it does not list."""
MOST_MISFIT = 3.0
"""Times the usual errors. Beyond it the network is not as its file says, as when a line is out of service."""
OUTSIDE = 1.4
"""Half-widths of the interval, or three standard deviations."""
TRANSIENT_MISFITS = 0.01, 0.08
"""The transient counts as evidence when some root explains it better than the second; the first is its own error."""
TRANSIENT_WEIGHT = 4.0
"""Half the number of real values in the transient's probes."""
EARTH_PICKUP = 0.1
"""Of the largest current: more in the earth than the network's errors put there."""


class Place(NamedTuple):
    fit: Fit
    log_odds: float

    @property
    def line(self) -> str | None:
        return self.fit.equations.line.id if self.fit.kind == "line" else None

    def __str__(self) -> str:
        if self.line:
            return f"{self.line} at {self.fit.km:.1f} km"
        return f"bus {self.fit.bus}" if self.fit.kind == "bus" else f"the network behind bus {self.fit.bus}"


def locate(fault: FaultData, earlier: Sequence[Estimate] = ()) -> Answer:
    if not fault.network.sources:
        return None
    if bounds := bounding_networks(fault.network):
        return reconciled([_locate(replace(fault, network=one), earlier) for one in bounds], fault.network)
    return _locate(fault, earlier)


def _locate(fault: FaultData, earlier: Sequence[Estimate]) -> Answer:
    event, network = fault.event, fault.network
    stations, flags = fault.stations
    faulted = [station.observation for station in stations if station.observation.stages]
    if not faulted or _is_isolated_earth_fault(network, faulted[0]):
        return None
    measured_lines = _lines_measured_at_all_ends(event, network, earlier)
    zones = dict.fromkeys(zone_of(network, line_id) for line_id in event.tripped_lines)  # a tee's legs trip together
    named = measured_lines or [line_id for zone in zones for line_id in zone.line_ids]
    if len(stations) == 1 and not named:
        if earlier:
            return None
        return Refusal(METHOD, "One bus's voltages cannot tell which line is faulted, and no outage log names it.")
    if fault.closed_onto:
        return None
    grid = bus_impedance(network, faulted[0].trace.nominal_hz)
    measured = fault.bus_voltages
    if measured is None:
        return Refusal(METHOD, "No stage of the fault lasts long enough to give a phasor.")

    search = len(measured.stations) > 1 and not measured_lines
    places = _places(Area(grid, measured), named, search)
    stages = _named_stages(places[0].fit)
    if [phases_of(stage.fault_type) for stage in stages] != [phases_of(s.fault_type) for s in measured.stages]:
        places = _places(Area(grid, replace(measured, stages=stages)), named, search)
    origin = "the terminals' records" if measured_lines else "the outage log" if named else "the best fit"
    if [place.fit.kind for place in _plausible(places)] == ["bus"] and (fit := places[0].fit).misfit < MOST_MISFIT:
        reason = f"The voltages {_buses(measured)} fit a fault on {places[0]}, and none on a line."
        return Estimate(METHOD, reason, bus=fit.bus, fault_type=_fault_type(fit), flags=tuple(flags))
    return _refusal(places, named) or _estimate(places, origin, [*flags])


def _is_isolated_earth_fault(network: Network, observation: Observation) -> bool:
    """Such a fault draws too little current to say anything of its distance."""
    one_phase = all(len(phases_of(stage.fault_type)) < 2 for stage in observation.stages)
    return one_phase and is_unearthed(network, observation.trace.bus)


def _lines_measured_at_all_ends(event: Event, network: Network, earlier: Sequence[Estimate]) -> list[str]:
    ends = {(f.line, one.trace.bus) for one in event.observations for f in one.trace.bays if f.currents is not None}
    lines = dict.fromkeys(network.line(estimate.line) for estimate in earlier if estimate.line)
    return [line.id for line in lines if all((line.id, bus) in ends or network.bus(bus).junction for bus in line.buses)]


def _places(area: Area, named: list[str], search: bool) -> list[Place]:
    """Every place tried, the likeliest first."""
    lines = [area.grid.network.line(line_id) for line_id in named] + (likely_lines(area) if search else [])
    places = []
    for line in dict.fromkeys(lines):
        prior = UNLOGGED if named and line.id not in named else 0.0
        places += [Place(fit, fit.log_evidence + prior) for fit in fit_line(Equations(area, line))]
    places.sort(key=lambda place: -place.log_odds)
    if not named:
        network = area.grid.network
        near = [place.fit.equations for place in places[::-1] if place.log_odds > places[0].log_odds - CLOSE]
        ends = {one.line.buses[end]: (one, end) for one in near for end in (0, 1)}
        for bus, (equations, end) in ends.items():
            if not network.bus(bus).junction:
                at = fit_end(equations, end, "bus")
                beyond = (fit_end(equations, end, "beyond", transformed) for transformed in (False, True))
                behind = max(beyond, key=lambda fit: fit.log_evidence)
                places.append(Place(at, at.log_evidence + AT_BUS))
                places.append(Place(behind, behind.log_evidence + _behind(network, bus)))
    return _weighed_by_transient(sorted(places, key=lambda place: -place.log_odds))


def _behind(network: Network, bus: str) -> float:
    if any(source.bus == bus for source in network.sources):
        return BEHIND["source"]
    return BEHIND["load" if any(load.bus == bus for load in network.loads) else "nothing"]


def _gateway(fit: Fit) -> str | None:
    """The end through which all the measured buses see this line, if none of them has a path to the other end."""
    line, network = fit.equations.line, fit.equations.area.grid.network
    for gateway in line.buses:
        beyond = reached(
            line.far_bus(gateway), lambda bus, end=gateway: {one.far_bus(bus) for one in network.lines_at(bus)} - {end}
        )
        if set(beyond).isdisjoint(fit.equations.measured.buses):
            return gateway
    return None


def _plausible(places: list[Place]) -> list[Place]:
    return [place for place in places if place.log_odds > places[0].log_odds - PLAUSIBLE]


def _weighed_by_transient(places: list[Place]) -> list[Place]:
    """Lengthens the odds against the roots of the leading line that ring unlike the record."""
    roots = [place for place in _plausible(places) if place.line and place.line == places[0].line]
    misfits = [transient_misfit(root.fit) or np.inf for root in roots] if len(roots) > 1 else []
    if min(misfits, default=np.inf) > TRANSIENT_MISFITS[1]:
        return places
    penalties = TRANSIENT_WEIGHT * np.log(np.hypot(misfits, TRANSIENT_MISFITS[0]))
    against = {root.fit: penalty - penalties.min() for root, penalty in zip(roots, penalties, strict=True)}
    weighed = [Place(fit, log_odds - against.get(fit, 0.0)) for fit, log_odds in places]
    return sorted(weighed, key=lambda place: -place.log_odds)


def _refusal(places: list[Place], named: list[str]) -> Refusal | None:
    best, plausible = places[0], _plausible(places)
    fit, line = best.fit, best.fit.equations.line
    network = fit.equations.area.grid.network
    if fit.misfit > MOST_MISFIT:
        return Refusal(
            METHOD,
            f"No place explains the bus voltages: the best, {best}, leaves {fit.misfit:.0f} times the usual errors. "
            "The network may have been switched otherwise than its file says.",
        )
    if all(place.fit.kind == "beyond" for place in places if place.log_odds > best.log_odds - CLOSE):
        healthy = tuple(one.id for one in network.lines)
        reason = f"The bus voltages put the fault on none of the lines. The best fit is {best}."
        return Refusal(METHOD, reason, healthy_lines=healthy)
    if any(place.line != line.id for place in plausible):
        return Refusal(METHOD, f"The bus voltages fit {' or '.join(map(str, plausible[:4]))}, and tell no more.")
    if named and line.id not in named:
        return Refusal(METHOD, f"The bus voltages point to {best}, but the outage log names {', '.join(named)}.")
    if not named and (gateway := _gateway(fit)) and _behind(network, gateway) == BEHIND["source"]:
        return Refusal(METHOD, f"The bus voltages fit {best}, or just as well a line behind the source at {gateway}.")
    if capacitor_ohm(network, line.id):
        reason = f"The series capacitor of {line.id} may have been bypassed, which bus voltages do not show."
        return Refusal(METHOD, reason, line.id)
    if abs(fit.trial.km[0] - fit.km) > OUTSIDE * half_width_km(fit.budget_km):
        return Refusal(METHOD, f"The bus voltages put the fault beyond the {fit.bus} end of {line.id}.")
    return None


def _estimate(places: list[Place], origin: str, flags: list[Flag]) -> Estimate:
    best, *others = roots = _plausible(places)
    fit, line, measured = best.fit, best.fit.equations.line, best.fit.equations.measured
    found = placed(Estimate(METHOD, ""), line, fit.km, fit.budget_km)
    found = covering(found, *(km for root in roots for km in root.fit.reach_km()))
    budget_km = dict(fit.budget_km)
    reason = f"From the voltages {_buses(measured)}, through the network's impedances; the line is from {origin}."
    if others:
        text = f"A second root at {others[0].fit.km:.1f} km fits about as well, so the interval covers both."
        flags.append(Flag("second-place", text))
        budget_km["second root"] = abs(others[0].fit.km - fit.km) / 2
    elif len(measured.stations) == 1 and (other := next((p for p in places[1:] if p.line == line.id), None)):
        reason += f" The records rule out a second root at {other.fit.km:.1f} km."
    runner_up = next((place for place in places if place.line != line.id), None)
    if runner_up and (behind := best.log_odds - runner_up.log_odds) < CLOSE and origin == "the best fit":
        flags.append(Flag("line-uncertain", f"The runner-up is {runner_up}, at odds of 1 to {np.exp(behind):.0f}."))
    if origin == "the best fit" and (gateway := _gateway(fit)):
        text = f"Every record sees {line.id} through {gateway}: an unlisted line from there would look the same."
        flags.append(Flag("line-uncertain", text))
    low_km, high_km = found.interval_km
    ends = [bus for bus, touched in zip(line.buses, (low_km <= 0, high_km >= line.length_km), strict=True) if touched]
    texts = (f"The interval reaches bus {bus}, so the fault may be at that bus or behind it." for bus in ends)
    flags += [Flag("near-terminal", text) for text in texts]
    if any(None in (source.emf_kv, source.emf_deg) for source in fit.equations.area.grid.network.sources):
        text = "A source has no emf_kv or emf_deg, so the operating point is a guess and the interval wider."
        flags.append(Flag("source-assumed", text))
    found = replace(found, reason=reason, fault_type=_fault_type(fit), fault_ohm=_fault_ohm(fit), flags=tuple(flags))
    return replace(found, budget_km=budget_km, locus=locus(fit), marks=measured.marks())


def _buses(measured: BusVoltages) -> str:
    buses, clocks = measured.clocks.shape
    timing = "" if buses == 1 else " (synchronised)" if clocks == 1 else " (unsynchronised)"
    return f"at {', '.join(sorted(measured.buses))}{timing}"


def _named_stages(fit: Fit) -> tuple[Stage, ...]:
    """The measured stages, named by the currents that flow at this place when all three phases are left free.

    A stage shorter than a cycle keeps the name that the records' waveforms gave it.
    """
    equations, measured = fit.equations, fit.equations.measured
    superimposed = measured.superimposed * equations.turns(fit.trial)[0][:, None]
    transfer_ohm = equations.point(np.array([fit.km])).transfer_ohm[0]
    currents = superimposed.reshape(len(superimposed), -1) @ np.linalg.pinv(transfer_ohm).T
    cycles = measured.cycles
    return tuple(
        replace(stage, fault_type=by_fault_current(amps, EARTH_PICKUP))
        if length >= 1 or not stage.fault_type
        else stage
        for stage, amps, length in zip(measured.stages, currents, cycles, strict=True)
    )


def _fault_type(fit: Fit) -> str:
    named = {stage.start_s: stage.fault_type for stage in _named_stages(fit)}
    names = (named.get(stage.start_s, stage.fault_type) for stage in fit.equations.measured.timeline.stages)
    return ">".join(name for name, _ in groupby(filter(None, names)))


def _fault_ohm(fit: Fit) -> float:
    """In the last stage measured: from each phase to earth, or between the two phases of a fault clear of earth."""
    return max(float(fit.fault_ohm[-1]), 0.0) * (2 if _named_stages(fit)[-1].fault_type in PAIRS else 1)


LOCATOR = Locator(METHOD, locate, assumes="remote infeed")
