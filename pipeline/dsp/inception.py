"""When a waveform stops repeating itself. Positions are sample numbers, and `period` is the samples in a cycle."""

import math

import numpy as np

from .missing import peak

JUMP = 4.0
"""A disturbance lifts the cycle-to-cycle change to this many times what noise and drift gave just before it."""
STEP = 2.2
"""The same within a fault, where the change left by ringing and the decaying offset only ever dies down."""
STOPPED = 0.05
"""Of what a current was before."""


def cycle_change(samples: np.ndarray, period: float) -> np.ndarray:
    """x(t) - x(t - T), NaN during the first cycle. Interpolated so that it is exactly zero for a steady sinusoid."""
    whole = int(period)
    step = 2 * np.pi / period
    early, late = (math.sin(step * share) / math.sin(step) for share in (period - whole, whole + 1 - period))
    change = np.full(samples.shape, np.nan, dtype=samples.dtype)
    past = samples[..., : max(samples.shape[-1] - whole, 1)]
    change[..., whole + 1 :] = samples[..., whole + 1 :] - late * past[..., 1:] - early * past[..., :-1]
    return change


def length(rows: np.ndarray) -> np.ndarray:
    """The length of the vector that the rows make at each sample."""
    return np.sqrt(np.einsum("ij,ij->j", rows, rows))


def rises(activity: np.ndarray, period: float, least: float, ratio: float = JUMP, cycles: float = 1.0) -> list[int]:
    """The last quiet sample before each place where `activity` leaps above `least`, and above `ratio` times its
    peak over the `cycles` before. Where activity is NaN nothing is known, so nothing can leap from there."""
    width, origin = max(round(period / 4), 1), int(np.isfinite(activity).argmax()) if len(activity) else 0
    activity = activity[origin:]
    if not peak(activity) > least:
        return []
    peaks = np.maximum.reduceat(activity, np.arange(0, len(activity), width))[: len(activity) // width]
    before = np.full(len(peaks), np.nan)
    before[1:2] = peaks[:1]
    for back in range(2, 2 + round(4 * cycles)):  # the block just before may already hold the start of the leap
        np.fmax(before[back:], peaks[:-back], out=before[back:])
    found: list[int] = []
    for block in (peaks > np.maximum(ratio * before, least)).nonzero()[0].tolist():
        if found and origin + (block - 1) * width < found[-1] + period / 2:
            continue
        first, was, now = max(block - 2, 0) * width, before.item(block), peaks.item(block)
        part = activity[first : (block + 1) * width]
        risen = (part > max(0.1 * now, min(ratio, 2.0) * was)).argmax()
        quiet = (part[:risen] <= max(1.3 * was, 0.01 * now)).nonzero()[0]
        found.append(origin + first + (quiet.item(-1) if len(quiet) else 0))
    return found


def superimposed_size(rows: np.ndarray, period: float, onset: int, count: int) -> np.ndarray:
    """The length of what was added from `onset` on, against the last cycle before it, repeated."""
    after = rows[:, onset : onset + count]
    before = np.maximum(onset - period + np.arange(after.shape[1]) % period, 0.0)
    whole = before.astype(int)
    early, late = rows[:, whole], rows[:, whole + 1]
    return length(after - early - (late - early) * (before - whole))


def first_kink(rows: np.ndarray, period: float) -> int | None:
    """The last sample of a clean sinusoid that breaks off within the first two cycles, too soon for `cycle_change`."""
    lag, rows = max(round(period / 12), 1), rows[:, : round(2.25 * period)]
    bend = rows[:, 2 * lag :] - 2 * np.cos(2 * np.pi * lag / period) * rows[:, lag:-lag] + rows[:, : -2 * lag]
    found = rises(length(bend), period / 2, 0.01 * peak(rows), cycles=4.0)
    return found[0] + 2 * lag if found else None


def steps(change: np.ndarray, period: float, least: float) -> list[int]:
    """Abrupt changes during a fault, from the `cycle_change` of a set of channels that begins at the inception.

    The first cycle and a quarter cannot be judged, as it is still being compared with the time before the fault.
    """
    lag = max(round(period / 6), 1)  # a difference over 60 degrees drops the offset and leaves a sinusoid's size
    activity = np.full(change.shape[-1], np.nan)
    settled = int(period) + 2
    activity[settled + lag :] = length(change[:, settled + lag :] - change[:, settled : max(len(activity) - lag, 0)])
    return rises(activity, period, least, STEP, cycles=0.75)


def pole_opening(currents: np.ndarray, period: float) -> int | None:
    """The first sample from which some phase's current has all but stopped for a cycle, or None."""
    width = round(period)
    swing = _swings(currents, period)
    if swing.shape[1] <= width:
        return None
    stopped = swing[:, width:] < STOPPED * swing[:, :-width]
    stopped &= swing[:, :-width] > 0.01 * peak(swing)
    return int(stopped.any(axis=0).argmax()) + width + 1 if np.count_nonzero(stopped) else None


def pole_opened(currents: np.ndarray, period: float, onset: int) -> bool:
    """Whether some phase's current stopped altogether after `onset`, rather than going back to load or charging."""
    onset = max(onset, 0)
    before = _swings(currents[:, max(onset - round(2 * period), 0) : onset], period)
    if not (after := _swings(currents[:, onset:], period)).size:
        return False
    load, largest = before[:, -1] if before.size else after[:, 0], after.max(axis=1)
    noise = np.minimum(0.002 * peak(largest), 0.05 * largest)
    return bool((after.min(axis=1) < np.maximum(STOPPED * load, noise)).any())


def _swings(currents: np.ndarray, period: float) -> np.ndarray:
    """The RMS over each cycle of a 60-degree difference, which ignores a CT's slowly dying tail."""
    width, lag = round(period), max(round(period / 6), 1)
    energy = np.square(currents[:, lag:] - currents[:, :-lag], dtype=float).cumsum(axis=1)
    return np.sqrt((energy[:, width:] - energy[:, :-width]) / width)
