"""Dataclasses as JSON and compressed arrays, under the names of `stored_names`.

Nothing stored is ever executed, so another's results folder is safe to open.
"""

import hashlib
import json
import struct
import zlib
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from typing import Any, NoReturn

from ...records import Flag, InputError, as_flag
from ...records.flags_format_1 import flag_of_format_1
from .stored_names import STORED

_TAGS = {stored.kind: tag for tag, stored in STORED.items()}
_MARKS_OF_FORMAT_1 = {"first": "first-wave", "echo": "echo", "ringing": "ringing", "transient": "transient"}
"""Their kinds, by the first word of the label."""
_TYPE = "$"
_LENGTH = struct.Struct("<Q")


def dumps(value: Any) -> str:
    """JSON for a value that holds no array."""
    return _dumps(value, _refuse)


def loads(text: str) -> Any:
    return _tuples(json.loads(text, object_hook=_built))


def digest(*values: Any) -> str:
    """Also of dataclasses that are never stored, such as a network."""

    def named(part: Any) -> Any:
        if isinstance(part, date):
            return part.isoformat()
        return {one.name: getattr(part, one.name) for one in fields(part)} if is_dataclass(part) else part.tolist()

    return hashlib.sha256(_dumps(values, named).encode()).hexdigest()[:24]


def pack(value: Any) -> bytes:
    """The arrays' bytes, then the JSON that points into them, then where that begins. A shared array is kept once."""
    import numpy as np

    from .samples import compressed

    parts: list[bytes] = []
    places: dict[int, dict[str, Any]] = {}

    def place(array: Any) -> dict[str, Any]:
        if not isinstance(array, np.ndarray):
            _refuse(array)
        if id(array) not in places:
            where = {"offset": sum(map(len, parts)), "size": len(data := compressed(array))}
            places[id(array)] = {_TYPE: "array", "dtype": array.dtype.str, "shape": array.shape, **where}
            parts.append(data)
        return places[id(array)]

    text = zlib.compress(_dumps(value, place).encode())
    return b"".join([*parts, text, _LENGTH.pack(sum(map(len, parts)))])


def unpack(data: bytes) -> Any:
    """Before format 3, neither the arrays nor the JSON were compressed."""
    import numpy as np

    from .samples import restored

    arrays: dict[tuple, np.ndarray] = {}

    def built(found: dict[str, Any]) -> Any:
        if found.get(_TYPE) != "array":
            return _built(found)
        offset, shape, dtype = key = found["offset"], tuple(found["shape"]), np.dtype(found["dtype"])
        if key not in arrays and "size" in found:
            arrays[key] = restored(data[offset : offset + found["size"]], dtype, shape)
        elif key not in arrays:
            arrays[key] = np.frombuffer(data, dtype, int(np.prod(shape)), offset).reshape(shape).copy()
        return arrays[key]

    (start,) = _LENGTH.unpack(data[-_LENGTH.size :])
    text = data[start : -_LENGTH.size]
    return _tuples(json.loads(text if text[:1] in b"[{" else zlib.decompress(text), object_hook=built))


def _dumps(value: Any, otherwise: Callable[[Any], Any]) -> str:
    def plain(part: Any) -> Any:
        if tag := _TAGS.get(type(part)):
            values = {key: getattr(part, name) for key, name in STORED[tag].fields.items()}
            if "flags" in values:  # JSON would write a flag as its bare sentence
                values["flags"] = [(flag.code, flag, flag.recorder) for flag in map(as_flag, values["flags"])]
            return {_TYPE: tag, **values}
        if isinstance(part, Mapping):
            return dict(part)
        return part.item() if getattr(part, "shape", None) == () else otherwise(part)

    return json.dumps(value, default=plain, separators=(",", ":"))


def _refuse(part: Any) -> NoReturn:
    raise TypeError(f"{type(part).__name__} cannot be stored")


def _built(found: dict[str, Any]) -> Any:
    tag = found.pop(_TYPE, None)
    if tag is None:
        return {key: _tuples(value) for key, value in found.items()}
    if tag not in STORED:
        raise ValueError(f"{tag!r} is not a type that faultloc stores")
    kind, names = STORED[tag]
    if unknown := found.keys() - names:
        raise InputError(f"a stored {tag} has {min(unknown)!r}, which this faultloc does not know; upgrade faultloc")
    if "flags" in found:
        found["flags"] = [flag_of_format_1(one) if isinstance(one, str) else Flag(*one) for one in found["flags"]]
    if tag == "Mark":
        found.setdefault("kind", _MARKS_OF_FORMAT_1.get(found["label"].partition(" ")[0], "phasors"))
    return kind(**{names[key]: _tuples(value) for key, value in found.items()})


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if type(value) is list else value
