"""Every key of the network file: its type, and what to tell a user who gets it wrong."""

import re
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, TypeAdapter

from ...records.network import VECTOR_GROUP

FORMAT = 1
"""The newest format of the file that this version reads."""


@dataclass(frozen=True)
class Key:
    type: Any
    wanted: str
    """Completes the sentence "give ..."."""
    required: bool = False

    @cached_property
    def adapter(self) -> TypeAdapter[Any]:
        return TypeAdapter(self.type)


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("not a number")
    return value


def _number_type(**bounds: Any) -> Any:
    return Annotated[float, Field(allow_inf_nan=False, **bounds), BeforeValidator(_no_truth_value)]


def _number(wanted: str, **bounds: float) -> Key:
    return Key(_number_type(**bounds), wanted)


def _choice(*words: str) -> Key:
    spelling = {word.casefold(): word for word in words}
    respell = BeforeValidator(lambda value: spelling.get(str(value).strip().casefold(), value))
    return Key(Annotated[Literal[words], respell], " or ".join(f'"{word}"' for word in words))  # pyright: ignore


def _list_type(item: Any, count: int) -> Any:
    return Annotated[tuple[item, ...], Field(min_length=count, max_length=count)]


def _not_nothing(gain: float) -> float:
    if abs(gain) < 1e-3:
        raise ValueError("too small")
    return gain


def _vector_group(name: str) -> str:
    """Where all is typed in one case, the first winding is as long as it can be."""
    name = "".join(name.split())
    if name.isupper() or name.islower():
        name = re.sub(r"(?i)(yn|y|d|zn|z)(.*)", lambda found: found[1].upper() + found[2].lower(), name, count=1)
    found = VECTOR_GROUP.fullmatch(name)
    # A star against a delta or a zigzag turns the phases by an odd number of hours.
    if not found or ((found[1][0] == "Y") != (found[2][0] in "ya")) != int(found[3]) % 2:
        raise ValueError("no vector group")
    return name


def _per_phase(wanted: str, number: Any) -> Key:
    spread = BeforeValidator(lambda value: value if isinstance(value, list) else [value] * 3)
    return Key(Annotated[_list_type(number, 3), spread], f"{wanted}: one number, or three in a list")


def _matrices(size: int) -> dict[str, Key]:
    key = Key(_list_type(_list_type(_number_type(), size), size), f"a list of {size} rows of {size} numbers")
    return dict.fromkeys(MATRIX_KEYS, key)


def _tables(header: str) -> Key:
    listed = BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)
    return Key(Annotated[list[dict[str, Any]], listed], f"tables, each headed [[{header}]]")


def _required(key: Key) -> Key:
    return replace(key, required=True)


_Word = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
_Name = Annotated[_Word, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
_Channel = Annotated[int, Field(strict=True, ge=1)] | _Word

_Terms = Annotated[int, Field(ge=-(10**6), le=10**6)]

_AS_WRITTEN = "it as `faultloc calibrate` wrote it, or remove the whole [[calibration]] table"
_NAME = Key(_Name, "a name in quotes")
_BUS = Key(_Name, "the name of a bus, in quotes", required=True)
_LINE = Key(_Name, "the id of a line, in quotes", required=True)
_FLAG = Key(bool, "true or false")
_LENGTH = _required(_number("the length in km, above 0 and up to 3000", gt=0, le=3000))
_DISTANCE = _number("km from the line's from bus, 0 or more", ge=0)
_KV = _required(_number("the line-to-line voltage in kV (not volts), from 0.1 to 1500", ge=0.1, le=1500))
_MVA = _number("the rating in MVA (not kVA), from 0.01 to 10000", ge=0.01, le=1e4)
_RESISTANCE = _number("primary ohms, 0 or more", ge=0)
_REACTANCE = _number("primary ohms, above 0", gt=0)
_OHMS = _number("primary ohms, as a number")
_PER_KM = _number("primary ohms per km, as a number")
_MICROSIEMENS = _number("microsiemens per km, as a number")
_CHANNELS = Key(_list_type(_Channel, 3), 'three channel names, or numbers from 1, in phase order: ["IA", "IB", "IC"]')
_SIGNALS = Key(
    Annotated[tuple[_Name, ...], BeforeValidator(lambda value: value if isinstance(value, list) else [value])],
    'the name of a status channel, or a list of them: ["TRIP A", "TRIP B"]',
)
_GAIN = _per_phase(
    "a factor between 0.001 and 1000, negative for reversed polarity",
    Annotated[_number_type(ge=-1e3, le=1e3), AfterValidator(_not_nothing)],
)
_SHIFT = _per_phase("degrees between -360 and 360", _number_type(ge=-360, le=360))

MATRIX_KEYS = ("r_ohm_per_km", "x_ohm_per_km", "b_us_per_km")
SEQUENCE = {
    "r1_ohm_per_km": _number("primary ohms per km, 0 or more", ge=0),
    "x1_ohm_per_km": _number("primary ohms per km, above 0", gt=0),
    "r0_ohm_per_km": _PER_KM,
    "x0_ohm_per_km": _PER_KM,
    "b1_us_per_km": _number("microsiemens per km, 0 or more", ge=0),
    "b0_us_per_km": _MICROSIEMENS,
}
GEOMETRY = {
    "phase": _tables("line.phase"),
    "earth_wire": _tables("line.earth_wire"),
    "earth_ohm_m": _number("the soil's resistivity in ohm metres, from 0.1 to 100000", ge=0.1, le=1e5),
    "transposed": _FLAG,
}
MUTUAL = {"r0m_ohm_per_km": _PER_KM, "x0m_ohm_per_km": _PER_KM, "b0m_us_per_km": _MICROSIEMENS}
CONSTANTS = {
    **SEQUENCE,
    **_matrices(3),
    **GEOMETRY,
    "wave_km_per_s": _number("km per second, from 10000 up to the speed of light, 299792", ge=1e4, le=3e5),
}
_CONDUCTOR = {
    "x_m": _required(_number("metres from the tower's axis, up to 200 to either side", ge=-200, le=200)),
    "height_m": _required(_number("the mean height in metres, from 1 to 400", ge=1, le=400)),
    "diameter_mm": _required(_number("one subconductor's diameter in mm, from 2 to 100", ge=2, le=100)),
    "r_dc_ohm_per_km": _required(_number("one subconductor's ohms per km, above 0 and up to 50", gt=0, le=50)),
    "core_diameter_mm": _number("the steel core's diameter in mm, 0 or more", ge=0),
    "bundle": Key(Annotated[int, Field(ge=1, le=12)], "the number of subconductors, from 1 to 12"),
    "spacing_m": _number("metres between neighbouring subconductors, up to 2", ge=0, le=2),
}

TABLES: dict[str, dict[str, Key]] = {
    "": {
        "format": Key(Annotated[int, Field(ge=1)], f"{FORMAT}"),
        "frequency_hz": _number("the nominal frequency, such as 50 or 60", ge=15, le=400),
        "rotation": _choice("ABC", "ACB"),
        "distance_unit": _choice("km", "mi"),
        "calibration": _tables("calibration"),
        "transformer": _tables("transformer"),
        "clock_tolerance_s": _number("seconds, above 0 and up to 1800; whole hours are always allowed", gt=0, le=1800),
        **{
            name: _tables(name)
            for name in ("line", "coupling", "bus", "reactor", "series_capacitor", "source", "load", "recorder")
        },
    },
    "line": {
        "id": _required(_NAME),
        "from": _BUS,
        "to": _BUS,
        "kv": _KV,
        "length_km": _LENGTH,
        "length_assumed": _FLAG,
        **CONSTANTS,
        "section": _tables("line.section"),
        "tap": _tables("line.tap"),
        "tower": _tables("line.tower"),
        "route_length_km": replace(_LENGTH, required=False),
    },
    "section": {"length_km": _LENGTH, **CONSTANTS},
    "tap": {"bus": _BUS, "distance_km": _required(_DISTANCE)},
    "transformer": {
        "id": _required(_NAME),
        "from": _BUS,
        "to": _BUS,
        "from_kv": _KV,
        "to_kv": _KV,
        "mva": _required(_MVA),
        "r_percent": _number("percent on its own rating, from 0 to 20", ge=0, le=20),
        "x_percent": _required(_number("percent on its own rating (not per unit), from 0.5 to 100", ge=0.5, le=100)),
        "vector_group": Key(
            Annotated[_Word, AfterValidator(_vector_group)],
            'one such as "Dyn1", "YNd11" or "YNyn0", with the capitals for the from side',
            required=True,
        ),
    },
    "phase": _CONDUCTOR,
    "earth_wire": _CONDUCTOR,
    "tower": {
        "id": _required(_NAME),
        "route_km": _number("km along the ground from the line's from bus, 0 or more", ge=0),
        "distance_km": _number("km of conductor from the line's from bus, 0 or more", ge=0),
        "latitude": _number("decimal degrees north, from -90 to 90", ge=-90, le=90),
        "longitude": _number("decimal degrees east, from -180 to 180", ge=-180, le=180),
    },
    "coupling": {
        "lines": Key(_list_type(_Name, 2), 'the ids of two lines: ["East 1", "East 2"]', required=True),
        "from_km": Key(_list_type(_number_type(ge=0), 2), "where the shared stretch begins on each line: [0, 12.5]"),
        "length_km": replace(_LENGTH, required=False),
        **MUTUAL,
        **_matrices(6),
    },
    "bus": {
        "id": _BUS,
        "junction": _FLAG,
        "earthing": _choice("earthed", "isolated"),
        "capacitance_uf": _number("microfarads per phase, from 0 to 10000", ge=0, le=1e4),
    },
    "reactor": {
        "line": _LINE,
        "bus": _BUS,
        "r_ohm": _RESISTANCE,
        "x_ohm": _required(_REACTANCE),
        "neutral_x_ohm": _RESISTANCE,
    },
    "series_capacitor": {
        "line": _LINE,
        "bus": replace(_BUS, required=False),
        "distance_km": _DISTANCE,
        "x_ohm": _required(_number("the size of the reactance in primary ohms, above 0", gt=0)),
        "voltage_side": _choice("bus", "line"),
    },
    "source": {
        "bus": _BUS,
        "kind": _choice("equivalent", "inverter"),
        "mva": _MVA,
        "r1_ohm": _RESISTANCE,
        "x1_ohm": _REACTANCE,
        "r0_ohm": _OHMS,
        "x0_ohm": _OHMS,
        "emf_kv": _number("the line-to-line voltage in kV (not volts), from 0 to 2000", ge=0, le=2000),
        "emf_deg": _number("degrees between -360 and 360", ge=-360, le=360),
    },
    "load": {"bus": _BUS, "r_ohm": _required(_RESISTANCE), "x_ohm": _required(_OHMS)},
    "recorder": {
        "bus": _BUS,
        "station": _NAME,
        "device": _NAME,
        "path": Key(_Word, 'a pattern below the inbox, such as "Ash/*"'),
        "clock": _choice("gps", "free"),
        "timezone": Key(_Word, 'an IANA name such as "Europe/Oslo"'),
        "bay": _tables("recorder.bay"),
    },
    "calibration": {
        "lines": Key(Annotated[tuple[_Name, ...], Field(min_length=1)], _AS_WRITTEN, required=True),
        "date": Key(date, "a date such as 2026-03-14", required=True),
        "checksum": Key(_Name, _AS_WRITTEN, required=True),
        **{f"{name}_scatter": _number(_AS_WRITTEN, ge=0.01, le=100) for name in ("channels", "uneven", "fault_angle")},
        "infeed": _tables("calibration.infeed"),
        "error": _tables("calibration.error"),
    },
    "infeed": {
        "bus": _BUS,
        **dict.fromkeys(("r1_ohm", "x1_ohm", "r0_ohm", "x0_ohm"), _required(_OHMS)),
        **dict.fromkeys(("size_spread", "angle_spread"), _required(_number(_AS_WRITTEN, ge=0, le=10))),
    },
    "error": {
        "name": _required(_NAME),
        "offset": Key(_Terms, _AS_WRITTEN, required=True),
        "terms": Key(Annotated[tuple[_Terms, ...], Field(max_length=1000)], _AS_WRITTEN, required=True),
    },
    "bay": {
        "line": _LINE,
        "voltages": _CHANNELS,
        "currents": Key(
            _CHANNELS.type | Annotated[tuple[_CHANNELS.type, ...], Field(min_length=1, max_length=4)],
            f"{_CHANNELS.wanted}; or a list of such threes, to be summed",
        ),
        "residual_current": Key(_Channel, "a channel's name, or its number from 1"),
        "voltage_gain": _GAIN,
        "voltage_shift_deg": _SHIFT,
        "current_gain": _GAIN,
        "current_shift_deg": _SHIFT,
        "breaker_cycles": _number("the breaker's rated interrupting time in cycles, from 0.5 to 30", ge=0.5, le=30),
        **dict.fromkeys(("pickup", "trip", "breaker", "reclose"), _SIGNALS),
        "zone": _tables("recorder.bay.zone"),
    },
    "zone": {
        "name": _NAME,
        "reach_ohm": _required(_number("ohms along the line's angle, above 0", gt=0, le=1e4)),
        "angle_deg": _number("degrees, from 20 to 90", ge=20, le=90),
        "resistive_reach_ohm": _number("ohms, above 0; or leave it out for a mho circle", gt=0, le=1e4),
        "reverse": _FLAG,
    },
}
