"""The inner loop of empirical mode decomposition, compiled.

It is the only use of numba. In numpy, with all trials sifted at once, the time is spread evenly over some seventy
array passes a sift, and EEMD is only 16 to 22 times as fast as PyEMD's, depending on the processor's load.
"""

from collections.abc import Callable

import numba
import numpy as np


def _compiled(function: Callable) -> Callable:
    try:
        return numba.njit(function, cache=True)
    except RuntimeError:  # There is nowhere to write the cache, so each process compiles for itself.
        return numba.njit(function)


@_compiled
def sift(mode: np.ndarray, sifts: int) -> bool:
    """Take the mean of its two envelopes from `mode`, in place, `sifts` times. False if it is a trend already.

    An envelope is the natural cubic spline through every other extremum. At each end it repeats its nearest
    extremum, as if the signal were mirrored, unless the signal itself lies further out.
    """
    last = len(mode) - 1
    x, y, work = np.empty(last + 4, np.int64), np.empty(last + 4), np.empty((4, last + 4))
    for done in range(sifts):
        # The two envelopes' knots take turns, and each end stands twice, once for each.
        count = 2
        for n in range(1, last):
            x[count] = n
            count += (mode[n] > mode[n - 1]) != (mode[n + 1] > mode[n])
        if count < 5:
            return done > 0
        x[0] = x[1] = 0
        x[count] = x[count + 1] = last
        count += 2
        for k in range(count):
            y[k] = mode[x[k]] / 2
        for outer, inward in ((0, 1), (count - 1, -1)):
            edge, nearest, second = y[outer], y[outer + 2 * inward], y[outer + 3 * inward]
            y[outer] = nearest
            y[outer + inward] = edge if abs(edge - nearest) > abs(second - nearest) else second
        _subtract_splines(mode, x, y, count, work)
    return True


@_compiled
def _subtract_splines(mode: np.ndarray, x: np.ndarray, y: np.ndarray, count: int, work: np.ndarray) -> None:
    """Subtract the natural splines through the even and through the odd knots, by Thomas's algorithm."""
    per_gap, slope, ratio, bend = work[0], work[1], work[2], work[3]  # bend: a sixth of the second derivative
    for k in range(count - 2):
        per_gap[k] = 1 / (x[k + 2] - x[k])
        slope[k] = (y[k + 2] - y[k]) * per_gap[k]
    ratio[0] = ratio[1] = bend[0] = bend[1] = bend[count - 2] = bend[count - 1] = 0.0
    for k in range(2, count - 2):
        before, after = x[k] - x[k - 2], x[k + 2] - x[k]
        pivot = 1 / (2 * (before + after) - before * ratio[k - 2])
        ratio[k] = after * pivot
        bend[k] = (slope[k] - slope[k - 2] - before * bend[k - 2]) * pivot
    for k in range(count - 3, -1, -1):
        bend[k] -= ratio[k] * bend[k + 2]
        linear = slope[k] - (x[k + 2] - x[k]) * (2 * bend[k] + bend[k + 2])
        constant, square, cube = y[k], 3 * bend[k], (bend[k + 2] - bend[k]) * per_gap[k]
        piece = mode[x[k] : x[k + 2]]
        for t in range(len(piece)):
            piece[t] -= constant + t * (linear + t * (square + t * cube))
    mode[-1] -= y[count - 2] + y[count - 1]
