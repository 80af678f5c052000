"""Summaries that pass over NaN, which stands for a missing sample or an unknown phasor.

numpy's own nan-functions take ten times as long on arrays this small, and a run calls them a million times.
"""

import numpy as np

MOST_GAPS = 50


def peak(values: np.ndarray) -> float:
    """The largest magnitude, or 0 if there is none."""
    sizes = np.abs(values)
    largest = sizes.item(sizes.argmax()) if sizes.size else 0.0  # quicker than a reduction, but stops at a NaN
    return largest if largest == largest else float(np.fmax.reduce(sizes, axis=None, initial=0.0))


def middle(values: np.ndarray) -> float:
    """The median magnitude of three phases; of two, the larger."""
    sizes = sorted(size for size in np.abs(values).tolist() if size == size)
    return sizes[len(sizes) // 2] if sizes else 0.0


def filled(values: np.ndarray) -> np.ndarray:
    """With 0 for NaN. If there is none, this is the same array."""
    missing = np.isnan(values)
    return np.where(missing, 0, values) if np.count_nonzero(missing) else values


def aerial(values: np.ndarray) -> np.ndarray:
    """Three phasors less what they have in common, the zero sequence. An unknown one is left at 0."""
    if (total := sum(values.tolist())) == total:
        return values - total / 3
    known = ~np.isnan(values)
    return np.where(known, values - values[known].sum() / max(known.sum(), 1), 0)


def bridged(rows: np.ndarray) -> np.ndarray:
    """The rows with a straight line across each gap, and zero for a row that is all gap. Phasors skip gaps instead."""
    if (known := np.isfinite(rows)).all():
        return rows
    index = np.arange(rows.shape[1])
    pairs = zip(rows, known, strict=True)
    return np.array([np.interp(index, index[k], row[k]) if k.any() else 0.0 * index for row, k in pairs])


def repeated_across_gaps(rows: np.ndarray, period: float) -> np.ndarray:
    """The rows with each gap of under a cycle filled from the cycle before or after, whichever joins on better."""
    gaps = np.isnan(rows).reshape(-1, rows.shape[-1])
    if not (gaps := gaps[~gaps.all(axis=1)].any(axis=0)).any():
        return rows
    mended, places = np.atleast_2d(rows).copy(), np.arange(rows.shape[-1])
    for first, stop in np.flatnonzero(np.diff(gaps, prepend=False, append=False)).reshape(-1, 2)[:MOST_GAPS]:
        if stop - first < period - 3 and first > 0 and stop < len(places):
            span = places[first - 1 : stop + 1]
            copies = [
                np.array([np.interp(span + shift, places, row, np.nan, np.nan) for row in mended])
                for shift in (-period, period)
            ]
            misfits = [
                filled(copy - mended[:, span]).std() if np.isfinite(copy).any(axis=0).all() else np.inf
                for copy in copies
            ]
            mended[:, span] = np.where(np.isnan(mended[:, span]), copies[np.argmin(misfits)], mended[:, span])
    return mended.reshape(rows.shape)
