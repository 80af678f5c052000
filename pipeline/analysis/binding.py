"""Ties a recording to its recorder and bays: primary volts and amperes, on one even time axis, in UTC."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from ...ingest.channels import ChannelSurvey, find_sets
from ...ingest.headers import line_settings
from ...records import (
    Bay,
    BayWaveforms,
    ChannelSet,
    Correction,
    Flag,
    InputError,
    Network,
    OtherChannel,
    Recording,
    Trace,
)
from ..dsp.fronts import FAST_HZ
from .recorders import UnknownRecorder, find_recorder, misfiled, record_path, start_in_utc
from .resampling import EvenAxis, even_axis, refined
from .scaling import Scale, check_scale
from .stalls import without_held_samples
from .wiring import Mix, Wirer, Wiring

__all__ = ["UnknownRecorder", "bind", "bind_alone", "trace_axis"]

_POWER_HZ = (10.0, 500.0)
_UNCORRECTED = Correction()

MOST_OTHER_VALUES = 4_000_000
"""Of the channels that no bay uses. Beyond this, a record's further ones are not kept."""
UNITS = {"voltage": "V", "current": "A"}


def bind(recording: Recording, network: Network) -> Trace:
    """One bay for each bay of the record's recorder, or one with the bus's voltages if it has no bay.

    Raises UnknownRecorder if the network has no recorder for it. What cannot be wired is None, with a flag.
    """
    if network.periods:
        network = network.at(start_in_utc(recording, find_recorder(recording, network).timezone)[0])
    recorder = find_recorder(recording, network)
    builder = _Builder.of(recording, network.frequency_hz)
    wirer = Wirer(builder.survey)
    if recorder.bays:
        wired = zip(recorder.bays, wirer.bays(recorder, network), strict=True)
        bays = [builder.waveforms(wiring, network.line(bay.line).kvs, bay) for bay, wiring in wired]
    else:
        kvs = network.kvs_at(recorder.bus)
        bays = [builder.waveforms(wirer.bus(kvs), kvs)]
    start_ns, flags = start_in_utc(recording, recorder.timezone)
    flags += misfiled(recording, recorder, network)
    gps = recorder.clock == "gps" and not recording.clock_unlocked
    if recorder.clock == "gps" and not gps:
        flags.append(Flag("clock-unlocked", "the record says that its clock was not locked, so it counts as free"))
    trace = builder.trace(bays, start_ns, [*wirer.flags, *flags])
    return replace(trace, recorder=recorder.name, bus=recorder.bus, gps=gps, rotation=network.rotation)


def bind_alone(recording: Recording) -> Trace:
    """With no network: one bay for each of `find_sets`, in its order."""
    builder = _Builder.of(recording, None)
    wirer = Wirer(builder.survey)
    wirings = [wirer.alone(found) for found in find_sets(recording) or (ChannelSet(),)]
    bays = [builder.waveforms(wiring, []) for wiring in wirings if wiring != Wiring()]
    return builder.trace(bays, start_in_utc(recording, "UTC")[0], wirer.flags)


def trace_axis(recording: Recording) -> EvenAxis:
    """The axis of `bind_alone`'s trace, which starts after the record does if that opens with a slow section."""
    return _Builder.of(recording, None).axis


@dataclass
class _Builder:
    """Makes each waveform once, so that the bays of a bus share their voltages."""

    recording: Recording
    survey: ChannelSurvey
    nominal_hz: float
    axis: EvenAxis
    flags: list[str]
    _unscaled_names: list[str] = field(default_factory=list)
    _waves: dict[tuple[tuple[Mix, ...], Scale, Correction], np.ndarray] = field(default_factory=dict)
    _scales: dict[tuple[tuple[Mix, ...], tuple[float, ...]], Scale] = field(default_factory=dict)

    @classmethod
    def of(cls, recording: Recording, nominal_hz: float | None) -> "_Builder":
        if len(recording.time_s) < 2:
            raise InputError(f"{record_path(recording)}: holds a single sample, and so no waveform")
        survey = ChannelSurvey(recording := without_held_samples(recording))
        best = (survey.triads("voltage") or survey.triads("current"))[:1]
        sample_channel = recording.analog[best[0].indices[0]].values if best else None
        flags: list[str] = [Flag("no-waveforms", lack)] if (lack := survey.lack_of_waveforms()) else []
        if not nominal_hz:
            nominal_hz = _nominal_hz(recording, sample_channel)
            if nominal_hz != recording.frequency_hz and best:
                text = f"the line frequency is taken to be {nominal_hz:g} Hz, which the file does not say"
                flags.append(Flag("frequency-assumed", text))
        axis = even_axis(recording.time_s, nominal_hz, sample_channel)
        return cls(recording, survey, nominal_hz, refined(axis, nominal_hz) if survey.has_waveforms else axis, flags)

    def trace(self, bays: list[BayWaveforms], start_ns: int | None, flags: list[str]) -> Trace:
        recording, start_s = self.recording, self.axis.start_s
        if names := list(dict.fromkeys(self._unscaled_names)):
            listed = ", ".join(names[:6]) + f" and {len(names) - 6} more" * (len(names) > 6)
            flags = [*flags, Flag("no-ratio", f"the file does not say how to reach primary values for {listed}")]
        status = recording.status
        if start_s:
            status = tuple(replace(s, toggles_s=tuple(t - start_s for t in s.toggles_s)) for s in status)
        return Trace(
            path=record_path(recording),
            recorder=f"{recording.station} {recording.device}".strip(),
            bus="",
            gps=False,
            start_ns=None if start_ns is None else start_ns + round(start_s * 1e9),
            rate_hz=self.axis.rate_hz,
            nominal_hz=self.nominal_hz,
            bays=tuple(bays),
            status=status,
            header=recording.header,
            flags=tuple(dict.fromkeys([*recording.flags, *self.axis.flags, *flags, *self.flags])),
            sampled_hz=self.axis.coarse and self.axis.coarse.rate_hz,
            others=tuple(self._others()),
        )

    def _others(self) -> Iterator[OtherChannel]:
        used = {mix[0][0] for mixes, _, _ in self._waves for mix in mixes if len(mix) == 1}
        unused = (channel for index, channel in enumerate(self.recording.analog) if index not in used)
        for channel in islice(unused, MOST_OTHER_VALUES // max(self.axis.count, 1)):
            values = self.axis.resample(channel.values, channel.skew_s).astype(np.float32)
            if channel.quantity and channel.to_primary:
                yield OtherChannel(channel.name, UNITS[channel.quantity], values * channel.to_primary, channel.ratio)
            else:
                yield OtherChannel(channel.name, channel.unit, values)

    def _ratio(self, mixes: tuple[Mix, ...], setting: str) -> float | None:
        own = self.recording.analog[mixes[0][0][0]].ratio if mixes else None
        return own or getattr(line_settings(self.recording.header) if self.recording.header else None, setting, None)

    def waveforms(self, wiring: Wiring, kvs: list[float], bay: Bay | None = None) -> BayWaveforms:
        line = bay.line if bay else None
        if not self.survey.has_waveforms:
            return BayWaveforms(line)
        if wiring == Wiring() and not self.survey.lack_of_waveforms():
            owner = f'line "{line}"' if line else "the bus"
            text = f"no channels were found for {owner}; name them in the network file"
            self.flags.append(Flag("channels-not-found", text))
        scale = self._scale(wiring.voltages, kvs)
        # A residual beside its phases is a spare, and does not decide whether the bay can be used.
        main = (*(wiring.voltages or wiring.line_voltage), *(wiring.currents or wiring.residual_current))
        unknown = self._unscaled(main, scale)
        if unknown and self.axis.rate_hz < FAST_HZ:
            self._unscaled_names += unknown

        def single(mixes: tuple[Mix, ...]) -> np.ndarray | None:
            waves = self._wave(mixes, scale) if unknown or not self._unscaled(mixes, scale) else None
            return None if waves is None else waves[0]

        def sets(wired: tuple[tuple[Mix, ...], ...]) -> tuple[np.ndarray, ...]:
            waves = (self._wave(mixes, scale, bay and bay.current_correction) for mixes in wired)
            return tuple(wave for wave in waves if wave is not None)

        return BayWaveforms(
            line,
            voltages=self._wave(wiring.voltages, scale, bay and bay.voltage_correction),
            currents=self._wave(wiring.currents, scale, bay and bay.current_correction),
            residual_current=single(wiring.residual_current),
            residual_voltage=single(wiring.residual_voltage),
            scaled=scale.trusted and not unknown,
            line_voltage=single(wiring.line_voltage),
            line_voltage_phases=wiring.line_voltage_phases,
            three_wire=wiring.three_wire,
            breaker_currents=sets(wiring.breaker_currents),
            other_currents=sets(wiring.other_currents),
            vt_ratio=self._ratio(wiring.voltages, "vt_ratio"),
            ct_ratio=self._ratio(wiring.currents or wiring.residual_current, "ct_ratio"),
            nominal_v=min(kvs) * 1e3 / 3**0.5 if kvs and scale.trusted and not unknown else None,
        )

    def _unscaled(self, mixes: tuple[Mix, ...], scale: Scale) -> list[str]:
        channels = (self.recording.analog[index] for mix in mixes for index, _ in mix)
        return list(dict.fromkeys(channel.name for channel in channels if not scale.to_primary(channel)))

    def _scale(self, voltages: tuple[Mix, ...], kvs: list[float]) -> Scale:
        """A fast record is not checked, as its channels may be high-passed."""
        if not kvs or self.axis.rate_hz >= FAST_HZ or (stated := self._wave(voltages, Scale())) is None:
            return Scale()
        if (key := (voltages, tuple(kvs))) not in self._scales:
            channel = self.recording.analog[voltages[0][0][0]]
            scale = self._scales[key] = check_scale(stated, channel, self.axis.rate_hz / self.nominal_hz, kvs)
            self.flags += [scale.flag] if scale.flag else []
        return self._scales[key]

    def _wave(self, mixes: tuple[Mix, ...], scale: Scale, correction: Correction | None = None) -> np.ndarray | None:
        if not mixes:
            return None
        correction = correction or _UNCORRECTED
        if (key := (mixes, scale, correction)) not in self._waves:
            waves = self._waves[key] = np.empty((len(mixes), self.axis.count), np.float32)
            for wave, mix, gain, shift_deg in zip(waves, mixes, correction.gain, correction.shift_deg, strict=False):
                # Turning a phasor forward is reading its wave that much later; but it is no delay to a wave front.
                lead_s = shift_deg / 360 / self.nominal_hz if self.axis.rate_hz < FAST_HZ else 0.0
                for term, (index, weight) in enumerate(mix):
                    channel = self.recording.analog[index]
                    values = self.axis.resample(channel.values, channel.skew_s - lead_s)
                    factor = weight * gain * scale.multiplier(channel)
                    if term:
                        wave += values * factor
                    else:
                        np.multiply(values, factor, out=wave)
        return self._waves[key]


def _nominal_hz(recording: Recording, sample_channel: np.ndarray | None) -> float:
    """The file's line frequency, unless it gives none or the first tenth of a second plainly shows the other one."""
    stated = recording.frequency_hz
    usual = stated if stated and _POWER_HZ[0] <= stated <= _POWER_HZ[1] else 50.0
    count = int(np.searchsorted(recording.time_s, 0.1))
    if sample_channel is None or usual not in (50, 60) or count < 20 or recording.time_s[-1] < 0.06:
        return usual
    rows = slice(0, count, -(-count // 2000))
    time_s, wave = recording.time_s[rows], np.nan_to_num(sample_channel[rows].astype(float))
    wave -= wave.mean()
    other = 110.0 - usual
    share = {hz: 2 * abs(wave @ np.exp(2j * np.pi * hz * time_s)) ** 2 / len(wave) for hz in (usual, other)}
    return other if share[other] > max(0.7 * (wave @ wave), 2 * share[usual]) else usual
