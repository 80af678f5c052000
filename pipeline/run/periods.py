"""Cuts an archive into periods that are grouped one by one, so that a new record regroups only those around it.

The cuts follow from the records' dates alone, and not from the order in which they came. So a folder that grew night by
night has the events of a single run.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..store.database import Listed

SMALL_ARCHIVE = 1000
"""Up to this many records are one period. Among more, nothing singles out the event of an undated record."""
PERIOD_RECORDS = 300
"""A period is halved until it holds no more, or is one day."""
CONTEXT_RECORDS = 100
CONTEXT_S = 15 * 3600
"""A period is grouped together with this much on either side: for its clocks' history, and for a wrong time zone."""
DAY_S = 86400
ALL_DAYS = -(2**22), 2**22


class Period(NamedTuple):
    own: Sequence[Listed]
    before: Sequence[Listed] = ()
    after: Sequence[Listed] = ()


def periods(records: Sequence[Listed]) -> Iterator[Period]:
    """`records` are in order of time."""
    if len(records) <= SMALL_ARCHIVE:
        yield Period(records)
        return
    dated = [one for one in records if one.start_s is not None]
    times_s = [one.start_s or 0 for one in dated]
    for first, stop in _halved(times_s, *ALL_DAYS):
        earliest = min(first - CONTEXT_RECORDS, bisect_left(times_s, times_s[first] - CONTEXT_S))
        latest = max(stop + CONTEXT_RECORDS, bisect_left(times_s, times_s[stop - 1] + CONTEXT_S))
        yield Period(dated[first:stop], dated[max(earliest, 0) : first], dated[stop:latest])
    yield Period([one for one in records if one.start_s is None])


def _halved(times_s: Sequence[int], first_day: int, stop_day: int) -> Iterator[tuple[int, int]]:
    first, stop = (bisect_left(times_s, day * DAY_S) for day in (first_day, stop_day))
    if stop - first > PERIOD_RECORDS and stop_day - first_day > 1:
        middle = (first_day + stop_day) // 2
        yield from _halved(times_s, first_day, middle)
        yield from _halved(times_s, middle, stop_day)
    elif stop > first:
        yield first, stop
