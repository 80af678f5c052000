"""The frequency and the rotation that a record shows."""

from dataclasses import replace
from itertools import chain

import numpy as np

from ...records import Observation, Trace
from ..dsp.inception import length
from ..dsp.missing import filled
from ..dsp.phasors import TO_SEQUENCE, measure_frequency, sliding_phasors
from .traces import channel_sets

LEAST_PERIOD = 7.5
"""With fewer samples a cycle, a record holds no usable waveform."""
SINUSOIDAL = 0.6
"""The share of a set's power that the fundamental must have."""
OFF_NOMINAL = 0.04
"""No grid runs further from its nominal frequency."""
STEADY_CYCLES = 8


def first_look(trace: Trace) -> Observation | None:
    """A rough frequency, and the rotation, from the first set that is mostly sinusoid where the record begins or,
    failing that, where it is largest. None if none is, or if there are not two cycles."""
    period = trace.rate_hz / trace.nominal_hz
    width = round(period)
    sets = [np.atleast_2d(values) for values in channel_sets(trace)]
    if period < LEAST_PERIOD or not sets or sets[0].shape[1] < 2 * width:
        return None
    largest = (rows[:, min(filled(length(rows)).argmax(), rows.shape[1] - 2 * width) :] for rows in sets)
    for rows in chain(sets, largest):
        rows = filled(rows[:, : 2 * width])
        rows = rows - rows[:, width:].mean(axis=1, keepdims=True)  # an offset would leak into the phasors
        early, late = sliding_phasors(rows, period, np.array([0, width])).T
        if np.vdot(late, late).real > SINUSOIDAL * np.vdot(rows[:, width:], rows[:, width:]) / width:
            steady = np.linalg.norm(late - early) < 2 * np.pi * OFF_NOMINAL * np.linalg.norm(late)
            off_hz = np.angle(np.vdot(early, late)) * trace.rate_hz / (2 * np.pi * width) if steady else 0.0
            _, forward, backward = np.abs(TO_SEQUENCE @ early) if len(early) == 3 else (0, 1, 0)
            rotation = trace.rotation or ("ACB" if backward > 4 * forward else "ABC")
            return Observation(trace, trace.nominal_hz + float(off_hz), rotation)
    return None


def with_frequency_before(observation: Observation, onset: int | None) -> Observation:
    """From the first set that is steady over the last cycles before a sample or, with none, over the first cycles."""
    trace, sets = observation.trace, channel_sets(observation.trace)
    steady_s = STEADY_CYCLES / trace.nominal_hz
    until_s = min((sets[0].shape[-1] - 1) / trace.rate_hz, steady_s) if onset is None else (onset - 1) / trace.rate_hz
    for values in sets:
        found = measure_frequency(values, trace.rate_hz, observation.frequency_hz, max(until_s - steady_s, 0), until_s)
        if found is not None and abs(found / trace.nominal_hz - 1) < OFF_NOMINAL:
            return replace(observation, frequency_hz=found)
    return observation if until_s * trace.nominal_hz > 2 else replace(observation, frequency_hz=trace.nominal_hz)
