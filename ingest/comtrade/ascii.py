"""ASCII data: through Arrow where a block is regular, and line by line where it is not."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...records.errors import InputError
from .config import Config
from .rows import BLOCK_BYTES, Rows

_MISSING = (99999, 999999)
_TEXT = re.compile(rb"[-+0-9.,;eEnNaA\s\x1a]+")
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_ONE_SEPARATOR = bytes.maketrans(b"\r;", b"\n,")
_FILLER = b" \t\0\x1a\xef\xbb\xbf\xff\xfe"
"""Blanks, padding and byte-order marks. Without them, digits in any Unicode form are plain ASCII."""


def looks_ascii(head: bytes) -> bool:
    start = head[:40].removeprefix(codecs.BOM_UTF8)
    return start.startswith(_UTF16_MARKS) or bool(_TEXT.fullmatch(start) and re.search(rb"\d\s*[,;\t ]", start))


def read_ascii(stream: IO[bytes], size: int, config: Config) -> Iterator[Rows]:
    width = 0
    for block in _blocks(stream, size):
        width = width or _width(block[: block.index(b"\n")].split(b","), config)
        table, bits, damaged = _regular(block, width, config) or _irregular(block, width, config)
        if len(bits):
            _mark_missing(table[2:], config)
            yield Rows(table[0], table[1], table[2:], np.packbits(bits, axis=1, bitorder="little"), damaged)


def _blocks(stream: IO[bytes], size: int) -> Iterator[bytes]:
    """Runs of whole lines, each ended by one LF, with commas between bare fields."""
    rest = b""
    for start in range(0, size, BLOCK_BYTES):
        data = rest + stream.read(min(BLOCK_BYTES, size - start))
        end = len(data) if start + BLOCK_BYTES >= size else max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        if not end and len(data) > BLOCK_BYTES:
            return
        block, rest = data[:end], data[end:]
        if b";" in block[:200]:
            block = block.replace(b",", b".")
        elif b"," not in block[:200]:
            block = re.sub(rb"(?<=[\d.])\0?[ \t][ \t\0]*(?=[-+\d.])", b",", block)
        if block := block.translate(_ONE_SEPARATOR, _FILLER + b"\r" * (b"\n" in block)).strip(b"\n"):
            yield block + b"\n"


def _width(fields: list[bytes], config: Config) -> int:
    """Fields to a row. Status columns may be more or fewer than declared, as long as the analogue ones are certain."""
    numeric = 2 + len(config.analog)
    expected, tail = numeric + len(config.status_names), fields[numeric:]
    if len(fields) != expected and not (tail and set(tail) <= {b"0", b"1", b""}):
        raise InputError(
            f"the data file has {len(fields)} values in its first row, and the configuration calls for {expected}; "
            "check that the two belong together"
        )
    return len(fields)


def _regular(block: bytes, width: int, config: Config) -> tuple[np.ndarray, np.ndarray, int] | None:
    """Arrow parses the numbers. The status columns, often most of a row, are one byte each at a fixed place."""
    import pyarrow as pa
    from pyarrow import csv

    names = [str(column) for column in range(width)]
    numeric = names[: 2 + len(config.analog)]
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(quote_char=False),
            csv.ConvertOptions(column_types=dict.fromkeys(numeric, pa.float64()), include_columns=numeric),
        )
    except pa.ArrowInvalid:
        return None
    # By way of a tensor, as `to_numpy` would load pandas.
    values = np.array(table.combine_chunks().to_batches()[0].to_tensor(null_to_nan=True, row_major=False)).T
    trailing_comma = block.endswith(b",\n")
    tail_bytes = 2 * (width - len(numeric) - trailing_comma)
    if tail_bytes <= 0:
        return values, np.zeros((len(table), 0), bool), 0
    data = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    ends = ends[np.diff(ends, prepend=-1) > 1] - trailing_comma
    tails = sliding_window_view(data, min(tail_bytes, len(data)))[np.maximum(ends - tail_bytes, 0)]
    if (tails[:, ::2] != ord(",")).any():
        return None
    return values, tails[:, 1::2] != ord("0"), 0


def _irregular(block: bytes, width: int, config: Config) -> tuple[np.ndarray, np.ndarray, int]:
    """A row of the wrong length keeps its place in time, but none of its values can be trusted."""
    numeric = 2 + len(config.analog)
    rows = [line.split(b",") for line in block.split(b"\n") if line[:1].isdigit() and b"," in line]
    if rows and len(rows[-1]) < width - 1:
        rows.pop()  # The file was cut here.
    values = np.full((len(rows), numeric), np.nan)
    bits = np.zeros((len(rows), width - numeric), bool)
    damaged = 0
    for index, fields in enumerate(rows):
        if len(fields) == width or fields[width:] == [b""]:
            values[index] = [_number(field) for field in fields[:numeric]]
            bits[index] = [_number(field) > 0 for field in fields[numeric:width]]
            damaged += np.isnan(values[index]).sum() > fields[:numeric].count(b"")
        else:
            bits[index] = bits[index - 1]
            damaged += 1
    return values.T, bits, int(damaged)


def _number(field: bytes) -> float:
    try:
        return float(field)
    except ValueError:
        return np.nan


def _mark_missing(analog: np.ndarray, config: Config) -> None:
    """A marker within a channel's declared range is a value, unless the whole row holds it."""
    maxima = np.array([spec.maximum or 0.0 for spec in config.analog])
    for marker in _MISSING:
        if (hits := analog == marker).any():
            whole_rows = hits.all(axis=0) & (len(maxima) > 1)
            analog[hits & ((maxima < marker)[:, None] | whole_rows)] = np.nan
