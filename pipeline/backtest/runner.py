"""A back-test: the ordinary run, which is never shown the truth, and then its scoring."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from ...ingest import load_network
from ...ingest.sheets import read_patrol_log
from ...ingest.wording import counted
from ...records import Estimate, InputError, Network
from ...records.backtest import Backtest
from ...records.patrol import PatrolEntry
from ...reports.backtest_page import PAGE, write_backtest_page
from ...reports.event_page import page_name
from ...reports.files import replace_file
from ...reports.index_page import PAGES
from ...reports.tables import event_row
from ..pages import write_pages
from ..run import open_results, run_inbox
from ..run.progress import Journal, Progress
from ..run.store import STORE
from ..run.workers import Failure, open_workers
from .baselines import baseline_distances_km
from .matching import TOLERANCE_S, Candidate, hours_off, match
from .regression import MARGIN_PERCENT, Earlier, compare
from .scoring import PLACED, Row, score_table, trial_table
from .summary import summarise, worst_cases

TABLES = ("scores", "trials", "false_events", "summary")
WORST_CASES = 10
BATCH = 100
_EVENT_COLUMNS = ["event_id", "time", "status", "line", "bus", "distance_km", "fault_type", "method", "reason"]
_ESTIMATE_FIELDS = ("method", "line", "bus", "distance_km", "distance_low_km", "distance_high_km")

Question = tuple[str, str]
"""An event, and the line that the log gives for it."""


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
    progress: Progress = lambda step, done, total: None,
) -> Backtest:
    """Run, score, and write the tables and the page to `out`. Every input is checked before the run starts."""
    network = load_network(network_file)
    entries = read_patrol_log(truth_file, network)
    if not entries:
        raise InputError(f"{truth_file}: the log has no rows, so there is nothing to score")
    earlier = Earlier.read(baseline, entries) if baseline else None
    if not (out / STORE).exists() and (taken := [name for name in (*TABLES, PAGE) if (out / name).exists()]):
        raise InputError(
            f"{out / taken[0]}: faultloc did not write this, and would replace it; give --out a new folder"
        )
    outcome = run_inbox(inbox, network_file, out, trips_file, jobs, scheduler, progress=progress)
    warnings = list(outcome.summary["warnings"])
    if problems := outcome.totals.problems:
        warnings.append(f"{counted(len(problems), 'record')} could not be used; the records table says why")

    events, estimates = _read_events(out, network)
    records = pd.read_parquet(out / "records", columns=["path", "status"])
    candidates = [Candidate(name, e["time"], e["status"], e.get("line"), e["records"]) for name, e in events.items()]
    matches = match(entries, candidates, set(records["path"]), tolerance_s)
    scores = score_table(
        entries, matches, events, set(records["path"]) - set(records.query("status == 'ok'")["path"]), network
    )
    matched = [(entry, found.event.event_id) for entry, found in zip(entries, matches, strict=True) if found.event]
    trials = [(entry, estimate) for entry, name in matched for estimate in estimates[name]]
    trials += _baseline_trials(out, matched, jobs, progress, warnings)
    false_events = _false_events(out, {name for _, name in matched})

    by_time = [(entry, found) for entry, found in zip(entries, matches, strict=True) if not found.records]
    doubtful = [entry for entry, found in by_time if not found.event or found.event.line != entry.line]
    if len(doubtful) > len(by_time) / 3 and (hours := hours_off([entry for entry, _ in by_time], candidates)):
        warnings.append(
            f'the log seems to be {hours:+g} h off; if it is in local time, head its column "time (UTC{hours:+g})"'
        )
    changes = None
    if earlier:
        changes, unknown = compare(earlier, scores, false_events, margin_percent)
        warnings += [f"{counted(unknown, 'row')} of the log could not be compared, being new or changed"] * bool(
            unknown
        )
    table = trial_table(trials, network)
    found = Backtest(
        scores,
        table,
        false_events,
        summarise(scores, table),
        worst_cases(scores, WORST_CASES),
        changes,
        tuple(warnings),
    )
    for name in TABLES:
        replace_file(out / name, getattr(found, name).to_parquet(index=False))
    links, undrawn = _event_pages(out, found, html, jobs, progress)
    found = replace(found, warnings=(*found.warnings, *undrawn))
    write_backtest_page(out, found, links)
    return found


def _read_events(out: Path, network: Network) -> tuple[dict[str, Row], dict[str, list[Row]]]:
    """Each event's row of the events table, and those of its estimates that name a place."""
    lines, events, estimates = {line.id: line for line in network.lines}, {}, {}
    with open_results(out) as results:
        for event in results.summaries():
            events[event.event_id] = event_row(event, lines)
            estimates[event.event_id] = [
                {"event_id": event.event_id} | {name: getattr(one, name) for name in _ESTIMATE_FIELDS}
                for one in event.verdict.attempts
                if isinstance(one, Estimate)
            ]
    return events, estimates


def _false_events(out: Path, matched: set[str]) -> pd.DataFrame:
    """Events that put a fault on the network where the log has none."""
    events = pd.read_parquet(out / "events", columns=_EVENT_COLUMNS)
    return events.loc[events["status"].isin(PLACED) & ~events["event_id"].isin(list(matched))].reset_index(drop=True)


def _baseline_trials(
    out: Path, matched: Sequence[tuple[PatrolEntry, str]], jobs: int | None, progress: Progress, warnings: list[str]
) -> Iterator[tuple[PatrolEntry, Row]]:
    """On this machine even with a cluster, as the waveforms are in its store."""
    asked = [(entry, (name, entry.line)) for entry, name in matched if entry.line and entry.distance_km is not None]
    questions = [question for _, question in asked]
    batches = [questions[start : start + BATCH] for start in range(0, len(questions), BATCH)]
    answers: dict[Question, dict[str, float]] = {}
    if len(batches) == 1:
        answers = _baselines(out, questions)
    else:
        with open_workers(jobs) as workers:
            for batch, result in workers.map(partial(_baselines, out), batches):
                if isinstance(result, Failure):
                    warnings.append(f"the baselines of {counted(len(batch), 'event')} are left out: {result.reason}")
                else:
                    answers |= result
                progress("baselines", len(answers), len(questions))
    for entry, (name, line) in asked:
        for method, km in answers.get((name, line), {}).items():
            yield entry, {"event_id": name, "method": method, "baseline": True, "line": line, "distance_km": km}


def _baselines(out: Path, questions: Sequence[Question]) -> dict[Question, dict[str, float]]:
    with open_results(out) as results:
        line = results.network.line
        return {(name, on): baseline_distances_km(results.load(name)[0], line(on)) for name, on in questions}


def _event_pages(
    out: Path, found: Backtest, every: bool, jobs: int | None, progress: Progress
) -> tuple[dict[str, str], list[str]]:
    """Draw the worst cases, and the first false events and regressions. Returns their addresses, and any warnings."""
    false, changed = list(found.false_events["event_id"]), [c.event_id for c in found.changes or () if c.event_id]
    worst, journal = list(found.worst["event_id"].dropna()), Journal(progress)
    write_pages(out, jobs, journal, None if every else {*worst, *false[:WORST_CASES], *changed[:WORST_CASES]})
    links = {name: f"{PAGES}/{page_name(name)}" for name in (*worst, *false, *changed)}
    return {name: link for name, link in links.items() if (out / link).is_file()}, journal.warnings
