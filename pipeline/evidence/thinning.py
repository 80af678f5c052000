"""Fewer points to draw, with every peak kept."""

import numpy as np

from ...records.evidence import Curve, Style


def kept_indices(values: np.ndarray, most: int) -> np.ndarray:
    """At most `most` samples: the lowest and highest of each of many equal stretches. A gap stays a gap."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) // (most // 2 - 1))
    stretches = np.pad(values, (0, -len(values) % width), "edge").reshape(-1, width)
    missing = np.isnan(stretches)
    lowest = np.where(missing, np.inf, stretches).argmin(axis=1)
    highest = np.where(missing, -np.inf, stretches).argmax(axis=1)
    starts = np.arange(len(stretches)) * width
    return np.unique(np.concatenate([[0, len(values) - 1], starts + lowest, starts + highest]))


def thinned(
    name: str, x: np.ndarray, y: np.ndarray, style: Style, most: int, focus: tuple[float, float] | None = None
) -> Curve:
    """A curve of at most `most` points, of which two thirds may go to the stretch `focus` of x."""
    if focus is None or len(y) <= most:
        kept = kept_indices(y, most)
    else:
        first, last = np.searchsorted(x, focus)
        inside = first + kept_indices(y[first:last], 2 * most // 3)
        for_each = (most - len(inside) - 8) / max(len(y) - (last - first), 1)
        before = kept_indices(y[:first], 4 + int(for_each * first))
        after = last + kept_indices(y[last:], 4 + int(for_each * (len(y) - last)))
        kept = np.concatenate([before, inside, after])
    return Curve(name, x[kept], y[kept], style)
