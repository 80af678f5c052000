"""The last stage: brings the tables up to date, and keeps the rows that have not changed."""

from collections import Counter
from dataclasses import dataclass, field

from ...records import Network
from ...records.results import EventResult, RecordResult
from ..store import codec, folder
from ..store.database import Store
from ..store.results import event_results
from ..version import stage

LATEST_EVENTS = 20


@dataclass(frozen=True)
class Totals:
    """What the tables hold."""

    events: dict[str, int] = field(default_factory=dict)
    """How many have each status."""
    records: dict[str, int] = field(default_factory=dict)
    problems: tuple[RecordResult, ...] = ()
    """The records in the inbox that are not `ok`."""
    latest: tuple[EventResult, ...] = ()


def tabulate(store: Store, network: Network, network_text: str) -> Totals:
    from ...reports.tables import build_tables, rows_to_keep

    out = store.path.parent

    def state() -> str:
        return codec.digest(stage("tables"), network_text, folder.table_checksums(out))

    (events, paths), kept = store.tabulated(), None
    if store.note("tabulated") == state():
        kept = rows_to_keep(out, *([name for name in done if done[name]] for done in (events, paths)))
        events, paths = ([name for name in done if not done[name]] for done in (events, paths))
    results = event_results(store, filter(None, map(store.case, events)))
    tables = build_tables(
        network, results, (one for path in paths for one in store.results(path)), store.changes(), kept
    )
    folder.replace_tables(out, tables)
    store.set_tabulated()
    store.set_note("tabulated", state())

    dated = len(tables["events"]) - tables["events"]["time"].null_count
    latest = tables["events"]["event_id"].slice(max(dated - LATEST_EVENTS, 0), LATEST_EVENTS).to_pylist()
    statuses = [tables[name]["status"].to_pylist() for name in ("events", "records")]
    suspect = {tables["records"]["path"][k].as_py(): k for k, status in enumerate(statuses[1]) if status != "ok"}
    problems = (one for path in suspect for one in store.results(path) if one.status != "ok" and not one.archived)
    latest_results = event_results(store, filter(None, map(store.case, latest)))
    return Totals(dict(Counter(statuses[0])), dict(Counter(statuses[1])), tuple(problems), tuple(latest_results))
