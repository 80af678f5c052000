"""A back-test: the ordinary run, which is never shown the truth, and then its scoring."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from ...ingest import load_network
from ...ingest.sheets import LogOptions, read_patrol_log
from ...ingest.wording import counted
from ...records import Estimate, InputError, Network
from ...records.backtest import Backtest
from ...records.patrol import PatrolEntry
from ...reports.backtest.page import PAGE, write_backtest_page
from ...reports.event_page import page_name
from ...reports.files import refuse_stranger, replace_file
from ...reports.html import is_our_page
from ...reports.index_page import PAGES
from ...reports.tables import event_row
from ..run.inbox import run_inbox
from ..run.pages import write_pages
from ..store.results import open_results
from ..workers.pool import map_batches
from ..workers.progress import Journal, Progress
from .baselines import stored_baselines
from .matching import TOLERANCE_S, Candidate, hours_off, match
from .regression import MARGIN_PERCENT, Earlier, compare
from .scoring import PLACED, Row, score_table, trial_table
from .summary import summarise, worst_cases

TABLES = ("scores", "trials", "false_events", "summary")
WORST_CASES = 10
_EVENT_COLUMNS = ["event_id", "time", "status", "line", "bus", "distance_km", "fault_type", "method", "reason"]
_ESTIMATE_FIELDS = ("method", "line", "bus", "distance_km", "distance_low_km", "distance_high_km")


def backtest(
    inbox: Path,
    network_file: Path,
    truth_file: Path,
    out: Path,
    trips_file: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    *,
    html: bool = False,
    baseline: Path | None = None,
    tolerance_s: float = TOLERANCE_S,
    margin_percent: float = MARGIN_PERCENT,
    progress: Progress | None = None,
    log_options: LogOptions | None = None,
) -> Backtest:
    """Run, score, and write the tables and the page to `out`. Every input is checked before the run starts."""
    network, notes = load_network(network_file), []
    entries = read_patrol_log(truth_file, network, log_options, notes)
    if not entries:
        raise InputError(f"{truth_file}: the log has no rows, so there is nothing to score")
    earlier = Earlier.read(baseline, entries) if baseline else None
    refuse_stranger(out / PAGE, is_our_page)
    for name, column in zip(TABLES, (b"matched_by", b"baseline", b"fault_type", b"breakdown"), strict=True):
        refuse_stranger(out / name, lambda content, word=column: content[:4] == b"PAR1" and word in content)

    outcome = run_inbox(
        inbox, network_file, out, trips_file, jobs, scheduler, progress=progress, log_options=log_options
    )
    journal = Journal(progress, warnings=list(outcome.summary["warnings"]))
    if problems := outcome.totals.problems:
        journal.warn(f"{counted(len(problems), 'record')} could not be used; the records table says why")
    scores, trials = _score(out, network, entries, tolerance_s, jobs, journal)
    false_events, changes = _false_events(out, scores), None
    if earlier:
        changes, unknown = compare(earlier, scores, false_events, margin_percent)
        if unknown:
            journal.warn(f"{counted(unknown, 'row')} of the log could not be compared, being new or changed")

    found = Backtest(scores, trials, false_events, summarise(scores, trials), worst_cases(scores, WORST_CASES), changes)
    for name in TABLES:
        replace_file(out / name, getattr(found, name).to_parquet(index=False))
    links = _draw_events(out, found, html, jobs, journal)
    found = replace(found, warnings=tuple(journal.warnings), notes=(*notes, *outcome.summary["notes"]))
    write_backtest_page(out, found, links)
    return found


def _score(
    out: Path, network: Network, entries: Sequence[PatrolEntry], tolerance_s: float, jobs: int | None, journal: Journal
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables `scores` and `trials`."""
    events, estimates = _read_events(out, network)
    records = pd.read_parquet(out / "records", columns=["path", "status"])
    paths, used = set(records["path"]), set(records.query("status == 'ok'")["path"])
    candidates = [Candidate(name, e["time"], e["status"], e.get("line"), e["records"]) for name, e in events.items()]
    matches = match(entries, candidates, paths, tolerance_s)
    pairs = list(zip(entries, matches, strict=True))

    timed = [entry for entry, found in pairs if not found.records]
    doubtful = sum(not found.records and (not found.event or found.event.line != entry.line) for entry, found in pairs)
    if doubtful > len(timed) / 3 and (hours := hours_off(timed, candidates)):
        journal.warn(f'the log seems {hours:+g} h off; if it is in local time, head its column "time (UTC{hours:+g})"')

    matched = [(entry, found.event.event_id) for entry, found in pairs if found.event]
    trials = [(entry, estimate) for entry, name in matched for estimate in estimates[name]]
    trials += _baseline_trials(out, matched, jobs, journal)
    return score_table(entries, matches, events, paths - used, network), trial_table(trials, network)


def _read_events(out: Path, network: Network) -> tuple[dict[str, Row], dict[str, list[Row]]]:
    """Each event's row of the events table, and those of its estimates that name a place."""
    events, estimates = {}, {}
    with open_results(out) as results:
        for event in results.summaries():
            events[event.event_id] = event_row(event, network)
            estimates[event.event_id] = [
                {"event_id": event.event_id} | {name: getattr(one, name) for name in _ESTIMATE_FIELDS}
                for one in event.verdict.attempts
                if isinstance(one, Estimate)
            ]
    return events, estimates


def _false_events(out: Path, scores: pd.DataFrame) -> pd.DataFrame:
    """Events that put a fault on the network where the log has none."""
    events = pd.read_parquet(out / "events", columns=_EVENT_COLUMNS)
    logged = events["event_id"].isin(list(scores["event_id"].dropna()))
    return events.loc[events["status"].isin(PLACED) & ~logged].reset_index(drop=True)


def _baseline_trials(
    out: Path, matched: Sequence[tuple[PatrolEntry, str]], jobs: int | None, journal: Journal
) -> Iterator[tuple[PatrolEntry, Row]]:
    """On this machine even with a cluster, as the waveforms are in its store."""
    asked = [(entry, name) for entry, name in matched if entry.line and entry.distance_km is not None]
    found = dict(map_batches(partial(stored_baselines, out), asked, jobs, journal, "baselines scored"))
    for entry, name in asked:
        for method, km in found.get((entry, name), {}).items():
            yield entry, {"event_id": name, "method": method, "baseline": True, "line": entry.line, "distance_km": km}


def _draw_events(out: Path, found: Backtest, every: bool, jobs: int | None, journal: Journal) -> dict[str, str]:
    """Write the pages of the worst cases, and of the first false events and changes. Returns their addresses."""
    worst, false = list(found.worst["event_id"].dropna()), list(found.false_events["event_id"])
    changed = [change.event_id for change in found.changes or () if change.event_id]
    write_pages(out, jobs, journal, None if every else {*worst, *false[:WORST_CASES], *changed[:WORST_CASES]})
    links = {name: f"{PAGES}/{page_name(name)}" for name in (*worst, *false, *changed)}
    return {name: link for name, link in links.items() if (out / link).is_file()}
