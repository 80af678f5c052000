"""A back-test on the terminal."""

from collections.abc import Sequence

from ...records.backtest import Backtest
from ..terminal import print_table, say, say_each
from . import tables

MOST_ROWS = 30
"""Of any one list. The page and the tables have them all."""
_OUTCOMES, _ERRORS = [0, 1, 2, 3, 4, 5, 14, 15, 16], [0, *range(6, 14)]
"""The columns of two tables that each fit a terminal."""


def print_backtest(found: Backtest) -> None:
    breakdowns = list(tables.breakdowns(found))
    for title, columns in (("Outcomes and 95 % intervals", _OUTCOMES), ("Errors, in km and % of the line", _ERRORS)):
        headings = [("", *tables.FIGURES.values())[column] for column in columns]
        rows: list[Sequence[str]] = []
        for breakdown in breakdowns:
            rows.append([breakdown.title])
            rows += [[f"  {row[0]}", *(row[column] for column in columns[1:])] for row in breakdown.rows[:MOST_ROWS]]
            rows += [[f"  and {len(breakdown.rows) - MOST_ROWS} more"]] * (len(breakdown.rows) > MOST_ROWS)
        say(title)
        print_table(headings, rows, headings[1:])
        say()
    cases = [(case.row, case.truth, case.found, case.error_km, case.outcome) for case in tables.worst(found)]
    _list("Worst cases", ("row", "log", "found", "error km", "outcome"), cases)
    _list("False events", ("event", "time (UTC)", "found"), tables.false_events(found))
    for title, worse in (("Better than before", False), ("Worse than before", True)):
        _list(title, ("fault", "change"), [(c.subject, c.text) for c in found.changes or () if c.worse == worse])
    say_each("warning", found.warnings)
    say(tables.headline(found))
    if found.changes is not None:
        worse = sum(change.worse for change in found.changes)
        say(f"Against the earlier back-test: {len(found.changes) - worse} better, {worse} worse.")


def _list(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    if rows:
        say(f"{title}{f' (the first {MOST_ROWS} of {len(rows)})' * (len(rows) > MOST_ROWS)}")
        print_table(headings, rows[:MOST_ROWS], ("row", "error km"))
        say()
