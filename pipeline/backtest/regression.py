"""What got better and what got worse since an earlier back-test."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...records import InputError
from ...records.backtest import Change
from ...records.patrol import PatrolEntry
from .scoring import SCORE_COLUMNS, entry_key

MARGIN_PERCENT = 0.1
"""Of the line: about a span, and less than a patrol log can tell."""
_HARM = {"right": 0, "missed": 1, "no_event": 2, "misled": 3}


@dataclass(frozen=True, eq=False)
class Earlier:
    scores: pd.DataFrame
    false_events: frozenset[str]

    @classmethod
    def read(cls, folder: Path, entries: Sequence[PatrolEntry]) -> "Earlier":
        try:
            scores = pd.read_parquet(folder / "scores", columns=list(SCORE_COLUMNS))
            false_events = frozenset(pd.read_parquet(folder / "false_events")["event_id"])
        except (OSError, ValueError, KeyError) as error:
            raise InputError(
                f"--baseline {folder}: it holds no scores; give the --out of an earlier backtest"
            ) from error
        if set(scores["key"]).isdisjoint(map(entry_key, entries)):
            raise InputError(f"--baseline {folder}: it scored none of these faults, so there is nothing to compare")
        return cls(scores, false_events)


def compare(
    earlier: Earlier, scores: pd.DataFrame, false_events: pd.DataFrame, margin_percent: float
) -> tuple[tuple[Change, ...], int]:
    """The changes, the worse ones first, and how many rows of the log the earlier back-test lacks."""
    old, new = _by_key(earlier.scores), _by_key(scores)
    changes = [
        Change(f"row {now['row']}", now["event_id"], worse, text)
        for key, now in new.items()
        if key in old
        for worse, text in _differences(old[key], now, margin_percent)
    ]
    # An event that was false only because its row was missing, or the reverse, is the log's change and not ours.
    now_false, was_false = set(false_events["event_id"]), earlier.false_events
    was_logged, now_logged = (
        {rows[key]["event_id"] for key in rows.keys() - (old.keys() & new.keys())} for rows in (old, new)
    )
    changes += [Change(name, name, True, "a new false event") for name in sorted(now_false - was_false - was_logged)]
    changes += [
        Change(name, None, False, "no longer a false event") for name in sorted(was_false - now_false - now_logged)
    ]
    return tuple(sorted(changes, key=lambda change: not change.worse)), len(new.keys() - old.keys())


def _by_key(scores: pd.DataFrame) -> dict[tuple[str, int], dict[Any, Any]]:
    keys = zip(scores["key"], scores.groupby("key").cumcount(), strict=True)
    return dict(zip(keys, scores.astype(object).where(scores.notna(), None).to_dict("records"), strict=True))


def _differences(old: dict[str, Any], new: dict[str, Any], margin_percent: float) -> Iterator[tuple[bool, str]]:
    if old["outcome"] != new["outcome"]:
        yield (
            _HARM[new["outcome"]] > _HARM[old["outcome"]],
            f"was {old['outcome']}, now {new['outcome']}".replace("_", " "),
        )
    elif None not in (old["inside"], new["inside"]) and old["inside"] != new["inside"]:
        yield old["inside"], f"the interval {'no longer' if old['inside'] else 'now'} holds the truth"
    if old["error_km"] is not None and new["error_km"] is not None:
        growth = abs(new["error_percent"]) - abs(old["error_percent"])
        if abs(growth) > margin_percent:
            yield growth > 0, f"the error was {old['error_km']:+.2f} km, now {new['error_km']:+.2f} km"
    if None not in (old["right_type"], new["right_type"]) and old["right_type"] != new["right_type"]:
        yield (
            old["right_type"],
            f"the type was {old['fault_type'] or 'not named'}, now {new['fault_type'] or 'not named'}",
        )
