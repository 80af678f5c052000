"""What a status channel signals, going by its name."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

from ...records import StatusChannel

Role = Literal["pickup", "trip", "breaker", "reclose"]

_NAMES: tuple[tuple[Role | None, str], ...] = (
    (None, r"BLOC?K|BLQ|BLK|FAIL|READY|RDY|\bLED|[A-Z]LED\b|SUPERV|\bTCS\b|запрет|闭锁|停用|异常"),
    ("breaker", r"合位|分位|跳位|位置|\bРП[ВО]"),
    ("reclose", r"RECL|RELIG|REENC|\bAR\b.*CLOSE|79 ?CL|^(BK\d?CL|CLOSE)$|\bAWE\b|重合|АПВ"),
    ("trip", r"TRIP|\bTRP\b|^(TP[ABC]\d?|3PT)$|\bDISP(ARO)?\b|\bAUS\b|DECL|跳|Откл"),
    ("breaker", r"(?<![\dA-Z])52(?!\d)|\bCB\d?\b|\bBR?KR?\d?\b|BREAKER|\bDJ\d*\b|DISJ|\bQA\d|XCBR"),
    ("pickup", r"PICK|\bPU\b|\bFA?U?LT\b|FALLA|FALTA|ANREG|^(50|51|67|21)[A-Z]{0,2}\d?T?$|пуск|启动|动作"),
)
"""Tried in order, on the name with its underscores as blanks. Signals that only block or supervise have no role."""
_ELEMENT = re.compile(r"(?i)^(Z\d[GP]?|M\dP|87L?[ABCGQ]?)$|\bSTART\b|\bPART(IDA)?\b")
"""These pick up for faults, but a recorder's own start bears such names too."""


@lru_cache(maxsize=4096)
def _named_role(name: str) -> tuple[bool, Role | None]:
    for role, words in _NAMES:
        if re.search(words, name.replace("_", " "), re.IGNORECASE):
            return True, role
    return False, None


def role_of(name: str) -> Role | None:
    known, role = _named_role(name)
    return role if known else "pickup" if _ELEMENT.search(name.replace("_", " ")) else None


def protection_acted(channels: Iterable[StatusChannel]) -> bool:
    """Whether a trip or a pickup signal moves. One that stands still may be wired to rest at either level."""
    return any(channel.toggles_s and _named_role(channel.name)[1] in ("trip", "pickup") for channel in channels)


def breaker_moved(channels: Iterable[StatusChannel]) -> bool:
    return any(channel.toggles_s and role_of(channel.name) == "breaker" for channel in channels)
