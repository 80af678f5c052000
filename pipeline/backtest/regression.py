"""What got better and what got worse since an earlier back-test."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...records import InputError
from ...records.backtest import Change
from ...records.patrol import PatrolEntry
from ...reports.backtest.tables import plain_rows
from .scoring import entry_key

MARGIN_PERCENT = 0.1
"""Of the line: about a span, and less than a patrol log can tell."""
_COMPARED = ["key", "event_id", "outcome", "inside", "error_km", "error_percent", "right_type", "fault_type"]
"""All that is asked of the earlier scores, which may be of an older release."""
_HARM = {"right": 0, "missed": 1, "no_event": 2, "misled": 3}


@dataclass(frozen=True, eq=False)
class Earlier:
    scores: pd.DataFrame
    false_events: frozenset[str]

    @classmethod
    def read(cls, folder: Path, entries: Sequence[PatrolEntry]) -> "Earlier":
        try:
            scores = pd.read_parquet(folder / "scores", columns=_COMPARED)
            false_events = frozenset(pd.read_parquet(folder / "false_events")["event_id"])
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"--baseline {folder}: it holds no scores; give an earlier backtest's --out") from error
        if set(scores["key"]).isdisjoint(map(entry_key, entries)):
            raise InputError(f"--baseline {folder}: it scored none of these faults, so there is nothing to compare")
        return cls(scores, false_events)


def compare(
    earlier: Earlier, scores: pd.DataFrame, false_events: pd.DataFrame, margin_percent: float
) -> tuple[tuple[Change, ...], int]:
    """The changes, the worse ones first, and how many rows of the log the earlier back-test lacks."""
    old, new = _by_key(earlier.scores), _by_key(scores)
    shared, changes = old.keys() & new.keys(), []
    for key, now in new.items():
        differences = list(_differences(old[key], now, margin_percent)) if key in shared else []
        for worse in (True, False):
            if text := "; ".join(text for harms, text in differences if harms == worse):
                changes.append(Change(f"row {now['row']}", now["event_id"], worse, text))
    # An event that is false in only one back-test because the other had a row for it is the log's change, not ours.
    relogged = {rows[key]["event_id"] for rows in (old, new) for key in rows.keys() - shared}
    now_false, was_false = set(false_events["event_id"]) - relogged, earlier.false_events - relogged
    changes += [Change(name, name, True, "a new false event") for name in sorted(now_false - was_false)]
    changes += [Change(name, None, False, "no longer a false event") for name in sorted(was_false - now_false)]
    return tuple(sorted(changes, key=lambda change: not change.worse)), len(new) - len(shared)


def _by_key(scores: pd.DataFrame) -> dict[tuple[str, int], dict[Any, Any]]:
    keys = zip(scores["key"], scores.groupby("key").cumcount(), strict=True)
    return dict(zip(keys, plain_rows(scores), strict=True))


def _differences(old: dict[str, Any], new: dict[str, Any], margin_percent: float) -> Iterator[tuple[bool, str]]:
    """Each difference, and whether it is for the worse."""

    def changed(column: str) -> bool:
        return old[column] is not None and new[column] is not None and old[column] != new[column]

    if changed("outcome"):
        text = f"was {old['outcome']}, now {new['outcome']}".replace("_", " ")
        yield _HARM[new["outcome"]] > _HARM[old["outcome"]], text
    elif changed("inside"):
        yield old["inside"], f"the interval {'no longer' if old['inside'] else 'now'} holds the truth"
    if changed("error_km") and abs(growth := abs(new["error_percent"]) - abs(old["error_percent"])) > margin_percent:
        yield growth > 0, f"the error was {old['error_km']:+.2f} km, now {new['error_km']:+.2f} km"
    if changed("right_type"):
        yield old["right_type"], f"the type was {old['fault_type'] or 'unnamed'}, now {new['fault_type'] or 'unnamed'}"
