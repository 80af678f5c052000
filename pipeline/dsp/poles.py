"""When each pole of a breaker carries current.

The difference of a current over 60 degrees is as large as its wave, and leaves out the slow tail that a CT gives after
an interruption. A pole is open where that difference stays at the noise for half a cycle.
"""

import math
from itertools import pairwise

import numpy as np

from ...records import Conduction, PoleCurrents
from .missing import filled, middle, peak

NOISE = 6.0
"""Standard deviations that half a cycle of differences does not reach."""
NOISE_SAMPLES = 100_000
"""A recorder's noise is steady, so the start of a long record tells it."""
OF_LARGEST, OF_LOAD = 0.003, 0.015
"""What an open pole's channel still shows: crosstalk from the other phases, and the currents of grading capacitors."""
LAST_LOBE = 0.03
"""Of the peak of a current's last cycle: where it counts as having ended."""
RISE_CYCLES = 6
"""A current that grows heavy only later is another fault's."""


def pole_currents(line: str, amps: np.ndarray, rate_hz: float, frequency_hz: float, inception_s: float) -> PoleCurrents:
    """A missing sample counts as current, so that no gap in a record passes for an open pole."""
    period, known = rate_hz / frequency_hz, filled(amps)
    width, lag, onset = round(period), max(round(period / 6), 1), round(inception_s * rate_hz)
    swings = np.abs(amps[:, lag:] - amps[:, :-lag])
    if known is not amps:
        swings[np.isnan(swings)] = np.inf
    energy = np.zeros((3, amps.shape[1] + 1))
    np.square(known, out=energy[:, 1:], dtype=float).cumsum(axis=1, out=energy[:, 1:])
    by_cycle = energy[:, width:] - energy[:, :-width]

    def rms(cycle_energy: float) -> float:
        return math.sqrt(cycle_energy / width)

    early = known[:, :NOISE_SAMPLES].astype(float)
    rough = np.abs(early[:, 2:] - 2 * math.cos(2 * np.pi / period) * early[:, 1:-1] + early[:, :-2]).ravel()
    load_a = rms(middle(by_cycle[:, min(max(onset - width - lag, 0), by_cycle.shape[1] - 1)]))
    rough.partition(len(rough) // 2)
    noise = rough[len(rough) // 2] / 0.6745 / math.sqrt(6)
    floor = max(NOISE * noise, OF_LARGEST * np.sqrt(2) * rms(by_cycle.max()), OF_LOAD * np.sqrt(2) * load_a)

    def conduction(k: int, first: int, stop: int) -> Conduction:
        if stops := stop < swings.shape[1]:
            last = swings[k, max(stop - 2 * width, first) : stop]
            stop -= int((last[::-1] >= LAST_LOBE * peak(last[last < np.inf])).argmax())
        first, stop = first and first + lag, stop if stops else amps.shape[1]
        begin = min(max(first, onset), stop)
        cycles = by_cycle[k, min(begin, by_cycle.shape[1] - 1) : max(stop - width, begin) + 1]
        largest, high = cycles[cycles.argmax()], np.zeros(len(cycles) + 1, bool)
        high[:-1] = cycles > largest / 4
        rise = int(high[: RISE_CYCLES * width].argmax())
        heavy = min(begin + rise + int(high[rise:].argmin()) + width // 2, stop)
        sizes = rms(cycles[-1]), rms(largest), heavy / rate_hz
        return Conduction(
            first / rate_hz, stop / rate_hz, stops, *sizes, float(energy[k, stop] - energy[k, begin]) / rate_hz
        )

    stretches = (_stretches(own, max(round(period / 2), 2)) for own in swings > floor)
    phases = tuple(tuple(conduction(k, *one) for one in own) for k, own in enumerate(stretches))
    return PoleCurrents(line, load_a, float(floor / np.sqrt(2)), amps.shape[1] / rate_hz, phases)


def _stretches(above: np.ndarray, gap: int) -> list[tuple[int, int]]:
    """First and stop of the runs of samples, joined across gaps shorter than this. A lone spike is none."""
    places = above.nonzero()[0]
    cuts = [0, *((places[1:] - places[:-1] > gap).nonzero()[0] + 1).tolist(), len(places)]
    runs = ((int(places[first]), int(places[stop - 1]) + 1) for first, stop in pairwise(cuts) if stop - first > gap / 2)
    return [(first * (first > gap), stop if stop < len(above) - gap else len(above)) for first, stop in runs][:50]
