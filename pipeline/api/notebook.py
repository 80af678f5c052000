"""The functions that a notebook calls. Each takes a record as `read_record` does, or one that is already read."""

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ...ingest.comtrade import fingerprint, read_record
from ...records import Channel, InputError, Network, Recording
from ...records.evidence import Chart, Panel
from ..analysis.binding import UNITS, bind_alone, trace_axis
from ..dsp.phasors import LEAST_SAMPLES, window_phasors
from ..evidence.thinning import thinned
from .investigation import Finding, investigate

if TYPE_CHECKING:
    import pandas
    import plotly.graph_objects
    from comtrade import Comtrade

Source: TypeAlias = "Recording | str | PathLike[str] | bytes | Comtrade"

POINTS = 10_000
"""For each curve of `plot_record`."""
LEAST_CYCLES = 0.5
"""A shorter window cannot tell a sinusoid from an offset."""


def locate_fault(records: "Source | Iterable[Source]", network: Network | str | PathLike[str]) -> Finding:
    """Locate one fault from its records, on a network or the path of its file. A copy of a record counts once."""
    from ...ingest import load_network

    several = isinstance(records, Iterable) and not isinstance(records, str | bytes | bytearray | memoryview)
    recordings = [_read(source) for source in (records if several else [records])]  # pyright: ignore
    distinct = {(one.station, one.device, fingerprint(one)): one for one in recordings}
    return investigate(list(distinct.values()), network if isinstance(network, Network) else load_network(network))


def phasors_over_time(
    record: Source, *, cycles: float = 1.0, step_cycles: float = 0.25, frequency_hz: float | None = None
) -> "pandas.DataFrame":
    """The complex RMS phasor of each analogue channel, in a window of `cycles` that moves by `step_cycles`.

    The index is the window's middle, in seconds after the first sample. Angles refer to cos(2πft) at `frequency_hz`,
    by default the nominal one, with t = 0 at the first sample. `attrs["units"]` gives each column's unit: primary V
    or A, or the file's own where it does not say how to reach those. A window with a missing sample gives NaN.
    """
    import pandas

    recording = _read(record)
    axis = trace_axis(recording)
    frequency_hz = bind_alone(recording).nominal_hz if frequency_hz is None else frequency_hz
    if not (cycles >= LEAST_CYCLES and step_cycles > 0 and frequency_hz > 0):
        raise InputError(f"cycles must be {LEAST_CYCLES} or more, and step_cycles and frequency_hz above 0")
    width_s, duration_s = cycles / frequency_hz, (axis.count - 1) / axis.rate_hz
    if width_s > duration_s or width_s * axis.rate_hz < LEAST_SAMPLES:
        held = f"{duration_s * frequency_hz:.3g} cycles, of {axis.rate_hz / frequency_hz:.3g} samples each"
        raise InputError(f"{recording.path}: holds {held}, which is too little for a window of {cycles:g} cycles")
    samples = np.array([axis.resample(_values(one), one.skew_s) for one in recording.analog]).reshape(-1, axis.count)
    step_s = max(step_cycles / frequency_hz, 1 / axis.rate_hz)
    starts_s = np.arange(int((duration_s - width_s) / step_s) + 1) * step_s
    whole = np.nan_to_num(samples)
    fits = [window_phasors(whole, axis.rate_hz, frequency_hz, s, s + width_s, -axis.start_s).values for s in starts_s]
    missing = np.pad(np.isnan(samples).cumsum(axis=1), ((0, 0), (1, 0)))
    first, last = np.ceil(starts_s * axis.rate_hz).astype(int), ((starts_s + width_s) * axis.rate_hz).astype(int)
    values = np.where((missing[:, last + 1] > missing[:, first]).T, np.nan, fits)
    names = _column_names(recording)
    frame = pandas.DataFrame(values, pandas.Index(axis.start_s + starts_s + width_s / 2, name="time_s"), names)
    frame.attrs["units"] = {name: _unit(channel) for name, channel in zip(names, recording.analog, strict=True)}
    return frame


def plot_record(record: Source, channels: Iterable[str] | None = None) -> "plotly.graph_objects.Figure":
    """The analogue channels, or those named, with one panel for each unit. Long records are thinned to their peaks."""
    from ...ingest.wording import quoted, suggestion
    from ...reports.figures import notebook_figure

    recording = _read(record)
    known = dict(zip(_column_names(recording), recording.analog, strict=True))
    curves = {}
    for name in known if channels is None else [channels] if isinstance(channels, str) else channels:
        if name not in known:
            raise InputError(f"{recording.path}: has no channel {quoted(name)}; {suggestion(name, known)}")
        curve = thinned(name, 1e3 * (recording.time_s + known[name].skew_s), _values(known[name]), "series", POINTS)
        curves.setdefault(_unit(known[name]), []).append(curve)
    if not curves:
        raise InputError(f"{recording.path}: there is no analogue channel to plot")
    panels = tuple(Panel("", unit, tuple(alike), height=1.5) for unit, alike in curves.items())
    title = f"{recording.station} {recording.device}"
    return notebook_figure(Chart("record", title, "", "ms after the first sample", panels))


def _read(source: Source) -> Recording:
    return source if isinstance(source, Recording) else read_record(source)


def _values(channel: Channel) -> np.ndarray:
    return channel.values * channel.to_primary if channel.to_primary and channel.quantity else channel.values


def _unit(channel: Channel) -> str:
    return UNITS[channel.quantity] if channel.to_primary and channel.quantity else f"{channel.unit} as recorded".strip()


def _column_names(recording: Recording) -> list[str]:
    """A name that several channels share is followed by each one's number."""
    names = [channel.name for channel in recording.analog]
    return [f"{name} ({number})" if names.count(name) > 1 else name for number, name in enumerate(names, 1)]
