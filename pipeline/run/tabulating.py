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


def tables_intact(store: Store, network_text: str) -> bool:
    """Whether the files are as they were last written, by this code and for this network file."""
    return store.note("tabulated") == _state(store, network_text)


def _state(store: Store, network_text: str) -> str:
    return codec.digest(stage("tables"), network_text, folder.table_checksums(store.path.parent))


def tabulate(store: Store, network: Network, network_text: str) -> Totals:
    from ...reports.tables import build_tables, rows_to_keep

    out = store.path.parent
    (events, paths), kept = store.tabulated(), None
    if tables_intact(store, network_text):
        kept = rows_to_keep(out, *([name for name in done if done[name]] for done in (events, paths)))
        events, paths = ([name for name in done if not done[name]] for done in (events, paths))
    results = event_results(store, filter(None, map(store.case, events)))
    tables = build_tables(
        network, results, (one for path in paths for one in store.results(path)), store.changes(), kept
    )
    folder.replace_tables(out, tables)
    store.set_tabulated()
    store.set_note("tabulated", _state(store, network_text))

    dated = len(tables["events"]) - tables["events"]["time"].null_count
    latest = tables["events"]["event_id"].slice(max(dated - LATEST_EVENTS, 0), LATEST_EVENTS).to_pylist()
    of_events, of_records = (tables[name]["status"].to_pylist() for name in ("events", "records"))
    suspect = dict.fromkeys(tables["records"]["path"][k].as_py() for k, one in enumerate(of_records) if one != "ok")
    problems = (one for path in suspect for one in store.results(path) if one.status != "ok" and not one.archived)
    latest_results = event_results(store, filter(None, map(store.case, latest)))
    return Totals(dict(Counter(of_events)), dict(Counter(of_records)), tuple(problems), tuple(latest_results))
