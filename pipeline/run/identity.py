"""Which records are copies of each other, and which event is which from one run to the next."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count

from ...records.stored import StoredEvent, StoredRecord
from ...reports.phrases import utc
from ..store.codec import digest
from ..store.database import Listed

SLOT_NS = 600 * 10**9
"""An id holds the time to the nearest ten minutes, on which clocks a minute apart mostly agree."""
_COPY = re.compile(r"copy|backup|\(\d+\)", re.IGNORECASE)


def originals(records: Iterable[Listed]) -> dict[str, Listed]:
    """For the key of each duplicate, the copy that counts. The names alone decide, so order and history do not."""
    copies = defaultdict(list)
    for one in records:
        copies[one.copy].append(one)
    found = {}
    for alike in (alike for copy, alike in copies.items() if copy and len(alike) > 1):
        first, *others = sorted(alike, key=lambda one: (bool(_COPY.search(one.key)), len(one.key), one.key))
        found |= {one.key: first for one in others}
    return found


def identities(entries: Iterable[StoredRecord]) -> tuple[str, ...]:
    """A record is still itself if it has the same samples, or the same name and start."""
    known_by = (((entry.bus, entry.fingerprint), (entry.key, entry.start_ns)) for entry in entries)
    return tuple(digest(*one)[:16] for both in known_by for one in both)


def name_cases(
    cases: Sequence[StoredEvent], earlier: Sequence[StoredEvent], other_ids: Iterable[str] = (), last_serial: int = 0
) -> list[StoredEvent]:
    """Gives each case the id of the earlier one that it shares most records with, or a new id.

    Of two that merge, the larger's id lives on, or else the older's; of the parts of a split, the largest keeps it.
    A record that is in several earlier cases counts for the last of them.
    """
    owners = {identity: case for case in earlier for identity in case.identities}
    by_serial = {case.serial: case for case in earlier}
    claims = []
    for index, case in enumerate(cases):
        shared = Counter(owners[identity].serial for identity in case.identities if identity in owners)
        claims += [(serial, -overlap, index) for serial, overlap in shared.items()]
    heirs: dict[int, StoredEvent] = {}
    for serial, _, index in sorted(claims, key=lambda claim: (claim[1], claim[0], claim[2])):
        if index not in heirs and serial in by_serial:
            heirs[index] = by_serial.pop(serial)
    taken = {*other_ids, *(case.event_id for case in earlier)}
    serials = count(max([last_serial, *(case.serial for case in earlier)]) + 1)
    named = []
    for index, case in enumerate(cases):
        if forebear := heirs.get(index):
            named.append(replace(case, event_id=forebear.event_id, serial=forebear.serial))
        else:
            named.append(replace(case, event_id=_new_id(case, taken), serial=next(serials)))
    return named


def id_at(time_ns: int) -> str:
    return f"{utc((time_ns + SLOT_NS // 2) // SLOT_NS * SLOT_NS):%Y%m%d-%H%M}"


def _new_id(case: StoredEvent, taken: set[str]) -> str:
    stem = f"undated-{min(case.identities[::2])[:8]}" if case.time_ns is None else id_at(case.time_ns)
    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    event_id = next(name for name in names if name not in taken)
    taken.add(event_id)
    return event_id
