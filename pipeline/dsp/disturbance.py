"""What a disturbance is, from the phasors of one bay before and during it."""

from typing import NamedTuple

import numpy as np

from .fault_type import PHASES, TO_LOOPS, fault_type, is_earthed, phases_of, shifted_neutral_phase
from .missing import peak
from .phasors import TO_SEQUENCE

DEAD = 0.1
"""Of the largest value that a set shows."""
DEEP_SAG = 0.1
"""Networks are built so that no switching moves the voltage this far."""
SAG = 0.02
"""Single-phase loads and open poles elsewhere unbalance the voltage by less."""
NEUTRAL_SHIFT = 0.02
"""Of the phase voltage: more than unequal capacitances give, and what a fault of several kilohms does."""
UNBALANCED = 0.2
"""Negative or zero sequence in the change, as a share of the positive."""
INRUSH = 0.3
"""Distortion of the added current, long after it began. A fault's is gone by then, and a transformer's is not."""
IDLE = 0.02
"""Of the current after. With less before, the circuit may just have been switched on."""
TRIPPED_CYCLES = 10
"""The main protection has cleared a fault by then."""
LASTING_CYCLES = 30
"""A three-phase fault is cleared sooner, even by the back-up protection."""
OVERCURRENT = 2.5
"""Times the load. A balanced rise beyond it is no step of load."""
UNMOVED = 0.03
"""Of the load current. Any real change of the voltage by `DEEP_SAG` or more changes it by more."""
MOST_OFFSET = 2.0
"""Times the RMS of the added current. A network's own offset is never above its peak."""
LINE_ANGLE = np.radians(75)
LARGEST_MOTOR_V = 25e3
"""Phase to earth. At a higher voltage, no one load multiplies a line's current."""
HEAVY_A = 2000.0
"""Few lines carry more as load, and fewer still are switched with it."""
LOADED = 3.0
"""Times the noise and harmonics. A smaller phasor may be only their share at the power frequency."""
NOTHING = np.zeros(3)
FAULT, UNCLEAR = "fault", "unclear"
"""Findings beside the harmless ones of `records.DISTURBANCES`."""


class Ending(NamedTuple):
    """How a disturbance went on."""

    cycles: float
    cleared: bool
    """It ended within the record and at once, as when a breaker opens."""
    faded: bool = False
    """It died away by itself."""


class PhasorChange:
    """Three phasors before and during a disturbance, and the RMS that their fit left during it."""

    def __init__(
        self,
        prefault: np.ndarray,
        fault: np.ndarray,
        residual: np.ndarray,
        noise: np.ndarray = NOTHING,
        standing: np.ndarray = NOTHING,
        offset: np.ndarray = NOTHING,
    ) -> None:
        """`noise` is what the fit left before it, `standing` the mean then, and `offset` what was added to that."""
        self.prefault, self.fault, self.residual, self.superimposed = prefault, fault, residual, fault - prefault
        self.standing, self.offset = np.abs(standing), np.abs(offset)
        self.was_loaded = bool(np.sort(np.abs(prefault) - LOADED * noise)[1] > 0)
        self.scale = max(peak(prefault), peak(fault), 1e-30)
        self.size = peak(TO_LOOPS @ self.superimposed) / self.scale
        """The largest change between two phases, per phase, as a share of `scale`."""
        self.was_live = min(np.abs(prefault).tolist()) > 0.5 * self.scale
        self.rose = bool((np.abs(fault) - np.abs(prefault)).max() > 0.1 * self.scale)
        zero, *aerial = np.abs(TO_SEQUENCE @ self.superimposed).tolist()
        self.unbalanced = max(zero, min(aerial)) > UNBALANCED * max(aerial)


def neutral_shifted(volts: PhasorChange, times: float = 8) -> bool:
    """An earth fault where the neutral is not earthed moves all three voltages alike, `times` more than apart."""
    before, during, level = sum(volts.prefault.tolist()), sum(volts.fault.tolist()), peak(volts.prefault)
    grew = abs(during) > abs(before) and level > DEAD * volts.scale
    return grew and abs(during - before) / 3 > max(NEUTRAL_SHIFT, times * volts.size) * level


def is_inductive(volts: np.ndarray, amps: np.ndarray) -> bool:
    """Whether the current lags as on a shorted line, flowing either way."""
    return bool(abs(np.cos(np.angle(np.vdot(amps, volts)) - LINE_ANGLE)) > np.cos(np.radians(35)))


def classify(volts: PhasorChange | None, amps: PhasorChange | None, ending: Ending) -> str:
    """`FAULT`, `UNCLEAR` or the code of a harmless disturbance."""
    if volts is not None and neutral_shifted(volts):
        return FAULT
    if amps is None:
        assert volts is not None
        if not _sag_is_fault(volts, ending.cleared):
            return _switching(volts, None, ending)
        moved = np.sort(np.abs(volts.superimposed))
        if ending.cleared or ending.cycles < TRIPPED_CYCLES or moved[1] > SAG * moved[2]:
            return FAULT
        return "vt-fuse" if ending.cycles > LASTING_CYCLES else UNCLEAR  # a fault also moves the other two phases
    return _measurement(volts, amps, ending) or _opening(volts, amps, ending) or _added_current(volts, amps, ending)


def is_arc(volts: PhasorChange | None, amps: PhasorChange) -> bool:
    """Whether a cycle that holds a single pulse holds a fault. Switching rings far above the power frequency."""
    k = np.abs(amps.superimposed).argmax()
    pulse = amps.rose and abs(amps.superimposed[k]) > max(amps.residual[k], 0.3 * amps.scale)
    return bool(pulse and (amps.was_loaded if volts is None else volts.was_live and _sag(volts) > SAG / 2))


def _measurement(volts: PhasorChange | None, amps: PhasorChange, ending: Ending) -> str | None:
    """A change that only the measurement can have made, since voltages and currents move together."""
    added = np.abs(amps.superimposed)
    if volts is not None and volts.size > SAG / 2:
        # An earth fault on an unearthed network also leaves the currents alone, but raises the other phases.
        lost = volts.was_live and _sag(volts) > 2 * DEEP_SAG and peak(volts.fault) < 1.1 * peak(volts.prefault)
        unmoved = amps.was_loaded and added.max() < UNMOVED * amps.scale and not ending.cleared
        return "vt-fuse" if lost and unmoved else None
    moved = np.hypot(amps.offset, amps.residual)
    k = moved.argmax()
    # No CT passes a steady offset, and no fault is mostly something other than the power frequency.
    broken = amps.residual[k] > added.max() or amps.standing[k] > 3 * MOST_OFFSET * abs(amps.fault[k]) > added.max()
    alone = np.sort(moved)[1] < DEAD * moved[k]
    return "input-error" if amps.offset[k] > MOST_OFFSET * added.max() or (alone and broken) else None


def _opening(volts: PhasorChange | None, amps: PhasorChange, ending: Ending) -> str | None:
    prefault = np.abs(amps.prefault)
    if amps.rose or not (stopped := np.abs(amps.fault) < DEAD * prefault).any():
        return None
    if volts is not None and ending.cleared and _sag(volts) > SAG and np.abs(amps.fault).min() > IDLE * prefault.min():
        return None  # a fault elsewhere happens to cancel the load in this phase
    # A breaker interrupts at a current zero. A reactor's current stands still wherever its voltage is shorted out.
    trapped = (amps.offset > INRUSH * prefault)[stopped].any() and ending.cycles > TRIPPED_CYCLES
    if trapped and volts is None and amps.was_loaded:
        return FAULT
    return "breaker-opening" if stopped.all() else "open-pole"


def _added_current(volts: PhasorChange | None, amps: PhasorChange, ending: Ending) -> str:
    prefault, fault, added = np.abs(amps.prefault), np.abs(amps.fault), np.abs(amps.superimposed)
    sag, harmless = None if volts is None else _sag(volts), _switching(volts, amps, ending)
    idle = prefault.min() < max(IDLE * fault.max(), DEAD * prefault.max())
    from_nothing = idle and not (volts is None and amps.was_loaded)
    if _is_transmission(volts) and not idle and fault.min() > max(OVERCURRENT * prefault.max(), HEAVY_A):
        return FAULT  # whatever the voltage does, which a series capacitor may even raise
    tripped = ending.cleared and ending.cycles < TRIPPED_CYCLES
    distortion = amps.residual[added.argmax()] / (added.max() + 1e-30) if ending.cycles > 4 or ending.faded else 0.0
    # On top of load and soon cleared, it is rather a fault that was changing, unless it is mostly harmonics.
    likely = from_nothing or not tripped or (distortion > 2 * INRUSH and sag is not None and sag < DEEP_SAG)
    if distortion > INRUSH and likely and (sag or 0.0) < 2 * DEEP_SAG:
        return "inrush" if added.max() > DEAD * amps.scale else harmless
    outlasts = not ending.cleared and ending.cycles > (TRIPPED_CYCLES if ending.faded else LASTING_CYCLES)
    balanced = not (volts or amps).unbalanced or (volts is None and from_nothing)
    if outlasts and balanced and (from_nothing or not amps.rose or (sag or 0.0) < 2 * DEEP_SAG):
        return harmless
    if sag is not None and sag > DEEP_SAG and (amps.rose or amps.size > 0.2 or ending.cleared):
        return FAULT
    if amps.unbalanced and _unbalance(amps.fault) < _unbalance(amps.prefault) and (sag or 0.0) < DEEP_SAG:
        return "energising"  # an open pole closed
    uneven = fault.min() < fault.max() / 2 and (sag is None or sag > 2 * SAG)
    if from_nothing and not uneven and not (tripped and (sag is None or sag > SAG)):
        return harmless
    if amps.unbalanced:
        return FAULT if added.max() > 0.3 * amps.scale or (sag or 0.0) > SAG else harmless
    return _balanced_step(volts, amps, ending) or harmless


def _balanced_step(volts: PhasorChange | None, amps: PhasorChange, ending: Ending) -> str | None:
    """None unless it is, or may be, a three-phase fault."""
    prefault, fault = np.abs(amps.prefault), np.abs(amps.fault)
    tripped = ending.cleared and ending.cycles < TRIPPED_CYCLES
    if tripped and amps.size > 0.2 and (amps.rose if volts is None else _sags(volts)):
        return FAULT  # no load comes and goes so quickly
    overcurrent = fault.min() > OVERCURRENT * prefault.max()
    if volts is None:  # the record may also have begun in a fault that another breaker then cleared
        return FAULT if overcurrent else UNCLEAR if prefault.min() > OVERCURRENT * fault.max() else None
    if (overcurrent and (ending.cleared or volts.size > DEEP_SAG)) or _sag_is_fault(volts, ending.cleared):
        return FAULT
    if overcurrent and _sag(volts) > SAG and not ending.faded and is_inductive(volts.fault, amps.superimposed):
        return FAULT if _is_transmission(volts) else UNCLEAR  # the record ends too soon to see it cleared
    lasts = not (ending.cleared or ending.faded) and amps.was_loaded and fault.min() > DEAD * prefault.max()
    return UNCLEAR if lasts and _is_transmission(volts) and volts.size > DEEP_SAG / 2 and _sags(volts) else None


def _is_transmission(volts: PhasorChange | None) -> bool:
    return volts is not None and volts.scale > LARGEST_MOTOR_V


def _switching(volts: PhasorChange | None, amps: PhasorChange | None, ending: Ending) -> str:
    """Which kind a disturbance is, if it is no fault."""
    main = amps or telling(volts, None)
    was, now = peak(main.prefault), peak(main.fault)
    if now < DEAD * was:
        return "breaker-opening"
    live = volts is not None and volts.was_live
    raised = volts is not None and live and np.abs(volts.fault).sum() > (1 + SAG / 4) * np.abs(volts.prefault).sum()
    lags = volts is not None and live and amps is not None and is_inductive(volts.fault, amps.superimposed)
    if amps is not None and now > OVERCURRENT * was and not raised and (lags or ending.faded):
        return "motor-start"
    if ending.faded or ending.cleared:
        return "swing"
    if raised and (amps is None or now > 0.9 * was):
        return "capacitor-switching"
    return "energising" if was < DEAD * now else "load-change"


def type_of(volts: PhasorChange | None, amps: PhasorChange | None) -> str:
    """The simpler of what voltages and currents show, since saturation and coupling can only seem to add phases."""
    calm = volts is not None and amps is not None and amps.size < volts.size  # so arcing may blur the shift more
    if volts is not None and neutral_shifted(volts, 3 if calm else 8):
        return shifted_neutral_phase(volts.prefault, volts.superimposed)
    if amps is not None and not amps.was_loaded and peak(amps.prefault) < IDLE * amps.scale:
        # Closing onto a fault also picks up the load and its inrush, which blur the pattern but are far smaller.
        sizes = np.abs(amps.fault)
        if np.sort(sizes)[1] < sizes.max() / 2.5:
            return PHASES[sizes.argmax()] + "G"
    clearest = telling(volts, amps)
    if volts is None or volts.size < SAG or not volts.was_live:
        return fault_type(clearest.superimposed)
    three_wire = abs(volts.superimposed.sum()) < 1e-5 * volts.scale
    earthed = is_earthed((amps if amps and three_wire else volts).superimposed)
    shown = (fault_type(change.superimposed, earthed) for change in (clearest, volts))
    return min(shown, key=lambda name: len(phases_of(name)))


def telling(volts: PhasorChange | None, amps: PhasorChange | None) -> PhasorChange:
    """The set that shows the fault's pattern best. Clean voltages beat currents that are weak or distorted."""
    if volts is None or amps is None:
        main = volts or amps
        assert main is not None
        return main
    if not volts.was_live:
        return amps
    if (np.abs(amps.prefault) + np.abs(amps.fault)).min() < DEAD * np.sort(np.abs(amps.prefault))[1]:
        return volts  # a dead channel
    distorted = amps.residual.max() / amps.scale > 0.1 + volts.residual.max() / volts.scale
    return volts if amps.size < volts.size / 2 or amps.size < 0.1 < 5 * volts.size or distorted else amps


def _unbalance(values: np.ndarray) -> float:
    zero, *aerial = np.abs(TO_SEQUENCE @ values)
    return float(zero + min(aerial))


def _sag(volts: PhasorChange) -> float:
    """How far the lowest voltage, to earth or between phases, lies below where it was or should have risen to."""
    prefault, fault = (np.abs(np.concatenate([v, TO_LOOPS @ v])) for v in (volts.prefault, volts.fault))
    return float(1 - (fault / np.where(prefault > 0.5 * volts.scale, prefault, volts.scale)).min())


def _sags(volts: PhasorChange) -> bool:
    """A short circuit takes the voltage down. Switching and swings rather turn it, or raise it."""
    return _sag(volts) > volts.size / 10


def _sag_is_fault(volts: PhasorChange, cleared: bool) -> bool:
    if not volts.was_live or (np.abs(volts.fault).max() < DEAD * volts.scale and not cleared):
        return False  # switched on, or off
    sag = _sag(volts)
    passing = cleared and max(sag, volts.size) > SAG / 2 and (_sags(volts) or volts.unbalanced)
    return sag > DEEP_SAG or passing or (sag > SAG and volts.unbalanced)
