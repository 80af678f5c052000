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
    zero, *aerial = np.abs(TO_SEQUENCE @ change)
    return bool(zero > EARTHED * max(aerial))


def fault_type(change: np.ndarray, earthed: bool | None = None) -> str:
    """From three phasors of change. Symmetry hides the earth in a three-phase fault, so that is always `ABC`."""
    loops = np.abs(change[[1, 2, 0]] - change[[2, 0, 1]])
    if loops.min() < STILL * loops.max():
        return PHASES[loops.argmin()] + "G"
    aerial = np.abs(TO_SEQUENCE[1:] @ change)
    if aerial.min() < BALANCED * aerial.max():
        return "ABC"
    return PAIRS[loops.argmax()] + ("G" if (is_earthed(change) if earthed is None else earthed) else "")


def shifted_neutral_phase(before: np.ndarray, change: np.ndarray) -> str:
    """The earthed phase of an isolated network, whose neutral moves by -E / (1 + j3ωCR): 0 to 90 degrees behind -E."""
    lag = np.angle(before / -change.mean() * np.exp(-1j * np.pi / 4))
    return PHASES[np.abs(lag).argmin()] + "G"


def simpler_start(change: np.ndarray, period: float, later: str) -> tuple[str, int] | None:
    """The type with which a fault of type `later` began, and the sample at which it grew; None if it began so.

    `change` holds three waveforms from the inception on. A fault on one phase leaves the loop of the other two still,
    and one between two phases leaves the third and the earth still, sample by sample. So unlike phasors this finds a
    stage of a quarter of a cycle.
    """
    loops = change[[1, 2, 0]] - change[[2, 0, 1]]
    zero = change.mean(axis=0)
    size = np.maximum.accumulate(length(loops))
    still = {PHASES[k] + "G": np.abs(loops[k]) for k in range(3)}
    still |= {PAIRS[k]: np.hypot(1.5 * (change[k] - zero), 3 * zero) for k in range(3)}
    floor = 0.015 * size[min(round(period), len(size) - 1)]
    best: tuple[str, int] | None = None
    for name, motion in still.items():
        moved = np.flatnonzero(motion > 0.16 * size + floor) if extends(later, name) else ()
        if len(moved) and moved[0] > 0.3 * period and size[moved[0] - 1] > 8 * floor:
            quiet = np.flatnonzero(motion[: moved[0]] < 0.05 * size[: moved[0]] + floor)
            end = int(quiet[-1]) if len(quiet) else 0
            if end > max(0.25 * period, best[1] if best else 0) and motion[:end].mean() < 0.04 * size[:end].mean():
                best = name, end
    return best
