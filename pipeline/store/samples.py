"""Waveforms in about a third of their size, bit for bit.

A recorder's samples are whole counts of one step. So each row is kept as counts, differenced until little but noise is
left, and as the few last bits by which the true values differ from what the counts give. Any array comes back exactly;
one that was resampled only takes more room.
"""

import math
import zlib
from functools import cache
from typing import Any

import numpy as np

DIFFERENCES = 3
"""Each shrinks a sinusoid of 80 samples a cycle 13 times, and about doubles the noise. Three leave mostly noise."""
FINEST_STEP = 2.0**-22
"""Of a row's peak. Anything finer is float32's rounding, and no converter's step."""
_ZSTD = b"\x28\xb5\x2f\xfd"
"""How each of its frames begins. Waveforms that do not were deflated."""


def compressed(array: np.ndarray) -> bytes:
    if not _is_waveform(array.dtype, array.shape):
        return zlib.compress(array.tobytes(), 1)
    rows = np.ascontiguousarray(array.reshape(-1, array.shape[-1]))
    finite = rows if np.isfinite(rows).all() else np.nan_to_num(rows, posinf=0, neginf=0)
    origin = finite[np.arange(len(rows)), np.abs(finite).argmin(axis=1), None].astype(float)
    step = _steps(np.sort(finite, axis=1) - origin)
    counts = np.rint((finite - origin) / step).astype("<i4")
    last_bits = rows.view("<i4") - _values(counts, origin, step).view("<i4")
    for _ in range(DIFFERENCES):
        counts[:, 1:] -= counts[:, :-1].copy()
    planes = _planes(counts), _planes(last_bits)
    frames = [_zstd().compress(plane) for own in planes for plane in own]
    return b"".join([bytes(map(len, planes)), np.array([origin, step], "<f8").tobytes(), *frames])


def restored(data: bytes, dtype: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
    if not _is_waveform(dtype, shape):
        return np.frombuffer(zlib.decompress(data), dtype).reshape(shape).copy()
    rows = math.prod(shape[:-1])
    origin, step = np.frombuffer(data[2 : 2 + 16 * rows], "<f8").reshape(2, rows, 1)
    frames, size = data[2 + 16 * rows :], (data[0] + data[1]) * math.prod(shape)
    flat = _zstd().decompress(frames, size) if frames.startswith(_ZSTD) else zlib.decompress(frames, -9)
    planes = np.frombuffer(flat, np.uint8).reshape(-1, rows, shape[-1])
    counts, last_bits = _numbers(planes[: data[0]]), _numbers(planes[data[0] :])
    for _ in range(DIFFERENCES):
        counts.cumsum(axis=1, out=counts, dtype="<i4")
    return (_values(counts, origin, step).view("<i4") + last_bits).view(dtype).reshape(shape)


@cache
def _zstd() -> Any:
    import pyarrow

    return pyarrow.Codec("zstd", 1)


def _is_waveform(dtype: np.dtype, shape: tuple[int, ...]) -> bool:
    return dtype.str == "<f4" and bool(shape) and min(shape) > 0 and shape[-1] > 1


def _steps(ordered: np.ndarray) -> np.ndarray:
    """The least gap between a row's sorted values, made exact on the small gaps, and then on the values themselves."""
    gaps, peak = ordered[:, 1:] - ordered[:, :-1], np.maximum(np.maximum(ordered[:, -1:], -ordered[:, :1]), 1e-30)
    step = np.where(gaps > FINEST_STEP * peak, gaps, peak).min(axis=1, keepdims=True)
    for values in (gaps * (gaps < 50 * step), ordered):
        counts = np.rint(values / step)
        weight = np.vecdot(counts, counts)[:, None]
        np.divide(np.vecdot(counts, values)[:, None], weight, out=step, where=weight > 0)
    return step


def _values(counts: np.ndarray, origin: np.ndarray, step: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return (counts * step + origin).astype("<f4")


def _planes(numbers: np.ndarray) -> np.ndarray:
    """The bytes of like weight together, as many as are used. The sign is folded into the last bit."""
    folded = ((numbers << 1) ^ (numbers >> 31)).view("<u4")
    used = max(math.ceil(int(folded.max()).bit_length() / 8), 1)
    return folded.view(np.uint8).reshape(-1, 4).T[:used].copy()


def _numbers(planes: np.ndarray) -> np.ndarray:
    folded = planes[-1].astype("<u4")
    for plane in planes[-2::-1]:
        folded = (folded << 8) | plane
    return (folded >> 1).view("<i4") ^ -(folded & 1).view("<i4")
