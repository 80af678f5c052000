"""BINARY, BINARY32 and FLOAT32 data."""

from collections.abc import Iterator
from typing import IO

import numpy as np

from .config import Config
from .rows import Rows

BLOCK_BYTES = 1 << 17
"""Small enough to stay in the processor's cache as float64."""
_SAMPLE_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_NO_STAMP = 0xFFFFFFFF
_PADDING = (b"\0", b"\x1a", b"\xff", b" ")


def row_type(config: Config, form: str) -> np.dtype:
    status_bytes = 2 * -(-len(config.status_names) // 16)
    analog = ("analog", _SAMPLE_TYPES[form], (len(config.analog),))
    return np.dtype([("number", "<u4"), ("stamp", "<u4"), analog, ("status", "u1", (status_bytes,))])


def fits(head: bytes, layout: np.dtype) -> bool:
    """Whether the first rows count up as rows do. Rows of the wrong length would decode to plausible nonsense."""
    rows = _without_padding(head[: 64 * layout.itemsize], layout)
    if len(rows) < 2:
        return len(rows) == 1
    numbers, stamps = (np.diff(rows[field].astype(np.int64)) for field in ("number", "stamp"))
    step = np.sort(numbers)[len(numbers) // 2]
    if 0 < step <= 1000 or step == 1 << 16:
        return bool(np.mean(numbers == step) > 0.7)
    return not numbers.any() or bool(len(stamps) > 8 and (stamps > 0).all())


def read_binary(stream: IO[bytes], size: int, config: Config, form: str) -> Iterator[Rows]:
    layout = row_type(config, form)
    block_bytes = max(BLOCK_BYTES // layout.itemsize, 1) * layout.itemsize
    for start in range(0, size, block_bytes):
        rows = _without_padding(stream.read(min(block_bytes, size - start)), layout)
        if not len(rows):
            return
        raw = np.ascontiguousarray(rows["analog"].T)
        with np.errstate(invalid="ignore"):
            analog = raw.astype(np.float64)
        if form == "BINARY32" or (form == "BINARY" and config.revision != "1991"):
            # Revision 1991 marks with FFFF, which is also the everyday value -1, so it cannot be honoured.
            analog[raw == np.iinfo(raw.dtype).min] = np.nan
        stamps = np.where(rows["stamp"] == _NO_STAMP, np.nan, rows["stamp"])
        yield Rows(rows["number"].astype(np.float64), stamps, analog, rows["status"])


def _without_padding(data: bytes, layout: np.dtype) -> np.ndarray:
    """The whole rows, less those at the end that are one filler byte throughout."""
    count = len(data) // layout.itemsize
    data = data[: count * layout.itemsize]
    if data[-1:] in _PADDING:
        count = -(-len(data.rstrip(data[-1:])) // layout.itemsize)
    return np.frombuffer(data, layout, count)
