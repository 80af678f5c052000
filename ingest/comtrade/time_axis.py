"""The time of each sample, from the declared rates and the time stamps, neither of which can be trusted alone.

Rates are exact where stamps are rounded, empty or wrapped. Stamps alone show gaps, and sampling that follows the
system frequency.
"""

from dataclasses import dataclass

import numpy as np

from ...records import Flag, InputError
from ..wording import counted
from .config import Config
from .dates import stamp_unit_s, trigger_delay_s

_WRAPS = np.array([2**15, 2**16, 2**24, 2**31, 2**32, *(10**digits for digits in range(5, 11))], float)
_TRACKING_RANGE = 0.1
"""How far sampling that follows the system frequency strays from its nominal rate."""
_LEAST_STRETCH = 1e-4
"""Stamps that drift from the rate by less than this show only their writer's arithmetic."""
_GAP = 1.5
"""A step this many periods long has lost a sample."""
_MOST_GAPS = 50
"""With more, the stamps show a slower rate than was declared."""
_STAMPS_USED = Flag("sample-gaps", "the time stamps show the sampling to be off its declared rate, and are used")
_CHUNK = 1 << 18
_LONGEST_RECORD_S = 366 * 86_400

Section = tuple[float, int, int]
"""A rate in Hz, and the rows that it holds as a range. Each row follows the one before by its own section's period."""


@dataclass(frozen=True, eq=False)
class TimeAxis:
    time_s: np.ndarray
    flags: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def time_axis(config: Config, stamps: np.ndarray, skips: dict[int, int]) -> TimeAxis:
    """`stamps` are used up: they are unwrapped in place, so that a long record needs no copy of them."""
    if len(stamps) == 1:
        return TimeAxis(np.zeros(1))
    sections = _sections(config, len(stamps))
    usable = _unwrap(stamps)
    tick_s = stamp_unit_s(config.start_line) * config.multiplier
    if sections:
        axis = _checked(sections, stamps, tick_s) if usable else None
        if not axis and usable and config.frequency_hz:  # Some writers give the rate in samples a cycle.
            axis = _checked([(rate * config.frequency_hz, a, b) for rate, a, b in sections], stamps, tick_s)
        axis = axis or _from_rates(sections, skips, stamps_disagree=usable)
    elif usable:
        axis = TimeAxis(_from_stamps(stamps, _plausible_tick_s(stamps, tick_s, config)))
    else:
        raise InputError("the record has no sample rate and no usable time stamps; export it again with either")
    if not 1e-12 * len(stamps) < axis.time_s[-1] < _LONGEST_RECORD_S:
        raise InputError(f"the record would last {axis.time_s[-1]:.3g} s; check its sample rate and time multiplier")
    return axis


def _sections(config: Config, count: int) -> list[Section]:
    if not config.rates or not all(1e-6 < rate_hz < 1e12 for rate_hz, _ in config.rates):
        return []
    ends = [end for _, end in config.rates]
    if ends != sorted(ends) or sum(ends) == count:
        ends = [sum(ends[: k + 1]) for k in range(len(ends))]  # Each section's own count, not its last number.
    bounds = [1, *(min(max(end, 1), count) for end in ends[:-1]), count]
    spans = zip(config.rates, bounds, bounds[1:], strict=False)
    return [(rate_hz, first, stop) for (rate_hz, _), first, stop in spans if stop > first]


def _unwrap(stamps: np.ndarray) -> bool:
    """Makes the stamps count up from zero. False if they cannot be made to."""
    known = np.isfinite(stamps)
    if not known.all():
        if known.mean() < 0.9 or not (known[0] and known[-1]):
            return False
        stamps[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), stamps[known])
    steps = np.diff(stamps)
    if len(falls := np.flatnonzero(steps < 0)):
        typical = max(float(np.median(steps[:1000])), 1.0)
        wrap = _WRAPS[np.abs(_WRAPS + steps[falls[0]] - typical).argmin()]
        steps[falls] += wrap
        if steps.min() < 0 or np.median(steps[falls]) > 2 * typical:
            return False
    stamps[0] = 0
    np.cumsum(steps, out=stamps[1:])
    return bool(stamps[-1] > 0 and np.count_nonzero(steps) > len(steps) / 1000)


def _from_rates(sections: list[Section], skips: dict[int, int], stamps_disagree: bool = False) -> TimeAxis:
    time_s = np.arange(sections[-1][2], dtype=float)
    for rate_hz, first, stop in sections:
        part = time_s[first:stop]
        part -= first - 1
        for row, skipped in skips.items():
            if first <= row < stop:
                part[row - first :] += skipped
        part /= rate_hz
        part += time_s[first - 1]
    text = f"the sample numbers skip {sum(skips.values()):,} samples, which are left as gaps"
    flags = (Flag("sample-gaps", text),) if skips else ()
    notes = ("the time stamps disagree with the sample rate, which is used",) if stamps_disagree else ()
    return TimeAxis(time_s, flags, notes)


def _checked(sections: list[Section], stamps: np.ndarray, tick_s: float) -> TimeAxis | None:
    """The rates' axis, corrected where the stamps know better. None if the stamps tell another story altogether."""
    rate_hz, first, stop = max(sections, key=lambda section: section[2] - section[1])
    opening = stamps[first - 1 : min(stop, first + 2000)]
    steps = np.diff(opening)
    typical = steps[steps <= 2 * np.median(steps) + 1].mean()
    # Writers mix up microseconds and nanoseconds, and forget their own multiplier.
    for unit_s in (tick_s, tick_s * 1e3, tick_s / 1e3, 1e-6):
        if _drift_s(sections, stamps, unit_s) < 0.999 * _resolution(steps) * unit_s:
            return _from_rates(sections, {})
        if abs(typical * unit_s * rate_hz - 1) <= _TRACKING_RANGE:
            return _corrected(sections, stamps, unit_s)
    return None


def _drift_s(sections: list[Section], stamps: np.ndarray, tick_s: float) -> float:
    """The spread of the stamps about the rates' axis, from a few thousand rows of each section."""
    offsets, start_s = [np.zeros(1)], 0.0
    for rate_hz, first, stop in sections:
        rows = np.linspace(first, stop - 1, min(stop - first, 4000)).round().astype(int)
        offsets.append(stamps[rows] * tick_s - start_s - (rows - first + 1) / rate_hz)
        start_s += (stop - first) / rate_hz
    return float(np.ptp(np.concatenate(offsets)))


def _corrected(sections: list[Section], stamps: np.ndarray, tick_s: float) -> TimeAxis:
    """The stamps give each gap, and the step into each section, which writers take from either section's rate."""
    time_s = np.zeros(len(stamps))
    gaps_s, tracked, last_period = [], False, 0.0
    for rate_hz, first, stop in sections:
        period = 1 / (rate_hz * tick_s)
        starts = sorted({first if last_period else 0, *_jumps(stamps, first, stop, _GAP * period + 1)})
        if len(starts) > _MOST_GAPS:
            return TimeAxis(_from_stamps(stamps, tick_s), notes=(_STAMPS_USED,))
        for begin, end in zip(starts, [*starts[1:], stop], strict=True):
            if begin:
                step = stamps[begin] - stamps[begin - 1]
                if step > _GAP * max(period, last_period if begin == first else 0) + 1:
                    gaps_s.append(step * tick_s)
                time_s[begin] = time_s[begin - 1] + (period if abs(step - period) < 1 else max(step, 0.5)) * tick_s
            run = stamps[begin:end]
            if _knows_better(run, period):
                tracked = True
                time_s[begin:end] = time_s[begin] + _from_stamps(run - run[0], tick_s)
            else:
                part = time_s[begin + 1 : end]
                part[:] = np.arange(1, len(run), dtype=np.int32)
                part /= rate_hz
                part += time_s[begin]
        last_period = period
    text = f"the time stamps show {counted(len(gaps_s), 'gap')} of {sum(gaps_s):.4g} s in all"
    flags = (Flag("sample-gaps", text),) if gaps_s else ()
    notes = (_STAMPS_USED,) if tracked else ()
    return TimeAxis(time_s, flags, notes)


def _jumps(stamps: np.ndarray, first: int, stop: int, longest: float) -> list[int]:
    """The rows of a section that come more than `longest` after the row before."""
    starts = range(first, stop, _CHUNK)
    steps = (np.diff(stamps[start - 1 : min(start + _CHUNK, stop)]) for start in starts)
    rows = [start + np.flatnonzero(part > longest) for start, part in zip(starts, steps, strict=True)]
    return np.concatenate(rows).tolist()


def _knows_better(run: np.ndarray, period: float) -> bool:
    """Whether gapless stamps depart from the rate by more than the rounding of each stamp, or each step, explains."""
    if len(run) < 2:
        return False
    steps, step = np.diff(run[:2000]), (run[-1] - run[0]) / (len(run) - 1)
    # Rounded stamps make steps that flicker between two values; rounded steps stay the same, and their error adds up.
    rounded_steps = np.count_nonzero(np.diff(steps)) <= len(steps) / 20 + 1 and abs(step - period) < 1.5
    beyond_rounding = abs(step - period) * (len(run) - 1) > 2 * _resolution(steps) and not rounded_steps
    return beyond_rounding and _LEAST_STRETCH < abs(step / period - 1) <= _TRACKING_RANGE


def _resolution(steps: np.ndarray) -> int:
    """In ticks: 1000 for a clock that counts milliseconds and is written in microseconds."""
    return max(int(np.gcd.reduce(np.minimum(steps, 2**40).astype(np.int64))), 1)


def _from_stamps(stamps: np.ndarray, tick_s: float) -> np.ndarray:
    """Stamps that are an even series but for their rounding become that series."""
    rows = np.linspace(0, len(stamps) - 1, min(len(stamps), 20_000)).round()
    picked = stamps[rows.astype(int)]
    step, start = np.polyfit(rows, picked, 1)
    steps = np.diff(stamps[:2000])
    # Rounding makes many odd steps. One or two are lost samples, which must not be smoothed away.
    rounding = _resolution(steps) if np.mean(steps != np.median(steps)) > 0.02 else min(1, step / 10)
    if np.abs(picked - start - step * rows).max() <= rounding:
        exact = stamps[-1] / (len(stamps) - 1)
        time_s = np.arange(len(stamps), dtype=float)
        time_s *= (exact if np.isclose(exact, step, rtol=1e-11, atol=0) else step) * tick_s
        return time_s
    repeats = stamps[1:] == stamps[:-1]
    if repeats.any():  # Stamps coarser than the sampling: spread the samples between the ticks.
        ticks = np.flatnonzero(np.concatenate([[True], ~repeats]))
        last = stamps[-1] + (len(stamps) - ticks[-1]) * step
        return np.interp(np.arange(len(stamps)), np.append(ticks, len(stamps)), np.append(stamps[ticks], last)) * tick_s
    return stamps * tick_s


def _plausible_tick_s(stamps: np.ndarray, tick_s: float, config: Config) -> float:
    """A start time in nanoseconds does not always mean stamps in nanoseconds: not if the trigger then falls outside."""
    trigger_s = trigger_delay_s(config.start_line, config.trigger_line) or 0.0
    span_s = stamps[-1] * tick_s
    return tick_s * 1e3 if stamp_unit_s(config.start_line) < 1e-6 and span_s < trigger_s <= span_s * 1e3 else tick_s
