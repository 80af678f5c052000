"""What a channel measures, and how to reach primary volts or amperes."""

import re
from functools import lru_cache

import numpy as np

from ...records import Channel, Quantity
from ..channel_names import quantity_in_name
from .config import AnalogSpec

# Cyrillic units are also typed with the Latin letters that look the same, so that B is a volt.
_UNIT = re.compile(r"(k|к|kilo|m|м|milli|u|µ|μ|мк)?(?:(v|в|b|volts?|伏)|(a|а|amps?|amp[eè]res?|安))")
_PREFIXES = {None: 1.0, "k": 1e3, "к": 1e3, "kilo": 1e3, "m": 1e-3, "м": 1e-3, "milli": 1e-3}
_MICRO = 1e-6
_LARGEST_RATIO = 2e6
_LARGEST_SKEW_US = 20_000
"""A multiplexer delays a channel by a part of a sample, never by a cycle."""
_QUALIFIER = re.compile(r"[\s()\[\]._\"]|(?<=.)(?:ac|peak|pk|pri(?:m|mary)?|sec(?:ondary)?)\b")
_UNIT_IN_NAME = re.compile(r"[(\[](k[VA]|V)[)\]]", re.IGNORECASE)
_OTHER_UNIT = re.compile(r"[kmgкм]?(?:hz|гц|wh?|вт|var?h?|вар?|ohms?|ом|ω|s|с|m|м)|deg.*|град.*|rad|rpm|[°º].?|.+/s")
"""With any other unit, be it none, per unit or a garbled one, the name tells the quantity."""


def make_channel(spec: AnalogSpec, values: np.ndarray) -> Channel:
    """`to_primary` is None without a unit, and for secondary values that have no ratio but 1:1."""
    own_unit, _, primary_unit = spec.unit.partition("/")
    in_name = _UNIT_IN_NAME.search(spec.name)
    quantity, unit_scale = _read_unit(own_unit or (in_name[1] if in_name else ""))
    ratio = spec.primary / spec.secondary if spec.primary and spec.secondary else None
    if primary_unit:
        # As in V/kV: the units of the secondary and of the primary rating. Anything else is a rate, such as A/s.
        primary_quantity, primary_scale = _read_unit(primary_unit)
        if primary_quantity != quantity or not (unit_scale and primary_scale):
            quantity = unit_scale = None
        else:
            ratio = ratio and ratio * primary_scale / unit_scale
            unit_scale = primary_scale if spec.side == "P" else unit_scale
    if quantity is None and not _OTHER_UNIT.fullmatch(spec.unit.lower()):
        quantity = quantity_in_name(spec.name)
    ratio = ratio if ratio and ratio != 1 and 1 / _LARGEST_RATIO < ratio < _LARGEST_RATIO else None
    to_primary = unit_scale if spec.side != "S" else unit_scale and ratio and unit_scale * ratio
    skew_s = spec.skew_us * 1e-6 if abs(spec.skew_us) < _LARGEST_SKEW_US else 0.0
    return Channel(
        spec.name, spec.unit, values, spec.phase, spec.circuit, quantity, to_primary, skew_s, unit_scale, ratio
    )


@lru_cache(maxsize=256)
def _read_unit(unit: str) -> tuple[Quantity | None, float | None]:
    if not (match := _UNIT.fullmatch(_QUALIFIER.sub("", unit.lower()))):
        return None, None
    scale = 1e6 if unit.strip() == "MV" else _PREFIXES.get(match[1], _MICRO)
    return "voltage" if match[2] else "current", scale
