"""Holds a record's voltages against the line's, to catch a file that is wrong about its units or its side."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...records import Channel, Flag

_NORMAL = (0.75, 1.3)
"""Of the nominal voltage: wide enough for any live network, and far from the factors that mistakes make."""
_DEAD = 0.02
_ABSURD = 5.0
_SECONDARY_V = (30.0, 150.0)
"""What VTs deliver, phase to earth."""
_CYCLES = 60

Side = Literal["stated", "primary", "secondary"]


@dataclass(frozen=True)
class Scale:
    """How to read a record's channels: on the side that the file states or another, with voltages times `factor`."""

    side: Side = "stated"
    factor: float = 1.0
    trusted: bool = True
    flag: str | None = None

    def to_primary(self, channel: Channel) -> float | None:
        """None where it is unknown."""
        if self.side == "stated" or channel.unit_scale is None:
            known = channel.to_primary
        else:
            ratio = 1.0 if self.side == "primary" else channel.ratio
            known = ratio and channel.unit_scale * ratio
        if channel.quantity == "current":
            return known
        unitless = channel.unit_scale is None and self.flag and self.trusted
        return self.factor if unitless else known and known * self.factor

    def multiplier(self, channel: Channel) -> float:
        """As near to primary as is known."""
        return self.to_primary(channel) or channel.unit_scale or 1.0


def _repair(text: str, side: Side = "stated", factor: float = 1.0) -> Scale:
    return Scale(side, factor, flag=Flag("scale-corrected", text))


_REPAIRS = (
    _repair("the file does not give its values as primary, but the voltages are, so all are read so", "primary"),
    _repair("the file does not give its values as secondary, but the voltages are, so all are read so", "secondary"),
    _repair("the voltages are a thousandth of the line's, so they are read as kV", factor=1e3),
    _repair("the voltages are a thousand times the line's, so they are read as V", factor=1e-3),
)


def check_scale(voltages: np.ndarray, channel: Channel, samples_per_cycle: float, kvs: list[float]) -> Scale:
    """`voltages` are three phases as the file states them, `channel` one of the three, and `kvs` what they may be."""
    stated = Scale()
    level_v = _healthy_rms_v(voltages, round(samples_per_cycle))
    if not level_v or not kvs:
        return stated
    as_written = level_v / stated.multiplier(channel)
    for scale in (stated, *_REPAIRS):
        if (to_primary := scale.to_primary(channel)) and _is_normal(as_written * to_primary, kvs):
            return scale
    share = min((level_v * 3**0.5 / (kv * 1e3) for kv in kvs), key=lambda share: abs(np.log(share)))
    if channel.to_primary is None:
        return stated
    if share < _DEAD and _SECONDARY_V[0] < level_v < _SECONDARY_V[1] and not channel.ratio:
        flag = Flag("no-ratio", f"the voltages of {level_v:.0f} V are secondary, and the file gives no ratios")
        return Scale(trusted=False, flag=flag)
    text = f"the voltages start at {share:.0%} of the line's nominal voltage; check their ratio, and the line's kv"
    return Scale(trusted=share < _ABSURD, flag=Flag("vt-ratio", text))


def _is_normal(phase_v: float, kvs: list[float]) -> bool:
    return any(_NORMAL[0] < phase_v * 3**0.5 / (kv * 1e3) < _NORMAL[1] for kv in kvs)


def _healthy_rms_v(voltages: np.ndarray, cycle: int) -> float | None:
    """Of the first cycle with the line alive. Taken between the phases, which a shift of the neutral leaves alone."""
    cycles = min(voltages.shape[1] // max(cycle, 1), _CYCLES)
    if cycle < 3 or not cycles:
        return None
    part = voltages[:, : cycles * cycle].astype(float)
    between = (part - part[[1, 2, 0]]).reshape(3, cycles, cycle)
    squares = [square / (9 * cycle) for square in np.vecdot(between, between).sum(0).tolist() if math.isfinite(square)]
    if not squares:
        return None
    # A line that is switched on during the record first comes alive in the middle of a cycle.
    least = max(squares) / 10
    alive = next(k for k, square in enumerate(squares) if square >= least)
    return math.sqrt(max(squares[alive : alive + 2]) if alive else squares[0])
