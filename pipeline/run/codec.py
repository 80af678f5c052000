"""Dataclasses as JSON and raw arrays. Nothing stored is ever executed, so another's results folder is safe to open.

A field that a class has since lost is dropped on reading, and one that it has gained takes its default.
"""

import hashlib
import json
import struct
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module
from typing import Any

_ROOT = __name__.partition(".")[0]
_HOMES = (
    "records.event",
    "records.estimate",
    "records.recording",
    "records.results",
    "pipeline.run.state",
    "pipeline.events.sighting",
)
"""The only modules whose dataclasses are built from stored text, in the order they are searched."""
_TYPE = "$"
_LENGTH = struct.Struct("<Q")
_ALIGNMENT = 16


def dumps(value: Any) -> str:
    """JSON for a value that holds no array."""
    return _dumps(value, lambda array: array.tolist())


def loads(text: str) -> Any:
    return _tuples(json.loads(text, object_hook=_built))


def digest(*values: Any) -> str:
    return hashlib.sha256(dumps(values).encode()).hexdigest()[:24]


def pack(value: Any) -> bytes:
    """The arrays' bytes, then the JSON that points into them, then where that begins. A shared array is kept once."""
    import numpy as np

    parts: list[Any] = []
    places: dict[int, dict[str, Any]] = {}

    def place(array: np.ndarray) -> dict[str, Any]:
        if id(array) not in places:
            offset = sum(map(len, parts))
            places[id(array)] = {_TYPE: "array", "dtype": array.dtype.str, "shape": array.shape, "offset": offset}
            parts.extend(
                (np.ascontiguousarray(array).reshape(-1).view(np.uint8).data, bytes(-array.nbytes % _ALIGNMENT))
            )
        return places[id(array)]

    text = _dumps(value, place).encode()
    return b"".join([*parts, text, _LENGTH.pack(sum(map(len, parts)))])


def unpack(data: bytes) -> Any:
    import numpy as np

    arrays: dict[tuple, np.ndarray] = {}

    def built(found: dict[str, Any]) -> Any:
        if found.get(_TYPE) != "array":
            return _built(found)
        offset, shape, dtype = key = found["offset"], tuple(found["shape"]), found["dtype"]
        if key not in arrays:
            arrays[key] = np.frombuffer(data, dtype, int(np.prod(shape)), offset).reshape(shape).copy()
        return arrays[key]

    (start,) = _LENGTH.unpack(data[-_LENGTH.size :])
    return _tuples(json.loads(data[start : -_LENGTH.size], object_hook=built))


def _dumps(value: Any, array: Callable[[Any], Any]) -> str:
    def plain(part: Any) -> Any:
        if is_dataclass(part):
            return {_TYPE: type(part).__name__, **{name: getattr(part, name) for name in _names(type(part))}}
        if isinstance(part, complex):
            return {_TYPE: "complex", "real": part.real, "imag": part.imag}
        if isinstance(part, Mapping):
            return dict(part)
        if hasattr(part, "dtype"):
            return array(part) if part.shape else part.item()
        raise TypeError(f"{type(part).__name__} cannot be stored")

    return json.dumps(value, default=plain, separators=(",", ":"))


def _built(found: dict[str, Any]) -> Any:
    name = found.pop(_TYPE, None)
    if name is None:
        return {key: _tuples(value) for key, value in found.items()}
    if name == "complex":
        return complex(**found)
    kind = _class(name)
    return kind(**{key: _tuples(found[key]) for key in _names(kind) if key in found})


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if type(value) is list else value


@cache
def _names(kind: Any) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind) if field.init)


@cache
def _class(name: str) -> Any:
    for home in _HOMES:
        kind = getattr(import_module(f"{_ROOT}.{home}"), name, None)
        if isinstance(kind, type) and is_dataclass(kind):
            return kind
    raise ValueError(f"{name!r} is not a type that faultloc stores")
