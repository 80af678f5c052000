"""Repairs a waveform that a saturated current transformer or a clipping input has cut pieces out of.

A transformer's flux is the integral of its output, and the core saturates only while that is near its highest or
lowest. The other samples are true, and a sinusoid with a decaying offset fitted to them bridges the rest.
"""

from typing import Literal, NamedTuple

import numpy as np

DISTORTED = 0.008
"""Residual of a plain fit, as a share of the RMS. Less is not worth a repair."""
DECISIVE = 4.0
"""Leaving out the suspect samples must shrink the residual this many times. Ringing and harmonics are everywhere, so
they never do."""
LEAST_KEPT = 0.3
FLUX_MARGINS = np.array([0.04, 0.1, 0.2, 0.35, 0.5])
"""How near its extreme the flux counts as saturated, as shares of its swing over a cycle."""


class Repair(NamedTuple):
    samples: np.ndarray
    cause: Literal["saturated", "clipped"]
    doubt: float
    """One standard deviation of the repaired phasor."""


def repair(samples: np.ndarray, period: float, current: bool) -> Repair | None:
    """`samples` is one channel over one stage of a fault, and `period` the samples in a cycle. None if it is sound."""
    count = len(samples)
    if count < 1.3 * period or not np.isfinite(samples).all():
        return None
    angle, place = 2 * np.pi / period * np.arange(count), np.linspace(-1, 1, count)
    basis = np.array([np.cos(angle), np.sin(angle), *(place**k for k in range(4 if count > 2 * period else 3))])
    kept = np.array(
        [np.ones(count, dtype=bool), _unclipped(samples), *(_unsaturated(samples, period) if current else ())]
    )
    kept[kept.mean(axis=1) < max(LEAST_KEPT, (len(basis) + 4) / count)] = True
    inverse = np.linalg.pinv((basis * kept[:, None, :]) @ basis.T, hermitian=True)
    fitted = np.einsum("mij,mj->mi", inverse, (samples * kept) @ basis.T)
    models = fitted @ basis
    residual = np.sqrt(((samples - models) ** 2 * kept).sum(axis=1) / (kept.sum(axis=1) - len(basis)))
    # Errors left by a mask are not independent, so they count as if there were four to a cycle.
    doubt = residual * np.sqrt((inverse[:, 0, 0] + inverse[:, 1, 1]) / 4 * max(period / 4, 1))
    best = 1 + int(doubt[1:].argmin())
    if not residual[0] > DECISIVE * residual[best]:
        return None
    return Repair(
        np.where(kept[best], samples, models[best]), "clipped" if best == 1 else "saturated", float(doubt[best])
    )


def _unclipped(samples: np.ndarray) -> np.ndarray:
    flat = np.zeros(len(samples), dtype=bool)
    for limit in (samples.min(), samples.max()):
        at_limit = np.abs(samples - limit) < 1e-3 * np.ptp(samples)
        flat |= at_limit & (at_limit.sum() > 2)
    return ~flat


def _unsaturated(samples: np.ndarray, period: float) -> list[np.ndarray]:
    """Masks for saturation at the top, the bottom or both. A saturated core still creeps, so each cycle has its own."""
    flux = np.cumsum(samples) - samples / 2
    half = round(period / 2)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(flux, half, mode="reflect"), 2 * half + 1)
    top, bottom = windows.max(axis=1), windows.min(axis=1)
    height = (flux - bottom) / np.maximum(top - bottom, 1e-30)
    return [mask for m in FLUX_MARGINS for mask in (height < 1 - m, height > m, (height < 1 - m) & (height > m))]
