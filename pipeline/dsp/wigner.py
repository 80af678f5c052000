"""The Wigner-Ville distribution of the analytic signal, alone or summed over a signal's components."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

_BLOCK_VALUES = 2**17
"""Lag products are formed this many at a time."""


class TimeFrequency(NamedTuple):
    """Power density over time (rows) and frequency (columns), in the signal's unit squared per hertz."""

    time_s: np.ndarray
    frequency_hz: np.ndarray
    density: np.ndarray


def wigner_ville(
    signal: ArrayLike, rate_hz: float, *, max_times: int = 512, max_frequencies: int = 2048
) -> TimeFrequency:
    """W(t, f) = ∫ z(t + τ/2) z*(t - τ/2) exp(-j2πfτ) dτ of the analytic signal z, from 0 to half the rate.

    Given several rows, such as the components from `eemd`, it is the sum of their distributions, which has no
    cross terms between rows. Its integral over frequency is |z(t)|², and that over time is |Z(f)|².

    The result never exceeds `max_times` by `max_frequencies`, and the work needs no more than that and a few copies
    of one row. A longer signal is averaged over equal stretches of time, and its lags are cut short by a Hann
    window (the pseudo distribution), which smooths along frequency.
    """
    from scipy.signal import hilbert

    rows = np.atleast_2d(np.asarray(signal, dtype=float))
    if rows.ndim != 2 or rows.shape[1] < 2 or not np.isfinite(rows).all():
        raise ValueError(f"the signal must be rows of two or more finite samples; its shape is {rows.shape}")
    if not rate_hz > 0 or max_times < 1 or max_frequencies < 2:
        raise ValueError("rate_hz and max_times must be positive, and max_frequencies 2 or more")
    length = rows.shape[1]
    lags = min((length + 1) // 2, max_frequencies // 2)
    stretch = -(-length // max_times)
    starts = np.arange(0, length, stretch)
    products = np.zeros((len(starts), lags), dtype=complex)
    for row in rows:
        _add_lag_products(products, np.asarray(hilbert(row)), stretch)
    if 2 * lags < length:
        products *= np.cos(np.pi / 2 * np.arange(lags) / lags) ** 2
    widths = np.diff(starts, append=length)
    density = np.fft.hfft(products, 2 * lags, axis=1) * (2 / rate_hz / widths[:, None])
    return TimeFrequency((starts + (widths - 1) / 2) / rate_hz, np.arange(2 * lags) * rate_hz / (4 * lags), density)


def _add_lag_products(products: np.ndarray, analytic: np.ndarray, stretch: int) -> None:
    """Add z[n + m] z*[n - m], summed over each `stretch` of samples n, to a row of `products` for each stretch."""
    lags = products.shape[1]
    ahead = sliding_window_view(np.pad(analytic, (0, lags - 1)), lags)
    behind = sliding_window_view(np.pad(analytic[::-1].conj(), (0, lags - 1)), lags)[::-1]
    block = max(1, _BLOCK_VALUES // lags)
    for row, start in zip(products, range(0, len(analytic), stretch), strict=True):
        for first in range(start, min(start + stretch, len(analytic)), block):
            times = slice(first, min(first + block, start + stretch))
            row += (ahead[times] * behind[times]).sum(axis=0)
