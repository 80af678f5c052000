"""Empirical mode decomposition (Huang et al. 1998) and its noise-assisted ensemble (Wu and Huang 2009).

Many signals are sifted at once: laid end to end, their envelopes are one tridiagonal system and one piecewise cubic.
"""

import math
from itertools import zip_longest

import numpy as np
from numpy.typing import ArrayLike

SIFTS = 10
"""Wu and Huang's rule. A fixed count keeps the components of all trials in the same octaves."""
_BATCH_SAMPLES = 2**15
"""Trials are sifted in batches that fit the processor's cache."""
_FEWEST_KNOTS = 7
"""Three extrema and the doubled ends. With fewer, a row is a trend."""


def emd(signal: ArrayLike, *, sifts: int = SIFTS, max_components: int | None = None) -> np.ndarray:
    """Split a signal into intrinsic mode functions, fastest first. The last row is the trend; the rows sum to it.

    Each function is sifted `sifts` times: the mean of the cubic splines through its maxima and its minima is taken
    away. The splitting ends when fewer than three extrema are left, or after `max_components` functions.
    """
    samples = _checked(signal, sifts, max_components)
    return _with_trend(samples, _summed_modes(samples[None], sifts, max_components))


def eemd(
    signal: ArrayLike,
    *,
    trials: int = 50,
    noise: float = 0.2,
    seed: int = 0,
    sifts: int = SIFTS,
    max_components: int | None = None,
) -> np.ndarray:
    """The mean of `emd` over `trials` noisy copies of a signal, with the same layout. One seed gives one result.

    `noise` is the added white noise's standard deviation over the signal's. It is added and subtracted in pairs of
    trials, so that with an even number of them it cancels in the sum of the components.
    """
    samples = _checked(signal, sifts, max_components)
    if trials < 1 or not noise >= 0:
        raise ValueError(f"trials must be 1 or more and noise 0 or more, not {trials} and {noise}")
    random = np.random.default_rng(seed)
    batches = math.ceil(trials * len(samples) / _BATCH_SAMPLES)
    batch = 2 * math.ceil(trials / batches / 2)
    total = []
    for done in range(0, trials, batch):
        count = min(batch, trials - done)
        added = noise * samples.std() * random.standard_normal(((count + 1) // 2, len(samples)))
        modes = _summed_modes(samples + np.vstack([added, -added])[:count], sifts, max_components)
        total = [a + b for a, b in zip_longest(total, modes, fillvalue=0.0)]
    return _with_trend(samples, [np.divide(mode, trials) for mode in total])


def _checked(signal: ArrayLike, sifts: int, max_components: int | None) -> np.ndarray:
    samples = np.asarray(signal, dtype=float)
    if samples.ndim != 1 or len(samples) < 2:
        raise ValueError(f"the signal must be one row of two samples or more, not of shape {samples.shape}")
    if not np.isfinite(samples).all():
        raise ValueError("the signal has missing or infinite samples; fill or cut them first")
    if sifts < 1 or (max_components is not None and max_components < 1):
        raise ValueError(f"sifts and max_components must be 1 or more, not {sifts} and {max_components}")
    return samples


def _with_trend(samples: np.ndarray, modes: list[np.ndarray]) -> np.ndarray:
    return np.array([*modes, samples - sum(modes)])


def _summed_modes(rows: np.ndarray, sifts: int, max_components: int | None) -> list[np.ndarray]:
    """Each intrinsic mode function in turn, summed over the rows."""
    modes = []
    # Each function has about half the extrema of the last; the cap stops rounding errors from being split for ever.
    for _ in range(max_components or 2 * rows.shape[1].bit_length()):
        rows = rows[np.count_nonzero(_turns(rows), axis=1) >= _FEWEST_KNOTS]
        if not len(rows):
            break
        mode = _sifted(rows, sifts)
        modes.append(mode.sum(axis=0))
        rows -= mode
    return modes


def _turns(rows: np.ndarray) -> np.ndarray:
    """Marks each row's extrema, which alternate between maxima and minima, and two more places at either end."""
    rising = rows[:, 1:] > rows[:, :-1]
    turns = np.ones((len(rows), rows.shape[1] + 2), dtype=bool)
    np.not_equal(rising[:, 1:], rising[:, :-1], out=turns[:, 2:-2])
    return turns


def _sifted(rows: np.ndarray, sifts: int) -> np.ndarray:
    """The rows, less the mean of their two envelopes, `sifts` times over.

    The knots of the two envelopes take turns, and each end of a row stands twice, once for each envelope. There an
    envelope repeats its nearest extremum, as if the signal were mirrored, unless the signal itself lies further out.
    """
    count, length = rows.shape
    mode = rows.copy()
    flat = mode.ravel()
    time = np.arange(rows.size, dtype=float)
    starts = np.arange(count)[:, None] * length
    sample_of = (starts + np.arange(-1, length + 1).clip(0, length - 1)).ravel()
    end_places = (np.arange(count) * (length + 2) + np.array([[0], [length + 1]])).ravel()
    inward = np.repeat([1, -1], count)
    steps = np.arange(4)[:, None] * inward
    for _ in range(sifts):
        places = _turns(mode).ravel().nonzero()[0]
        index = sample_of.take(places)
        values = flat.take(index)
        ends = places.searchsorted(end_places) + steps
        edge, _, nearest, second = values[ends]
        values[ends[0]] = nearest
        values[ends[1]] = np.where(abs(edge - nearest) > abs(second - nearest), edge, second)

        widths = np.ones_like(index)
        np.subtract(index[1:], index[:-1], out=widths[:-1])
        origin, a, b, c, mean = _mean_of_splines(index, values, ends[:2]).repeat(widths, axis=1)
        offset = np.subtract(time, origin, out=origin)
        for coefficient in (c, b, a):
            mean *= offset
            mean += coefficient
        mean.reshape(count, length)[ends[0, count:] - ends[0, :count] < _FEWEST_KNOTS - 1] = 0.0
        flat -= mean
    return mode


def _mean_of_splines(index: np.ndarray, values: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The mean of the natural splines through the even and the odd knots, as rows x, a, b, c, d.

    From each knot x to the next, the mean is a + bt + ct² + dt³ at x + t. Both splines are broken at the `ends`.
    """
    from scipy.linalg.lapack import dptsv  # pyright: ignore[reportAttributeAccessIssue]

    pieces = np.zeros((5, len(index)))
    x, a, b, c, d = pieces
    x[:] = index
    np.multiply(values, 0.5, out=a)
    gap, diagonal = np.ones((2, len(x)))
    np.subtract(x[2:], x[:-2], out=gap[:-2])
    np.subtract(a[2:], a[:-2], out=b[:-2])
    b /= gap
    np.add(gap[2:], gap[:-2], out=diagonal[2:])
    diagonal *= 2
    np.subtract(b[2:], b[:-2], out=c[2:])
    coupling = gap.copy()
    c[ends] = coupling[ends] = coupling[ends - 2] = 0.0
    for knots in (slice(0, None, 2), slice(1, None, 2)):
        c[knots] = dptsv(diagonal[knots], coupling[knots][:-1], c[knots])[2]  # a sixth of the second derivative
    np.subtract(c[2:], c[:-2], out=d[:-2])
    c *= 3
    spare = np.add(c, d, out=coupling)
    spare *= gap
    b -= spare
    d /= gap

    # Move the other spline's cubic, which began one knot earlier, to this knot and add it.
    shift, moved, spare = np.subtract(x[1:], x[:-1], out=gap[1:]), pieces[1:, :-1].copy(), spare[1:]
    for power in (2, 1, 0, 2, 1, 2):  # Horner's scheme, once for each of a, b and c
        moved[power] += np.multiply(moved[power + 1], shift, out=spare)
    pieces[1:, 1:] += moved
    return pieces
