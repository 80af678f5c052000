"""Repairs a waveform that a saturated CT or a clipping input has cut pieces out of.

A transformer's flux is the integral of its output, and the core saturates only while that is near its highest or
lowest. The other samples are true, and a sinusoid with a decaying offset fitted to them bridges the rest.
"""

from typing import Literal, NamedTuple

import numpy as np

DISTORTED = 0.008
"""Residual of a plain fit, as a share of the RMS. Less is not worth a repair."""
DECISIVE = 3.0
"""Leaving out the suspect samples must shrink the residual this many times. Ringing and harmonics are everywhere, so
they never do."""
LEAST_KEPT = 0.3
FLUX_MARGINS = np.array([0.04, 0.1, 0.2, 0.35, 0.5])
"""How near its extreme the flux counts as saturated, as shares of its swing over a cycle."""


class Repair(NamedTuple):
    samples: np.ndarray
    """All NaN if too little was left to rebuild them from."""
    cause: Literal["saturated", "clipped"]
    sigma: float
    """One standard deviation of the repaired phasor."""


def repair(samples: np.ndarray, period: float, current: bool) -> Repair | None:
    """`samples` is one channel over one stage of a fault, and `period` the samples in a cycle. None if it is sound."""
    count = len(samples)
    if count < 1.3 * period or not np.isfinite(samples).all():
        return None
    angle, place = 2 * np.pi / period * np.arange(count), np.linspace(-1, 1, count)
    basis = np.array([np.cos(angle), np.sin(angle), *(place**k for k in range(4 if count > 2 * period else 3))])
    # Sub-synchronous swings and changing arcs are smooth, where saturation and clipping have corners.
    supple = np.polynomial.legendre.legvander(place, round(1.5 * count / period) + 1)
    supple = np.column_stack([basis[:2].T, (basis[:2] * place).T, supple])
    left = samples - supple @ np.linalg.solve(supple.T @ supple + 1e-9 * np.eye(supple.shape[1]), samples @ supple)
    rough = np.sqrt(left @ left / max(count - supple.shape[1], 1))
    if rough < DISTORTED / 2 * samples.std():
        return None

    kept = np.array([_unclipped(samples), *(_unsaturated(samples, period) if current else ())])
    if kept[0].mean() < LEAST_KEPT:
        return Repair(np.full(count, np.nan), "clipped", 0.0)
    kept[kept.mean(axis=1) < max(LEAST_KEPT, (len(basis) + 4) / count)] = True
    inverse = np.linalg.inv((basis * kept[:, None, :]) @ basis.T + 1e-9 * np.eye(len(basis)))
    models = np.einsum("mij,mj->mi", inverse, (samples * kept) @ basis.T) @ basis
    residual = np.sqrt(((samples - models) ** 2 * kept).sum(axis=1) / (kept.sum(axis=1) - len(basis)))
    # Errors left by a mask are not independent, so they count as if there were four to a cycle.
    sigma = residual * np.sqrt((inverse[:, 0, 0] + inverse[:, 1, 1]) / 4 * max(period / 4, 1))
    best = int(sigma.argmin())
    if not rough > DECISIVE * residual[best]:
        return None
    return Repair(np.where(kept[best], samples, models[best]), "saturated" if best else "clipped", float(sigma[best]))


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
    padded = np.concatenate([flux[:half], flux, flux[-half:]])
    coarse = np.lib.stride_tricks.sliding_window_view(padded, 2 * half + 1)[:, :: max(half // 16, 1)]
    top, bottom = coarse.max(axis=1), coarse.min(axis=1)
    height = (flux - bottom) / np.maximum(top - bottom, 1e-30)
    return [mask for m in FLUX_MARGINS for mask in (height < 1 - m, height > m, (height < 1 - m) & (height > m))]
