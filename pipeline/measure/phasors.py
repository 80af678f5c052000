"""An event's phasors: every record measured over the same windows of one common time axis."""

import math
from collections.abc import Iterator

import numpy as np

from ...records import BayWaveforms, Flag, Network, Observation
from ..dsp.fault_type import PHASES
from ..dsp.missing import filled, peak
from ..dsp.phasors import LEAST_SAMPLES, Phasors, mimic, window_phasors
from ..dsp.saturation import DISTORTED, repair
from ..grid.constants import line_totals
from ..uncertainty import CT_RATIO, VT_TRANSIENT
from .synchronisation import Timing, synchronise
from .terminal import PhasorSet, TerminalPhasors
from .windows import Timeline, Window

TYPICAL_X_OVER_R, MOST_X_OVER_R = 10.0, 50.0
RINGING = 0.4
"""What a fit leaves beyond the noise seen before the fault is ringing and harmonics. The taper rejects those, so they
move a phasor by no more than this share of what as much noise would."""
HEAVY = 0.25
"""Of a record's largest current. Smaller ones are not searched for saturation."""


def measure_bays(timeline: Timeline, window: Window, network: Network) -> list[TerminalPhasors]:
    """Where several devices record one bay, the one with both sets and the higher rate comes last."""
    records = [_Record(observation, timeline) for observation in timeline.inceptions_s]
    prefault = {record.observation: record.prefault_by_set() for record in records}
    faulted = window.fault_type if timeline.preexisting_fault else ""
    timings = synchronise(timeline.inceptions_s, prefault, network, timeline.frequency_hz, faulted)
    bays = (bay for one in records for bay in one.bays_over(window, timings[one.observation], network))
    return sorted(bays, key=_worth)


class _Record:
    """All of one record's channels as the rows of one array, so that each window is fitted once."""

    def __init__(self, observation: Observation, timeline: Timeline) -> None:
        self.observation, self.rate_hz = observation, observation.trace.rate_hz
        self.frequency_hz, self.nominal_hz = timeline.frequency_hz, timeline.nominal_hz
        self.bays = [bay for bay in observation.trace.bays if bay.scaled]
        every = (rows for bay in self.bays for rows in (*_sets(bay), *bay.breaker_currents) if rows is not None)
        sets = {id(rows): np.atleast_2d(rows) for rows in every}
        ends = np.cumsum([len(rows) for rows in sets.values()]).tolist()
        self.places = {key: slice(end - len(rows), end) for (key, rows), end in zip(sets.items(), ends, strict=True)}
        self.rows = np.concatenate(list(sets.values()))
        self.rough_inception_s = inception_s = timeline.inceptions_s[observation]
        start_s, end_s = (max(inception_s + edge_s, 0.0) for edge_s in timeline.prefault_s)
        self.prefault = window_phasors(self.rows, self.rate_hz, self.frequency_hz, start_s, end_s, inception_s)

    def prefault_by_set(self) -> dict[int, np.ndarray]:
        return {key: self.prefault.values[place] for key, place in self.places.items()}

    def bays_over(self, window: Window, timing: Timing, network: Network) -> Iterator[TerminalPhasors]:
        rate_hz, frequency_hz, inception_s = self.rate_hz, self.frequency_hz, timing.inception_s
        first = max(int((inception_s + window.start_s) * rate_hz) - 1, 0)
        rows = self.rows[:, first : int((inception_s + window.end_s) * rate_hz) + 2].astype(float)
        if rows.shape[1] < LEAST_SAMPLES:
            return
        offset_s, x_over_r = inception_s - first / rate_hz, self._x_over_r(network)

        def measure(samples: np.ndarray, start_s: float = window.start_s, end_s: float = window.end_s) -> Phasors:
            return window_phasors(samples, rate_hz, frequency_hz, offset_s + start_s, offset_s + end_s, offset_s)

        plain = measure(rows)
        repairs, repair_sigma = {}, np.zeros(len(rows))
        for k in () if window.across else np.flatnonzero(_cut_off(rows, plain, x_over_r > 0)):
            if (mended := repair(rows[k], rate_hz / frequency_hz, current=x_over_r[k] > 0)) is not None:
                rows[k], cause, repair_sigma[k] = mended
                repairs[k] = cause, "not used" if np.isnan(rows[k, 0]) else "rebuilt from its sound samples"
        plain = measure(rows) if repairs else plain
        drops, gain = mimic(rows, rate_hz, frequency_hz, x_over_r)
        fault = measure(drops).values / gain
        prefault = self.prefault.values * np.exp(2j * np.pi * frequency_hz * (inception_s - self.rough_inception_s))
        white = np.fmin(self.prefault.residual / np.maximum(plain.residual, 1e-30), 1.0)
        leakage = window.leakage(frequency_hz)
        unsettled = (leakage - 1) * VT_TRANSIENT * filled(np.abs(fault - prefault)) * (x_over_r == 0)
        noise = np.hypot(plain.sigma * np.fmax(white, RINGING * math.sqrt(leakage)), repair_sigma + unsettled)
        whole = PhasorSet(
            np.array([prefault, fault]),
            np.array([self.prefault.sigma, noise]),
            np.array([measure(drops, *part).values for part in window.halves(frequency_hz)]) / gain,
            np.abs(fault - plain.values),
        )
        known = np.isfinite(whole.superimposed).tolist()
        sets = {key: PhasorSet(*(part[..., at] for part in whole)) for key, at in self.places.items() if any(known[at])}
        for bay in self.bays:
            volts, amps, residual = (sets.get(id(rows)) for rows in _sets(bay))
            if amps and bay.breaker_currents:
                amps = _summed([sets[id(rows)] for rows in bay.breaker_currents if id(rows) in sets])
            if volts or amps or residual:
                flags = tuple(self._flags(bay, repairs)) if repairs else ()
                yield TerminalPhasors(self.observation, bay, *timing, volts, amps, residual, flags)

    def _x_over_r(self, network: Network) -> np.ndarray:
        """For each row: that of its line for a current, and 0 for a voltage."""
        ratios = np.zeros(len(self.rows))
        for bay in self.bays:
            z1 = line_totals(network.line(bay.line), self.nominal_hz).z1 if bay.line is not None else 0j
            ratio = min(z1.imag / z1.real, MOST_X_OVER_R) if z1.real else TYPICAL_X_OVER_R
            for rows in (bay.currents, bay.residual_current, *bay.breaker_currents):
                if rows is not None:
                    ratios[self.places[id(rows)]] = ratio
        return ratios

    def _flags(self, bay: BayWaveforms, repairs: dict[int, tuple[str, str]]) -> Iterator[Flag]:
        bus = self.observation.trace.bus
        currents = ((rows, f"current at {bus} on {bay.line}") for rows in bay.breaker_currents or [bay.currents])
        for rows, subject in ((bay.voltages, f"voltage at {bus}"), *currents):
            for phase, row in zip(PHASES, range(len(self.rows))[self.places.get(id(rows), slice(0))], strict=False):
                if row in repairs:
                    cause, outcome = repairs[row]
                    code = "ct-saturation" if cause == "saturated" else "clipped"
                    yield Flag(code, f"The phase {phase} {subject} was {cause}; it was {outcome}.")


def _summed(parts: list[PhasorSet]) -> PhasorSet:
    """Two breakers' currents, each mended alone. What passes through both leaves its CTs' errors in the sum."""
    values, noise, halves, unsteady = (np.array(column) for column in zip(*parts, strict=True))
    through = np.abs(values).sum(axis=0) - np.abs(values.sum(axis=0))
    noise = np.hypot(np.linalg.norm(noise, axis=0), CT_RATIO * through)
    return PhasorSet(values.sum(axis=0), noise, halves.sum(axis=0), np.linalg.norm(unsteady, axis=0))


def _worth(bay: TerminalPhasors) -> tuple[bool, bool, float, str]:
    return bay.amps is not None, bay.volts is not None, bay.trace.rate_hz, bay.trace.path


def _sets(bay: BayWaveforms) -> tuple[np.ndarray | None, np.ndarray | None, np.ndarray | None]:
    return bay.voltages, bay.currents, bay.residual_current


def _cut_off(rows: np.ndarray, fit: Phasors, current: np.ndarray) -> np.ndarray:
    """The channels worth trying to repair: distorted, and either a heavy current or flat at an extreme."""
    sizes, heights = filled(np.abs(fit.values)), np.abs(rows)
    heavy = current & (sizes > HEAVY * peak(sizes[current]))
    flat = (heights == heights.max(axis=1, keepdims=True)).sum(axis=1) > 2
    return (fit.residual > DISTORTED * sizes) & (heavy | flat)
