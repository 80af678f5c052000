"""Every analogue channel of an event's records, for the page's cursors."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np
from scipy.ndimage import map_coordinates, uniform_filter1d

from ...records import Observation, Trace
from ...records.evidence import RecordSignals, Signal
from .page_data import PageData
from .waveforms import channel_sets

PER_CYCLE = 96
"""Samples that keep the 13th harmonic within 3 %, where a faster record is averaged down to them."""
LEAST_POINTS = 4000
"""Of a short, fast record, which keeps more samples a cycle."""
MOST_SAMPLES = 1_500_000
"""In one page, which must open in a second. The records of the line's ends come first."""


def record_signals(page: PageData) -> Iterator[RecordSignals]:
    room = MOST_SAMPLES
    views = (*page.ends(), *page.ends(fast=True), *page.views)
    for observation in dict.fromkeys(view.observation for view in views):
        if signals := list(_signals(observation.trace)):
            found = _resampled(observation, signals, page.inception_s(observation), max(room, MOST_SAMPLES // 50))
            room -= sum(len(one.values) for one in found.signals)
            yield found


def _signals(trace: Trace) -> Iterator[Signal]:
    """Voltages first, so that phase A's is the reference for angles."""
    sets = {one.identity: (bay, one) for bay in trace.bays for one in channel_sets(bay)}
    for bay, channels in sorted(sets.values(), key=lambda pair: pair[1].unit != "V"):
        letter, ratio = ("V", bay.vt_ratio) if channels.unit == "V" else ("I", bay.ct_ratio)
        for _, style, values in channels.rows:
            name = {"N": f"3{letter}0", "series": f"V{bay.line_voltage_phases}"}.get(style, letter + style)
            name += (
                f" {bay.line}"
                if bay.line and (letter == "I" or sum(one.unit == "V" for _, one in sets.values()) > 1)
                else ""
            )
            yield Signal(name, channels.unit, values, ratio) if bay.scaled else Signal(name, "", values)
    yield from (Signal(one.name, one.unit, one.values, one.ratio) for one in trace.others)


def _resampled(observation: Observation, signals: list[Signal], inception_s: float, room: int) -> RecordSignals:
    trace, own = observation.trace, observation.trace.rate_hz / observation.frequency_hz
    cycles = len(signals[0].values) / own
    per_cycle = ceil(min(own - 0.5, max(PER_CYCLE, LEAST_POINTS / cycles), max(room / len(signals) / cycles, 8)))
    places = np.arange(0, len(signals[0].values) - 1, own / per_cycle)
    width = 2 * int(own / per_cycle / 2) + 1

    def resampled(values: np.ndarray) -> np.ndarray:
        known = uniform_filter1d(np.nan_to_num(values).astype(float), width, mode="nearest")
        missing = np.interp(places, np.arange(len(values)), np.isnan(values)) > 0
        return np.where(missing, np.nan, map_coordinates(known, [places], order=3, mode="nearest"))

    shown = tuple(replace(one, values=resampled(one.values)) for one in signals)
    return RecordSignals(f"{trace.bus}: {trace.path}", -1e3 * inception_s, observation.frequency_hz, per_cycle, shown)
