"""One table of a network file, checked key by key so that no mistake hides another."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from ..wording import nearest, quoted, suggestion
from .schema import TABLES
from .units import in_standard_units, other_keys, settings_of

_NAMING_KEYS = ("id", "lines", "station", "device", "path", "line", "bus")
_OTHER_WORDS = {"name": "id", "voltage": "kv", "voltage_kv": "kv", "from_bus": "from", "to_bus": "to", "tz": "timezone"}


@dataclass
class Findings:
    """What is wrong with a file, and what is only doubtful."""

    file: str
    mistakes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    gaps: set[str] = field(default_factory=set)
    """Those of the mistakes, and of what is to do, that are only values still to be filled in."""
    to_do: list[str] = field(default_factory=list)
    """Mistakes that cost one line its distances or its towers, and leave the rest of the file as it is."""


class Table:
    """`values` holds the keys that are right in themselves; `given` all that were written, right or wrong."""

    def __init__(
        self, kind: str, raw: Mapping[str, Any], findings: Findings, place: str = "", mistakes: list[str] | None = None
    ) -> None:
        """The mistakes of this table and of those in it go to `mistakes`, if that is given."""
        self.kind, self.findings, self.place = kind, findings, place
        self.mistakes = findings.mistakes if mistakes is None else mistakes
        self._written: dict[str, str] = {}
        raw, self._written = in_standard_units(kind, raw, self.mistake)
        self.values: dict[str, Any] = {}
        self.given: set[str] = set()
        for key, value in raw.items():
            self._take(key if key in TABLES[kind] else self._meant(key, raw), value)
        self.require(key for key, spec in TABLES[kind].items() if spec.required)

    def __getitem__(self, key: str) -> Any:
        return self.values[key]

    def get(self, key: str) -> Any:
        return self.values.get(key)

    def has(self, *keys: str) -> bool:
        return all(key in self.values for key in keys)

    @property
    def complete(self) -> bool:
        return self.has(*(key for key, spec in TABLES[self.kind].items() if spec.required))

    def pick(self, keys: Iterable[str]) -> dict[str, Any]:
        return {key: self.values[key] for key in keys if key in self.values}

    def children(self, kind: str) -> list["Table"]:
        raws = self.values.get(kind, ())
        places = (f"{self.place}, {label(kind, raw, number)}".removeprefix(", ") for number, raw in enumerate(raws, 1))
        return [Table(kind, raw, self.findings, place, self.mistakes) for raw, place in zip(raws, places, strict=True)]

    def mistake(self, text: str) -> None:
        self.mistakes.append(self._located(text))

    def file_mistake(self, text: str) -> None:
        """One that may bear on more than this table, so that the file is refused."""
        self.findings.mistakes.append(self._located(text))

    def warn(self, text: str) -> None:
        self.findings.warnings.append(self._located(text))

    def require(self, keys: Iterable[str]) -> None:
        for key in keys:
            if key not in self.given:
                self.mistake(f"{key} is missing; give {TABLES[self.kind][key].wanted}")
                self.findings.gaps.add(self.mistakes[-1])

    def refers(self, key: str, name: str | None, known: Collection[str], what: str) -> bool:
        """Whether a name is among those known; reports it if it is not."""
        if name is not None and name not in known:
            self.mistake(f"{key} names {quoted(name)}, which is not {what}; {suggestion(name, known)}")
        return name in known

    def _located(self, text: str) -> str:
        if key := next((key for key in self._written if text.startswith(f"{key} ")), None):
            text = text.replace(key, f"{key} (from {self._written[key]})", 1)
        return ": ".join(part for part in (self.findings.file, self.place, text) if part)

    def _take(self, key: str | None, value: object) -> None:
        if key is None:
            return
        self.given.add(key)
        spec = TABLES[self.kind][key]
        try:
            self.values[key] = spec.adapter.validate_python(value)
        except ValidationError:
            self.mistake(f"{key} is {_shown(value)}; give {spec.wanted}")

    def _meant(self, key: str, raw: Mapping[str, Any]) -> None:
        """Reports an unknown key. The key that was meant is then not also reported as missing."""
        known = TABLES[self.kind]
        homes = [kind for kind, keys in TABLES.items() if key in keys]
        others = [*other_keys(self.kind), *settings_of(self.kind)]
        others += ("valid_from", "valid_until") if self.kind else ()
        free = [name for name in (*known, *others) if name not in raw]
        meant = _OTHER_WORDS[key] if _OTHER_WORDS.get(key) in free else nearest(key, free) or nearest(key, known)
        if homes and (meant is None or "" in homes):
            remedy = "move it to the top, above the first table" if "" in homes else f"it belongs to a {homes[0]}"
            if key in ("bay", "section", "tap", "tower"):
                remedy = f"head it [[{homes[0]}.{key}]]"
        elif meant:
            self.given.add(other_keys(self.kind).get(meant, (meant,))[0])
            remedy = f"did you mean {meant}?"
        else:
            remedy = f"remove it, or use one of {', '.join(known)}"
        self.file_mistake(f"unknown key {quoted(key)}; {remedy}")


def label(kind: str, raw: Mapping[str, Any], number: int) -> str:
    if isinstance(raw.get("id"), str | int):
        return f"{kind} {quoted(str(raw['id']))}"
    key = next((key for key in _NAMING_KEYS if key in raw), None)
    return f"{kind} {number}" + (f" ({key} {_shown(raw[key])})" if key else "")


def _shown(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else text[:57] + "..."
