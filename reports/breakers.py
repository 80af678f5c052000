"""Each breaker's operating times over the months, from the trip signal to the last current."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from statistics import median

from .phrases import utc
from .tables import Row

LATEST = 3
"""Operations that must all be slow, and as many before them that show what is usual."""
SLOWER_MS = 10.0
"""Half a cycle: a healthy breaker's time varies by as much, since a current ends only at a zero."""


@dataclass(frozen=True)
class BreakerHistory:
    line: str
    bus: str
    operations: tuple[Row, ...]
    """In order of time."""

    @cached_property
    def usual_ms(self) -> float:
        """The median of the earlier half, so that a slow drift does not become the measure."""
        return median(one["breaker_ms"] for one in self.operations[: max(len(self.operations) // 2, 1)])

    @property
    def latest_ms(self) -> float:
        return median(one["breaker_ms"] for one in self.operations[-LATEST:])

    @property
    def slowing(self) -> bool:
        fastest_ms = min(one["breaker_ms"] for one in self.operations[-LATEST:])
        return len(self.operations) >= 2 * LATEST and fastest_ms > self.usual_ms + SLOWER_MS

    @cached_property
    def months(self) -> dict[int, list[float]]:
        """The times in each month that has any, by months since the year 0."""
        months = defaultdict(list)
        for one in self.operations:
            day = utc(one["time"])
            months[12 * day.year + day.month - 1].append(one["breaker_ms"])
        return dict(months)


def breaker_histories(operations: Iterable[Row]) -> list[BreakerHistory]:
    """Those that are slowing first, and then the slowest."""
    by_breaker = defaultdict(list)
    for one in operations:
        if one["breaker_ms"] is not None and one["time"] is not None:
            by_breaker[one["line"], one["bus"]].append(one)
    in_order = {key: tuple(sorted(own, key=lambda one: one["time"])) for key, own in by_breaker.items()}
    histories = (BreakerHistory(line, bus, own) for (line, bus), own in in_order.items())
    return sorted(histories, key=lambda one: (not one.slowing, -one.latest_ms))
