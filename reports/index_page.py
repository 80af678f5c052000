"""The index of a result folder."""

from collections import Counter
from collections.abc import Collection, Sequence
from statistics import median
from typing import Any

from ..records import Network
from .attention import URGENCY, Account, accounts
from .breakers import breaker_histories
from .diagram import Scale
from .event_page import page_name
from .html import render
from .miles import in_miles, network_in_miles
from .overview import line_histories, recorder_health
from .phrases import STATUS_WORDS, clock, decimals_for, fixed, stretch, visible
from .tables import Row

PAGES = "pages"
"""The folder of the events' pages, below the index."""
RECENT_DAYS = 7
"""Up to the latest event. What is older needs a person only through the table's filter."""
MOST_ROWS, MOST_LINES, MOST_DOTS = 300, 40, 150
"""Of each list, so that the page of a large archive opens quickly. The table of events is whole."""
DOT_SHARE = 0.012
"""Of a line's drawn length: how much one fault's dot covers."""
MOST_LEVELS = 12


def index_page(
    events: Sequence[Row],
    records: Sequence[Row],
    network: Network,
    no_page: Collection[str] = (),
    operations: Sequence[Row] = (),
) -> str:
    """From rows of the tables, with times in ns. `no_page` holds the ids of events whose pages could not be drawn."""
    if network.distance_unit == "mi":
        events, network = in_miles(list(events)), network_in_miles(network)
    counts, histories = Counter(event["status"] for event in events), line_histories(events, network)
    events = sorted(events, key=lambda event: (event["time"] is None, -(event["time"] or 0)))
    told = list(accounts(events, operations, records, histories, network))
    times = [event["time"] for event in events if event["time"] is not None]
    since = max(times, default=0) - RECENT_DAYS * 86400 * 10**9
    urgent = [one for one in told if one.needs and (one.event["time"] or since) >= since]

    def address(event: Row) -> str | None:
        return None if event["event_id"] in no_page else f"{PAGES}/{page_name(event['event_id'])}"

    return render(
        "index.html",
        unit=network.distance_unit,
        events=events,
        table=_table(told, network, no_page),
        urgent=sorted(urgent, key=lambda one: min(URGENCY.index(need.kind) for need in one.needs)),
        times=times,
        counts={status: counts[status] for status in STATUS_WORDS if counts[status]},
        histories=histories,
        breakers=breaker_histories(operations),
        record_count=len(records),
        problems=sorted((one for one in records if one["status"] != "ok"), key=lambda one: one["status"], reverse=True),
        recorders=recorder_health(records, events, network, Counter(name for one in told for name in one.silent)),
        warnings=network.warnings,
        address=address,
        dots=_dots,
        levels=_levels,
        median=median,
        Scale=Scale,
        recent_days=RECENT_DAYS,
        most_rows=MOST_ROWS,
        most_lines=MOST_LINES,
    )


def _table(told: Sequence[Account], network: Network, no_page: Collection[str]) -> dict[str, Any]:
    """For events.js. A text that many rows share is written once, and the rows hold its number."""
    texts: dict[str, int] = {}
    rows = []
    for one in told:
        event, line = one.event, network.find_line(one.event["line"])
        km, low_km, high_km = event["distance_km"], event["distance_low_km"], event["distance_high_km"]
        bounded = None not in (low_km, high_km)
        page = "" if event["event_id"] in no_page else page_name(event["event_id"]).removesuffix(".html")
        shared = (
            event["status"],
            event["line"],
            " and ".join(event["faulted_lines"]) or event["line"] or event["bus"],
            one.happened,
            ",".join(dict.fromkeys(need.kind for need in one.needs)),
            line.from_bus if line and km is not None else "",
            event["tower"],
            event["fault_type"],
        )
        rows.append(
            [
                visible(event["event_id"]),
                1 if page == event["event_id"] else page,
                "" if event["time"] is None else clock(event["time"])[:19],
                "" if km is None else fixed(km, decimals_for(low_km, high_km) if bounded else 1),
                stretch(low_km, high_km) if bounded else "",
                *(texts.setdefault(text or "", len(texts)) for text in shared),
            ]
        )
    return {"texts": list(map(visible, texts)), "rows": rows, "statuses": STATUS_WORDS, "folder": PAGES}


def _dots(events: Sequence[Row]) -> list[Row]:
    """The latest faults of a line, taken along it."""
    latest = sorted(events, key=lambda event: event["time"] or 0)[-MOST_DOTS:]
    return sorted(latest, key=lambda event: event["distance_km"])


def _levels(events: Sequence[Row], length_km: float) -> list[int]:
    """How high to stack each dot, taken along the line, so that it hides no other."""
    last_km = [-float("inf")] * MOST_LEVELS
    levels = []
    for event in events:
        clear = (k for k, km in enumerate(last_km) if event["distance_km"] - km > DOT_SHARE * length_km)
        levels.append(next(clear, MOST_LEVELS - 1))
        last_km[levels[-1]] = event["distance_km"]
    return levels
