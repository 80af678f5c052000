"""The fault type, from the change that a fault makes in three currents or three voltages.

The positive and negative sequence networks are alike, so the pattern of the change between phases is the same at the
fault and everywhere around it, in voltages as in currents, and whatever the rotation.
"""

import numpy as np

from .inception import length
from .phasors import TO_SEQUENCE

PHASES = "ABC"
PAIRS = ("BC", "CA", "AB")
"""Each stands at the index of the phase that it leaves out."""
TO_LOOPS = np.array([[0, 1, -1], [-1, 0, 1], [1, -1, 0]]) / np.sqrt(3)
"""Phases to the differences of `PAIRS`, scaled so that a balanced set keeps its size."""
STILL = 0.22
"""A loop that changes by less than this share of the largest is not part of the fault. Untransposed lines give 0.15."""
BALANCED = 0.2
"""A three-phase fault has less negative sequence than this share of the positive; two phases to earth give over 0.3."""
EARTHED = 0.045
"""Zero sequence beyond this share of the positive is more than untransposed lines and ratio errors make."""


def phases_of(fault_type: str) -> list[int]:
    return [k for k, phase in enumerate(PHASES) if phase in fault_type]


def extends(later: str, earlier: str) -> bool:
    """Whether a fault can grow from one type into the other. Earth alone makes no new three-phase fault."""
    if len(phases_of(earlier)) == 3:
        return False
    return set(later) > set(earlier) or len(phases_of(later)) == 3


def is_earthed(change: np.ndarray) -> bool:
    zero, *aerial = np.abs(TO_SEQUENCE @ change).tolist()
    return zero > EARTHED * max(aerial)


def fault_type(change: np.ndarray, earthed: bool | None = None) -> str:
    """From three phasors of change. Symmetry hides the earth in a three-phase fault, so that is always `ABC`."""
    loops = np.abs(TO_LOOPS @ change)
    least, most = loops.argmin(), loops.argmax()
    if loops[least] < STILL * loops[most]:
        return PHASES[least] + "G"
    zero, *aerial = np.abs(TO_SEQUENCE @ change)
    if min(aerial) < BALANCED * max(aerial):
        # Near an earthed transformer, the earth takes nearly all that the negative sequence would.
        return "ABC" if zero < max(aerial) / 2 else PAIRS[np.abs(change).argmin()] + "G"
    return PAIRS[most] + ("G" if (is_earthed(change) if earthed is None else earthed) else "")


def shifted_neutral_phase(before: np.ndarray, change: np.ndarray) -> str:
    """The earthed phase of an isolated network, whose neutral moves by -E / (1 + j3ωCR): 0 to 90 degrees behind -E."""
    lag = np.angle(before / -change.mean() * np.exp(-1j * np.pi / 4))
    return PHASES[np.abs(lag).argmin()] + "G"


def simple_start(change: np.ndarray, period: float) -> tuple[str, int] | None:
    """If a fault began on one phase or between two and then did something else: that type, and the sample it ended.

    `change` holds three waveforms from the inception on. A fault on one phase leaves the loop of the other two still,
    and one between two phases leaves the third and the earth still, sample by sample. So unlike phasors this finds a
    stage of a quarter of a cycle.
    """
    loops = np.sqrt(3) * TO_LOOPS @ change
    zero = change.mean(axis=0)
    size = np.maximum.accumulate(length(loops))
    floor = 0.015 * size[min(round(period), len(size) - 1)]
    motions = np.concatenate([np.abs(loops), np.sqrt((1.5 * (change - zero)) ** 2 + (3 * zero) ** 2)])
    moved = motions > 0.16 * size + floor
    k = int(np.where(moved.any(axis=1), moved.argmax(axis=1), len(size)).argmax())
    first = int(moved[k].argmax())
    if first < 0.3 * period or size[first - 1] < 8 * floor:
        return None
    quiet = np.flatnonzero(motions[k, :first] < 0.05 * size[:first] + floor)
    end = int(quiet[-1]) if len(quiet) else 0
    if end < 0.25 * period or motions[k, :end].mean() > 0.04 * size[:end].mean():
        return None
    return (PHASES[k] + "G" if k < 3 else PAIRS[k - 3]), end
