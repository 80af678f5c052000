"""What the binary and the ASCII decoder both deliver."""

from dataclasses import dataclass

import numpy as np

BLOCK_BYTES = 1 << 20
"""Data are decoded a block at a time, which keeps the work in the processor's cache and the memory near its result."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Consecutive samples as the file counts them, in float64, with NaN for whatever is missing."""

    numbers: np.ndarray
    stamps: np.ndarray
    analog: np.ndarray
    """Shape (channels, samples)."""
    status: np.ndarray
    """Shape (samples, bytes): eight channels to a byte, the first in the lowest bit."""
    damaged: int = 0
    """How many of the rows could not be read."""
