"""Whether a record shows a fault, something harmless, or neither for sure.

Each step from a healthy cycle is judged by the change that it makes (`dsp/disturbance.py`). Every cycle before the
first fault so found is then judged on its own (`dsp/states.py`), since a fault need not begin with such a step.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...records import Flag, Observation, Stage
from ..dsp.disturbance import FAULT, UNCLEAR
from ..dsp.inception import first_kink, pole_opening
from ..dsp.missing import peak
from ..dsp.phasors import window_phasors
from ..dsp.stages import Course, Waveforms, follow
from ..dsp.states import State, gravest, unhealthy_states
from .frequency import with_frequency_before
from .onsets import Onsets
from .status import protection_acted
from .traces import channel_sets

LEAST_DEAD_TIME_S = 0.15
"""An arc needs longer than this to deionise, so no reclosure comes sooner."""
RESIDUAL_RISE, LONE_RESIDUAL_RISE = 20.0, 3.0
"""Times what it was: a residual that overrules phase currents which show no fault, and one that is all there is."""
DISTORTING = {"inrush", "input-error", "vt-fuse"}
"""After these, the waves look like a fault's for as long as they last."""
PREEXISTING = Flag("preexisting-fault", "the fault was already there when the record began")
SHORT_PREFAULT = Flag("preexisting-fault", "the record holds too little before the fault to measure the healthy state")
SLOW = Flag("preexisting-fault", "the fault grew slowly, so that no healthy cycle lies just before it")
UNDECIDED = Flag("fault-unclear", "the record shows neither a healthy system nor a plain fault")


def detect(observation: Observation) -> Observation:
    """Fills in an observation that has only a rough frequency and the rotation."""
    trace, rate_hz = observation.trace, observation.trace.rate_hz
    onsets = Onsets(trace, period := rate_hz / observation.frequency_hz)
    found = observation = with_frequency_before(observation, next(iter(onsets.starts), None))
    harmless: dict[int, str] = {}
    for onset in onsets.starts:
        if not found.is_fault:
            before = with_frequency_before(observation, onset) if harmless else observation
            course = _course(before, onsets, onset)
            if course.stages:
                others_s = tuple(k / rate_hz for k in onsets.near(onset))
                found = replace(_with_fault(before, course), other_inceptions_s=others_s)
            else:
                harmless[onset] = course.finding
        elif not found.reclosure and onset / rate_hz > (found.end_s or 0.0) + LEAST_DEAD_TIME_S:
            found = replace(found, reclosure=_course(found, onsets, onset).stages)

    state = _first_unhealthy(found, harmless)
    if state and state.finding == FAULT and (state.heavy or not found.is_fault):
        misjudged = (onset for onset in harmless if state.first and abs(onset - state.first) < 1.5 * period)
        course = next((_course(observation, onsets, onset, known_fault=True) for onset in misjudged), None)
        return _with_fault(observation, course) if course and course.stages else _without_prefault(found, state)
    if found.is_fault:
        return found
    findings = [*harmless.values(), *([state.finding] if state else [])]
    found = replace(found, inception_s=onsets.starts[0] / rate_hz if onsets.starts else None)
    if UNCLEAR in findings or ("open-pole" in harmless.values() and protection_acted(trace.status)):
        return replace(found, flags=(UNDECIDED,))
    return replace(found, disturbance=next(iter(findings), None))


def _with_fault(observation: Observation, course: Course) -> Observation:
    inception_s = course.stages[0].start_s
    return replace(observation, inception_s=inception_s, is_fault=True, stages=course.stages, end_s=course.end_s)


def _course(observation: Observation, onsets: Onsets, onset: int, known_fault: bool = False) -> Course:
    """As the bay with the largest change in current shows it, which lies on the way to the fault."""
    trace, width = observation.trace, round(observation.trace.rate_hz / observation.frequency_hz)
    before, after = slice(max(onset - width, 0), onset), slice(onset, onset + width)
    bay = max(trace.bays, key=lambda b: [onsets.change(v, after) for v in (b.currents, b.voltages, b.residual_current)])

    # Its own voltages, unless they were dead and others were not: those are across a capacitor, or a spare bus's.
    candidates = (v for v in (bay.voltages, *(other.voltages for other in trace.bays)) if v is not None)
    voltages = next((v for v in candidates if peak(v[:, before]) > 0.2 * onsets.change(v, after)), bay.voltages)
    currents = bay.currents
    if currents is not None and peak(currents[:, before.start : onset + 2 * width]) < 2 * onsets.change(
        currents, before
    ):
        currents = None  # only noise, as on a line out of service
    if voltages is None and currents is None:
        residual = bay.residual_current if bay.residual_current is not None else bay.residual_voltage
        return _by_residual(observation, residual, onset, LONE_RESIDUAL_RISE) or Course((), 0.0, "load-change")
    course = follow(Waveforms(voltages, currents, trace.rate_hz, observation.frequency_hz), onset, known_fault)
    if course.stages or (voltages is not None and not bay.three_wire):
        return course
    return _by_residual(observation, bay.residual_voltage, onset, RESIDUAL_RISE) or course


def _by_residual(observation: Observation, residual: np.ndarray | None, onset: int, rise: float) -> Course | None:
    """A residual that appears and lasts is an earth fault, on a phase that cannot be named."""
    if residual is None:
        return None
    rate_hz, period = observation.trace.rate_hz, observation.trace.rate_hz / observation.frequency_hz
    spans = (0, min(2 * period, onset)), (onset - 2 * period, onset), (onset + period / 2, onset + 2.5 * period)
    *before, during = (np.abs(window_phasors(residual, 1.0, 1 / period, *span).values) for span in spans)
    end_s = (onset + (pole_opening(residual[None, onset:], period) or len(residual) - 1 - onset)) / rate_hz
    return Course((Stage(onset / rate_hz, end_s, ""),), end_s) if during > rise * min(before) else None


def _first_unhealthy(found: Observation, harmless: Mapping[int, str]) -> State | None:
    """Of all the bays, before any fault that has been found, and but for what the harmless disturbances explain."""
    trace, protection = found.trace, protection_acted(found.trace.status) and not found.is_fault
    period = trace.rate_hz / found.frequency_hz
    stop = None if found.inception_s is None else round(found.inception_s * trace.rate_hz)

    def explained(state: State) -> bool:
        earlier = {finding for onset, finding in harmless.items() if onset < state.first + 2 * period}
        return bool(state.first and (earlier & DISTORTING or (earlier and state.finding != FAULT)))

    states = unhealthy_states(trace.bays, period, stop, protection)
    return gravest(state for state in states if not explained(state))


def _without_prefault(found: Observation, state: State) -> Observation:
    """A fault that no step from a healthy cycle shows. One that was `found` later may be a reclosure onto it."""
    trace, period = found.trace, found.trace.rate_hz / found.frequency_hz
    first, flag = state.first, SLOW if state.first > 2 * period else PREEXISTING
    kinks = [k for rows in channel_sets(trace) if (k := first_kink(np.atleast_2d(rows), period)) is not None]
    if flag is PREEXISTING and kinks and period / 3 < min(kinks) < state.stop - period:
        first, flag = min(kinks), SHORT_PREFAULT
    stage = Stage(first / trace.rate_hz, state.stop / trace.rate_hz, state.fault_type)
    reclosure = found.stages if (found.inception_s or 0.0) > stage.end_s + LEAST_DEAD_TIME_S else found.reclosure
    found = replace(found, reclosure=reclosure, flags=(flag,), other_inceptions_s=())
    return _with_fault(found, Course((stage,), stage.end_s))
