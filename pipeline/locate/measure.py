"""An event's phasors: every record put on one time axis, and measured over the same windows."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...records import Network, Observation
from ...records.event import Feed
from ..dsp.fault_type import PHASES
from ..dsp.inception import pole_opened
from ..dsp.phasors import LEAST_SAMPLES, Phasors, mimic, window_phasors
from ..dsp.saturation import DISTORTED, repair
from ..grid.constants import per_km, sequence_values
from ..grid.line import line_model
from .timeline import Timeline, Window

TYPICAL_X_OVER_R = 10.0
GPS_AGREES = np.radians(8.0)
"""Wrong constants can put the load flow's angle out by this much. Beyond it, the clock is what is wrong."""


class Gauge(NamedTuple):
    """Phasors of one set of channels. Row 0 of each array is before the fault, and row 1 during it."""

    values: np.ndarray
    noise: np.ndarray
    """One standard deviation of the real and of the imaginary part."""
    halves: np.ndarray
    """The phasors over the earlier and the later part of the fault's window."""
    unsteady: np.ndarray
    """How much of each phasor during the fault may be due to the waveform's not being a steady sinusoid."""

    @property
    def change(self) -> np.ndarray:
        return self.values[1] - self.values[0]

    def turned(self, matrix: np.ndarray) -> "Gauge":
        """With its channels rewired by a matrix that permutes or reverses them."""
        order = np.abs(matrix).argmax(axis=1)
        signs = matrix.sum(axis=1)
        return Gauge(
            self.values[:, order] * signs, self.noise[:, order], self.halves[:, order] * signs, self.unsteady[order]
        )


@dataclass(frozen=True, eq=False)
class Reading:
    """One feed's phasors, with t = 0 at the event's inception, which is `zero_s` in its own trace."""

    seen: Observation
    feed: Feed
    zero_s: float
    volts: Gauge | None
    amps: Gauge | None
    residual: Gauge | None
    on_gps: bool = False
    """Whether it is aligned by GPS with the others that say so, rather than by the load flow."""
    flags: tuple[str, ...] = ()
    voltage_doubt: float = 0.0
    """The logarithm of a factor by which the ratio may be wrong."""
    current_doubt: float = 0.0

    @property
    def bus(self) -> str:
        return self.seen.trace.bus

    @cached_property
    def opened(self) -> bool:
        """Whether a pole of this bay's breaker opened after the inception."""
        rate_hz, currents = self.seen.trace.rate_hz, self.feed.currents
        period = rate_hz / self.seen.frequency_hz
        return currents is not None and pole_opened(np.nan_to_num(currents), period, round(self.zero_s * rate_hz))


def read_feeds(timeline: Timeline, window: Window, network: Network) -> list[Reading]:
    """The readings of every record. The voltages before the fault refine the alignment from a sample to an angle."""
    before = {seen: _before(seen, zero_s, timeline) for seen, zero_s in timeline.zeros_s.items()}
    angles = _synchronise(before, network, timeline)
    omega = 2 * np.pi * timeline.frequency_hz
    zeros_s = {seen: zero_s - angles[seen] / omega for seen, zero_s in timeline.zeros_s.items()}
    by_gps = _by_gps(zeros_s, omega)
    readings = []
    for seen, zero_s in (zeros_s | by_gps).items():
        turn = np.exp(1j * omega * (zero_s - timeline.zeros_s[seen]))
        turned = {key: (values * turn, noise) for key, (values, noise) in before[seen].items()}
        readings += _during(seen, zero_s, seen in by_gps, turned, window, timeline.frequency_hz, network)
    return readings


def _by_gps(zeros_s: dict[Observation, float], omega: float) -> dict[Observation, float]:
    """The inception by GPS, whole seconds aside, for records that share the first such record's rate: devices of
    another kind delay their samples differently, by more than the load flow errs."""
    stamped = {seen: seen.trace.start_ns for seen in zeros_s if seen.trace.gps and seen.trace.start_ns is not None}
    lead = next(iter(stamped), None)
    found = {}
    for seen, start_ns in stamped.items():
        assert lead is not None
        off_s = ((stamped[lead] - start_ns) % 10**9 / 1e9 + zeros_s[lead] - zeros_s[seen] + 0.5) % 1 - 0.5
        if abs(seen.trace.rate_hz / lead.trace.rate_hz - 1) < 0.02 and abs(off_s) * omega < GPS_AGREES:
            found[seen] = zeros_s[seen] + off_s
    return found if len(found) > 1 else {}


Before = dict[int, tuple[np.ndarray, np.ndarray]]
"""Phasors and their noise, by the identity of the waveforms, which feeds may share."""


def _waveforms(seen: Observation) -> dict[int, np.ndarray]:
    feeds = (feed for feed in seen.trace.feeds if feed.scaled)
    sets = (rows for feed in feeds for rows in (feed.voltages, feed.currents, feed.residual_current))
    return {id(rows): np.atleast_2d(rows) for rows in sets if rows is not None}


def _split(waveforms: dict[int, np.ndarray], *arrays: np.ndarray) -> Iterable[tuple[int, list[np.ndarray]]]:
    first = 0
    for key, rows in waveforms.items():
        yield key, [array[..., first : first + len(rows)] for array in arrays]
        first += len(rows)


def _before(seen: Observation, zero_s: float, timeline: Timeline) -> Before:
    waveforms = _waveforms(seen)
    start_s, end_s = timeline.before_s
    fit = window_phasors(
        np.concatenate(list(waveforms.values())),
        seen.trace.rate_hz,
        timeline.frequency_hz,
        max(zero_s + start_s, 0.0),
        zero_s + end_s,
        zero_s,
    )
    return {key: (values, noise) for key, (values, noise) in _split(waveforms, fit.values, fit.sigma)}


def _synchronise(before: dict[Observation, Before], network: Network, timeline: Timeline) -> dict[Observation, float]:
    """The angle by which each record leads the first, where both know the voltage of some bus before the fault."""
    claims = {seen: dict(_voltage_claims(seen, own, network, timeline)) for seen, own in before.items()}
    angles: dict[Observation, float] = {}
    known: dict[str, np.ndarray] = {}
    while claims:
        seen = next((seen for seen, own in claims.items() if own.keys() & known.keys()), next(iter(claims)))
        own = claims.pop(seen)
        shared = next((bus for bus in own if bus in known), None)
        angle = 0.0 if shared is None else _lead(own[shared], known[shared])
        # More than the inceptions can be out by is a matter of wiring, not of time.
        if abs(angle) > 2 * np.pi * timeline.frequency_hz * (2 / seen.trace.rate_hz + 2.5e-3):
            angles[seen] = 0.0
            continue
        angles[seen] = angle
        known = {bus: volts * np.exp(-1j * angle) for bus, volts in own.items()} | known
    return angles


def _lead(volts: np.ndarray, reference: np.ndarray) -> float:
    """The angle between two readings of one voltage; infinite if they are too unlike to be that."""
    volts, reference = np.nan_to_num(volts), np.nan_to_num(reference)
    product = np.vdot(reference, volts)
    return (
        float(np.angle(product)) if abs(product) > 0.75 * np.linalg.norm(volts) * np.linalg.norm(reference) else np.inf
    )


def _voltage_claims(
    seen: Observation, before: Before, network: Network, timeline: Timeline
) -> Iterable[tuple[str, np.ndarray]]:
    bus = seen.trace.bus
    for feed in seen.trace.feeds:
        if id(feed.voltages) not in before:
            continue
        volts = before[id(feed.voltages)][0]
        yield bus, volts
        if feed.line is not None and id(feed.currents) in before and (line := network.line(feed.line)).sections:
            chain = line_model(network, (line.id,), seen.trace.nominal_hz).ends[line.buses.index(bus)]
            yield line.far_bus(bus), chain.transfer(line.length_km)[:3] @ np.r_[volts, before[id(feed.currents)][0]]


def _x_over_r(network: Network, feed: Feed, nominal_hz: float) -> float:
    sections = network.line(feed.line).sections if feed.line is not None else ()
    z1 = sum(sequence_values(per_km(section, nominal_hz)[0])[0] * section.length_km for section in sections)
    return min(z1.imag / z1.real, 50.0) if z1.real > 0 else TYPICAL_X_OVER_R


def _during(
    seen: Observation,
    zero_s: float,
    on_gps: bool,
    before: Before,
    window: Window,
    frequency_hz: float,
    network: Network,
) -> list[Reading]:
    trace, waveforms = seen.trace, _waveforms(seen)
    rate_hz, feeds = trace.rate_hz, [feed for feed in trace.feeds if feed.scaled]
    first = max(int((zero_s + window.start_s) * rate_hz) - 1, 0)
    rows = np.concatenate([part[:, first : int((zero_s + window.end_s) * rate_hz) + 2] for part in waveforms.values()])
    if rows.shape[1] < LEAST_SAMPLES:
        return []
    ratios = {id(i): _x_over_r(network, f, trace.nominal_hz) for f in feeds for i in (f.currents, f.residual_current)}
    x_over_r = np.concatenate([np.full(len(part), ratios.get(key, 0.0)) for key, part in waveforms.items()])
    offset_s = zero_s - first / rate_hz

    def measure(samples: np.ndarray, start_s: float = window.start_s, end_s: float = window.end_s) -> Phasors:
        return window_phasors(samples, rate_hz, frequency_hz, offset_s + start_s, offset_s + end_s, offset_s)

    rows = rows.astype(float)
    plain = measure(rows)
    causes = np.full(len(rows), "", dtype=object)
    doubts = np.zeros(len(rows))
    for k in np.flatnonzero(_cut_off(rows, plain, x_over_r > 0)):
        if (mended := repair(rows[k], rate_hz / frequency_hz, current=x_over_r[k] > 0)) is not None:
            rows[k], causes[k], doubts[k] = mended
    if doubts.any():
        plain = measure(rows)
    drops, gain = mimic(rows, rate_hz, frequency_hz, x_over_r[:, None])
    values = measure(drops).values / gain[:, 0]
    halves = np.array([measure(drops, *part).values for part in window.halves(frequency_hz)]) / gain[:, 0]
    columns = values, np.hypot(plain.sigma, doubts), halves, np.abs(values - plain.values), causes
    gauges, damage = {}, {}
    for key, (during, noise, parts, unsteady, damage[key]) in _split(waveforms, *columns):
        gauges[key] = Gauge(np.array([before[key][0], during]), np.array([before[key][1], noise]), parts, unsteady)

    readings = []
    for feed in feeds:
        flags = (
            f"The phase {phase} {kind} at {trace.bus}{place} was {cause}; it was rebuilt from its sound samples."
            for kind, key, place in (
                ("voltage", id(feed.voltages), ""),
                ("current", id(feed.currents), f" on {feed.line}"),
            )
            for phase, cause in zip(PHASES, damage.get(key, ()), strict=False)
            if cause
        )
        sets = [gauges.get(id(rows)) for rows in (feed.voltages, feed.currents, feed.residual_current)]
        if any(sets):
            readings.append(Reading(seen, feed, zero_s, *sets, on_gps=on_gps, flags=tuple(flags)))
    return readings


def _cut_off(rows: np.ndarray, fit: Phasors, current: np.ndarray) -> np.ndarray:
    """The channels worth trying to repair: distorted, and either a heavy current or flat at an extreme."""
    sizes = np.nan_to_num(np.abs(fit.values))
    heavy = current & (sizes > 0.2 * sizes[current].max(initial=0.0))
    flat = (np.abs(rows) == np.abs(rows).max(axis=1, keepdims=True)).sum(axis=1) > 2
    return (fit.residual > DISTORTED * sizes) & (heavy | flat)
