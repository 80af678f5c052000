"""The course of one disturbance: its stages, their types, and when the first breaker pole opened."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...records.event import Stage
from .disturbance import Shift, is_fault, neutral_shifted, telling, type_of
from .fault_type import extends, simpler_start
from .inception import cycle_change, pole_opening, steps
from .phasors import sinusoids, sliding_phasors, window_phasors

LONGEST_CYCLES = 60
"""A fault is followed this long. More adds nothing to a phasor, and the load flow before it has gone stale."""
QUICKEST_TRIP_CYCLES = 1.9
"""No relay and breaker act sooner, so an earlier step belongs to the fault itself."""
GROWTH = 1.5
"""A far breaker's opening adds less than this factor to the change. A resistive fault's breakdown adds more."""
LEAST_STEP = 0.06
"""Of the fault's own change. Arcs wander by less from one cycle to the next."""


class Course(NamedTuple):
    """`stages` is empty if the disturbance is no fault. `end_s` is when a pole opened here or the fault went away."""

    stages: tuple[Stage, ...]
    end_s: float


@dataclass(frozen=True, eq=False)
class Waveforms:
    """One bay's voltages and currents, either of which may be absent."""

    voltages: np.ndarray | None
    currents: np.ndarray | None
    rate_hz: float
    frequency_hz: float

    @property
    def rows(self) -> np.ndarray:
        return np.concatenate([part for part in (self.voltages, self.currents) if part is not None])

    @property
    def period(self) -> float:
        return self.rate_hz / self.frequency_hz

    def shifts(self, before: np.ndarray, during: np.ndarray, residual: np.ndarray) -> tuple[Shift | None, Shift | None]:
        volts = None if self.voltages is None else Shift(before[:3], during[:3], residual[:3])
        return volts, None if self.currents is None else Shift(before[-3:], during[-3:], residual[-3:])


def follow(waves: Waveforms, onset: int) -> Course:
    """Follow the disturbance that begins at sample `onset`, which has at least a cycle before it."""
    period, rate_hz = waves.period, waves.rate_hz
    lead = min(onset, round(3 * period))
    rows = waves.rows[:, onset - lead : onset + round(LONGEST_CYCLES * period)]
    gaps = np.flatnonzero(np.isnan(rows[:, lead:]).all(axis=0))
    rows = _bridged(rows[:, : lead + gaps[0]] if len(gaps) else rows)
    count = rows.shape[1] - lead
    if count < period + 2:
        return Course((), (onset + count) / rate_hz)

    def measure(first: float, last: float) -> tuple[np.ndarray, np.ndarray]:
        fit = window_phasors(rows, 1.0, 1 / period, lead + first, lead + last, lead)
        return np.nan_to_num(fit.values), np.nan_to_num(fit.residual)

    def shifts(first: int, last: int) -> tuple[Shift | None, Shift | None]:
        skip = np.clip(last - first - 1.1 * period, 0, 0.6 * period)
        return waves.shifts(before, *measure(max(first + skip, last - 3 * period), last - 0.05 * period))

    before = measure(-lead, -0.05 * period)[0]
    change = rows[:, lead:] - sinusoids(before, period, count)
    end, cuts = _cuts(waves, rows, lead, change)
    if end < period:  # no fault is cleared so soon: the disturbance is the opening itself
        return Course((), (onset + end) / rate_hz)
    volts, amps = shifts(0, cuts[0])
    if not is_fault(volts, amps, cuts[0] / period, cleared=end < count - period / 2):
        return Course((), (onset + end) / rate_hz)

    stages = [Stage(0, cuts[0], type_of(volts, amps))]
    main = telling(volts, amps)
    size = np.abs(main.change).max()
    part = slice(0, 3) if main is volts else slice(-3, None)
    if not (volts is not None and neutral_shifted(volts)):
        start = simpler_start(change[part, : cuts[0]], period, stages[0].fault_type)
        if start and start[1] < cuts[0] - period / 2:
            grown = type_of(*shifts(start[1], cuts[0])) if cuts[0] - start[1] > period else stages[0].fault_type
            if extends(grown, start[0]):
                stages = [Stage(0, start[1], start[0]), Stage(start[1], cuts[0], grown)]
    for first, last in pairwise(cuts):
        if last - first < 0.9 * period:
            break
        volts, amps = shifts(first, last)
        kind, earlier = type_of(volts, amps), stages[-1].fault_type
        now = volts if part.start == 0 else amps
        assert now is not None
        new_size = np.abs(now.change).max()
        grew = extends(kind, earlier) and new_size > 0.7 * size and _still_fed(volts, amps, kind)
        if not (grew or (kind == earlier and (first < QUICKEST_TRIP_CYCLES * period or new_size > GROWTH * size))):
            break
        stages.append(Stage(first, last, kind))
        size = new_size
    timed = (replace(s, start_s=(onset + s.start_s) / rate_hz, end_s=(onset + s.end_s) / rate_hz) for s in stages)
    return Course(tuple(timed), (onset + end) / rate_hz)


def _cuts(waves: Waveforms, rows: np.ndarray, lead: int, change: np.ndarray) -> tuple[int, list[int]]:
    """Where the disturbance ends for this bay, and the abrupt steps up to and including that, from its onset."""
    period, count = waves.period, change.shape[1]
    starts = np.arange(0, count - round(period) + 1, max(round(period / 8), 1))
    track = np.abs(sliding_phasors(change, period, starts))
    sets = [slice(k, k + 3) for k in range(0, len(rows), 3)]
    early = starts <= period

    # The set that moves most, for its size, says when the fault has gone: half a window after it has halved.
    main = max(
        sets, key=lambda s: track[s][:, early].max() / max(np.abs(rows[s, : lead + round(2 * period)]).max(), 1e-30)
    )
    size = track[main].max(axis=0)
    fallen = np.flatnonzero((size < 0.4 * np.maximum.accumulate(size)) & ~early)
    end = int(starts[fallen[0]] + period / 4) if len(fallen) else count
    if waves.currents is not None:
        back = min(lead, round(period))
        opening = pole_opening(rows[-3:, lead - back :], period)
        if opening is not None and opening - back < end + 1.5 * period:
            end = max(opening - back, 0)

    repeat = cycle_change(change[:, : end + round(period / 2)], period)
    found = sorted(
        k for s in sets for k in steps(repeat[s], period, _least_step(track[s][:, starts <= end], rows[s, :lead]))
    )
    cuts = [k for k, last in zip(found, [-count, *found], strict=False) if k - last > period / 2 and k < end]
    return end, [*cuts, end]


def _least_step(track: np.ndarray, before: np.ndarray) -> float:
    """Relative to the change up to then rather than after, when a line-side voltage may have collapsed."""
    return float(np.sqrt(2) * LEAST_STEP * np.median(track.max(axis=0)) + 0.003 * np.abs(before).max())


def _still_fed(volts: Shift | None, amps: Shift | None, kind: str) -> bool:
    """A phase that joins the fault loses voltage or gains current. One whose far pole opened does neither."""
    joined = [k for k, phase in enumerate("ABC") if phase in kind]
    if amps is not None and (np.abs(amps.during) > 1.2 * np.abs(amps.before))[joined].all():
        return True
    return volts is not None and bool((np.abs(volts.during) < 0.99 * np.abs(volts.before))[joined].all())


def _bridged(rows: np.ndarray) -> np.ndarray:
    """The rows with their missing samples interpolated. Only for judging the course: phasors skip such samples."""
    missing = np.isnan(rows)
    if not missing.any():
        return rows
    rows, index = rows.copy(), np.arange(rows.shape[1])
    for row, gone in zip(rows, missing, strict=True):
        row[gone] = 0.0 if gone.all() else np.interp(index[gone], index[~gone], row[~gone])
    return rows
