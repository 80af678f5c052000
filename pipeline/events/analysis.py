"""What one record shows: the frequency, the rotation, the inception, and the course of the fault."""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from ...records.event import Feed, Observation, Stage, Trace
from ...records.recording import Rotation
from ..dsp.fault_type import PHASES
from ..dsp.fronts import FAST_HZ, first_front_s
from ..dsp.inception import cycle_change, length, pole_opening, rises
from ..dsp.phasors import TO_SEQUENCE, measure_frequency, window_phasors
from ..dsp.stages import Course, Waveforms, follow

WORKING_PERIOD = 128
"""Samples a cycle to which a fast record is averaged down, to follow its power frequency."""
LEAST_PERIOD = 7.5
"""With fewer samples a cycle, a record holds no usable waveform."""
LEAST_CHANGE = 0.008
"""Of a set's peak. Smaller changes are the network's ordinary life."""
MAIN_CHANGE = 0.05
"""Of the largest change in the currents. A smaller one is a forerunner, which other recorders will have missed."""
MOST_ONSETS = 12
LEAST_DEAD_TIME_S = 0.15
"""An arc needs longer than this to deionise, so no reclosure comes sooner."""
KEPT_CYCLES = 12
"""Before and after the disturbance, when a trace is cropped."""
STANDING_RESIDUAL = 0.15
"""3I0 as a share of the phase current: several times what load on an untransposed line gives."""
NO_HEALTHY_CYCLE = "the fault was already there when the record began"


def analyse(trace: Trace, crop: bool = True) -> Observation:
    """With `crop`, the observation keeps only the part of the trace around the disturbance."""
    slow = _averaged(trace) if trace.rate_hz >= FAST_HZ else trace
    if _holds_power_frequency(slow):
        seen = replace(_follow_power_frequency(slow), trace=trace)
    else:
        seen = Observation(trace, trace.nominal_hz, trace.rotation or "ABC")
    if trace.rate_hz >= FAST_HZ and not seen.is_fault:
        seen = _first_wave(seen)
    return _cropped(seen) if crop else seen


def _channels(feed: Feed) -> dict[str, np.ndarray]:
    found = {field.name: getattr(feed, field.name) for field in fields(feed)}
    return {name: values for name, values in found.items() if isinstance(values, np.ndarray)}


def _sets(trace: Trace) -> list[np.ndarray]:
    """Every distinct set of channels, as rows. Feeds share their bus's voltages."""
    return [np.atleast_2d(values) for values in _originals(trace)]


def _transformed(trace: Trace, change: Callable[[np.ndarray], np.ndarray]) -> Trace:
    done: dict[int, np.ndarray] = {}
    for feed in trace.feeds:
        done |= {id(values): change(values) for values in _channels(feed).values() if id(values) not in done}
    feeds = (replace(f, **{name: done[id(values)] for name, values in _channels(f).items()}) for f in trace.feeds)
    return replace(trace, feeds=tuple(feeds))


def _averaged(trace: Trace) -> Trace:
    width = max(int(trace.rate_hz / trace.nominal_hz / WORKING_PERIOD), 1)

    def means(values: np.ndarray) -> np.ndarray:
        return values[..., : values.shape[-1] // width * width].reshape(*values.shape[:-1], -1, width).mean(axis=-1)

    return replace(_transformed(trace, means), rate_hz=trace.rate_hz / width)


def _holds_power_frequency(trace: Trace) -> bool:
    """Whether there are two cycles, and some channel is mostly sinusoid where the record begins or is largest."""
    period = trace.rate_hz / trace.nominal_hz
    for rows in _sets(trace):
        if period < LEAST_PERIOD or rows.shape[1] < 2 * period:
            return False
        for middle in (0, np.nan_to_num(np.abs(rows)).max(axis=0).argmax() + period / 2):
            first = np.clip(middle - period, 0, rows.shape[1] - 2 * period)
            fit = window_phasors(rows, 1.0, 1 / period, first, first + 2 * period)
            if (np.abs(fit.values) > 1.5 * fit.residual).any():
                return True
    return False


def _follow_power_frequency(trace: Trace) -> Observation:
    rate_hz = trace.rate_hz
    frequency_hz = _frequency(trace, 3 / trace.nominal_hz)
    changes = {
        id(rows): length(cycle_change(np.atleast_2d(rows), rate_hz / frequency_hz)) for rows in _originals(trace)
    }
    onsets = _onsets(trace, changes, rate_hz / frequency_hz)
    if onsets and onsets[0] > 4 * rate_hz / frequency_hz:
        frequency_hz = _frequency(trace, (onsets[0] - 1) / rate_hz)
    seen = Observation(trace, frequency_hz, trace.rotation or _rotation(trace, frequency_hz))

    for onset in onsets[:MOST_ONSETS]:
        if seen.end_s is not None and onset / rate_hz < seen.end_s + LEAST_DEAD_TIME_S:
            continue
        course = _course(trace, changes, onset, frequency_hz)
        if course.stages and seen.is_fault:
            return replace(seen, reclosure=course.stages)
        if course.stages:
            seen = replace(seen, inception_s=onset / rate_hz, is_fault=True, stages=course.stages, end_s=course.end_s)
    if seen.is_fault:
        return seen
    return _standing_fault(seen) or replace(seen, inception_s=onsets[0] / rate_hz if onsets else None)


def _originals(trace: Trace) -> list[np.ndarray]:
    return list({id(values): values for feed in trace.feeds for values in _channels(feed).values()}.values())


def _frequency(trace: Trace, until_s: float) -> float:
    """From the first live set over the last cycles before `until_s`. Beyond 4 % off nominal it is no grid's."""
    start_s = max(until_s - 8 / trace.nominal_hz, 0.0)
    for rows in _sets(trace):
        until_s = min(until_s, rows.shape[1] / trace.rate_hz)
        found = measure_frequency(rows, trace.rate_hz, trace.nominal_hz, start_s, until_s)
        if found is not None and abs(found / trace.nominal_hz - 1) < 0.04:
            return found
    return trace.nominal_hz


def _rotation(trace: Trace, frequency_hz: float) -> Rotation:
    for rows in _sets(trace):
        if len(rows) == 3:
            fit = window_phasors(rows, trace.rate_hz, frequency_hz, 0.0, 1.5 / frequency_hz)
            _, forward, backward = np.abs(TO_SEQUENCE @ fit.values)
            if max(forward, backward) > 2 * (min(forward, backward) + fit.residual.max()):
                return "ABC" if forward > backward else "ACB"
    return "ABC"


def _onsets(trace: Trace, changes: dict[int, np.ndarray], period: float) -> list[int]:
    """The start of each disturbance, by whichever set shows it first."""
    currents = [changes[id(feed.currents)] for feed in trace.feeds if feed.currents is not None]
    largest = max((np.nanmax(change, initial=0.0) for change in currents), default=0.0)
    found = []
    for values in _originals(trace):
        change = changes[id(values)]
        least = LEAST_CHANGE * np.nanmax(np.abs(values), initial=0.0)
        if any(change is current for current in currents):
            least = max(least, MAIN_CHANGE * largest)
        found += rises(change, period, least)
    found.sort()
    return [k for k, last in zip(found, [-np.inf, *found], strict=False) if k - last > period / 2]


def _course(trace: Trace, changes: dict[int, np.ndarray], onset: int, frequency_hz: float) -> Course:
    """The course as the bay with the largest change in current shows it, which lies on the way to the fault."""
    period = trace.rate_hz / frequency_hz

    def moved(values: np.ndarray | None) -> float:
        return -1.0 if values is None else np.nanmax(changes[id(values)][onset : onset + round(period)], initial=0.0)

    feed = max(trace.feeds, key=lambda f: (moved(f.currents), moved(f.voltages), moved(f.residual_current)))

    def live(values: np.ndarray | None) -> bool:
        return values is not None and np.nanmax(np.abs(values[:, :onset]), initial=0.0) > 0.2 * moved(values)

    voltages = max(
        (other.voltages for other in trace.feeds), key=lambda v: (live(v), v is feed.voltages is not None, moved(v))
    )
    currents = feed.currents if _responds(feed.currents, changes, onset, period) else None
    if voltages is not None or currents is not None:
        return follow(Waveforms(voltages, currents, trace.rate_hz, frequency_hz), onset)
    return _residual_course(feed, onset, trace.rate_hz, frequency_hz)


def _responds(currents: np.ndarray | None, changes: dict[int, np.ndarray], onset: int, period: float) -> bool:
    """False for currents that are only noise, as on a line out of service."""
    if currents is None:
        return False
    change, width = changes[id(currents)], round(period)
    noise = np.nanmax(change[max(onset - width, 0) : onset], initial=0.0)
    return bool(np.nanmax(np.abs(currents[:, onset - width : onset + 2 * width]), initial=0.0) > 2 * noise)


def _residual_course(feed: Feed, onset: int, rate_hz: float, frequency_hz: float) -> Course:
    """With no three-phase set, a residual that appears and lasts is an earth fault on a phase that cannot be named."""
    residual = feed.residual_current if feed.residual_current is not None else feed.residual_voltage
    period, start_s = rate_hz / frequency_hz, onset / rate_hz
    if residual is None:
        return Course((), start_s)
    before, during = (
        np.abs(window_phasors(residual, 1.0, 1 / period, onset + a * period, onset + b * period).values)
        for a, b in ((-2, 0), (0.5, 2.5))
    )
    end_s = (onset + (pole_opening(residual[None, onset:], period) or len(residual) - 1 - onset)) / rate_hz
    return Course((Stage(start_s, end_s, ""),) if during > 3 * before else (), end_s)


def _standing_fault(seen: Observation) -> Observation | None:
    """An earth fault too slow to have an inception, as through a tree: a residual current that ends with a trip."""
    trace, frequency_hz = seen.trace, seen.frequency_hz
    for feed in trace.feeds:
        opening = None if feed.currents is None else pole_opening(feed.currents, trace.rate_hz / frequency_hz)
        if feed.currents is None or opening is None:
            continue
        end_s = opening / trace.rate_hz
        currents = window_phasors(feed.currents, trace.rate_hz, frequency_hz, end_s - 3 / frequency_hz, end_s).values
        sizes = np.abs(currents)
        if abs(currents.sum()) > STANDING_RESIDUAL * np.median(sizes) and sizes.min() > 0.1 * sizes.max():
            zero, *aerial = TO_SEQUENCE @ currents
            negative = aerial[1] if seen.rotation == "ABC" else aerial[0]
            turns = round(np.angle(negative / zero) / (2 * np.pi / 3)) * (-1 if seen.rotation == "ABC" else 1)
            stage = Stage(0.0, end_s, PHASES[turns % 3] + "G")
            return replace(
                seen, inception_s=0.0, is_fault=True, stages=(stage,), end_s=end_s, flags=(NO_HEALTHY_CYCLE,)
            )
    return None


def _first_wave(seen: Observation) -> Observation:
    """Where the power frequency says nothing, a wave front is all the sign of a fault that there can be."""
    if seen.inception_s is not None:
        return seen
    sets = [rows for feed in seen.trace.feeds for rows in (feed.currents, feed.voltages) if rows is not None]
    fronts = (first_front_s(rows, seen.trace.rate_hz) for rows in sets)
    front_s = next((front for front in fronts if front is not None), None)
    return replace(seen, inception_s=front_s, is_fault=front_s is not None)


def _cropped(seen: Observation) -> Observation:
    trace = seen.trace
    margin_s = KEPT_CYCLES / trace.nominal_hz if trace.rate_hz < FAST_HZ else 4 / trace.nominal_hz
    begin_s = seen.inception_s or 0.0
    end_s = max([begin_s, seen.end_s or 0.0, *(stage.end_s for stage in seen.reclosure)])
    first, last = max(int((begin_s - margin_s) * trace.rate_hz), 0), int((end_s + margin_s) * trace.rate_hz)
    if first == 0 and all(rows.shape[1] <= last for rows in _sets(trace)):
        return seen
    cut_s = first / trace.rate_hz

    def earlier(stages: tuple[Stage, ...]) -> tuple[Stage, ...]:
        return tuple(replace(stage, start_s=stage.start_s - cut_s, end_s=stage.end_s - cut_s) for stage in stages)

    trace = replace(
        _transformed(trace, lambda values: values[..., first:last].copy()),
        start_ns=None if trace.start_ns is None else trace.start_ns + round(cut_s * 1e9),
        status=tuple(replace(one, toggles_s=tuple(t - cut_s for t in one.toggles_s)) for one in trace.status),
    )
    return replace(
        seen,
        trace=trace,
        inception_s=None if seen.inception_s is None else seen.inception_s - cut_s,
        end_s=None if seen.end_s is None else seen.end_s - cut_s,
        stages=earlier(seen.stages),
        reclosure=earlier(seen.reclosure),
    )
