"""Signal processing: arrays in, arrays out."""

from .emd import eemd, emd
from .wigner import TimeFrequency, wigner_ville

__all__ = ["TimeFrequency", "eemd", "emd", "wigner_ville"]
