"""Whole traces made slower, shorter or free of gaps. Bays that share a bus's voltages go on sharing them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...records import BayWaveforms, Observation, PoleCurrents, Stage, Trace
from ..dsp.fronts import FAST_HZ
from ..dsp.missing import repeated_across_gaps

KEPT_S = 2.0
"""After the inception: a cropped trace keeps a reclosure that comes within this."""


def channel_sets(trace: Trace) -> list[np.ndarray]:
    """Every distinct set of channels, or channel that stands alone."""
    return list({id(values): values for bay in trace.bays for values in _channels(bay).values()}.values())


def averaged(trace: Trace, width: int) -> Trace:
    """With each `width` samples replaced by their mean."""

    def means(values: np.ndarray) -> np.ndarray:
        return values[..., : values.shape[-1] // width * width].reshape(*values.shape[:-1], -1, width).mean(axis=-1)

    return replace(_transformed(trace, means), rate_hz=trace.rate_hz / width)


def mended(trace: Trace) -> Trace:
    """With short gaps filled, so that they hide no inception. Not for measuring."""
    if not any(np.count_nonzero(np.isnan(values)) for values in channel_sets(trace)):
        return trace
    return _transformed(trace, lambda values: repeated_across_gaps(values, trace.rate_hz / trace.nominal_hz))


def cropped(observation: Observation, margin_s: float) -> Observation:
    """With only the disturbance and a margin on either side, and all times counted from the new first sample."""
    trace = observation.trace
    begin_s = observation.inception_s or 0.0
    end_s = max([begin_s, observation.end_s or 0.0, *(stage.end_s for stage in observation.reclosure)])
    moves_s = (one.start_s for bay in observation.poles for phase in bay.phases for one in phase)
    end_s = max([end_s, *(time_s for time_s in moves_s if time_s < begin_s + KEPT_S and trace.rate_hz < FAST_HZ)])
    first, last = max(int((begin_s - margin_s) * trace.rate_hz), 0), int((end_s + margin_s) * trace.rate_hz)
    if first == 0 and all(values.shape[-1] <= last for values in channel_sets(trace)):
        return observation
    cut_s = first / trace.rate_hz

    def earlier(stages: tuple[Stage, ...]) -> tuple[Stage, ...]:
        return tuple(replace(stage, start_s=stage.start_s - cut_s, end_s=stage.end_s - cut_s) for stage in stages)

    def shifted(bay: PoleCurrents) -> PoleCurrents:
        times = "start_s", "end_s", "heavy_until_s"
        phases = (
            tuple(replace(c, **{key: getattr(c, key) - cut_s for key in times}) for c in own) for own in bay.phases
        )
        return replace(bay, duration_s=bay.duration_s - cut_s, phases=tuple(phases))

    trace = replace(
        _transformed(trace, lambda values: values[..., first:last].copy()),
        start_ns=None if trace.start_ns is None else trace.start_ns + round(cut_s * 1e9),
        status=tuple(replace(one, toggles_s=tuple(t - cut_s for t in one.toggles_s)) for one in trace.status),
        others=tuple(replace(one, values=one.values[first:last].copy()) for one in trace.others),
    )
    return replace(
        observation,
        trace=trace,
        inception_s=None if observation.inception_s is None else observation.inception_s - cut_s,
        end_s=None if observation.end_s is None else observation.end_s - cut_s,
        stages=earlier(observation.stages),
        other_inceptions_s=tuple(time_s - cut_s for time_s in observation.other_inceptions_s),
        reclosure=earlier(observation.reclosure),
        poles=tuple(map(shifted, observation.poles)),
    )


def _channels(bay: BayWaveforms) -> dict[str, np.ndarray]:
    return {name: values for name, values in vars(bay).items() if isinstance(values, np.ndarray)}


def _transformed(trace: Trace, change: Callable[[np.ndarray], np.ndarray]) -> Trace:
    done = {id(values): change(values) for values in channel_sets(trace)}

    def changed(bay: BayWaveforms) -> BayWaveforms:
        parts, others = (tuple(map(change, sets)) for sets in (bay.breaker_currents, bay.other_currents))
        bay = replace(bay, **{name: done[id(values)] for name, values in _channels(bay).items()})
        return replace(bay, breaker_currents=parts, other_currents=others)

    return replace(trace, bays=tuple(map(changed, trace.bays)))
