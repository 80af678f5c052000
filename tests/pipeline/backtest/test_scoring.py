"""Matching, scoring and comparing, on events made up for the purpose."""

import numpy as np
import pandas as pd
import pytest
from simulated import two_end

from faultloc.pipeline.backtest.matching import Candidate, hours_off, match
from faultloc.pipeline.backtest.regression import Earlier, compare
from faultloc.pipeline.backtest.scoring import score_table, trial_table
from faultloc.pipeline.backtest.summary import figures_of, summarise, worst_cases
from faultloc.records.patrol import PatrolEntry

START_NS = 1_770_000_000 * 10**9


def at(seconds):
    return START_NS + round(seconds * 1e9)


def entry(seconds, line="A-B", **fields):
    return PatrolEntry(**{"row": 2, "time_ns": at(seconds), "line": line, "distance_km": 100.0} | fields)


def candidate(name, seconds, line="A-B", status="located", records=()):
    return Candidate(name, at(seconds), status, line, records)


def matched(entries, events, paths=()):
    return [found.event and found.event.event_id for found in match(entries, events, paths, 900.0)]


def test_records_decide_before_time_and_need_no_folder():
    events = [candidate("near", 0, records=("A/1.cfg",)), candidate("far", 9000, records=("A/2.cfg", "B/3.cfg"))]
    paths = {"A/1.cfg", "A/2.cfg", "B/3.cfg", "B/broken.cfg"}
    assert matched([entry(0, records=("A/1.cfg", "2.CFG", "B/3.cfg"))], events, paths) == ["far"]
    assert matched([entry(0, records=("B/broken.cfg",))], events, paths) == [None]
    assert matched([entry(0, records=("elsewhere.cfg",))], events, paths) == ["near"]


def test_two_close_faults_keep_their_order_in_a_late_log():
    assert matched([entry(205), entry(180)], [candidate("first", 0), candidate("second", 25)]) == ["second", "first"]


def test_the_logged_line_is_preferred_but_a_wrong_line_still_counts():
    other, switching = candidate("other", 5, "C-D"), candidate("switching", 1, None, "no_fault")
    assert matched([entry(0)], [switching, other, candidate("own", 400)]) == ["own"]
    assert matched([entry(0)], [switching, other]) == ["other"]


def test_an_event_serves_one_row_and_none_beyond_the_tolerance():
    assert matched([entry(60), entry(10), entry(5000)], [candidate("a", 0), candidate("b", 4000)]) == [None, "a", None]


@pytest.mark.parametrize("seed", range(5))
def test_a_log_that_is_minutes_off_and_rounded_finds_its_faults(seed):
    random = np.random.default_rng(seed)
    times_s = np.cumsum(random.uniform(500, 900, 300))
    logged_s = 60 * np.round((times_s + random.choice([-480, 480])) / 60)
    kept = random.random(300) > 0.1
    events = [candidate(str(n), time_s) for n, time_s in enumerate(times_s) if kept[n]]
    assert matched([entry(s) for s in logged_s], events) == [str(n) if kept[n] else None for n in range(300)]


def test_evenly_spaced_faults_take_the_smaller_of_two_offsets():
    events = [candidate(str(n), 660 * n) for n in range(6)]
    assert matched([entry(660 * n + 240) for n in range(5)], events) == list("01234")


def test_a_log_in_local_time_is_noticed():
    events = [candidate(str(day), 86_400 * day) for day in range(4)]
    assert hours_off([entry(86_400 * day - 5 * 3600 + 70) for day in range(4)], events) == -5
    assert hours_off([entry(86_400 * day + 70) for day in range(4)], events) is None


def located(km, half_width_km=1.0, line="A-B", fault_type="AG"):
    distances = {"distance_km": km, "distance_low_km": km - half_width_km, "distance_high_km": km + half_width_km}
    return {"status": "located", "line": line, "fault_type": fault_type, "method": "two_end", **distances}


def scored(answers, **fields):
    """Each answer to its own fault, at 100 km of 200."""
    entries = [entry(1e4 * n, **{"row": n, "fault_type": "AG"} | fields) for n in range(len(answers))]
    events = {str(n): answer | {"event_id": str(n)} for n, answer in enumerate(answers) if answer}
    candidates = [candidate(name, 1e4 * int(name), e.get("line"), e["status"]) for name, e in events.items()]
    return score_table(entries, match(entries, candidates, (), 900.0), events, (), two_end())


ANSWERS = [located(99.5), located(102.0), located(104.0), located(100.0, line="C-D"), {"status": "unlocated"}, None]


def test_every_row_is_scored_and_errors_are_signed():
    scores = scored(ANSWERS)
    assert list(scores["outcome"]) == ["right", "right", "misled", "misled", "missed", "no_event"]
    assert scores["error_km"].tolist() == pytest.approx([-0.5, 2, 4, np.nan, np.nan, np.nan], nan_ok=True)
    assert scores["inside"].dropna().tolist() == [True, False, False]
    assert worst_cases(scores, 5)["row"].tolist() == [3, 2, 4, 5, 1]


def test_figures_with_and_without_the_misses():
    figures = figures_of(scored(ANSWERS))
    expected = {"right": 0.5, "missed": 2, "misled": 2, "inside": 1 / 3, "right_type": 4 / 6, "median_km": 2.0}
    expected |= {"largest_percent": 2.0, "bias_km": 5.5 / 3, "half_width_percent": 0.5}
    assert {name: figures[name] for name in expected} == pytest.approx(expected)
    assert figures_of(scored(ANSWERS), count_misses=True)["median_km"] == np.inf
    assert figures_of(scored([located(100 + n / 100) for n in range(1, 41)]))["p95_km"] == pytest.approx(0.38)


def test_the_logs_own_doubts_are_allowed_for():
    assert scored([located(102.0)], truth_error_km=1.5)["inside"].item()
    assert scored([located(30.0)], status="section", distance_km=None)["outcome"].item() == "right"
    assert scored([located(30.0)], status="external", line=None, distance_km=None)["outcome"].item() == "misled"
    assert scored([located(100.0, fault_type="AG>ABC")], fault_type="ABCG")["right_type"].item()
    assert scored([located(100.0)], fault_type="lightning")["right_type"].isna().all()


def test_each_breakdown_holds_every_row():
    summary = summarise(scored(ANSWERS, fault_ohm=12.0), trial_table([], two_end())).query("breakdown != 'all'")
    expected = dict.fromkeys(("chosen locator", "line", "fault type", "resistance", "position"), 6)
    assert summary.groupby("breakdown")["faults"].sum().to_dict() == expected
    assert {"10 to 30 ohm", "50 to 70 %", "AG"} < set(summary["part"])


def test_changes_are_those_beyond_the_margin():
    old = scored([located(100.0), located(100.5), located(100.1), None, located(100.0), located(100.0)])
    new = [located(100.5), located(100.0), located(100.2), located(100.0), None, located(100.0, fault_type="BG"), None]
    changes, unknown = compare(Earlier(old, frozenset("x")), scored(new), pd.DataFrame({"event_id": ["y"]}), 0.1)
    assert [change.subject for change in changes if change.worse] == ["row 0", "row 4", "row 5", "y"]
    assert [change.subject for change in changes if not change.worse] == ["row 1", "row 3", "x"]
    assert unknown == 1


def test_a_row_dropped_from_the_log_is_no_regression():
    old, new = scored([located(100.0)] * 2), scored([located(100.0)])
    assert compare(Earlier(old, frozenset()), new, pd.DataFrame({"event_id": ["1"]}), 0.1) == ((), 0)
