"""A network as the text of a network file, which reads back as the same network."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields
from datetime import date
from numbers import Integral, Real
from typing import Any

from ...records import Bay, Bus, Coupling, Geometry, Line, Matrix, MatrixConstants, Network, Section, Transformer

_INLINE = ("tower", "phase", "earth_wire", "infeed", "error")
"""Tables that read best one to a line."""


def dump_network(network: Network) -> str:
    from .calibrations import calibration_values
    from .schema import FORMAT

    network = network.at(None)
    in_matrices = {line for coupling in network.couplings if not _is_uniform(coupling) for line in coupling.lines}
    top = {
        "format": FORMAT,
        **{key: getattr(network, key) for key in ("frequency_hz", "rotation", "clock_tolerance_s")},
        "distance_unit": None if network.distance_unit == "km" else network.distance_unit,
        "line": [_line(line, line.id in in_matrices) for line in network.lines],
        "coupling": [_coupling(coupling, network) for coupling in network.couplings],
        "bus": [_given(bus) for bus in network.buses if bus != Bus(bus.id)],
        "reactor": [_given(part) for part in network.reactors],
        "series_capacitor": [_given(part) for part in network.series_capacitors],
        "transformer": [_transformer(part) for part in network.transformers],
        "source": [*map(_given, network.sources), *({"kind": "inverter", **_given(one)} for one in network.inverters)],
        "load": [_given(part) for part in network.loads],
        "recorder": [
            {**_given(recorder), "bays": None, "bay": [bay_values(bay) for bay in recorder.bays]}
            for recorder in network.recorders
        ],
        "calibration": [calibration_values(calibration, network) for calibration in network.calibrations],
    }
    return toml_text(top)


def toml_text(table: Mapping[str, Any]) -> str:
    return "\n".join(_toml_lines(table, "")) + "\n"


def toml_value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, str):
        escaped = re.sub(r'["\x00-\x1f\x7f-\x9f]', lambda found: f"\\u{ord(found[0]):04x}", value.replace("\\", "\\\\"))
        return f'"{escaped}"'
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items() if item is not None) + " }"
    if any(isinstance(item, Mapping | tuple | list) for item in value):
        return "[\n" + "".join(f"    {toml_value(item)},\n" for item in value) + "]"
    return "[" + ", ".join(map(toml_value, value)) + "]"


def section_values(section: Section) -> dict[str, Any]:
    """The keys that give a section's constants."""
    constants = section.constants
    values = _given(constants)
    if isinstance(constants, Geometry):
        values["phase"] = [_given(wire) for wire in values.pop("phases")]
        values["earth_wire"] = [_given(wire) for wire in values.pop("earth_wires", ())]
    return {**values, "wave_km_per_s": section.wave_km_per_s}


def bay_values(bay: Bay) -> dict[str, Any]:
    values = _given(bay) | _given(bay.protection) | {"protection": None, "zones": None}
    values["zone"] = list(map(_given, bay.protection.zones)) or None
    for quantity in ("voltage", "current"):
        if correction := values.pop(f"{quantity}_correction", None):
            for part, phases in (("gain", correction.gain), ("shift_deg", correction.shift_deg)):
                values[f"{quantity}_{part}"] = phases[0] if len(set(phases)) == 1 else phases
    return values


def _toml_lines(table: Mapping[str, Any], prefix: str) -> Iterator[str]:
    """Lists hold tables and tuples hold values. What is None or empty is left out."""
    nested = {key: value for key, value in table.items() if isinstance(value, list) and key not in _INLINE}
    for key, value in table.items():
        if key not in nested and value is not None and not (isinstance(value, list) and not value):
            yield f"{key} = {toml_value(value)}"
    for key, children in nested.items():
        for child in children:
            yield f"[[{prefix}{key}]]" if prefix else f"\n[[{key}]]"
            yield from _toml_lines(child, f"{prefix}{key}.")


def _given(part: Any) -> dict[str, Any]:
    """A dataclass's fields that differ from their defaults."""
    values = ((field, getattr(part, field.name)) for field in fields(part))
    return {field.name: value for field, value in values if field.default is MISSING or value != field.default}


def _line(line: Line, in_matrices: bool) -> dict[str, Any]:
    values = {"id": line.id, "from": line.from_bus, "to": line.to_bus, "kv": line.kv, "length_km": line.length_km}
    if in_matrices:
        values["wave_km_per_s"] = line.sections[0].wave_km_per_s
    elif len(line.sections) == 1:
        values |= section_values(line.sections[0])
    else:
        values["section"] = [{"length_km": part.length_km, **section_values(part)} for part in line.sections]
    for part in values.get("section", [values]) if "zero sequence" in line.assumed else ():
        if "x0_ohm_per_km" in part and part["x0_ohm_per_km"] == 3 * part["x1_ohm_per_km"]:
            del part["r0_ohm_per_km"], part["x0_ohm_per_km"]
    values["length_assumed"] = "length" in line.assumed or None
    return {**values, "tap": list(map(_given, line.taps)), "tower": list(map(_given, line.towers))}


def _transformer(transformer: Transformer) -> dict[str, Any]:
    return {key.removesuffix("_bus"): value for key, value in _given(transformer).items()}


def _blocks(coupling: Coupling) -> dict[str, Matrix]:
    return {key: block for key, block in _given(coupling).items() if key.endswith("_per_km")}


def _is_uniform(coupling: Coupling) -> bool:
    return all(len({value for row in block for value in row}) == 1 for block in _blocks(coupling).values())


def _coupling(coupling: Coupling, network: Network) -> dict[str, Any]:
    values = {key: value for key, value in _given(coupling).items() if not key.endswith("_per_km")}
    if _is_uniform(coupling):
        return values | {f"{key[0]}0m{key[1:]}": _tripled(block[0][0]) for key, block in _blocks(coupling).items()}
    first, second = (network.line(line).sections[0].constants for line in coupling.lines)
    if not (isinstance(first, MatrixConstants) and isinstance(second, MatrixConstants)):
        raise ValueError(f"a network file holds unequal mutuals only between lines given as matrices: {coupling.lines}")
    for key, block in _blocks(coupling).items():
        upper = zip(getattr(first, key), block, strict=True)
        lower = zip(zip(*block, strict=True), getattr(second, key), strict=True)
        values[key] = tuple((*left, *right) for left, right in (*upper, *lower))
    return values


def _tripled(third: float) -> float:
    """The number as it was typed, where rounding would otherwise leave a tail of digits."""
    short = float(f"{3 * third:.14g}")
    return short if short / 3 == third else 3 * third
