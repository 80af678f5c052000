"""The course of one disturbance: its stages, their types, and when the first breaker pole opened."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...records import Stage
from .disturbance import (
    FAULT,
    TRIPPED_CYCLES,
    UNCLEAR,
    Ending,
    PhasorChange,
    classify,
    is_arc,
    neutral_shifted,
    telling,
    type_of,
)
from .fault_type import BALANCED, extends, fault_type, phases_of, simple_start
from .inception import cycle_change, length, pole_opening, steps
from .missing import bridged, peak
from .phasors import TO_SEQUENCE, Phasors, sinusoids, sliding_phasors, window_phasors

LONGEST_CYCLES = 60
"""A fault is followed this long. More adds nothing to a phasor, and the load flow before it has gone stale."""
QUICKEST_TRIP_CYCLES = 1.9
"""No relay and breaker act sooner, so an earlier step belongs to the fault itself."""
GROWTH = 1.5
"""A remote breaker's opening adds less than this factor to the change. A resistive fault's breakdown adds more."""
RECOVERED = 0.35
"""Of the voltage's unbalance in the first cycle. A fault that goes on leaves more, even through a rising resistance."""
LEAST_STEP = 0.06
"""Of the fault's own change. Arcs wander by less from one cycle to the next."""

Changes = tuple[PhasorChange | None, PhasorChange | None]
"""Of a bay's voltages and of its currents."""


class Course(NamedTuple):
    """`stages` is empty if the disturbance is no fault. `end_s` is when a pole opened here or the fault went away."""

    stages: tuple[Stage, ...]
    end_s: float
    finding: str = FAULT
    """Or `UNCLEAR`, or the code of a harmless disturbance."""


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

    def changes(self, *columns: np.ndarray) -> Changes:
        """From the arguments of `PhasorChange`, each for all the rows."""
        volts = None if self.voltages is None else PhasorChange(*(column[:3] for column in columns))
        return volts, None if self.currents is None else PhasorChange(*(column[-3:] for column in columns))


def follow(waves: Waveforms, onset: int, known_fault: bool = False) -> Course:
    """Follow the disturbance that begins at sample `onset`, which has at least a cycle before it."""
    period, rate_hz = waves.period, waves.rate_hz
    lead = min(onset, round(3 * period))
    rows = waves.rows[:, onset - lead : onset + round(LONGEST_CYCLES * period)]
    if np.count_nonzero(np.isnan(rows)):
        gaps = np.flatnonzero(np.isnan(rows[:, lead:]).all(axis=0))
        rows = bridged(rows[:, : lead + gaps[0]] if len(gaps) else rows)
    if rows.shape[1] - lead < period + 2:
        return Course((), (onset + rows.shape[1] - lead) / rate_hz, UNCLEAR)
    disturbance = _Disturbance(waves, rows, lead)
    finding = FAULT if known_fault else disturbance.finding()
    stages = disturbance.stages() if finding == FAULT else []
    timed = (Stage((onset + a) / rate_hz, (onset + b) / rate_hz, kind) for a, b, kind in stages)
    return Course(tuple(timed), (onset + disturbance.end) / rate_hz, finding)


class _Disturbance:
    """The change from the `lead` samples before it. Positions count samples from the onset."""

    def __init__(self, waves: Waveforms, rows: np.ndarray, lead: int) -> None:
        self.waves, self.rows, self.lead, self.period = waves, rows, lead, waves.period
        self.count = rows.shape[1] - lead
        self._measured: dict[tuple[int, int], Changes] = {}
        self.prefault, _, self.noise = self._measure(-lead, -0.05 * self.period)
        left = rows - sinusoids(self.prefault * np.exp(-2j * np.pi * lead / self.period), self.period, rows.shape[1])
        self.standing = self._cycle_mean(left, lead)
        self.superimposed = left[:, lead:] - self.standing[:, None]
        self.starts = np.arange(0, self.count - round(self.period) + 1, max(round(self.period / 8), 1))
        self.track = sliding_phasors(self.superimposed, self.period, self.starts)
        self.sets = [slice(k, k + 3) for k in range(0, len(rows), 3)]
        self.sizes = np.abs(self.track).reshape(len(self.sets), 3, -1).max(axis=1)
        self.end, self.ending = self._end()
        if arc := self._arc() if self.end < self.period else self._arc_before_swing():
            self.end, self.ending = max(arc, round(self.period / 2)), None  # ringing may take it through zero sooner
            self.cuts = [self.end]
        elif self.end >= self.period:
            self.cuts = self._cuts()
        else:  # no breaker clears a fault so soon: it is an opening, or a transient on top of a step
            self.end = min(self.count, round((TRIPPED_CYCLES + 1) * self.period))
            self.ending, self.cuts = Ending(self.end / self.period, cleared=False), [self.end]

    def finding(self) -> str:
        return classify(*self._changes(0, self.cuts[0]), self.ending) if self.ending else FAULT

    def _first_cycle(self) -> Changes:
        """By a plain DFT, which also holds for a pulse of half a cycle."""
        width = round(self.period)
        cycle = self.superimposed[:, :width]
        left = (cycle - sinusoids(self.track[:, 0], self.period, width)).std(axis=1)
        return self.waves.changes(self.prefault, self.prefault + self.track[:, 0], left)

    def _arc(self) -> int | None:
        """The length of a fault that cleared itself within about a cycle: a pulse of current at the power frequency,
        which takes the voltage down with it and leaves all as it was."""
        volts, amps = self._first_cycle()
        size = length(self.superimposed[self.sets[-1], : round(3 * self.period)])
        last = int(np.flatnonzero(size >= 0.2 * size.max())[-1])
        if amps is None or last > 1.5 * self.period or not is_arc(volts, amps):
            return None
        return last + int(np.argmax(np.diff(size[last:], append=np.inf) > 0))  # on to its current zero

    def _arc_before_swing(self) -> int | None:
        """The same where it sets a series capacitor swinging or a plant reacting, and only the balance is soon back."""
        later = (self.starts > 1.3 * self.period) & (self.starts < 3 * self.period)
        if len(self.sets) < 2 or peak(self.sizes[-1, later]) > self.sizes[-1, 0] / 2 or not later.any():
            return None
        zero, *aerial = np.abs(TO_SEQUENCE @ self.track[:3])
        unbalance = zero + np.minimum(*aerial)
        if peak(unbalance[later]) > RECOVERED * unbalance[0]:
            return None
        volts, amps = self._first_cycle()
        if volts is None or amps is None or not (volts.unbalanced and is_arc(volts, amps)):
            return None
        pulse = self.superimposed[3 + np.abs(amps.superimposed).argmax(), : round(self.period)]
        top = int(np.abs(pulse[: len(pulse) // 2]).argmax())
        return top + int(np.argmax(np.append(pulse[top:] * pulse[top], -1) < 0))

    def stages(self) -> list[tuple[int, int, str]]:
        period, cuts = self.period, self.cuts
        if self.ending is None:
            return [(0, self.end, type_of(*self._first_cycle()))]
        volts, amps = self._changes(0, cuts[0])
        stages = [(0, cuts[0], type_of(volts, amps))]
        if volts is not None and neutral_shifted(volts):
            return stages
        which = 0 if telling(volts, amps) is volts else -1
        stages = self._early_growth(self.sets[which], cuts[0]) or stages
        for first, last in pairwise(cuts):
            if last - first < 0.9 * period:
                break
            was = (volts, amps)[which]
            volts, amps = self._changes(first, last)
            kind, earlier = type_of(volts, amps), stages[-1][2]
            growth = self._size(which, first, last) / self._size(which, stages[-1][0], first)
            early = first < QUICKEST_TRIP_CYCLES * period
            grew = extends(kind, earlier) and (early or growth > 0.7) and _still_fed(volts, amps, kind)
            grew = grew and (early or _joined(was, (volts, amps)[which], earlier, kind))
            if not (grew or (kind == earlier and (early or growth > GROWTH))):
                break
            stages.append((first, last, kind))
        return stages

    def _measure(self, first: float, last: float) -> Phasors:
        return window_phasors(self.rows, 1.0, 1 / self.period, self.lead + first, self.lead + last, self.lead)

    def _changes(self, first: int, last: int) -> Changes:
        if (first, last) not in self._measured:
            skip = min(max(last - first - 1.1 * self.period, 0), 0.6 * self.period)
            fit = self._measure(max(first + skip, last - 3 * self.period), last - 0.05 * self.period)
            offset = self._cycle_mean(self.superimposed, last)
            columns = self.prefault, fit.values, fit.residual, self.noise, self.standing, offset
            self._measured[first, last] = self.waves.changes(*columns)
        return self._measured[first, last]

    def _cycle_mean(self, rows: np.ndarray, stop: int) -> np.ndarray:
        return rows[:, max(stop - round(self.period), 0) : stop].mean(axis=1)

    def _size(self, which: int, first: int, last: int) -> float:
        """Of one set's change, over the cycle in the middle of a stretch."""
        return float(self.sizes[which][np.abs(self.starts - (first + last - self.period) / 2).argmin()]) + 1e-30

    def _end(self) -> tuple[int, Ending]:
        """When a pole opens here, or else when the set that moves most, for its size, has fallen back."""
        period, starts = self.period, self.starts
        peaks = np.abs(self.rows[:, : self.lead + round(2 * period)]).reshape(len(self.sets), -1).max(axis=1)
        size = self.sizes[(self.sizes[:, starts <= period].max(axis=1) / np.maximum(peaks, 1e-30)).argmax()]
        # Until a breaker can have acted, a fall only means that the fault's resistance rose, unless it leaves nothing.
        earliest = np.where(starts < QUICKEST_TRIP_CYCLES * period, 0.1, 0.4)
        top, settled = np.maximum.accumulate(size), starts.searchsorted(1.5 * period)
        if (size > 0.1 * top)[settled : settled + 3].all():
            top[settled:] = np.maximum.accumulate(size[settled:])
        fallen = ((size < earliest * top) & (starts > period / 2)).nonzero()[0]
        end, ending = self.count, Ending(self.count / period, cleared=False)
        if len(fallen):  # the window held its last 0.4 of the fault that much before
            last = (size >= 0.4 * top)[: fallen[0]].nonzero()[0][-1]
            end = int(starts[last] + 3 * period / 8)
            # A fault's current may sink as the machines swing, but it is a breaker that ends it.
            before, after = (np.interp(starts[last:] + shift * period, starts, size) for shift in (-0.75, 0.75))
            drops = ((after < before / 2) & (before > 0.25 * top[last])).nonzero()[0]
            cycles = (end + (starts[drops[0]] if len(drops) else 0)) / period
            ending = Ending(cycles, cleared=len(drops) > 0, faded=not len(drops))
        if self.waves.currents is not None:
            back = min(self.lead, round(period))
            opening = pole_opening(self.rows[-3:, self.lead - back :], period)
            if opening is not None and opening - back < end + 1.5 * period:
                end = max(opening - back, 0)
                return end, Ending(end / period, cleared=True)
        return end, ending

    def _cuts(self) -> list[int]:
        """The abrupt steps up to the end, and the end."""
        period, end = self.period, self.end
        repeat = cycle_change(self.superimposed[:, : end + round(period / 2)], period)
        found = []
        for part, size in zip(self.sets, self.sizes[:, self.starts <= max(end - period, 0)], strict=True):
            least = np.sqrt(2) * (LEAST_STEP * size.mean() + 0.003 * peak(self.prefault[part]))
            found += steps(repeat[part], period, least)
        found.sort()
        return [*(k for k, last in zip(found, [-end, *found], strict=False) if last + period / 2 < k < end), end]

    def _early_growth(self, part: slice, last: int) -> list[tuple[int, int, str]]:
        """Two stages, if the fault took in another phase or the earth too soon for that to show as a step."""
        period = self.period
        start = simple_start(self.superimposed[part, :last], period)
        if start is None and last > 2.2 * period:  # two phases to earth leave nothing still, so phasors must tell
            aerial = np.abs(TO_SEQUENCE[1:] @ self.track[part, self.starts <= last - period])
            unbalance = np.minimum(*aerial) / (np.maximum(*aerial) + 1e-30)
            if unbalance[0] > 1.5 * BALANCED and unbalance[-1] < BALANCED / 2:
                cut = int(self.starts[(unbalance < unbalance[0] / 2).argmax()] + period / 2)
                start = fault_type(self.track[part, 0], earthed=True), cut
        if start is None or last - start[1] < 0.7 * period:
            return []
        volts, amps = self._changes(start[1], last)
        kind = type_of(volts, amps)
        grew = extends(kind, start[0]) and _still_fed(volts, amps, kind)
        return [(0, start[1], start[0]), (start[1], last, kind)] if grew else []


def _joined(was: PhasorChange | None, now: PhasorChange | None, earlier: str, kind: str) -> bool:
    """A phase that joins the fault moves more than the one that stays out. A remote breaker moves both alike."""
    if was is None or now is None or (len(phases_of(earlier)), len(phases_of(kind))) != (1, 2):
        return True
    moved = np.abs(now.fault - was.fault)
    (new,), (out,) = set(phases_of(kind)) - set(phases_of(earlier)), {0, 1, 2} - set(phases_of(kind))
    return bool(moved[new] > 1.5 * moved[out])


def _still_fed(volts: PhasorChange | None, amps: PhasorChange | None, kind: str) -> bool:
    """A phase that joins the fault loses voltage or gains current. One whose remote pole opened does neither, and a bus
    that the trip has cut off loses all."""
    if volts is not None and np.abs(volts.fault).max() < 0.02 * volts.scale and (amps is None or amps.size < 0.5):
        return False
    joined = phases_of(kind)
    if amps is not None and (np.abs(amps.fault) > 1.2 * np.abs(amps.prefault))[joined].all():
        return True
    return volts is not None and bool((np.abs(volts.fault) < 0.99 * np.abs(volts.prefault))[joined].all())
