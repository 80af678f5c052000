"""Judges each cycle of a bay on its own evidence, which finds a fault that has no healthy cycle just before it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...records import BayWaveforms
from .disturbance import DEAD, FAULT, HEAVY_A, LASTING_CYCLES, MOST_OFFSET, UNCLEAR, is_inductive
from .fault_type import PAIRS, PHASES, TO_LOOPS, shifted_neutral_phase
from .inception import pole_opening
from .missing import filled, peak
from .phasors import TO_SEQUENCE

UNBALANCED_V = 0.1
"""Negative over positive sequence. Grid codes allow 0.02, and an open pole nearby gives under this."""
NEUTRAL_SHIFT = 0.25
"""Zero over positive sequence. A healthy network with an arc suppression coil is run below 0.15."""
DIP = 0.85
"""Of the nominal voltage, or of the best that the record shows. No network is run lower."""
UNBALANCED_I = 0.15
"""3I0, or half of I2, over the middle phase's current: several times what load on an untransposed line gives."""
DISTORTED = 0.4
"""What a sinusoid leaves, as a share of the unbalance. Inrush and noise leave more, and arcs less."""
LEAST_A = 10.0
"""A smaller unbalance that leaves the voltages alone may be a few single-phase loads."""
MOST_RUNS = 3
LEAST_WINDOWS = 3
"""Two cycles. Switching and a recorder's filters disturb fewer."""


class State(NamedTuple):
    """A stretch of cycles that are not healthy. Positions are sample numbers."""

    finding: str
    first: int
    stop: int
    fault_type: str = ""
    heavy: bool = False
    """It unbalanced the line voltages or opened a pole, unlike a leak or a standing shift of the neutral."""


class _Cycles(NamedTuple):
    """A set's phasors over each cycle, half a cycle apart. Arrays end in the axis of the cycles."""

    values: np.ndarray
    residual: np.ndarray
    offset: np.ndarray
    least: np.ndarray
    middle: np.ndarray
    most: np.ndarray
    zero: np.ndarray
    negative: np.ndarray
    positive: np.ndarray
    unbalance: np.ndarray
    live: np.ndarray
    balanced: np.ndarray
    healthy: np.ndarray
    level: float


def _cycles(sets: Sequence[np.ndarray], period: float) -> Iterator[_Cycles]:
    """Of all the sets at once."""
    width = round(period)
    angle = 2 * np.pi / period * np.arange(width)
    basis = np.array([np.cos(angle), np.sin(angle), np.ones(width), angle - np.pi])
    kernel = np.linalg.solve(basis.dot(basis.T), basis).T
    windows = np.arange(0, sets[0].shape[1] - width + 1, width // 2)[:, None] + np.arange(width)
    fitted, squares = np.empty((len(sets), 3 * len(windows), 4)), np.empty((len(sets), 3 * len(windows)))
    for k, rows in enumerate(sets):  # one at a time, for the sake of long records
        samples = rows.take(windows, axis=1).reshape(-1, width).astype(float)
        samples -= samples.dot(kernel, out=fitted[k]).dot(basis)
        squares[k] = np.vecdot(samples, samples)
    cosine, sine, offsets, _ = filled(fitted).reshape(len(sets), 3, -1, 4).transpose(3, 0, 1, 2)
    values = (cosine - 1j * sine) / np.sqrt(2)
    residual = np.sqrt(filled(squares).reshape(len(sets), 3, -1).max(axis=1) / width)
    least, middle, most = np.sort(np.abs(values), axis=1).swapaxes(0, 1)
    zero, forward, backward = np.abs(TO_SEQUENCE @ values).swapaxes(0, 1)
    negative, positive = np.minimum(forward, backward), np.maximum(forward, backward)
    live = most > np.maximum(2 * residual, 0.01 * most.max(axis=1, keepdims=True))
    balanced = (negative < UNBALANCED_V * positive) & (zero < NEUTRAL_SHIFT * positive)
    level = (positive * (live & balanced)).max(axis=1)
    healthy = live & balanced & (positive > DIP * level[:, None])
    fits = values, residual, np.abs(offsets).max(axis=1)
    sequences = zero, negative, positive, np.maximum(3 * zero, negative / 2)
    return map(_Cycles, *fits, least, middle, most, *sequences, live, balanced, healthy, level.tolist())


def unhealthy_states(bays: Sequence[BayWaveforms], period: float, stop: int | None, protection: bool) -> list[State]:
    """Of each bay, before the sample `stop`: the first fault, or failing that the first state that needs a word.

    `protection`: a relay picked up or tripped.
    """
    sets = {id(rows): rows[:, :stop] for bay in bays for rows in (bay.voltages, bay.currents) if rows is not None}
    if (count := next((rows.shape[1] for rows in sets.values()), 0)) < round(period):
        return []
    cycles = dict(zip(sets, _cycles(list(sets.values()), period), strict=True))
    found = (
        _first_unhealthy(bay, cycles.get(id(bay.voltages)), cycles.get(id(bay.currents)), period, count, protection)
        for bay in bays
    )
    return [state for state in found if state]


def _first_unhealthy(
    bay: BayWaveforms, volts: _Cycles | None, amps: _Cycles | None, period: float, count: int, protection: bool
) -> State | None:
    """Nothing is judged after a pole has opened, as a line's own voltages then ring down in any pattern."""
    hop, width = round(period) // 2, round(period)
    signs = [(judge, abnormal) for judge, abnormal in _signs(volts, amps, bay.nominal_v) if np.count_nonzero(abnormal)]
    if not (signs or protection or (amps is not None and peak(amps.most) > HEAVY_A)):
        return None
    opening = None if bay.currents is None else pole_opening(filled(bay.currents[:, :count]), period)
    judged = max(((opening or count) - width) // hop + 1, 0)
    states = []
    for judge, abnormal in signs:
        if not abnormal[:judged].any():
            continue
        edges = np.flatnonzero(np.diff(abnormal[:judged], prepend=False, append=False)).reshape(-1, 2)
        opened = (edges[:, 1] >= judged - 2) & (opening is not None)
        kept = (edges[:, 1] - edges[:, 0] >= LEAST_WINDOWS) | (opened & (edges[:, 0] == 0))
        for (first, stop), opens in zip(edges[kept].tolist()[:MOST_RUNS], opened[kept].tolist(), strict=False):
            run = _Run(volts, amps, first, stop, opens, protection)
            if finding := judge(run):
                end = opening if opens and opening else count if stop == judged else (stop - 1) * hop + width // 2
                begin = first and first * hop + width // 2
                states.append(State(finding, begin, max(end, begin + width), run.fault_type(), opens or run.unbalanced))
    last = _Run(volts, amps, 0, judged, True, protection)
    overloaded = bay.nominal_v is not None and amps is not None and peak(amps.most[:judged]) > HEAVY_A
    if not states and opening and (overloaded or (protection and (volts is None or last.inductive))):
        return State(UNCLEAR, 0, opening)  # a three-phase fault, with nothing to hold it against
    return gravest(states)


def gravest(states: Iterable[State]) -> State | None:
    return min(states, key=lambda state: (state.finding != FAULT, state.finding != UNCLEAR, state.first), default=None)


class _Run(NamedTuple):
    """The windows from `first` to `stop`, and whether a pole `opens` at their end."""

    volts: _Cycles | None
    amps: _Cycles | None
    first: int
    stop: int
    opens: bool
    protection: bool

    @property
    def recovers(self) -> bool:
        """Whether the voltages are healthy within a few cycles."""
        return (
            self.volts is not None and not self.opens and bool(self.volts.healthy[self.stop : self.stop + 8].sum() > 2)
        )

    @property
    def unbalanced(self) -> bool:
        volts, k = self.volts, self.typical
        return volts is not None and bool(volts.negative[k] > UNBALANCED_V * volts.positive[k])

    @property
    def inductive(self) -> bool:
        volts, amps, k = self.volts, self.amps, self.typical
        return bool(volts and amps and amps.live[k] and is_inductive(volts.values[:, k], amps.values[:, k]))

    @property
    def typical(self) -> int:
        """Late, where a growing fault is plainest, and clear of the end."""
        return max(self.stop - 6, (self.first + self.stop - 1) // 2, 0)

    def by_voltage_unbalance(self) -> str | None:
        volts, amps, k = self.volts, self.amps, self.typical
        assert volts is not None
        flowing = amps is not None and amps.live[k]
        if not flowing and self.first and volts.most[self.stop - 1] < volts.most[self.first] / 2:
            return None  # an idle line rings down after its breaker has opened
        if not self.unbalanced:
            return FAULT  # only an earth fault shifts the neutral
        if amps is None or not flowing:
            return FAULT if self.recovers else UNCLEAR
        lowest = np.abs(volts.values[:, k]).argmin()
        if abs(amps.values[lowest, k]) < DEAD * amps.middle[k] and volts.middle[k] > DIP * volts.most[k]:
            return UNCLEAR if self.protection or self.opens else "open-pole"
        if self.recovers or amps.unbalance[k] > UNBALANCED_I * amps.middle[k]:
            return FAULT
        # A load draws unbalanced currents from unbalanced voltages. An inverter does not, so only the fuse's own
        # pattern clears the network: two phases as they should be.
        return "vt-fuse" if abs(volts.zero[k] - volts.negative[k]) < UNBALANCED_V / 2 * volts.positive[k] else UNCLEAR

    def by_dip(self) -> str | None:
        volts = self.volts
        assert volts is not None
        # A three-phase fault is soon cleared. The voltage then steps up, unlike that of a generator running up.
        level = volts.positive[self.first : min(self.stop + 4, self.first + 2 * LASTING_CYCLES)]
        lowest, step = np.sort(level)[:LEAST_WINDOWS], (level[4:] - level[:-4]).max(initial=0.0)
        if not self.opens and step > max((1 - DIP) * volts.level, 4 * np.ptp(lowest)):
            return FAULT
        if not self.inductive or self.stop - self.first > 2 * LASTING_CYCLES:
            return None
        return FAULT if self.opens else UNCLEAR

    def by_current_unbalance(self) -> str | None:
        amps, k = self.amps, self.typical
        assert amps is not None
        if self.volts is not None and amps.unbalance[k] < LEAST_A and not self.protection:
            return None
        one_open = amps.least[k] < DEAD * amps.middle[k] and 3 * amps.zero[k] > amps.middle[k] / 2 > amps.most[k] / 3
        if one_open:  # or a dead channel; two phases to earth would show in the voltages
            return UNCLEAR if self.volts is None and (self.opens or self.protection) else "open-pole"
        if self.opens and self.stop - self.first < LEAST_WINDOWS:
            return UNCLEAR
        largest = amps.most[self.first : self.stop].max()
        if self.opens or largest > 2 * amps.most[amps.live].min() or (self.protection and amps.least[k] < largest / 2):
            return FAULT
        grew = amps.unbalance[k] > max(3 * amps.unbalance[amps.live].min(), 2 * UNBALANCED_I * amps.middle[k])
        return UNCLEAR if grew or (self.volts is None and amps.least[k] < largest / 3) else None

    def fault_type(self) -> str:
        """From the voltages if they are clearly unbalanced, and otherwise from the currents."""
        volts, amps, k = self.volts, self.amps, self.typical
        if volts is not None and max(volts.negative[k], volts.zero[k]) > UNBALANCED_V * volts.positive[k]:
            values, sizes = volts.values[:, k], np.abs(volts.values[:, k])
            if volts.negative[k] < UNBALANCED_V / 2 * volts.positive[k]:
                return shifted_neutral_phase(values - values.mean(), np.full(3, values.mean()))
            if (
                amps is None
                or not amps.live[k]
                or amps.most[k] < 2 * amps.least[k]
                or 3 * amps.zero[k] > 2.5 * amps.most[k]
            ):
                if volts.zero[k] < UNBALANCED_V * volts.negative[k]:
                    return PAIRS[np.abs(TO_LOOPS @ values).argmin()]
                one = volts.middle[k] > (volts.least[k] + volts.most[k]) / 2
                return (PHASES[sizes.argmin()] if one else PAIRS[sizes.argmax()]) + "G"
        if amps is None or not amps.live[k] or amps.unbalance[k] < UNBALANCED_I * amps.middle[k]:
            return "ABC"
        return _type_by_currents(amps.values[:, k])


def _type_by_currents(amps: np.ndarray) -> str:
    """Load has neither I0 nor I2. They are in phase in the one phase that is faulted, or in the one that is not."""
    zero, *aerial = TO_SEQUENCE @ amps
    sizes, negative = np.abs(amps), min(aerial, key=abs)
    if abs(zero) < UNBALANCED_I * abs(negative):
        return PAIRS[sizes.argmin()]
    if (
        np.sort(sizes)[1] < sizes.max() / 2
        or abs(negative) > 0.7 * max(map(abs, aerial))
        and sizes.min() > sizes.max() / 4
    ):
        return PHASES[sizes.argmax()] + "G"
    if sizes.min() < np.sort(sizes)[1] / 2:
        return PAIRS[sizes.argmin()] + "G"
    turns = round(np.angle(negative / zero) / (2 * np.pi / 3)) * (-1 if negative is aerial[1] else 1)
    return PHASES[turns % 3] + "G"


def _signs(
    volts: _Cycles | None, amps: _Cycles | None, nominal_v: float | None
) -> Iterator[tuple[Callable[[_Run], str | None], np.ndarray]]:
    """Each kind of evidence, as its judge and the cycles that show it."""
    if volts is not None:
        level = max(volts.level, nominal_v or 0.0)
        # A reversed or swapped phase leaves the three alike in size, and a voltage that runs up only seems unbalanced.
        later = np.concatenate([volts.most[1:], [0.0]])
        unlike = ~volts.balanced & (volts.least < 0.9 * volts.most) & (later < 1.1 * volts.most)
        strong = volts.live & (volts.most > 0.3 * max(level, peak(volts.most) / 2))
        yield _Run.by_voltage_unbalance, unlike & strong
        fed = strong if amps is None else amps.live | (strong & (amps.most > DEAD * peak(amps.most)))
        yield _Run.by_dip, fed & (volts.positive < DIP * level)
    if amps is not None:
        miswired = (amps.least > DIP * amps.most) & (amps.unbalance > amps.most)
        unlike = (amps.unbalance > UNBALANCED_I * amps.middle) & (amps.residual < DISTORTED * amps.unbalance)
        unlike &= amps.offset < 3 * MOST_OFFSET * amps.most
        yield _Run.by_current_unbalance, unlike & amps.live & ~miswired
