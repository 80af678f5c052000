"""Whether a disturbance is a fault, from the phasors of one bay before and during it."""

from typing import NamedTuple

import numpy as np

from .fault_type import fault_type, is_earthed, shifted_neutral_phase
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
OVERCURRENT = 2.5
"""Times the load. A balanced rise beyond it is no step of load."""


class Shift(NamedTuple):
    """Three phasors before and during a disturbance, and the RMS that their fit left during it."""

    before: np.ndarray
    during: np.ndarray
    residual: np.ndarray

    @property
    def change(self) -> np.ndarray:
        return self.during - self.before

    @property
    def scale(self) -> float:
        return float(max(np.abs(self.before).max(), np.abs(self.during).max(), 1e-30))

    @property
    def size(self) -> float:
        """The largest change between two phases, per phase, as a share of `scale`."""
        return float(np.abs(self.change - self.change[[1, 2, 0]]).max() / np.sqrt(3) / self.scale)

    @property
    def unbalanced(self) -> bool:
        zero, *aerial = np.abs(TO_SEQUENCE @ self.change)
        return bool(max(zero, min(aerial)) > UNBALANCED * max(aerial))


def neutral_shifted(volts: Shift) -> bool:
    """An earth fault where the neutral is not earthed moves all three voltages alike."""
    shift = abs(volts.change.mean()) / np.abs(volts.before).max(initial=1e-30)
    return bool(shift > max(NEUTRAL_SHIFT, 8 * volts.size) and abs(volts.during.mean()) > abs(volts.before.mean()))


def is_fault(volts: Shift | None, amps: Shift | None, cycles: float, cleared: bool) -> bool:
    """`cycles` is how long the state lasted, and `cleared` whether it ended within the record."""
    if volts is not None and neutral_shifted(volts):
        return True
    sag = _sag(volts) if volts is not None else None
    if amps is None:
        return volts is not None and _sag_is_fault(volts, cleared)
    before, during = np.abs(amps.before), np.abs(amps.during)
    rose = (during - before).max() > 0.1 * amps.scale
    if not rose and (during < DEAD * before).any():
        return False  # a pole opened
    added = np.abs(amps.change)
    if cycles > 4 and amps.residual[added.argmax()] > INRUSH * added.max() and (sag is None or sag < 2 * DEEP_SAG):
        return False
    if sag is not None and sag > DEEP_SAG and (rose or amps.size > 0.2):
        return True
    if before.min() < DEAD * during.max() and (before < DEAD * during).any() and before.max() < 3 * during.min():
        # Something was energised, or a pole closed. Without a sag, only a prompt trip makes that a fault.
        if not cleared or cycles > 10:
            return False
    if amps.unbalanced:
        evened = _unbalance(amps.during) < _unbalance(amps.before)  # an open pole closed
        return not evened and (added.max() > 0.3 * amps.scale or (sag is not None and sag > SAG))
    overcurrent = bool(during.min() > OVERCURRENT * before.max())
    if volts is None:
        return overcurrent
    return (overcurrent and (cleared or volts.size > SAG)) or _sag_is_fault(volts, cleared)


def type_of(volts: Shift | None, amps: Shift | None) -> str:
    """From the currents unless the infeed is too weak; the earth from the voltages, which do not saturate."""
    if volts is not None and neutral_shifted(volts):
        return shifted_neutral_phase(volts.before, volts.change)
    main = telling(volts, amps)
    live = volts is not None and volts.size > SAG and np.abs(volts.before).min() > 0.5 * volts.scale
    return fault_type(main.change, is_earthed(volts.change) if volts is not None and live else None)


def telling(volts: Shift | None, amps: Shift | None) -> Shift:
    """The set that shows the fault's pattern best. Clean voltages beat currents that are weak or distorted."""
    if volts is None or amps is None:
        main = volts or amps
        assert main is not None
        return main
    if np.abs(volts.before).min() < 0.5 * volts.scale:
        return amps
    distorted = amps.residual.max() / amps.scale > 0.1 + volts.residual.max() / volts.scale
    return volts if amps.size < volts.size / 2 or amps.size < 0.1 < 5 * volts.size or distorted else amps


def _unbalance(values: np.ndarray) -> float:
    zero, *aerial = np.abs(TO_SEQUENCE @ values)
    return float(zero + min(aerial))


def _sag(volts: Shift) -> float:
    """How far the lowest voltage, to earth or between phases, lies below where it was or should have risen to."""
    before, during = (np.abs([*v, *((v - v[[1, 2, 0]]) / np.sqrt(3))]) for v in (volts.before, volts.during))
    return float(1 - (during / np.where(before > 0.5 * volts.scale, before, volts.scale)).min())


def _sag_is_fault(volts: Shift, cleared: bool) -> bool:
    if np.abs(volts.before).min() < 0.5 * volts.scale or (
        np.abs(volts.during).max() < DEAD * volts.scale and not cleared
    ):
        return False  # switched on, or off
    sag = _sag(volts)
    return sag > DEEP_SAG or (max(sag, volts.size) > SAG / 2 and cleared) or (sag > SAG and volts.unbalanced)
