"""Other ways to write a value: miles and feet, and a line's ohms as a relay's settings give them."""

import cmath
import math
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from .schema import TABLES

KM_IN = {"km": 1.0, "m": 0.001, "mi": 1.609344, "ft": 0.0003048, "kft": 0.3048}
_MILE, _FOOT, _KFT = KM_IN["mi"], KM_IN["ft"], KM_IN["kft"]
_ENDINGS = {
    "_per_km": {"_per_mi": 1 / _MILE, "_per_mile": 1 / _MILE, "_per_kft": 1 / _KFT},
    "_km_per_s": {"_mi_per_s": _MILE},
    "_km": {"_mi": _MILE, "_miles": _MILE, "_ft": _FOOT, "_feet": _FOOT, "_kft": _KFT, "_m": KM_IN["m"]},
    "_mm": {"_in": 25.4},
    "_m": {"_ft": _FOOT * 1000},
}
"""For each ending of a key, the first that fits: the others that it may have, and what converts them."""
_OHMS = "r1", "x1", "r0", "x0"
_POLAR = ("z1_ohm", "z1_deg"), ("z0_ohm", "z0_deg"), ("k0", "k0_deg")
SETTINGS = (*(f"{name}_ohm" for name in _OHMS), "b1_us", "b0_us", *sum(_POLAR, ()), "secondary", "ct_ratio", "vt_ratio")
"""Of a line or a section: the whole length's values, and the side that its ohms are on."""


def settings_of(kind: str) -> tuple[str, ...]:
    return {"line": SETTINGS, "section": SETTINGS, "zone": SETTINGS[-3:]}.get(kind, ())


@cache
def other_keys(kind: str) -> dict[str, tuple[str, float]]:
    """For each other spelling that a table may use: the key that it stands for, and the factor."""
    found = {}
    for key in TABLES[kind]:
        if key != "earth_ohm_m" and (ending := next((one for one in _ENDINGS if key.endswith(one)), None)):
            found |= {key.removesuffix(ending) + other: (key, factor) for other, factor in _ENDINGS[ending].items()}
    return found


def in_standard_units(
    kind: str, raw: Mapping[str, Any], mistake: Callable[[str], None] = lambda _: None
) -> tuple[dict[str, Any], dict[str, str]]:
    """The table in km and primary ohms per km, and for each key that was converted, the one that was written."""
    values: dict[str, Any] = {}
    written: dict[str, str] = {}

    def put(key: str, value: Any, source: str) -> None:
        if key in values:
            mistake(f"{written.get(key, key)} and {source} give the same thing; keep one")
        values[key] = value
        written.update({key: source} if source != key else {})

    for source, value in raw.items():
        key, factor = other_keys(kind).get(source, (source, 1.0))
        put(key, value if key == source else _scaled(value, factor), source)
    settings = {key: values.pop(key) for key in settings_of(kind) if key in values}
    if settings:
        to_primary, length_km = _to_primary(settings, mistake), _number(values.get("length_km"))
        for key, (value, source) in _whole_length(settings, mistake).items():
            if length_km:
                put(f"{key}_per_km", _scaled(value, 1 / length_km), source)
        ohms = (key for key in values if key.endswith(("_ohm_per_km", "reach_ohm")) and to_primary != 1)
        values |= {key: _scaled(values[key], to_primary) for key in ohms}
    return values, written


def _whole_length(settings: Mapping[str, Any], mistake: Callable[[str], None]) -> dict[str, tuple[Any, str]]:
    found = {key: (settings[key], key) for key in SETTINGS[:6] if key in settings}
    for size_key, angle_key in _POLAR:
        if size_key not in settings and angle_key not in settings:
            continue
        size, degrees = _number(settings.get(size_key)), _number(settings.get(angle_key))
        if not size or degrees is None or abs(degrees) > (180 if size_key == "k0" else 90):
            mistake(f"give both {size_key} and {angle_key}, as a magnitude and its angle in degrees")
            continue
        order, ohm = size_key[1], cmath.rect(size, math.radians(degrees))
        if size_key == "k0":  # k0 = (Z0 - Z1) / 3 Z1
            r1, x1 = (_number(found.get(f"{part}1_ohm", [None])[0]) for part in "rx")
            if r1 is None or x1 is None:
                mistake("k0 needs the whole line's z1_ohm and z1_deg, or its r1_ohm and x1_ohm")
                continue
            ohm = complex(r1, x1) * (1 + 3 * ohm)
        if other := found.get(f"x{order}_ohm") or found.get(f"r{order}_ohm"):
            mistake(f"{other[1]} and {size_key} give the same thing; keep one")
        found |= {f"r{order}_ohm": (ohm.real, size_key), f"x{order}_ohm": (ohm.imag, size_key)}
    return found


def _to_primary(settings: Mapping[str, Any], mistake: Callable[[str], None]) -> float:
    ct, vt = (ratio_of(settings.get(key)) for key in ("ct_ratio", "vt_ratio"))
    if settings.get("secondary") is True and ct and vt:
        return vt / ct
    if settings.get("secondary") is not False and settings.keys() & {"secondary", "ct_ratio", "vt_ratio"}:
        mistake('secondary ohms need all of secondary = true, ct_ratio and vt_ratio, such as 240 or "1200/5"')
    return 1.0


def ratio_of(written: object) -> float | None:
    """Of a CT or a VT, from 240, 1200/5 or 1200:5."""
    found = re.fullmatch(r"(\d*\.?\d+)(?: ?[/:] ?(\d*\.?\d+))?", str(written).strip())
    primary, secondary = map(float, found.groups("1")) if found else (0.0, 0.0)
    return primary / secondary if 0 < secondary <= primary else None


def _number(value: Any) -> float | None:
    try:
        return None if isinstance(value, bool) or not math.isfinite(float(value)) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def _scaled(value: Any, factor: float) -> Any:
    """What is no number stays as it is, for its key's own check to report."""
    if isinstance(value, list):
        return [_scaled(item, factor) for item in value]
    return value if (number := _number(value)) is None else float(f"{number * factor:.12g}")
