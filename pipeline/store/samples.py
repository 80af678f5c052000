"""Waveforms in about a third of their size, bit for bit.

A recorder's samples are whole counts of one step. So each row is kept as counts, differenced until little but noise is
left, and as the few last bits by which the true values differ from what the counts give. Any array comes back exactly;
one that was resampled only takes more room.
"""

import zlib

import numpy as np

DIFFERENCES = 3
FINEST_STEP = 2.0**-22
"""Of a row's peak. Anything finer is float32's rounding, and no converter's step."""


def compressed(array: np.ndarray) -> bytes:
    if not _is_waveform(array.dtype, array.shape):
        return zlib.compress(array.tobytes(), 1)
    rows = np.ascontiguousarray(array.reshape(-1, array.shape[-1]))
    finite = np.where(np.isfinite(rows), rows, 0).astype(float)
    origin = np.take_along_axis(finite, np.abs(finite).argmin(axis=1)[:, None], axis=1)
    finite -= origin
    step = _steps(finite)
    counts = np.rint(finite / step).astype("<i4")
    last_bits = rows.view("<i4") - _values(counts, origin, step).view("<i4")
    for _ in range(DIFFERENCES):
        counts[:, 1:] -= counts[:, :-1].copy()
    planes = [plane for numbers in (counts, last_bits) for plane in _planes(numbers)]
    packer = zlib.compressobj(1, zlib.DEFLATED, -15, 9, zlib.Z_RLE)  # noise repeats nothing but runs of zeros
    blocks = (packer.compress(plane.tobytes()) + packer.flush(zlib.Z_BLOCK) for plane in planes)
    return b"".join([np.stack([origin, step]).astype("<f8").tobytes(), *blocks, packer.flush()])


def restored(data: bytes, dtype: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
    if not _is_waveform(dtype, shape):
        return np.frombuffer(zlib.decompress(data), dtype).reshape(shape).copy()
    rows = int(np.prod(shape[:-1]))
    origin, step = np.frombuffer(data, "<f8", 2 * rows).reshape(2, rows, 1)
    planes = np.frombuffer(zlib.decompress(data[16 * rows :], -15), np.uint8).reshape(2, 4, rows, -1)
    folded = np.ascontiguousarray(planes.transpose(0, 2, 3, 1)).view("<u4")[..., 0]
    counts, last_bits = (folded >> 1).view("<i4") ^ -(folded & 1).view("<i4")
    for _ in range(DIFFERENCES):
        counts = counts.cumsum(axis=1, dtype="<i4")
    return (_values(counts, origin, step).view("<i4") + last_bits).view(dtype).reshape(shape)


def _is_waveform(dtype: np.dtype, shape: tuple[int, ...]) -> bool:
    return dtype.str == "<f4" and bool(shape) and min(shape) > 0 and shape[-1] > 1


def _steps(rows: np.ndarray) -> np.ndarray:
    """The least gap between a row's values, made exact on the small gaps, and then on the values themselves."""
    ordered = np.sort(rows, axis=1)
    gaps, peak = ordered[:, 1:] - ordered[:, :-1], np.maximum(ordered[:, -1:], -ordered[:, :1]).clip(min=1e-30)
    step = np.where(gaps > FINEST_STEP * peak, gaps, peak).min(axis=1, keepdims=True)
    for values in (np.where(gaps < 50 * step, gaps, 0), gaps, rows):
        counts = np.rint(values / step)
        weight = np.vecdot(counts, counts)[:, None]
        step = np.where(weight > 0, np.vecdot(counts, values)[:, None] / weight.clip(min=1), step)
    return step


def _values(counts: np.ndarray, origin: np.ndarray, step: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return (counts * step + origin).astype("<f4")


def _planes(numbers: np.ndarray) -> np.ndarray:
    """The bytes of like weight together, with the sign folded into the last bit so that small numbers stay small."""
    return ((numbers << 1) ^ (numbers >> 31)).view(np.uint8).reshape(-1, 4).T
