"""A double circuit from one end (Yang, Choi and Lee), on the distributed six-conductor line."""

import numpy as np

from ...records import Estimate, Event, Network, Refusal
from ..dsp.fault_type import phases_of
from ..dsp.missing import filled
from .reading import Reading
from .setting import Setting

METHOD = "double-circuit"
ALIKE = 0.03
"""The circuits' currents differ by the share (1 - d/L) of the fault current. Instrument errors swamp less."""


def locate_double_circuit(event: Event, network: Network) -> Estimate | Refusal | None:
    """The healthy circuit is a wire to the far bus, so the loop of the two circuits gives the fault current's angle.

    The distance is then where that current is in phase with the voltage, whatever the far source and the fault's
    resistance. One circuit's residual current is enough for a fault from one phase to earth.
    """
    setting = Setting.of(event, network)
    if setting is None or setting.view.zone.junctions:
        return None
    (line,) = setting.view.zone.lines
    for own in setting.view.ends:
        other = setting.partner(line, own.bus)
        if other is None or own.bus not in setting.voltages or not (own.amps or other.amps):
            continue
        beside, fault_type = other.feed.line, setting.survey.fault_type
        setting = setting.at([own.bus])
        if setting.parallel(line) != "tied":
            return Refusal(METHOD, f"{beside} was not in service between the same two buses as {line.id}.", line.id)
        if not (own.amps and other.amps) and len(phases_of(fault_type)) > 1:
            return Refusal(METHOD, f"A {fault_type} fault needs all three currents of both circuits.", line.id)
        if _difference(own, other) < ALIKE:
            return Refusal(
                METHOD, "Both circuits carry the same current: the fault is at the far end, or beyond.", line.id
            )
        reason = f"At {own.bus}, {line.id} carries more fault current than {beside}, which stands in for the far end."
        return setting.answer(METHOD, reason, setting.solver(line, "tied").solve())
    return None


def _difference(own: Reading, other: Reading) -> float:
    """Between the circuits' changes in current, as a share of their sum."""
    changes = [gauge.change for reading in (own, other) if (gauge := reading.amps or reading.residual)]
    first, second = changes if own.amps and other.amps else (change.sum() for change in changes)
    return float(np.linalg.norm(filled(first - second)) / np.linalg.norm(filled(np.abs(first) + np.abs(second))))
