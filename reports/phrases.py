"""Figures, codes and users' text as people read them."""

import cmath
import math
import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from ..records import Verdict
from ..records.results import Change

KM_PER_MILE = 1.609344
FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_UNSEEN = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u200b\u200e\u200f\u2028-\u202e\u2060-\u2069\ud800-\udfff\ufeff\ufffe\uffff]"
)
"""Characters that cannot be stored, or that hide or turn round the text after them."""
_OPENER = re.compile("(an?|all|both|its?|neither|no|one|only|some|the|there|this|two|with|without) ")
STATUS_WORDS = {
    "located": "Located",
    "section": "No distance",
    "external": "External",
    "no_fault": "No fault",
    "unlocated": "Not located",
}


def visible(text: str) -> str:
    """A user's text with each control character, but for tabs and new lines, spelt as its code."""
    return _UNSEEN.sub(lambda found: ascii(found.group())[1:-1], text)


def no_formula(text: str) -> str:
    """For a cell of a CSV file, which a spreadsheet would run if it began like a formula."""
    return "'" + text if text.lstrip().startswith(FORMULA_STARTS) else text


def fault_words(fault_type: str | None) -> str:
    """`AG>ABG` as "phase A to earth, then phases A and B to earth"."""
    if not fault_type:
        return "not known"
    return ", then ".join(_stage_words(stage) for stage in fault_type.split(">"))


def _stage_words(code: str) -> str:
    if code.endswith("-open"):
        return f"phase {code[0]} is broken, and touches nothing"
    if "+" in code:
        first, second = code.split("+")
        joint = "on one circuit and" if code.endswith("G") else "of one circuit to"
        return f"{_stage_words(first)} {joint} {_stage_words(second)} {joint[:2]} the other"
    phases, earth = code.removesuffix("G"), " to earth" * code.endswith("G")
    if len(phases) == 1:
        return f"phase {phases}{earth}"
    if len(phases) == 2:
        return f"phases {phases[0]} and {phases[1]} to earth" if earth else f"phase {phases[0]} to phase {phases[1]}"
    return f"all three phases{earth}" if phases else "earth fault"


def change_words(change: Change) -> str:
    def words(verdict: Verdict) -> str:
        if (place := verdict.place) is None:
            return verdict.status.replace("_", " ")
        along = "" if place.distance_km is None else f"{place.distance_km:.2f} km along "
        return along + (place.line or f"bus {place.bus}")

    return f"changed from {words(change.earlier)} to {words(change.later)}, as {change.why}"


def utc(time_ns: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time_ns // 1000)


def clock(time_ns: int | None, zone: str = "UTC") -> str:
    if time_ns is None:
        return "no date"
    return utc(time_ns).astimezone(ZoneInfo(zone)).replace(tzinfo=None).isoformat(" ", "milliseconds")


def decimals_for(low_km: float, high_km: float) -> int:
    """No more digits than the interval can bear."""
    return 2 if high_km - low_km < 2 else 1


def stretch(low_km: float, high_km: float) -> str:
    """Rounded outwards, so that what is printed is never narrower than what was found."""
    decimals = decimals_for(low_km, high_km)
    scale = 10**decimals
    low, high = math.floor(low_km * scale + 1e-6) / scale, math.ceil(high_km * scale - 1e-6) / scale
    return f"{low:.{decimals}f} to {high:.{decimals}f}"


def fixed(value: float, decimals: int = 2) -> str:
    return f"{value:z.{decimals}f}"


def degrees(point: tuple[float, float]) -> str:
    """Latitude and longitude to a metre, as a map's search box takes them."""
    return f"{point[0]:.5f}, {point[1]:.5f}"


def polar(value: complex | None, unit: str) -> str:
    if value is None or not cmath.isfinite(value):
        return "–"
    size = abs(value)
    if size < 0.005:
        return f"0 {unit}"
    if size >= 1000:
        size, unit = size / 1000, "k" + unit
    return f"{size:.{2 if size < 10 else 1 if size < 100 else 0}f} {unit} ∠ {math.degrees(cmath.phase(value)):z.0f}°"


def amperes(value: float | None) -> str:
    return "" if value is None else f"{value / 1000:.2f} kA" if value >= 999.5 else f"{value:.0f} A"


def rate(hertz: float) -> str:
    return f"{hertz / 1e6:.4g} MHz" if hertz >= 1e6 else f"{hertz / 1e3:.4g} kHz"


def duration(seconds: float) -> str:
    size = abs(seconds)
    if size >= 3000:
        return f"{seconds / 3600:.1f} h"
    return f"{seconds:.1f} s" if size >= 1 else f"{seconds * 1e3:z.1f} ms"


def sentence(text: str) -> str:
    """With a full stop, and with a capital unless its first word may be a name."""
    if _OPENER.match(text):
        text = text[0].upper() + text[1:]
    return text if not text or text.endswith((".", "?", "!")) else text + "."


FILTERS: dict[str, Callable[..., Any]] = {
    **{
        one.__name__: one
        for one in (amperes, clock, degrees, duration, fault_words, fixed, polar, rate, sentence, stretch)
    },
    "in_other_unit": lambda distance, unit: distance / KM_PER_MILE if unit == "km" else distance * KM_PER_MILE,
    "status_words": STATUS_WORDS.get,
    "words": lambda code: code.replace("_", " ").capitalize(),
}
