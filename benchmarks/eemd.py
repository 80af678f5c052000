"""EEMD against PyEMD's on one core: the same signal, trials, noise and sifting rule.

    python benchmarks/eemd.py

Needs EMD-signal. The two take turns, and each one's best processor time counts.
"""

import sys
import time
from collections.abc import Callable

import numpy as np
from PyEMD import EEMD
from threadpoolctl import threadpool_limits

from faultloc.pipeline.dsp import eemd

LEAST_SPEED_UP = 20
SAMPLES, TRIALS, NOISE, SIFTS = 2048, 50, 0.2, 10


def timed(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def main() -> bool:
    seconds = np.arange(SAMPLES) / 100e3
    teeth = (np.sin(2 * np.pi * 490 * k * seconds) / k for k in range(1, 8))
    signal = 3 * np.sin(2 * np.pi * 50 * seconds) + np.exp(-seconds / 0.01) * sum(teeth)
    reference = EEMD(trials=TRIALS, noise_width=NOISE * signal.std() / np.ptp(signal), parallel=False, FIXE=SIFTS)
    ours_s, theirs_s = [], []
    with threadpool_limits(1):
        for _ in range(3):
            reference.noise_seed(0)
            theirs_s.append(timed(lambda: reference.eemd(signal)))
            ours_s += [timed(lambda: eemd(signal, trials=TRIALS, noise=NOISE, sifts=SIFTS)) for _ in range(3)]
    speed_up = min(theirs_s) / min(ours_s)
    print(f"{TRIALS} trials of {SAMPLES} samples, {SIFTS} sifts: {min(ours_s):.3f} s, PyEMD {min(theirs_s):.2f} s")
    print(f"{speed_up:.1f} times as fast (target {LEAST_SPEED_UP}){'' if speed_up >= LEAST_SPEED_UP else '  MISSED'}")
    return speed_up >= LEAST_SPEED_UP


if __name__ == "__main__":
    sys.exit(not main())
