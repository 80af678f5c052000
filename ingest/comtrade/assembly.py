"""Puts a configuration and its samples together as a Recording, and says what was odd about them."""

from dataclasses import replace

import numpy as np

from ...records import Flag, Recording, StatusChannel
from ..text import decode_text, guess_encoding
from ..wording import counted
from . import limits
from .config import Config, parse_config
from .containers import Parts
from .dates import offset_in_name_s, read_start, trigger_delay_s
from .files import IncompleteRecord
from .samples import Samples, read_samples
from .time_axis import time_axis
from .units import make_channel


def decode(path: str, parts: Parts) -> Recording:
    encoding = guess_encoding(parts.config)
    config = parse_config(parts.config.decode(encoding, "replace"))
    if parts.data is None:
        raise IncompleteRecord("there is no data file; put the .dat of the same name beside the .cfg")
    samples = read_samples(parts.data, parts.data_size, config)
    notes = [] if encoding.startswith("utf") else [f"the text is not Unicode, and was read as {encoding}"]
    header = "\n".join(decode_text(text).replace("\x1a", "").rstrip("\0") for text in parts.texts if text)
    recording = assemble(path, config, samples, header, notes)
    if recording.utc_offset_s is None and recording.start_ns is not None:
        return replace(recording, utc_offset_s=offset_in_name_s(parts.name, recording.start_ns))
    return recording


def assemble(path: str, config: Config, samples: Samples, header: str, notes: list[str]) -> Recording:
    axis = time_axis(config, samples.stamps, samples.skips)
    start = read_start(config.start_line, config.revision, config.frequency_hz)
    trigger_s = trigger_delay_s(config.start_line, config.trigger_line)
    count, declared = len(axis.time_s), config.declared_samples
    flags = [*axis.flags, *([start.flag] if start.flag else [])]
    notes = [*notes, *axis.notes]
    if declared and declared != count:
        text = f"the data file holds {count:,} samples, not {declared:,}"
        if count < declared:
            flags.append(Flag("data-cut-short", text))
        else:
            notes.append(text)
    if samples.damaged:
        cause = "" if samples.form == "ASCII" else " where bytes were lost or added"
        text = f"the data file has {counted(samples.damaged, 'unreadable row')}{cause}, taken as missing"
        flags.append(Flag("unreadable-rows", text))
    if config.form != samples.form:
        notes.append(f"the data are {samples.form}, though the configuration says {config.form or 'nothing'}")
    if missing := sum(int(np.count_nonzero(np.isnan(values))) for values in samples.values):
        notes.append(f"{missing:,} values are marked missing")
    if any(len(rows) == limits.TOGGLES for rows in samples.toggles):
        notes.append(f"only the first {limits.TOGGLES:,} changes of each status channel are kept")
    return Recording(
        path=path,
        station=config.station,
        device=config.device,
        frequency_hz=config.frequency_hz,
        start_ns=start.time_ns,
        time_s=axis.time_s,
        analog=tuple(make_channel(*pair) for pair in zip(config.analog, samples.values, strict=True)),
        status=tuple(_status(*pair, axis.time_s) for pair in zip(config.status_names, samples.toggles, strict=True)),
        utc_offset_s=config.utc_offset_s,
        trigger_s=trigger_s if trigger_s is not None and trigger_s <= axis.time_s[-1] else None,
        revision=config.revision,
        header=header,
        flags=tuple(flags),
        notes=tuple(notes),
        declared_samples=declared,
        clock_unlocked=config.clock_unlocked,
    )


def _status(name: str, rows: np.ndarray, time_s: np.ndarray) -> StatusChannel:
    initial = len(rows) > 0 and bool(rows[0] == 0)
    return StatusChannel(name, initial, tuple(time_s[rows[initial:]].tolist()) if len(rows) > initial else ())
