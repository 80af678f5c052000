"""What the binary and the ASCII decoder both deliver, a block at a time so that memory stays near the result."""

from dataclasses import dataclass

import numpy as np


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
