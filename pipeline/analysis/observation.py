"""What one record shows: the frequency, the rotation, the inception, and the course of the fault."""

from collections.abc import Iterator
from dataclasses import replace

from ...records import Flag, Observation, PoleCurrents, Trace, has_code
from ..dsp.fronts import FAST_HZ, first_front_s
from ..dsp.poles import pole_currents
from .detection import detect
from .frequency import first_look
from .traces import averaged, channel_sets, cropped, mended

WORKING_PERIOD = 128
"""Samples a cycle to which a fast record is averaged down, to follow its power frequency."""
KEPT_CYCLES, KEPT_FAST_CYCLES = 12, 4
"""Before and after the disturbance, when a trace is cropped."""


def analyse(trace: Trace, crop: bool = True) -> Observation:
    """With `crop`, the observation keeps only the part of the trace around the disturbance."""
    fast = trace.rate_hz >= FAST_HZ
    slow = averaged(trace, max(int(trace.rate_hz / trace.nominal_hz / WORKING_PERIOD), 1)) if fast else trace
    observation = first_look(mended(slow) if slow.duration_s else slow)
    plain = Observation(trace, trace.nominal_hz, trace.rotation or "ABC")
    observation = replace(detect(observation), trace=trace) if observation else plain
    if observation is not plain:
        observation = replace(observation, poles=tuple(_poles(observation, slow)))
    # A change that is not at the power frequency is an input's error in a slow record, but may be a wave in a fast one.
    unexplained = observation.disturbance == "input-error" or has_code(observation.flags, "fault-unclear")
    if fast and (observation.inception_s is None or unexplained):
        observation = _first_wave(observation)
    elif observation is plain and channel_sets(trace):
        short = trace.duration_s * trace.nominal_hz < 2
        why = "the record is under two cycles long" if short else "no channel shows a wave at the power frequency"
        observation = replace(plain, flags=(Flag("no-waveforms", why),))
    return cropped(observation, (KEPT_FAST_CYCLES if fast else KEPT_CYCLES) / trace.nominal_hz) if crop else observation


def _poles(observation: Observation, trace: Trace) -> Iterator[PoleCurrents]:
    for bay in trace.bays:
        if bay.line is not None and bay.currents is not None:
            times = trace.rate_hz, observation.frequency_hz, observation.inception_s or 0.0
            yield pole_currents(bay.line, bay.currents, *times)


def _first_wave(observation: Observation) -> Observation:
    """Where the power frequency says nothing, a wave front is all the sign of a fault that there can be."""
    sets = [rows for bay in observation.trace.bays for rows in (bay.currents, bay.voltages) if rows is not None]
    fronts = (first_front_s(rows, observation.trace.rate_hz) for rows in sets)
    front_s = next((front for front in fronts if front is not None), None)
    if front_s is None:
        return observation
    return replace(observation, inception_s=front_s, is_fault=True, disturbance=None, flags=())
