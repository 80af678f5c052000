"""The second stage: groups the records of the periods that have changed, and gives each record its row."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from ...records import Flag, Trip
from ...records.results import RecordResult
from ...records.stored import RecordFile, StoredEvent, StoredRecord
from ..store import codec
from ..store.database import Listed, Store, start_s_of
from ..store.formats import Damaged
from ..workers.progress import Journal
from .changes import inputs_of
from .digests import InputDigests
from .identity import identities, name_cases, originals
from .periods import CONTEXT_S, Period, periods

if TYPE_CHECKING:
    from ..events.grouping import Group

OUTDATED = "archived before its recorder's entry in the network file changed; put it back in the inbox to apply that"
SPLIT = Flag("grouping-uncertain", "some records that may belong to this event are in an earlier one")


class Regrouping:
    def __init__(self, store: Store, digests: InputDigests, trips: Sequence[Trip], journal: Journal) -> None:
        self._store, self._digests, self._trips, self._journal = store, digests, trips, journal
        self._source = lru_cache(maxsize=64)(store.source)
        self._results: dict[str, RecordResult] = {}

    def regroup(self, settings: str) -> None:
        """`settings` is a digest of all that an event's inputs rest on, but for its records and its trips."""
        listed = self._store.listed()
        original_of, known = originals(listed), self._store.periods()
        later_keys: dict[str, Collection[str]] = {}
        cases: list[tuple[StoredEvent, str]] = []
        regrouped: set[str | None] = set()
        taken: set[str] = set()
        for period in periods([one for one in listed if one.copy and one.key not in original_of]):
            records, own = [*period.before, *period.own, *period.after], {one.key for one in period.own}
            trips = self._trips_during(records)
            revisions = "".join(one.revision + one.key for one in records)
            name = codec.digest(settings, revisions, len(period.before), len(own), sorted(taken), trips)
            if name in known and all(one.has_result for one in records):
                later_keys[name] = known[name]
            else:
                found = list(self._cases(period, taken, trips))
                later_keys[name] = {key for case in found for key in case.keys} - own
                cases += [(case, name) for case in found]
                regrouped.add(name)
            taken = (taken - own).union(later_keys[name])
        self._replace(cases, later_keys, later_keys.keys() - regrouped)
        self._file_others(listed, original_of)
        self._store.commit()

    def _trips_during(self, records: Sequence[Listed]) -> list[Trip]:
        times_s = [one.start_s for one in records if one.start_s is not None] if self._trips else []
        first_s, last_s = min(times_s, default=0) - CONTEXT_S, max(times_s, default=0) + CONTEXT_S
        return [trip for trip in self._trips if first_s <= trip.time_ns // 10**9 <= last_s]

    def _cases(self, period: Period, taken: set[str], trips: Sequence[Trip]) -> Iterator[StoredEvent]:
        """The events that hold a record of its own. An earlier period's events keep what they have `taken`."""
        from .salvage import group_or_salvage

        summaries = [self._store.summary(one.key) for part in period for one in part]
        free = {one.key: one for one in (*period.own, *period.after) if one.key not in taken}
        own = {one.key for one in period.own} - taken
        for found in group_or_salvage(summaries, self._digests.network, trips, self._journal):
            if own.isdisjoint(found.keys):
                continue
            if not free.keys() >= set(found.keys):
                shots = tuple(filter(None, (tuple(key for key in shot if key in free) for shot in found.shots)))
                keys = tuple(key for key in found.keys if key in free)
                found = replace(found, keys=keys, shots=shots, flags=(*found.flags, SPLIT))
            yield self._case(found, [free[key] for key in sorted(found.keys)])

    def _case(self, found: "Group", records: Sequence[Listed]) -> StoredEvent:
        sources, entries = zip(*map(self._entry, records), strict=True)
        for source, entry in zip(sources, entries, strict=True):
            self._results[entry.key] = replace(
                self._result(source, entry), clock_offset_s=found.clock_offsets_s[entry.key]
            )
        outdated = dict.fromkeys(source.path for source in sources if self._is_outdated(source))
        flags = (*found.flags, *(Flag("archived-outdated", f"{path}: {OUTDATED}") for path in outdated))
        network = self._digests.locating((entry.bus for entry in entries), found.time_ns)
        analyses, known = [(entry.key, entry.analysis) for entry in entries], (found.tripped_lines, flags, found.shots)
        inputs = inputs_of(self._digests.locators, network, analyses, found.time_ns, known)
        keys, paths = tuple(one.key for one in records), tuple(dict.fromkeys(one.path for one in records))
        return StoredEvent("", 0, found.time_ns, keys, paths, identities(entries), inputs, *known)

    def _replace(
        self, cases: list[tuple[StoredEvent, str]], later_keys: dict[str, Collection[str]], unchanged: Collection[str]
    ) -> None:
        store, period_of = self._store, self._store.case_periods()
        earlier = [case for name, period in period_of.items() if period not in unchanged and (case := store.case(name))]
        cases.sort(key=lambda one: (one[0].time_ns is None, one[0].time_ns, one[0].keys))
        named = name_cases([case for case, _ in cases], [*store.retired(), *earlier], period_of, store.last_serial())
        store.replace_cases(earlier, [(case, one[1]) for case, one in zip(named, cases, strict=True)], later_keys)
        for case in named:
            for key in case.keys:
                store.put_result(key, replace(self._results[key], event_id=case.event_id))

    def _file_others(self, listed: Sequence[Listed], original_of: dict[str, Listed]) -> None:
        """The records that are in no event of their own right."""
        for one in listed:
            original = original_of.get(one.key)
            if original and (original.key in self._results or not one.has_result):
                (its,) = self._store.results(original.path, original.key)
                reason = f"same recorder, start time and samples as {original.key}"
                result = replace(self._result(*self._entry(one)), status="duplicate", reason=reason)
                self._store.put_result(
                    one.key, replace(result, event_id=its.event_id, clock_offset_s=its.clock_offset_s)
                )
            elif not one.copy and not one.has_result:
                self._store.put_result(one.key, self._result(*self._entry(one)))

    def _entry(self, record: Listed) -> tuple[RecordFile, StoredRecord]:
        source = self._source(record.path)
        entry = source and next((entry for entry in source.entries if entry.key == record.key), None)
        if not source or not entry or start_s_of(entry) != record.start_s:
            raise Damaged(f"{self._store.path}: the entry of {record.key} is damaged")
        return source, entry

    def _is_outdated(self, source: RecordFile) -> bool:
        return source.archived and source.bound_by != self._digests.binding(source)

    def _result(self, source: RecordFile, entry: StoredRecord) -> RecordResult:
        flags = (*entry.flags, *[Flag("archived-outdated", OUTDATED)] * self._is_outdated(source))
        found = entry.recorder, entry.start_ns, flags, source.archived
        return RecordResult(source.path, entry.status, entry.reason, entry.member, None, None, *found)
