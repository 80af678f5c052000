"""The fault type, as far as the first milliseconds of a fault's waves show it."""

import numpy as np

BLOCK_S = 50e-6
"""Currents are averaged over this, which is longer than the instrument transformers ring."""
BEFORE_BLOCKS, AFTER_BLOCKS, FEWEST_BLOCKS = 16, 56, 10
HEALTHY_ALIKE = 0.35
"""With one phase faulted the other two carry the same waves, to within this on real, untransposed lines."""
EARTH_MODE = 0.15
"""The least residual current of an earth fault, whose earth mode the soil damps."""
NOTHING = 0.03
"""Between two phases alone, the third and the residual stay below this."""


def wave_fault_type(currents: np.ndarray, rate_hz: float, front_s: float) -> str | None:
    """`AG` and the like, or `BC` and the like. The waves of other faults depend on the instant, so they give None."""
    width, at = round(BLOCK_S * rate_hz), round(front_s * rate_hz)
    before, after = min(BEFORE_BLOCKS, at // width), min(AFTER_BLOCKS, (currents.shape[1] - at) // width)
    if min(before, after) < FEWEST_BLOCKS or not np.ptp(currents, axis=1).all():
        return None
    changes = np.diff(currents[:, at - before * width : at + after * width].reshape(3, -1, width).mean(axis=2))
    waves = changes[:, before - 2 :] - changes[:, : before - 2].mean(axis=1, keepdims=True)
    phases = np.linalg.norm(waves, axis=1)
    opposite = np.linalg.norm(np.roll(waves, 1, axis=0) - np.roll(waves, 2, axis=0), axis=1)
    earth, largest = np.linalg.norm(waves.sum(axis=0)), opposite.max()
    if opposite[phases.argmax()] < HEALTHY_ALIKE * largest and earth > EARTH_MODE * largest:
        return "ABC"[phases.argmax()] + "G"
    if max(phases.min(), earth) < NOTHING * largest:
        return ("BC", "CA", "AB")[phases.argmin()]
    return None
