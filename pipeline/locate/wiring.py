"""Finds miswired channels from the load flow before the fault, and rewires them where the evidence is decisive."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from ...records import Network
from ..dsp.fault_type import PAIRS, PHASES
from ..dsp.phasors import ALPHA
from ..grid.constants import per_km, sequence_values
from ..grid.zones import Zone
from .measure import Gauge, Reading

UNBALANCED = 0.35
"""Of a set before the fault. One reversed phase gives 0.94, one dead phase 0.58, and real load under 0.1."""
OUT_OF_STEP = np.radians(75)
"""No line in service has this angle across it."""
DEAD = 0.1
OFF_RATIO = 0.15
"""No network runs this far from its voltage, and no two sound current transformers differ so much."""
MISMATCH = 0.04
"""Of the sum of the ends' load currents: what instruments and constants can explain."""
DECISIVE = 4.0
"""A rewiring must shrink the mismatch this many times."""
REWIRED = "this was corrected"


def _rewirings() -> dict[str, np.ndarray]:
    found = {"are reversed in polarity": -np.eye(3)}
    for k in range(3):
        found[f"have phase {PHASES[k]} reversed"] = np.diag(np.where(np.arange(3) == k, -1.0, 1.0))
    for order in list(permutations(range(3)))[1:]:
        still = [k for k in range(3) if order[k] == k]
        named = ", ".join(PHASES[k] for k in np.argsort(order))
        found[f"have phases {' and '.join(PAIRS[still[0]])} swapped" if still else f"are really phases {named}"] = (
            np.eye(3)[list(order)]
        )
    return found


REWIRINGS = _rewirings()


def direction(reading: Reading) -> int:
    """1 if the fault lies ahead, -1 if behind, 0 if unclear. Ahead, ΔV = -Z ΔI with Z the inductive network behind."""
    volts, amps = reading.volts, reading.amps or reading.residual
    if volts is None or amps is None:
        return 0
    aerial = len(amps.change) == 3
    v, i = (np.nan_to_num(g.change - np.nanmean(g.change) if aerial else g.change.mean()) for g in (volts, amps))
    lean = np.cos(np.angle(-np.vdot(i, v)) - np.radians(70))
    return 1 if lean > 0.25 else -1 if lean < -0.25 else 0


def lost_current(zone: Zone, ends: Sequence[Reading], network: Network) -> np.ndarray:
    """What flows into the zone, before and during the fault, less what its capacitance and reactors take."""
    lost = np.sum([end.amps.values for end in ends if end.amps], axis=0)
    volts = [end.volts.values for end in ends if end.volts]
    if not volts:
        return lost
    reactors = sum(1 / complex(r.r_ohm, r.x_ohm) for r in network.reactors if r.line in zone.line_ids)
    mean = np.nansum(volts, axis=0) / np.isfinite(volts).sum(axis=0).clip(1)
    return lost - mean @ (_charging(zone, ends[0]) + reactors * np.eye(3))


def check_wiring(zone: Zone, ends: Sequence[Reading], network: Network) -> tuple[Reading, ...]:
    """The zone's readings, rewired and flagged. The first is the one whose phase names stand."""
    rotation = network.rotation or ends[0].seen.rotation
    balanced = ALPHA ** -np.arange(3) if rotation == "ABC" else ALPHA ** np.arange(3)
    checked: list[Reading] = []
    for end in ends:
        reference = next((other.volts.values[0] for other in checked if other.volts), None)
        end = _check_voltages(_without_dead(end), balanced, reference, network)
        checked.append(_check_currents(end, balanced))
    if len(checked) == len(zone.terminals) and all(end.amps for end in checked):
        rewired = _check_balance(zone, checked, network)
        if rewired is not None:
            return tuple(rewired)
    return tuple(_check_direction(zone, checked, network))


def _charging(zone: Zone, end: Reading) -> np.ndarray:
    sections = (section for line in zone.lines for section in line.sections)
    return sum((per_km(s, end.seen.trace.nominal_hz)[1] * s.length_km for s in sections), np.zeros((3, 3)))


def _flagged(end: Reading, kind: str, finding: str) -> Reading:
    return replace(end, flags=(*end.flags, f"The {kind} at {end.bus} on {end.feed.line} {finding}."))


def _rewired(end: Reading, kind: str, name: str, evidence: str = "the load flow") -> Reading:
    field = "volts" if kind == "voltages" else "amps"
    end = replace(end, **{field: getattr(end, field).turned(REWIRINGS[name])})
    return _flagged(end, kind, f"{name}, as {evidence} shows; {REWIRED}")


def _loaded(gauge: Gauge) -> bool:
    """Whether the set stood well clear of its noise before the fault."""
    sizes = np.sort(np.nan_to_num(np.abs(gauge.values[0])))
    return bool(
        sizes[1] > 30 * np.nanmax(gauge.noise[0], initial=0.0) + 0.002 * np.nanmax(np.abs(gauge.values), initial=0)
    )


def _unbalance(values: np.ndarray, balanced: np.ndarray) -> float:
    return float(np.sqrt(max(1 - abs(np.vdot(balanced, values)) ** 2 / (3 * np.vdot(values, values).real), 0.0)))


def _without_dead(end: Reading) -> Reading:
    for field, kind in (("volts", "voltages"), ("amps", "currents")):
        gauge = getattr(end, field)
        if gauge is None or not _loaded(gauge):
            continue
        sizes = np.abs(gauge.values)
        dead = sizes.max(axis=0) < DEAD * np.sort(sizes[0])[1]
        if dead.any():
            end = replace(end, **{field: gauge._replace(values=np.where(dead, np.nan, gauge.values))})
            end = _flagged(end, kind, f"have a dead channel, phase {PHASES[dead.argmax()]}, which was not used")
    return end


def _check_voltages(end: Reading, balanced: np.ndarray, reference: np.ndarray | None, network: Network) -> Reading:
    if end.volts is None or end.feed.line is None or not _loaded(end.volts):
        return end
    values = end.volts.values[0]
    share = float(np.nanmedian(np.abs(values))) / (network.line(end.feed.line).kv * 1e3 / np.sqrt(3))
    if abs(np.log(share)) > OFF_RATIO:
        end = _flagged(end, "voltages", f"read {share:.2f} times the line's kv before the fault: check their ratio")
        end = replace(end, voltage_doubt=abs(float(np.log(share))))
    if not np.isfinite(values).all():
        return end

    def off(trial: np.ndarray) -> float:
        if _unbalance(trial, balanced) > UNBALANCED:
            return np.inf
        return 0.0 if reference is None else abs(float(np.angle(np.vdot(np.nan_to_num(reference), trial))))

    if off(values) < OUT_OF_STEP:
        return end
    name = min(REWIRINGS, key=lambda name: off(REWIRINGS[name] @ values))
    if off(REWIRINGS[name] @ values) > OUT_OF_STEP / 2 or (reference is None and "swapped" in name):
        return _flagged(end, "voltages", "were out of balance or out of step before the fault: check their wiring")
    return _rewired(end, "voltages", name)


def _check_currents(end: Reading, balanced: np.ndarray) -> Reading:
    """Of the rewirings that balance the load, the right one makes the change in current follow that in voltage."""
    amps = end.amps
    if amps is None or not _loaded(amps) or not _unbalance(amps.values[0], balanced) > 2 * UNBALANCED:
        return end
    names = [
        name for name, matrix in REWIRINGS.items() if _unbalance(matrix @ amps.values[0], balanced) < UNBALANCED / 2
    ]
    if not names or (len(names) > 1 and end.volts is None):
        return end
    change = np.zeros(3) if end.volts is None else np.nan_to_num(end.volts.change - np.nanmean(end.volts.change))
    return _rewired(end, "currents", max(names, key=lambda name: abs(np.vdot(change, REWIRINGS[name] @ amps.change))))


def _check_balance(zone: Zone, ends: list[Reading], network: Network) -> list[Reading] | None:
    """Before the fault, what enters a zone leaves it. None if the load is too light to tell."""
    loads = [float(np.nanmedian(np.abs(end.amps.values[0]))) for end in ends if end.amps]
    volts = next((np.nan_to_num(end.volts.values[0]) for end in ends if end.volts), None)
    charging = float(np.abs(volts @ _charging(zone, ends[0])).max()) if volts is not None else 0.0

    def mismatch(trial: list[Reading]) -> float:
        """The middle phase's, so that a standing fault on one does not count, less what an unlisted reactor draws."""
        lost = lost_current(zone, trial, network)[0]
        if volts is not None and np.abs(volts).min() > 0:
            lost = lost * np.exp(-1j * np.angle(volts))
            lost = lost - 1j * lost.imag.clip(-charging, 0.3 * charging)
        return float(np.nanmedian(np.abs(lost)))

    allowed = MISMATCH * sum(loads)
    if (found := mismatch(ends)) < allowed:
        clear = all(end.amps and _loaded(end.amps) for end in ends) and min(loads) > charging
        return ends if clear else None
    trials = [
        [_rewired(end, "currents", name) if end is suspect else end for end in ends]
        for suspect in ends
        for name in REWIRINGS
        if "reversed in" in name or "really" in name
    ]
    trials = [trial for trial in trials if mismatch(trial) < max(found / DECISIVE, allowed / 2)]
    if trials:  # turning either end of a plain line balances it, but no fault lies behind every end
        return max(trials, key=lambda trial: (sum(map(direction, trial)), -mismatch(trial)))
    if len(ends) == 2 and min(loads) > 2 * charging and abs(doubt := np.log(loads[0] / loads[1])) > OFF_RATIO:
        finding = f"were {loads[0] / loads[1]:.2f} times those at {ends[1].bus} before the fault: check both ratios"
        return [
            replace(end, current_doubt=abs(float(doubt))) for end in (_flagged(ends[0], "currents", finding), ends[1])
        ]
    return None


def _check_direction(zone: Zone, ends: list[Reading], network: Network) -> list[Reading]:
    """Without a load flow to go by, the fault itself may show an end to be reversed.

    An end that looks at a fault behind it sees the whole line and more, so never less than the line's impedance. And
    when all ends trip together while another sees the fault ahead, the fault was not behind this one.
    """
    facing = [direction(end) for end in ends]
    if facing.count(-1) != 1 or any(c.line in zone.line_ids for c in network.series_capacitors):
        return ends
    k = facing.index(-1)
    end = ends[k]
    if end.volts is None or end.amps is None or end.feed.line is None or not end.opened:
        return ends
    volts, amps = (np.linalg.norm(g.change - g.change.mean()) for g in (end.volts, end.amps))
    sections = network.line(end.feed.line).sections
    line_ohm = abs(sum(sequence_values(per_km(s, end.seen.trace.nominal_hz)[0])[0] * s.length_km for s in sections))
    together = len(ends) > 1 and facing.count(1) == len(ends) - 1 and all(other.opened for other in ends)
    if together and len(ends) == len(zone.terminals) and all(other.amps for other in ends):
        lost = np.diff(lost_current(zone, ends, network), axis=0)
        together = bool(np.linalg.norm(lost) > 0.2 * amps)  # else it went right through, and the bus was cleared
    if volts < 0.7 * line_ohm * amps or together:
        return [
            *ends[:k],
            _rewired(end, "currents", "are reversed in polarity", "the fault's direction"),
            *ends[k + 1 :],
        ]
    return ends
