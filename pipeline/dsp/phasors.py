"""Phasors of power-frequency waveforms. All are RMS, and refer to cos(ωt) with t = 0 at a stated time."""

import math
from typing import NamedTuple

import numpy as np

from .missing import filled

ALPHA = np.exp(2j * np.pi / 3)
TO_SEQUENCE = np.array([[1, 1, 1], [1, ALPHA, ALPHA**2], [1, ALPHA**2, ALPHA]]) / 3
"""Phases A, B, C to the zero, positive and negative sequence, for rotation ABC."""
LEAST_SAMPLES = 6
"""A sinusoid and a ramp have four unknowns."""
STEADY = 0.9995
"""Two readings of a set are this coherent if, turned alike, they differ by less than 3 %."""
_TO_RMS = np.array([1, -1j]) / math.sqrt(2)


class Phasors(NamedTuple):
    values: np.ndarray
    sigma: np.ndarray
    """Standard deviation of each value's real and imaginary part, were all of the residual white noise."""
    residual: np.ndarray
    """RMS of what the fit leaves: noise, harmonics, ringing, saturation."""


def window_phasors(
    samples: np.ndarray, rate_hz: float, frequency_hz: float, start_s: float, end_s: float, reference_s: float = 0.0
) -> Phasors:
    """The phasor of each row of `samples` over one window of any length from about half a cycle.

    A DFT generalised to weighted least squares, so that the window need hold neither whole cycles nor whole samples:
    x(t) = √2 Re(X exp(jω(t - reference))) + polynomial(t). The polynomial takes up the decaying offset, and the taper
    rejects the line's ringing. Columns with a missing sample are skipped; with too few left the result is NaN.
    """
    first, last = max(math.ceil(start_s * rate_hz), 0), min(int(end_s * rate_hz) + 1, samples.shape[-1])
    data, numbers = samples[..., first:last].astype(float), np.arange(first, max(first, last), dtype=float)
    if math.isnan(np.vdot(data, data)):
        present = np.isfinite(data).reshape(-1, len(numbers))
        usable = present[present.any(axis=1)].all(axis=0)
        data, numbers = data[..., usable], numbers[usable]
    if len(numbers) < LEAST_SAMPLES:
        nothing = np.full(samples.shape[:-1], np.nan)
        return Phasors(nothing + 0j, nothing, nothing)

    cycles = (end_s - start_s) * frequency_hz
    place = (numbers - (start_s + end_s) / 2 * rate_hz) * (2 / (end_s - start_s) / rate_hz)
    angle = (numbers - reference_s * rate_hz) * (2 * math.pi * frequency_hz / rate_hz)
    # A short window cannot afford a full taper, nor tell a curved offset from the sinusoid.
    weights = np.abs(np.cos(place * (math.pi / 2))) ** min(max(2 * (cycles - 0.9), 0.3), 2.0)
    terms = 1 if cycles < 0.85 else 2 if cycles < 1.75 else 3
    basis = np.array([np.cos(angle), np.sin(angle), np.ones(len(place)), place, place * place][: 2 + terms])
    weighted = basis * weights
    normal = weighted.dot(basis.T)  # its element for the constant is the sum of the weights
    kernel = np.linalg.inv(normal).dot(weighted)
    fitted = data.dot(kernel.T)
    data -= fitted.dot(basis)
    residual = np.sqrt((data * data).dot(weights) / normal[2, 2])
    noise_gain = math.sqrt(np.vdot(kernel[:2], kernel[:2]) / 4)
    return Phasors(fitted[..., :2].dot(_TO_RMS), residual * noise_gain, residual)


def mimic(rows: np.ndarray, rate_hz: float, frequency_hz: float, x_over_r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Currents as the drop i + (L/R) di/dt that each makes in its line, and that filter's gain at `frequency_hz`.

    With phasors of this, divided by the gain, V = Z I holds for any waveform: offset, sub-synchronous or changing.
    The first and last samples have no slope, and are not to be used.
    """
    step = 2 * math.pi * frequency_hz / rate_hz
    drops = rows.copy()
    drops[:, 1:-1] += (x_over_r / (2 * step))[:, None] * (rows[:, 2:] - rows[:, :-2])
    return drops, 1 + 1j * math.sin(step) / step * x_over_r


def sliding_phasors(samples: np.ndarray, period: float, starts: np.ndarray) -> np.ndarray:
    """One-cycle DFTs of each row from the samples `starts`, with t = 0 at the first sample. `period` is in samples.

    Quick and rough: for following a fault, not for measuring it.
    """
    width = round(period)
    turned = samples * np.exp(-2j * np.pi / period * np.arange(samples.shape[-1]))
    total = np.zeros((*samples.shape[:-1], samples.shape[-1] + 1), complex)
    turned.cumsum(axis=-1, out=total[..., 1:])
    return (total.take(starts + width, axis=-1) - total.take(starts, axis=-1)) * (math.sqrt(2) / width)


def sinusoids(values: np.ndarray, period: float, count: int) -> np.ndarray:
    """The waveforms that these phasors stand for, from t = 0."""
    return np.sqrt(2) * np.real(values[..., None] * np.exp(2j * np.pi / period * np.arange(count)))


def measure_frequency(
    samples: np.ndarray, rate_hz: float, guess_hz: float, start_s: float, end_s: float
) -> float | None:
    """From how far the rows' phasors turn across a stretch of two cycles or more. None if that is not steady."""
    width_s = max((end_s - start_s) / 2, 1.5 / guess_hz)
    apart_s = end_s - start_s - width_s
    if apart_s < 0.4 / guess_hz:
        return None
    early = filled(window_phasors(samples, rate_hz, guess_hz, start_s, start_s + width_s).values)
    late = filled(window_phasors(samples, rate_hz, guess_hz, end_s - width_s, end_s).values)
    turn = np.vdot(early, late)
    if not abs(turn) > STEADY * abs(np.vdot(early, early) + np.vdot(late, late)) / 2:
        return None
    return guess_hz + float(np.angle(turn)) / (2 * np.pi * apart_s)


def balanced_set(rotation: str) -> np.ndarray:
    """A balanced set of three unit phasors."""
    return ALPHA ** np.array([0, 2, 1] if rotation == "ABC" else [0, 1, 2])
