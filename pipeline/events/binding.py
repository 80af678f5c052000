"""Ties a recording to its recorder and bays."""

from datetime import UTC, datetime
from fnmatch import fnmatch
from zoneinfo import ZoneInfo

import numpy as np

from ...ingest.channels import find_sets
from ...records.errors import InputError
from ...records.event import Feed, Trace
from ...records.network import Network
from ...records.recording import ChannelSet, Recording


class UnknownRecorder(InputError):
    """No recorder of the network file owns the record."""


def _axis(r: Recording) -> tuple[float, np.ndarray | None]:
    steps = np.diff(r.time_s)
    if np.ptp(steps) < 1e-4 * steps[0]:
        return (len(r.time_s) - 1) / r.time_s[-1], None
    rate = float(round(1 / np.median(steps)))
    return rate, np.arange(int(r.time_s[-1] * rate)) / rate


def _take(r: Recording, refs: tuple | None, grid: np.ndarray | None) -> np.ndarray | None:
    if not refs:
        return None
    rows = [r.analog[i].values * (r.analog[i].to_primary or 1.0) for i in refs]
    return np.array(rows if grid is None else [np.interp(grid, r.time_s, x) for x in rows], np.float32)


def bind_alone(recording: Recording) -> Trace:
    r = recording
    rate, grid = _axis(r)
    feeds = tuple(Feed(None, _take(r, s.voltages, grid), _take(r, s.currents, grid)) for s in find_sets(r))
    return Trace(r.path, r.station, "", False, r.start_ns, rate, r.frequency_hz or 50.0, feeds, header=r.header)


def bind(recording: Recording, network: Network) -> Trace:
    r = recording
    for rec in network.recorders:
        if rec.station in (None, r.station) and rec.device in (None, r.device) and fnmatch(r.path, rec.path or "*"):
            break
    else:
        raise UnknownRecorder(f'{r.path}: no recorder has station "{r.station}" and device "{r.device}"')
    rate, grid = _axis(r)
    best = next(iter(find_sets(r)), ChannelSet())
    names = [c.name for c in r.analog]

    def named(refs: tuple | None) -> tuple | None:
        return refs and tuple(x - 1 if isinstance(x, int) else names.index(x) for x in refs)

    feeds = []
    for bay in rec.bays:
        currents = named(bay.currents) or (None if bay.residual_current else best.currents)
        residual = _take(r, named((bay.residual_current,)), grid)[0] if bay.residual_current else None
        voltages = _take(r, named(bay.voltages) or best.voltages, grid)
        scaled = all(r.analog[i].to_primary for i in currents or ())
        feeds.append(Feed(bay.line, voltages, _take(r, currents, grid), residual, scaled=scaled))
    start_ns = r.start_ns
    if start_ns is not None:
        local = datetime.fromtimestamp(start_ns // 10**9, UTC).replace(tzinfo=ZoneInfo(rec.timezone))
        start_ns -= int(local.utcoffset().total_seconds()) * 10**9
    feeds = tuple(feeds or [Feed(None, _take(r, best.voltages, grid))])
    nominal = network.frequency_hz or r.frequency_hz or 50.0
    gps = rec.clock == "gps"
    return Trace(r.path, rec.name, rec.bus, gps, start_ns, rate, nominal, feeds, network.rotation, header=r.header)
