"""The faulted section of a feeder whose neutral is isolated (Yang, Choi and Lee 2007).

The residual current through a switch is the charging current of whatever lies on its side away from the fault:

    3I0 = -jω 3C_behind V0  for a forward fault,      3I0 = +jω 3C_ahead V0  for a reverse one

    3I0, V0  the superimposed residual current from the bus into the line, and the zero-sequence voltage
    C        the capacitance to earth, per phase, of all that lies on that side of the switch

So it lags V0 by 90 degrees up to the fault and leads it beyond, and the fault is in the section where it turns round.
If every feeder's leads, the bus is faulted. An earth fault leaves the voltages between phases as they were, and these
serve every switch as a common clock.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...records import Estimate, Flag, Network, Refusal, about
from ...records.graphs import reached
from ..dsp.fault_type import shifted_neutral_phase
from ..dsp.phasors import balanced_set
from ..measure.fault_data import FaultData
from ..measure.switches import Neutral, Switch
from .locator import Answer, Locator

METHOD = "feeder"
LEAST_QUADRATURE = 0.6
"""A charging current is at right angles to its voltage. One over 53 degrees from that says nothing of direction."""
LEAST_SHARE = 0.5
"""A switch carries the charging current of every switch behind it, so with less than this of one it is in error."""


class Place(NamedTuple):
    kind: str
    id: str


def locate(fault: FaultData, earlier: Sequence[Estimate] = ()) -> Answer:
    network = fault.network
    if not any(bus.earthing == "isolated" for bus in network.buses) or fault.earth_fault is None:
        return None
    neutral, switches, rotation = fault.earth_fault
    places = _reached(network, Place("bus", neutral.bus if neutral else switches[0].bus))
    sources = [place for place in places if place.kind == "bus" and network.bus(place.id).earthing == "isolated"]
    if not sources:
        return None
    places = _reached(network, sources[0])
    sides = {switch: _side_ahead(network, switch) for switch in switches if Place("bus", switch.bus) in places}
    sides = {switch: side for switch, side in sides.items() if side}
    # With no residual voltage on record, its direction is known but for the sign, and both signs are tried.
    axis = 1j * neutral.shift if neutral else max((switch.amps for switch in sides), key=abs, default=1.0)
    switches = [switch for switch in sides if abs(np.cos(np.angle(switch.amps / axis))) > LEAST_QUADRATURE]
    if not switches:
        return Refusal(METHOD, "The neutral has shifted, but no switch's residual current shows towards which side.")

    ahead = np.array([[place in sides[switch] for place in places] for switch in switches])
    leading = np.array([(switch.amps / axis).real > 0 for switch in switches])
    signs = (1,) if neutral else (1, -1)
    conflicts = np.array([(ahead == (leading == (sign > 0))[:, None]) | _too_small(switches, ahead) for sign in signs])
    counts = conflicts.sum(axis=1)
    best = counts == counts.min()
    if counts.min() > max(1, len(switches) // 5):
        return Refusal(METHOD, "The switches' residual currents contradict each other: check their polarity.")
    odd = [switches[k] for k in np.flatnonzero((conflicts & best[:, None]).any(axis=(0, 2)))]
    shifts = (np.full(3, axis / 1j * sign) for sign, fits in zip(signs, best, strict=True) if fits.any())
    phases = {shifted_neutral_phase(balanced_set(rotation), shift) for shift in shifts}
    possible = [place for place, fits in zip(places, best.any(axis=0), strict=True) if fits]
    stretch = [place for place in possible if place.kind == "line" or place in sources] or possible
    return _estimate(stretch, neutral, switches, odd, phases.pop() if len(phases) == 1 else None)


def _reached(network: Network, start: Place, barrier: tuple[Place, Place] | None = None) -> list[Place]:
    """Every bus and line joined to `start`, nearest first, without stepping from the barrier's line to its bus."""

    def beside(place: Place) -> list[Place]:
        if place.kind == "bus":
            return [Place("line", line.id) for line in network.lines_at(place.id)]
        return [Place("bus", bus) for bus in network.line(place.id).buses if (place, Place("bus", bus)) != barrier]

    return reached(start, beside)


def _side_ahead(network: Network, switch: Switch) -> set[Place]:
    """Empty for a switch in a closed loop, which has no sides."""
    line, bus = Place("line", switch.line), Place("bus", switch.bus)
    side = set(_reached(network, line, (line, bus)))
    return set() if bus in side else side


def _too_small(switches: list[Switch], ahead: np.ndarray) -> np.ndarray:
    """(switches, places): whether, with the fault at that place, the switch carries less than one that it feeds."""
    sides = np.concatenate([ahead, ~ahead]).astype(np.float32)
    within = sides @ (1 - sides).T == 0
    amps = np.array([abs(switch.amps) if switch.scaled else np.nan for switch in switches])
    outweighs = LEAST_SHARE * amps[:, None] > amps
    charged = np.arange(len(switches))[:, None] + len(switches) * ahead
    return np.array([(within[np.ix_(side, side)] & outweighs).any(axis=0) for side in charged.T]).T


def _estimate(
    stretch: list[Place], neutral: Neutral | None, switches: list[Switch], odd: list[Switch], fault_type: str | None
) -> Estimate:
    """A stretch of several sections goes by the name of its first."""
    first = stretch[0]
    names = [f"bus {place.id}" if place.kind == "bus" else place.id for place in stretch]
    texts = ((s.recorder, f"The residual current on {s.line} contradicts the others; check its wiring.") for s in odd)
    flags = [about(recorder, Flag("switch-contradicts", text)) for recorder, text in texts]
    if neutral is None:
        text = "No residual voltage was recorded, so the directions rest on the switches' currents alone."
        flags.append(Flag("no-residual-voltage", text))
    if len(stretch) > 1:
        reason = f"The earth fault is on one of {', '.join(names)}, which the switches on record cannot tell apart."
        flags.append(Flag("section-uncertain", f"The faulted section is not certain: it is one of {', '.join(names)}."))
    elif first.kind == "bus":
        reason = f"Every feeder's residual current leads the residual voltage, so the earth fault is on {names[0]}."
    else:
        reason = f"The residual currents point into {first.id} and no further, so the earth fault is there."
    line, bus = (first.id, None) if first.kind == "line" else (None, first.id)
    others = tuple(place.id for place in stretch[1:] if place.kind == "line")
    marks = tuple(dict.fromkeys(one.mark for one in (neutral, *switches) if one))
    found = Estimate(METHOD, reason, line, bus, fault_type=fault_type, other_lines=others)
    return replace(found, flags=tuple(flags), marks=marks)


LOCATOR = Locator(METHOD, locate)
