"""Empirical mode decomposition (Huang et al. 1998) and its noise-assisted ensemble (Wu and Huang 2009)."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

SIFTS = 10
"""Wu and Huang's rule. A fixed count keeps the components of all trials in the same octaves."""


def emd(signal: ArrayLike, *, sifts: int = SIFTS, max_components: int | None = None) -> np.ndarray:
    """Split a signal into intrinsic mode functions, fastest first. The last row is the trend; the rows sum to it.

    Each function is sifted `sifts` times: the mean of the cubic splines through its maxima and its minima is taken
    away. The splitting ends when fewer than three extrema are left, or after `max_components` functions.
    """
    samples = _checked(signal, sifts, max_components)
    return _with_trend(samples, list(_modes(samples, sifts, max_components)))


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
    totals = defaultdict(lambda: np.zeros(len(samples)))
    added = np.zeros(len(samples))
    for trial in range(trials):
        added = -added if trial % 2 else noise * samples.std() * random.standard_normal(len(samples))
        for order, mode in enumerate(_modes(samples + added, sifts, max_components)):
            totals[order] += mode
    return _with_trend(samples, [total / trials for total in totals.values()])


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


def _modes(samples: np.ndarray, sifts: int, max_components: int | None) -> Iterator[np.ndarray]:
    from .sifting import sift

    # Each function has about half the extrema of the last; the cap stops rounding errors from being split for ever.
    for _ in range(max_components or 2 * len(samples).bit_length()):
        mode = samples.copy()
        if not sift(mode, sifts):
            return
        samples = samples - mode
        yield mode
