"""A data file as scaled channels, time stamps and status toggles."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from ...records import InputError
from . import limits
from .ascii import looks_ascii, read_ascii
from .binary import fits, read_binary, row_type
from .config import Config
from .files import IncompleteRecord
from .rows import Rows

_BITS = (1 << np.arange(8, dtype=np.uint8))[:, None]
_HEAD_BYTES = 1 << 16
_MOST_DAMAGED = 0.1
"""The share of unreadable rows beyond which the readable ones are not to be trusted either."""
_LARGEST_VALUE = 1e12
"""No measurement is larger. Writers mark a missing FLOAT32 sample with NaN or with the largest number there is."""
_MOST_SKIPS = 100
"""Sample numbers that skip more often than this are not counting samples."""


@dataclass(frozen=True, eq=False)
class Samples:
    form: str
    values: np.ndarray
    """Shape (channels, samples), float32, after `a*x+b`."""
    stamps: np.ndarray
    skips: dict[int, int]
    """For each row whose number jumps ahead, how many samples were skipped before it."""
    toggles: list[np.ndarray]
    """For each status channel, the rows at which it changes. Row 0 is among them if it starts high."""
    damaged: int = 0


def read_samples(stream: IO[bytes], size: int, config: Config) -> Samples:
    """Reads the rows that are there, however many the configuration declares, and allocates for those alone."""
    limits.refuse_over(limits.DATA_BYTES, size, "bytes of data")
    form, blocks, expected = _open(stream, size, config)
    channels = len(config.analog)
    gains, offsets = np.array([(spec.gain, spec.offset) for spec in config.analog]).reshape(-1, 2).T[:, :, None]
    values, stamps = _allocate(channels, expected)
    toggles = [np.empty(0, int)] * len(config.status_names)
    skips: dict[int, int] = {}
    count = damaged = 0
    last: Rows | None = None
    for rows in blocks:
        steps = np.diff(rows.numbers, prepend=last.numbers[-1] if last else rows.numbers[0] - 1)
        kept = _rows_to_keep(steps, count, config)
        if count + kept > len(stamps):
            more_values, more_stamps = _allocate(channels, max(count + kept, count * 3 // 2))
            more_values[:, :count], more_stamps[:count] = values[:, :count], stamps[:count]
            values, stamps = more_values, more_stamps
        with np.errstate(over="ignore", invalid="ignore"):
            raw, scaled = rows.analog[:, :kept], values[:, count : count + kept]
            np.add(np.multiply(raw, gains, out=raw), offsets, out=scaled)
        scaled[np.abs(scaled) > _LARGEST_VALUE] = np.nan
        stamps[count : count + kept] = rows.stamps[:kept]
        _add_toggles(toggles, rows.status[:kept], last, count)
        if len(skips) <= _MOST_SKIPS:
            jumps = np.flatnonzero((steps[:kept] > 1) & np.isfinite(steps[:kept]))[: _MOST_SKIPS + 1]
            skips |= {count + int(row): int(steps[row]) - 1 for row in jumps}
        count, damaged, last = count + kept, damaged + rows.damaged, rows
        if kept < len(steps):
            break
    if not count:
        raise IncompleteRecord("the data file holds no samples; copy or export the record again")
    if damaged > max(_MOST_DAMAGED * count, 1):
        raise InputError(f"{damaged:,} of the data file's {count:,} rows cannot be read; export the record again")
    counting = len(skips) <= min(_MOST_SKIPS, count // 10)
    return Samples(form, values[:, :count], stamps[:count], skips if counting else {}, toggles, damaged)


def _open(stream: IO[bytes], size: int, config: Config) -> tuple[str, Iterator[Rows], int]:
    """The format that the data really have, their blocks, and about how many rows to expect."""
    start = stream.tell()
    head = stream.read(min(size, _HEAD_BYTES))
    stream.seek(start)
    if looks_ascii(head):
        most = size // (2 * (2 + len(config.analog) + len(config.status_names)) - 1) + 1
        return "ASCII", read_ascii(stream, size, config), min(config.declared_samples, most)
    # Four-byte samples may be integers or floats, so only plain BINARY can stand in for a format that does not fit.
    forms = [form for form in (config.form, "BINARY") if form not in (None, "ASCII")]
    for form in forms:
        if form and fits(head, layout := row_type(config, form)):
            return form, read_binary(stream, size, config, form), size // layout.itemsize
    if size < row_type(config, forms[0] or "BINARY").itemsize or not head.strip(b"\0\x1a\r\n "):
        raise IncompleteRecord("the data file holds no samples; copy or export the record again")
    raise InputError(
        f"the data file does not hold {config.form or 'COMTRADE'} rows of {len(config.analog)} analogue and "
        f"{len(config.status_names)} status channels; it is damaged, or belongs to another configuration"
    )


def _allocate(channels: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    limits.refuse_over(limits.VALUES, rows * max(channels, 2), "analogue values")
    return np.empty((channels, rows), np.float32), np.empty(rows)


def _rows_to_keep(steps: np.ndarray, count: int, config: Config) -> int:
    """Rows past the declared end are samples while their numbers go on counting, and leftovers after that."""
    if not (declared := config.declared_samples):
        return len(steps)
    spare_at = max(declared - count, 0)
    breaks = np.flatnonzero((steps[spare_at:] != 1) & (steps[spare_at:] != 1 - 2**16))
    return spare_at + int(breaks[0]) if len(breaks) else len(steps)


def _add_toggles(toggles: list[np.ndarray], status: np.ndarray, last: Rows | None, count: int) -> None:
    if not status.size or min(map(len, toggles), default=limits.TOGGLES) == limits.TOGGLES:
        return
    alike = last is not None and last.status.shape[1] == status.shape[1]
    status = np.concatenate([last.status[-1:] if last and alike else np.zeros_like(status[:1]), status])
    changes = np.ascontiguousarray((status[1:] ^ status[:-1]).T)
    rows = np.flatnonzero(changes.any(axis=0))
    bits = (changes[:, None, rows] & _BITS).reshape(8 * len(changes), len(rows))[: len(toggles)] != 0
    for channel in np.flatnonzero(bits.any(axis=1)).tolist():
        new = rows[bits[channel].nonzero()[0][: limits.TOGGLES - len(toggles[channel])]] + count
        toggles[channel] = np.concatenate([toggles[channel], new])
