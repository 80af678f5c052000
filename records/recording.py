"""A COMTRADE record as its file gives it, before it is tied to any network."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Quantity = Literal["voltage", "current"]
Rotation = Literal["ABC", "ACB"]
Triple = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Channel:
    """One analogue channel."""

    name: str
    unit: str
    values: np.ndarray
    """After `a*x+b`, in the file's own unit and side. A missing sample is NaN."""
    phase: str = ""
    circuit: str = ""
    quantity: Quantity | None = None
    to_primary: float | None = None
    """Brings `values` to primary volts or amperes. None where the file does not say how."""
    skew_s: float = 0.0
    """How much later than the record's time axis this channel was sampled."""
    unit_scale: float | None = None
    """Brings `values` to volts or amperes on their own side. None where the file gives no such unit."""
    ratio: float | None = None
    """Primary over secondary. None where the file gives none, or 1:1."""


@dataclass(frozen=True)
class StatusChannel:
    """One status channel, as its first state and the times at which it toggles."""

    name: str
    initial: bool
    toggles_s: tuple[float, ...] = ()


@dataclass(frozen=True)
class ChannelSet:
    """Channels that belong together, as 0-based indices into `Recording.analog`, in phase order."""

    voltages: Triple | None = None
    currents: Triple | None = None
    residual_current: int | None = None
    residual_voltage: int | None = None


@dataclass(frozen=True, eq=False)
class Recording:
    """One record. Times in seconds count from its first sample."""

    path: str
    station: str
    device: str
    frequency_hz: float | None
    start_ns: int | None
    """The first sample's date and time as the file writes them, in ns since 1970. None if it has no usable date."""
    time_s: np.ndarray
    analog: tuple[Channel, ...]
    status: tuple[StatusChannel, ...] = ()
    utc_offset_s: int | None = None
    """How far the file says that its times are ahead of UTC."""
    trigger_s: float | None = None
    revision: str = ""
    header: str = ""
    member: str = ""
    """The record's name inside its archive, if `path` is one that holds several."""
    flags: tuple[str, ...] = ()
    """What was odd or unknown about the file, each in plain words."""
    notes: tuple[str, ...] = ()
    """The same for oddities that were dealt with, and leave no doubt about a result."""
    declared_samples: int = 0
    """As the configuration gives it, which the data file may not bear out."""
    clock_unlocked: bool = False
    """Whether the file says that its clock had lost its time source."""
